"""Fold the rows of a text file into the volume that they came from.

A volume keeps the order that its axes have in the file, with the fastest last.
"""

import math
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.common.defaults import MIN_WINDOW
from msearch.common.errors import UnusableData
from msearch.formats.decoding.text_header import DeclaredGrid

# How a volume is told from a tall map when nothing declares it. Origin: generated volumes and maps
# with grains of 4 to 30 px.

#: Fewest slices, and fewest rows for each column.
_MIN_SLICES = 4
#: Rows a slice apart differ less than this times as much as rows half a slice apart.
_MAX_DIFFERENCE_RATIO = 0.6
#: The most rows that are compared.
_MAX_ROWS_COMPARED = 2**14


@dataclass(frozen=True)
class Folding:
    """A folding gives the shape of a file's numbers, and which declared size each axis has.

    Attributes
    ----------
    shape : tuple of int
        Two or three lengths, from the slowest axis to the fastest.
    axes : tuple of int
        For each, the position of its size in the header: 0 for x, 1 for y and 2 for z.
    """

    shape: tuple[int, ...]
    axes: tuple[int, ...]


def fold_as_declared(grid: NDArray[Any], declared: DeclaredGrid) -> Folding | None:
    """Return the folding of a (row, column) grid into the declared sizes, or None if none fits.

    Programs disagree on which axis runs fastest. Of the orders that keep the lines whole, the one
    with the fewest boundaries is right: any other cuts through the grains.
    """
    sizes = declared.sizes
    if not sizes or math.prod(sizes) != grid.size:
        return None
    columns = grid.shape[1]
    foldings = [
        Folding(tuple(sizes[axis] for axis in axes), axes)
        for axes in reversed(list(permutations(range(len(sizes)))))  # x fastest wins a tie
    ]
    keeping_lines = [
        folding
        for folding in foldings
        if columns in (folding.shape[-1], math.prod(folding.shape[1:]))
    ]
    if not keeping_lines and not declared.is_size_named:
        return None
    return min(keeping_lines or foldings, key=lambda each: _edge_share(grid.reshape(each.shape)))


def size_warnings(grid: NDArray[Any], declared: DeclaredGrid) -> tuple[str, ...]:
    """Return a warning if a grid does not have its declared size, or refuse a broken volume."""
    if not declared.is_size_named:
        return ()
    rows, columns = grid.shape
    problem = (
        f"holds {rows:,} rows of {columns:,} values, where its header says {declared.size_text}"
    )
    is_stacked = len(declared.sizes) == 3 and columns in declared.sizes
    if is_stacked and rows > max(declared.sizes):
        raise UnusableData(f"{problem}. It may be cut short: mend the header, or export it again.")
    return (f"{problem}; the rows are believed.",)


def count_unmarked_slices(grid: NDArray[Any]) -> int:
    """Return how many slices the rows of a tall grid are, or 1 if they are those of a map.

    In a map, rows differ more the further apart they are. In a volume, they are alike again after
    one slice.
    """
    rows, columns = grid.shape
    if rows < _MIN_SLICES * columns:
        return 1
    top = grid[:_MAX_ROWS_COMPARED]

    def difference(distance: int) -> float:
        return float((top[distance:] != top[:-distance]).mean())

    heights = range(MIN_WINDOW, min(rows // _MIN_SLICES, len(top) // 2) + 1)
    height = min((each for each in heights if rows % each == 0), key=difference, default=None)
    if height is None:
        return 1
    # Rows that repeat exactly are those of a pattern, or of a map that was tiled.
    is_volume = 0 < difference(height) < _MAX_DIFFERENCE_RATIO * difference(height // 2)
    return rows // height if is_volume else 1


def _edge_share(values: NDArray[Any]) -> float:
    """Return the share of neighbours that differ, summed over the axes."""
    rolled = (np.moveaxis(values, axis, 0) for axis in range(values.ndim))
    return sum(float((each[1:] != each[:-1]).mean()) for each in rolled if len(each) > 1)
