"""Windows together with where they came from."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from numpy.typing import ArrayLike

from msearch.common.errors import InputError
from msearch.windows.packing import Packed, pack


@dataclass(frozen=True)
class Origin:
    """Where a window was cut. Every field is None for a window that came ready-made."""

    file: str | None = None
    """The absolute path, or None for an array."""
    axis: str | None = None
    """For a volume, the axis that the section cuts across: "z", "y" or "x"."""
    section: int | None = None
    """For a volume, the section's position along `axis`."""
    row: int | None = None
    """The window's top row. This and the rest count the source's pixels, whatever the scale."""
    column: int | None = None
    height: int | None = None
    width: int | None = None


@dataclass(frozen=True, eq=False)
class Sample:
    windows: Packed
    origins: tuple[Origin, ...]
    independent: int
    """How many of the windows overlap no earlier one. They come first."""
    warnings: tuple[str, ...] = ()

    def part(self, which: slice) -> "Sample":
        independent = len(range(self.independent)[which])
        return Sample(self.windows[which], self.origins[which], independent, self.warnings)

    def warned(self, warnings: Iterable[str]) -> "Sample":
        """With these before its own."""
        return replace(self, warnings=(*warnings, *self.warnings))

    @classmethod
    def ready_made(cls, windows: Packed) -> "Sample":
        return cls(windows, (Origin(),) * len(windows), len(windows))


def sample_from_stack(windows: ArrayLike, width: int) -> Sample:
    packed = pack(windows)
    if packed.shape[1] != width:
        raise InputError(
            f"These windows are {packed.shape[1]} px wide, and the index's are {width}. "
            "Cut them to the index's size."
        )
    if not len(packed):
        raise InputError("The stack holds no window. Give at least one.")
    return Sample.ready_made(packed)
