"""Put the points of a square or hexagonal scan on a rectangular grid of pixels.

A grid line is a column, a row or a slice of the scan: the points that share one coordinate.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import UnusableData
from msearch.formats.decoding.montage import snap_to_lattice, step_beside_seams
from msearch.formats.raster import Spacing, require_allowed_size

#: Marks a pixel that shows no point.
NO_POINT = -1

# Limits on what counts as a grid. Origin: not recorded.

#: Least share of a grid's cells that hold a point. With fewer, the points count as scattered.
_MIN_FILLED_SHARE = 0.05
#: Largest share of the points that may repeat the position of another.
_MAX_REPEATED_SHARE = 0.2
#: A gap between coordinates starts a new grid line if it is over this share of the usual gap.
_MIN_GAP_BETWEEN_LINES = 0.3
#: Furthest that a grid line may lie from its even position, in steps. Files round coordinates to
#: as few as five digits.
_MAX_LINE_OFFSET = 0.4
#: If no line is taken as omitted, the offset is also held to one step for this many lines.
_LINES_PER_STEP_OF_OFFSET = 50
#: Furthest that a grid line may lie from its even position, in steps, if some lines are omitted.
_MAX_LINE_OFFSET_WITH_OMISSIONS = 0.25
#: A grid with more than this share of empty cells may be a montage on too fine a lattice.
#: Origin: a narrow tile that is offset along one axis leaves nearly half of them empty.
_MAX_OMITTED_SHARE = 0.25

#: One coordinate of every point, with shape (point,).
PointCoordinates = NDArray[Any]
#: The number of the grid line that each point lies on, along one axis, with shape (point,).
GridLineNumbers = NDArray[np.int32]
#: Positions in the file's list of points.
PointNumbers = NDArray[np.int32]


class NoGrid(UnusableData):
    """The coordinates of the points form no map."""


@dataclass(frozen=True)
class PointGrid:
    """A point grid says which point of a scan each pixel shows.

    Attributes
    ----------
    points : ndarray of int32, shape (z, y, x)
        The number of the point that each pixel shows, or `NO_POINT`.
    spacing : Spacing
        The size of a pixel, in the unit of the coordinates.
    is_hexagonal : bool
        Whether the scan's own grid is hexagonal.
    is_montage : bool
        Whether its tiles were moved onto one lattice.
    omitted : int
        Number of cells of the scan's own grid that have no point.
    warnings : tuple of str
        As in `Raster`.
    """

    points: PointNumbers
    spacing: Spacing
    is_hexagonal: bool = False
    is_montage: bool = False
    omitted: int = 0
    warnings: tuple[str, ...] = ()

    @property
    def note(self) -> str:
        """Return the phrase that tells the user which grid was found."""
        if self.is_montage:
            return "square grid, its tiles moved onto one lattice"
        return "hexagonal grid, put on square pixels" if self.is_hexagonal else "square grid"

    def to_pixels(self, values: NDArray[Any], blank: int) -> NDArray[Any]:
        """Turn a value for each point into one for each pixel, with `blank` where none is shown."""
        pixels: NDArray[Any] = values[self.points]
        pixels[self.points == NO_POINT] = blank
        return pixels


def place_points(
    x: PointCoordinates, y: PointCoordinates, z: PointCoordinates | None = None
) -> PointGrid:
    """Return the grid that the coordinates form, with the least x and y at the top left.

    Points whose coordinates are not finite are left out.
    """
    is_known = np.isfinite(x) & np.isfinite(y)
    if z is not None:
        is_known = is_known & np.isfinite(z)
    points = np.flatnonzero(is_known).astype(np.int32)
    if not len(points):
        raise NoGrid("holds no points. It may be cut short: copy or export it again.")

    x, y = x[is_known], y[is_known]
    page, dz = (np.zeros_like(points), 0.0) if z is None else _find_grid_lines(z[is_known])
    try:
        grid = _place_on_lattice(points, x, y, page, dz)
    except NoGrid:
        if montage := _place_montage(points, x, y, page, dz):
            return montage
        raise
    if grid.omitted > _MAX_OMITTED_SHARE * (grid.omitted + len(points)):
        montage = _place_montage(points, x, y, page, dz)
        if montage and montage.omitted < grid.omitted / 2:
            return montage
    return grid


def _place_montage(
    points: PointNumbers, x: PointCoordinates, y: PointCoordinates, page: GridLineNumbers, dz: float
) -> PointGrid | None:
    """Return the grid of tiles that are offset from one another, or None for other points."""
    along_x, along_y = snap_to_lattice(x, y), snap_to_lattice(y, x)
    if along_x and along_y:
        (column, dx), (row, dy) = along_x, along_y
        with suppress(NoGrid):
            return replace(
                _place_square(points, page, row, column, Spacing(dz, dy, dx)), is_montage=True
            )
    return None


def _place_square(
    points: PointNumbers,
    page: GridLineNumbers,
    row: GridLineNumbers,
    column: GridLineNumbers,
    steps: Spacing,
) -> PointGrid:
    """Return the grid with a pixel for each point. A z step of 0 becomes that along x."""
    grid, omitted, warnings = _fill_grid(points, page, row, column)
    spacing = replace(steps, z=steps.z or steps.x)
    return PointGrid(grid, spacing, omitted=omitted, warnings=warnings)


def _place_on_lattice(
    points: PointNumbers, x: PointCoordinates, y: PointCoordinates, page: GridLineNumbers, dz: float
) -> PointGrid:
    """Return the grid of points that all lie on one square or hexagonal lattice."""
    column, dx = _find_grid_lines(x)
    row, dy = _find_grid_lines(y)
    if not (dx and dy):
        raise NoGrid("is not a map: its points lie along one line. Use an area scan.")

    # Counted in half steps, a hexagonal grid is the black squares of a chessboard.
    parity = (row + column) & 1
    if (parity == parity[0]).all():
        return _place_hexagonal(points, page, row, column, Spacing(dz, dy, dx))
    return _place_square(points, page, row, column, Spacing(dz, dy, dx))


def place_row_by_row(count: int, shape: tuple[int, int, int], spacing: Spacing) -> PointGrid:
    """Return the (z, y, x) grid of `count` points that have no coordinates.

    A scan may stop early, so the rows or slices that it never reached are left off.
    """
    pages, rows, columns = shape
    if min(rows, columns) < 2 or count <= columns:
        raise NoGrid("is not a map: it holds at most one line of points. Use an area scan.")
    pages = min(pages, _divide_rounding_up(count, rows * columns))
    rows = min(rows, _divide_rounding_up(count, columns))
    grid = np.arange(pages * rows * columns, dtype=np.int32).reshape(pages, rows, columns)
    grid[grid >= count] = NO_POINT
    return PointGrid(grid, spacing)


def _place_hexagonal(
    points: PointNumbers,
    page: GridLineNumbers,
    row: GridLineNumbers,
    column: GridLineNumbers,
    line_steps: Spacing,
) -> PointGrid:
    """Put a hexagonal scan on square pixels, one step wide, that each show their nearest point.

    Either every other row or every other column is offset by half a step. In that direction,
    `line_steps` and the line numbers count half steps.
    """
    step = 2 * min(line_steps.x, line_steps.y)
    rows_are_offset = line_steps.x <= line_steps.y
    along, across = (column, row) if rows_are_offset else (row, column)
    grid, omitted, warnings = _fill_grid(points, page, across, along // 2)

    if along.max() % 2 == 0 and grid.shape[2] > 1:
        # The offset lines are one point shorter. Their last point is shown twice.
        first_offset_line = 1 if (row[0] + column[0]) % 2 == 0 else 0
        offset_lines = grid[:, first_offset_line::2]
        offset_lines[..., -1] = offset_lines[..., -2]
        omitted -= offset_lines[..., -1].size

    grid = _resample_lines(grid, max(line_steps.x, line_steps.y) / step)
    if not rows_are_offset:
        grid = grid.swapaxes(1, 2)
    spacing = Spacing(line_steps.z or step, step, step)
    return PointGrid(grid, spacing, is_hexagonal=True, omitted=omitted, warnings=warnings)


def _find_grid_lines(coordinates: PointCoordinates) -> tuple[GridLineNumbers, float]:
    """Return the grid line of each coordinate, and the step between lines: 0 if there is one."""
    distinct = np.unique(coordinates).astype(float)
    gaps = np.diff(distinct)
    span = np.ptp(distinct)
    if not span:
        return np.zeros(len(coordinates), np.int32), 0.0

    # No map has more lines than points, so any finer gap is jitter within one line. The weights
    # keep both the rest of the jitter and a wide omitted band from swaying the median.
    wide_gaps = gaps[gaps > span / len(coordinates) / 2]
    usual_gap = np.quantile(wide_gaps, 0.5, weights=np.sqrt(wide_gaps), method="inverted_cdf")
    starts_line = np.append(True, gaps > _MIN_GAP_BETWEEN_LINES * usual_gap)
    starts = distinct[starts_line]
    ends = distinct[np.roll(starts_line, -1)]
    centres = (starts + ends) / 2

    # Number the lines one after another, and if that fits no even grid, allow for omitted lines.
    consecutive = np.arange(len(centres))
    with_omissions = np.append(0, np.rint(np.diff(centres) / usual_gap).clip(1).cumsum())
    numberings = [
        (consecutive, min(len(centres) / _LINES_PER_STEP_OF_OFFSET, _MAX_LINE_OFFSET)),
        (with_omissions, _MAX_LINE_OFFSET_WITH_OMISSIONS),
    ]
    for lines, max_offset in numberings:
        step, origin = np.polyfit(lines, centres, 1)
        offset = np.abs(centres - origin - lines * step).max()
        if offset < step * max_offset and lines[-1] < len(coordinates) / _MIN_FILLED_SHARE:
            line_of_point = np.searchsorted(starts, coordinates, side="right") - 1
            step = step_beside_seams(np.diff(centres) / np.diff(lines)) or step
            return lines.astype(np.int32)[line_of_point], float(f"{step:.6g}")
    raise _scattered_error()


def _fill_grid(
    points: PointNumbers, page: GridLineNumbers, row: GridLineNumbers, column: GridLineNumbers
) -> tuple[PointNumbers, int, tuple[str, ...]]:
    """Return the grid with each point in its cell, the number of empty cells, and any warning."""
    shape = [int(lines.max()) + 1 for lines in (page, row, column)]
    if len(points) < _MIN_FILLED_SHARE * np.prod(shape, dtype=float):
        raise _scattered_error()
    require_allowed_size(shape, points.itemsize)
    grid = np.full(shape, NO_POINT, np.int32)
    grid[page, row, column] = points

    filled = np.count_nonzero(grid != NO_POINT)
    repeated = len(points) - filled
    problem = f"repeats the position of {repeated:,} of its {len(points):,} points"
    if repeated > _MAX_REPEATED_SHARE * len(points):
        raise NoGrid(f"{problem}. Export one map a file, or give each slice its z.")
    warnings = (f"{problem}; the last is used.",) if repeated else ()
    return grid, int(grid.size - filled), warnings


def _resample_lines(grid: PointNumbers, line_distance: float) -> PointNumbers:
    """Turn lines (axis 1) that are `line_distance` pixels apart into lines one pixel apart.

    A pixel lies a quarter of a step from a point of either kind of line, offset or not, so the
    nearest line holds its nearest point.
    """
    pages, lines, columns = grid.shape
    rows = max(round(lines * line_distance), 1)
    require_allowed_size((pages, rows, columns), grid.itemsize)
    nearest_lines = ((np.arange(rows) + 0.5) * lines / rows).astype(int)
    return grid[:, nearest_lines]


def _divide_rounding_up(dividend: int, divisor: int) -> int:
    """Return the quotient of two whole numbers, rounded up."""
    return (dividend + divisor - 1) // divisor


def _scattered_error() -> NoGrid:
    """Return the error for points that lie on no grid."""
    return NoGrid(
        "is not a map: its points are scattered, not on a square or hexagonal grid. "
        "Use a grid scan."
    )
