"""Points of a square or hexagonal scan onto a rectangular grid, by their coordinates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import UnusableData
from msearch.formats.raster import Spacing, require_room

Indices = NDArray[np.int32]
Coordinates = NDArray[Any]

NO_POINT = -1
_LEAST_FILLED = 0.05  # of a grid's cells; fewer points than that are scattered
_MOST_REPEATED = 0.2  # of the points
_MOST_ASTRAY = 0.4  # of a step; files round coordinates to as few as five digits


class NoGrid(UnusableData):
    """Coordinates that make no map."""


@dataclass(frozen=True)
class Placement:
    points: Indices
    """The point that each pixel shows, or `NO_POINT`, with shape (z, y, x)."""
    spacing: Spacing
    is_hexagonal: bool = False
    omitted: int = 0
    """How many cells of the scan's own grid have no point."""
    warnings: tuple[str, ...] = ()

    @property
    def note(self) -> str:
        return "hexagonal grid, put on square pixels" if self.is_hexagonal else "square grid"

    def paint(self, values: NDArray[Any], blank: int) -> NDArray[Any]:
        """A value for each point into one for each pixel."""
        painted: NDArray[Any] = values[self.points]
        painted[self.points == NO_POINT] = blank
        return painted


def place(x: Coordinates, y: Coordinates, z: Coordinates | None = None) -> Placement:
    """The least x and y go top left. Points whose coordinates are not finite are left out."""
    known = np.isfinite(x) & np.isfinite(y) & (True if z is None else np.isfinite(z))
    points = np.flatnonzero(known).astype(np.int32)
    if not len(points):
        raise NoGrid("holds no points. It may be cut short: copy or export it again.")
    (column, dx), (row, dy) = _lines(x[known]), _lines(y[known])
    page, dz = (np.zeros_like(row), 0.0) if z is None else _lines(z[known])
    if not (dx and dy):
        raise NoGrid("is not a map: its points lie along one line. Use an area scan.")
    # Counted in half steps, a hexagonal grid is the black squares of a chessboard.
    colour = (row + column) & 1
    if (colour != colour[0]).any():
        grid, omitted, warnings = _fill(points, page, row, column)
        return Placement(grid, Spacing(dz or dx, dy, dx), False, omitted, warnings)
    step = 2 * min(dx, dy)
    along, across = (column, row) if dx <= dy else (row, column)
    grid, omitted, warnings = _fill(points, page, across, along // 2)
    if along.max() % 2 == 0 and grid.shape[2] > 1:  # every other line is one point shorter
        short = grid[:, 1 - colour[0] :: 2]
        short[..., -1] = short[..., -2]
        omitted -= short[..., -1].size
    grid = _nearest_lines(grid, max(dx, dy) / step)
    grid = grid if dx <= dy else grid.swapaxes(1, 2)
    return Placement(grid, Spacing(dz or step, step, step), True, omitted, warnings)


def in_order(count: int, shape: tuple[int, int, int], spacing: Spacing) -> Placement:
    """For points that have no coordinates, row by row. A scan may stop before its last row."""
    pages, rows, columns = shape
    if min(rows, columns) < 2 or count <= columns:
        raise NoGrid("is not a map: it holds at most one line of points. Use an area scan.")
    pages = min(pages, -(-count // (rows * columns)))
    rows = min(rows, -(-count // columns))
    grid = np.arange(pages * rows * columns, dtype=np.int32).reshape(pages, rows, columns)
    grid[grid >= count] = NO_POINT
    return Placement(grid, spacing)


def _lines(values: Coordinates) -> tuple[Indices, float]:
    """The grid line that each coordinate lies on, and the step between lines: 0 if there is one."""
    distinct = np.unique(values).astype(float)
    gaps, span = np.diff(distinct), np.ptp(distinct)
    if not span:
        return np.zeros(len(values), np.int32), 0.0
    # No map has more lines than points, so any finer gap is jitter within one line. The weights
    # keep both the rest of the jitter and a wide omitted band from swaying the median.
    wide = gaps[gaps > span / len(values) / 2]
    usual = np.quantile(wide, 0.5, weights=np.sqrt(wide), method="inverted_cdf")
    is_first = np.append(True, gaps > 0.3 * usual)
    starts = distinct[is_first]
    centres = (starts + distinct[np.roll(is_first, -1)]) / 2
    every_line = np.arange(len(centres))
    some_skipped = np.append(0, np.rint(np.diff(centres) / usual).clip(1).cumsum())
    for lines, allowed in (every_line, len(centres) / 50), (some_skipped, 0.25):
        step, origin = np.polyfit(lines, centres, 1)
        astray = np.abs(centres - origin - lines * step).max()
        if astray < step * min(allowed, _MOST_ASTRAY) and lines[-1] < len(values) / _LEAST_FILLED:
            found = np.searchsorted(starts, values, side="right") - 1
            return lines.astype(np.int32)[found], float(f"{step:.6g}")
    raise _scattered()


def _fill(points: Indices, *cell: Indices) -> tuple[Indices, int, tuple[str, ...]]:
    """The grid, how many of its cells are empty, and any warning."""
    shape = [int(each.max()) + 1 for each in cell]
    if len(points) < _LEAST_FILLED * np.prod(shape, dtype=float):
        raise _scattered()
    require_room(shape, 4)
    grid = np.full(shape, NO_POINT, np.int32)
    grid[cell] = points
    filled = np.count_nonzero(grid != NO_POINT)
    repeated = len(points) - filled
    what = f"repeats the position of {repeated:,} of its {len(points):,} points"
    if repeated > _MOST_REPEATED * len(points):
        raise NoGrid(f"{what}. Export one map a file, or give each slice its z.")
    return grid, int(grid.size - filled), (f"{what}; the last is used.",) if repeated else ()


def _nearest_lines(grid: Indices, apart: float) -> Indices:
    """Lines that are `apart` pixels apart, into lines that are one pixel apart.

    A pixel lies a quarter of a step from a point of either kind of line, so the nearest line
    holds its nearest point.
    """
    count = max(round(grid.shape[1] * apart), 1)
    require_room((len(grid), count, grid.shape[2]), 4)
    return grid[:, ((np.arange(count) + 0.5) * grid.shape[1] / count).astype(int)]


def _scattered() -> NoGrid:
    return NoGrid(
        "is not a map: its points are scattered, not on a square or hexagonal grid. "
        "Use a grid scan."
    )
