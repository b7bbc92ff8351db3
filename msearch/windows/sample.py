"""Windows together with where they came from."""

from collections.abc import Hashable, Iterable, Sequence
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
    fields: tuple[int, ...]
    """For each window, the number of its field of view. Arrays have no name to tell that by."""
    independent: int
    """How many of the windows overlap no earlier one. They come first."""
    warnings: tuple[str, ...] = ()

    def part(self, which: slice) -> "Sample":
        independent = len(range(self.independent)[which])
        return self.take(range(len(self.windows))[which], independent)

    def take(self, positions: Sequence[int], independent: int) -> "Sample":
        """Return the windows at those positions, of which that many, the first, do not overlap."""
        return Sample(
            windows=self.windows[list(positions)],
            origins=tuple(self.origins[position] for position in positions),
            fields=tuple(self.fields[position] for position in positions),
            independent=independent,
            warnings=self.warnings,
        )

    def warned(self, warnings: Iterable[str]) -> "Sample":
        """With these before its own."""
        return replace(self, warnings=(*warnings, *self.warnings))

    @classmethod
    def ready_made(cls, windows: Packed) -> "Sample":
        return cls(windows, (Origin(),) * len(windows), (0,) * len(windows), len(windows))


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


def fields_by_file(origins: Iterable[Origin]) -> tuple[int, ...]:
    """Return `Sample.fields` as far as the names of the files tell them."""
    return number_in_order(origin.file for origin in origins)


def number_in_order(keys: Iterable[Hashable]) -> tuple[int, ...]:
    """Replace each key by its rank in order of first appearance.

    >>> number_in_order("ccac")
    (0, 0, 1, 0)
    """
    numbers: dict[Hashable, int] = {}
    return tuple(numbers.setdefault(key, len(numbers)) for key in keys)
