"""`Sample`, which holds windows together with the `Origin` of each."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from msearch.common.errors import InputError
from msearch.common.notebook import NotebookDisplay
from msearch.windows.packing import Packed, pack


@dataclass(frozen=True)
class Origin(NotebookDisplay):
    """Where a window was cut.

    Positions and sizes count the pixels of the source from 0, whatever the scale and before any
    crop. Every field is None for a window that was given ready-made.

    In a volume, rows and columns run along the two axes other than `axis`, in the order z, y, x.
    So the rows of a section across "y" run along z, and its columns along x.

    Attributes
    ----------
    file : str or None
        Absolute path of the source, or None for an array.
    axis : {"z", "y", "x"} or None
        In a volume, the axis that the window's section cuts across. None in a map.
    section : int or None
        In a volume, the position of that section along `axis`. None in a map.
    row : int or None
        Top row of the window.
    column : int or None
        Left column of the window.
    height : int or None
        Number of the source's rows that the window covers.
    width : int or None
        Number of the source's columns that the window covers.
    """

    file: str | None = None
    axis: str | None = None
    section: int | None = None
    row: int | None = None
    column: int | None = None
    height: int | None = None
    width: int | None = None


@dataclass(frozen=True, eq=False)
class Sample:
    """The windows of one material or one query, with where each was cut."""

    windows: Packed
    origins: tuple[Origin, ...]
    fields: tuple[int, ...]
    """For each window, the number of its field of view. Origins cannot tell arrays apart."""
    independent: int
    """How many of the windows overlap no earlier one. They come first."""
    warnings: tuple[str, ...] = ()

    def part(self, which: slice) -> "Sample":
        """Return a slice of the sample."""
        independent = len(range(self.independent)[which])
        return self.take(range(len(self.windows))[which], independent)

    def take(self, positions: Sequence[int], independent: int) -> "Sample":
        """Return the windows at some positions, of which the first `independent` do not overlap."""
        return Sample(
            windows=self.windows[list(positions)],
            origins=tuple(self.origins[position] for position in positions),
            fields=tuple(self.fields[position] for position in positions),
            independent=independent,
            warnings=self.warnings,
        )

    def with_warnings(self, warnings: Iterable[str]) -> "Sample":
        """Return the sample with these warnings before its own."""
        return replace(self, warnings=(*warnings, *self.warnings))

    @classmethod
    def empty(cls, width: int) -> "Sample":
        """Return a sample with no window, as of pictures that are known by appearance alone."""
        return cls.ready_made(np.empty((0, width, (width + 7) // 8), np.uint8))

    @classmethod
    def ready_made(cls, windows: Packed) -> "Sample":
        """Return a sample of windows that a user cut, which are taken to be independent."""
        count = len(windows)
        return cls(windows, origins=(Origin(),) * count, fields=(0,) * count, independent=count)


def sample_from_stack(windows: ArrayLike, width: int) -> Sample:
    """Check a user's stack of windows against an index's `width`, and return it as a sample."""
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
