"""Windows together with where they came from."""

from dataclasses import dataclass

from msearch.windows.packing import Packed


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
    """The window's top row in its section."""
    column: int | None = None
    """The window's leftmost column in its section."""


@dataclass(frozen=True, eq=False)
class Sample:
    windows: Packed
    origins: tuple[Origin, ...]
    independent: int
    """How many of the windows overlap no earlier one."""
    warnings: tuple[str, ...] = ()

    @classmethod
    def ready_made(cls, windows: Packed) -> "Sample":
        return cls(windows, (Origin(),) * len(windows), len(windows))
