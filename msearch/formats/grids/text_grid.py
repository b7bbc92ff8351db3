"""Read a grid of labels in text, without whatever a spreadsheet or data frame puts around it.

Cells are parsed into doubles, with NaN for an empty cell and `_TEXT` for one that holds text.
"""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.common.defaults import MIN_WINDOW
from msearch.common.errors import UnusableData
from msearch.formats.decoding.point_grid import NoGrid
from msearch.formats.decoding.text_encoding import open_text
from msearch.formats.decoding.text_header import DeclaredGrid
from msearch.formats.decoding.text_numbers import (
    Delimiter,
    ParsedNumbers,
    may_hold_data,
    parse_cell,
    split_cells,
)
from msearch.formats.grids.labelled_points import apply_declared_grid, raster_from_points
from msearch.formats.grids.stacked_rows import (
    Folding,
    count_unmarked_slices,
    fold_as_declared,
    size_warnings,
)
from msearch.formats.raster import Raster, raster_from_grid

#: Stands for a cell that is neither a number nor empty.
_TEXT = np.inf
#: What an empty cell may hold, in lower case.
_EMPTY_CELLS = ("", "na", "n/a", "#n/a", "null", "none")
#: What the columns before the grain id are taken for, by the width of a table with no headings.
_COORDINATES_OF_WIDTH = {3: "x, y", 4: "x, y, z"}
#: Labels of this size or more do not fit in 32 bits with a sign.
_INT32_LIMIT = 2**31
_ADVICE = "Give a grid of labels, or a table with x, y and grain id columns."

# Limits that tell labels from other numbers. Origin: not recorded.

#: A row of the grid has more than this share of the usual number of cells.
_MIN_ROW_WIDTH_SHARE = 0.5
#: Fewest numbers that can be recognised as an index, by their even steps.
_MIN_INDEX_LENGTH = 3
#: Relative difference within which the steps of an index are even.
_INDEX_STEP_TOLERANCE = 0.02
#: A grid with more columns than this is never taken for a table of measurements.
_MAX_TABLE_COLUMNS = 32
#: Least share of the labels in a narrower grid that equal the one beside them. In a table of
#: measurements, a number seldom does.
_MIN_EQUAL_NEIGHBOUR_SHARE = 0.25


@dataclass(frozen=True)
class _TextRow:
    """A row holds the parsed cells of one line, and its number in the file, counted from 1."""

    line_number: int
    values: ParsedNumbers


def read(path: Path, delimiter: Delimiter, declared: DeclaredGrid) -> Raster:
    """Read a grid of labels, or a table of points that has no headings."""
    rows = _trim_titles_and_footers(list(_parse_rows(path, delimiter)), declared)
    grid, rows, notes = _drop_header_and_index(_stack_rows(rows), rows)
    text_cells = np.argwhere(grid == _TEXT)
    if len(text_cells):
        line_number = rows[text_cells[0, 0]].line_number
        raise UnusableData(f"is not a map: line {line_number} holds text. {_ADVICE}")

    folding = fold_as_declared(grid, declared)
    warnings: tuple[str, ...] = ()
    is_folded = folding is not None and _sides(folding.shape) != _sides(grid.shape)
    if not is_folded:
        if raster := _read_as_points(grid):
            # Sizes that are those of the table itself say nothing of its map.
            return apply_declared_grid(
                raster, DeclaredGrid(spacing=declared.spacing) if folding else declared
            )
        _require_label_map(grid)
    labels, void = _to_labels(grid)
    if folding is None:
        folding, doubts = _fold_undeclared(labels, rows)
        warnings = (*size_warnings(grid, declared), *doubts)
    elif is_folded:
        notes.append(f"rows folded into the {declared.size_text} of its header")

    steps = unit = None
    if spacing := declared.spacing:
        steps = [(spacing.x, spacing.y, spacing.z)[axis] for axis in folding.axes]
        if spacing.calibrated:
            unit = 1.0
            notes.append("pixel size from its header")
    raster = raster_from_grid(labels.reshape(folding.shape), steps, unit)
    return replace(raster, void=void, notes=(*notes, *raster.notes), warnings=warnings)


def _sides(shape: tuple[int, ...]) -> list[int]:
    """Return a shape without its axes of length 1."""
    return [length for length in shape if length != 1]


def _fold_undeclared(labels: NDArray[Any], rows: list[_TextRow]) -> tuple[Folding, tuple[str, ...]]:
    """Return the folding of rows that no header gives a size, and a warning if it is a volume."""
    warnings: tuple[str, ...] = ()
    if (slices := _count_slices(rows)) > 1:
        warnings = (
            f"has {slices} equal blocks of rows, which are read as the slices of a volume.",
        )
    elif (slices := count_unmarked_slices(labels)) > 1:
        warnings = (
            f"has rows that are alike every {len(labels) // slices}, so it is read as a volume of "
            f"{slices} slices. To settle that, start it with a line such as '# grid 40 x 32 x 24'.",
        )
    return Folding((slices, len(labels) // slices, labels.shape[1]), axes=(2, 1, 0)), warnings


def _parse_rows(path: Path, delimiter: Delimiter) -> Iterator[_TextRow]:
    """Yield every line that is neither blank nor a comment, parsed."""
    with open_text(path) as file:
        for line_number, line in enumerate(file, start=1):
            if may_hold_data(line):
                yield _TextRow(line_number, _parse_cells(split_cells(line, delimiter)))


def _parse_cells(cells: list[str]) -> ParsedNumbers:
    """Return the values of a row: all at once if they are plain numbers, or else one by one."""
    with suppress(ValueError):
        return np.array(cells, float)
    return np.array([_cell_value(cell.strip()) for cell in cells])


def _cell_value(cell: str) -> float:
    """Return the number in a cell, NaN if it is empty, or `_TEXT`."""
    number = parse_cell(cell)
    if number is not None:
        return number
    return np.nan if cell.lower() in _EMPTY_CELLS else _TEXT


def _trim_titles_and_footers(rows: list[_TextRow], declared: DeclaredGrid) -> list[_TextRow]:
    """Return the rows without titles, text headings, a line that gives the size, and footers."""
    width = _usual_width(rows)
    grid_rows = [index for index, row in enumerate(rows) if _is_grid_row(row.values, width)]
    # Above a narrow grid, the line that gives the size is as wide as a row.
    if grid_rows and declared.sizes and (len(grid_rows) - 1) * width == math.prod(declared.sizes):
        first = rows[grid_rows[0]].values
        if tuple(first[np.isfinite(first)]) == declared.sizes:
            del grid_rows[0]
    if len(grid_rows) < 2:
        raise UnusableData(f"is not a map: it holds at most one row of numbers. {_ADVICE}")
    return rows[grid_rows[0] : grid_rows[-1] + 1]


def _is_grid_row(values: ParsedNumbers, usual_width: int) -> bool:
    """Return whether a row is wide, is mostly numbers, and is not just a caption and one value."""
    if len(values) <= _MIN_ROW_WIDTH_SHARE * usual_width:
        return False
    if np.isfinite(values).sum() <= (values == _TEXT).sum():
        return False
    is_captioned_value = values[0] == _TEXT and np.isnan(values[2:]).all()
    return not is_captioned_value


def _usual_width(rows: list[_TextRow]) -> int:
    """Return the commonest number of cells in a row."""
    return Counter(len(row.values) for row in rows).most_common(1)[0][0]


def _stack_rows(rows: list[_TextRow]) -> ParsedNumbers:
    """Return the rows as one array, without the empty columns that lie to either side."""
    filled_by_row = [np.flatnonzero(~np.isnan(row.values)) for row in rows]
    left = min(filled[0] for filled in filled_by_row if len(filled))
    last_filled = max(filled[-1] for filled in filled_by_row if len(filled))
    right = min(_usual_width(rows), last_filled + 1)
    for row, filled in zip(rows, filled_by_row, strict=True):
        if len(row.values) < right or filled.max(initial=0) >= right:
            raise UnusableData(
                f"has {len(filled)} values in line {row.line_number}, where other lines have "
                f"{right - left}. Mend that line, or export it again."
            )
    return np.stack([row.values[left:right] for row in rows])


def _drop_header_and_index(
    grid: ParsedNumbers, rows: list[_TextRow]
) -> tuple[ParsedNumbers, list[_TextRow], list[str]]:
    """Return the grid and its rows without any header row or index column, and notes of that."""
    notes = []
    # A data frame leaves the cell above its index empty.
    has_empty_corner = np.isnan(grid[0, 0]) and not np.isnan(grid[1:, 0]).any()
    first_row = grid[0, 1:]
    has_header = _has_even_steps(first_row) or (has_empty_corner and _all_differ(first_row))
    if has_header:
        grid = grid[1:]
        rows = rows[1:]
        notes.append("header row dropped")
    first_column = grid[:, 0]
    if (
        _has_even_steps(first_column)
        or (first_column == _TEXT).all()
        or (has_empty_corner and has_header)
    ):
        grid = grid[:, 1:]
        notes.append("index column dropped")
    return grid, rows, notes


def _has_even_steps(values: ParsedNumbers) -> bool:
    """Return whether values rise or fall in even steps, as an index does and labels do not."""
    if len(values) < _MIN_INDEX_LENGTH or not np.isfinite(values).all():
        return False
    steps = np.diff(values)
    return bool(steps[0] != 0 and np.allclose(steps, steps[0], rtol=_INDEX_STEP_TOLERANCE))


def _all_differ(values: ParsedNumbers) -> bool:
    """Return whether no value occurs twice."""
    return len(np.unique(values)) == len(values)


def _read_as_points(grid: ParsedNumbers) -> Raster | None:
    """Return the map of a grid whose columns are x, y, perhaps z, and id, or else None."""
    rows, columns = grid.shape
    if columns not in _COORDINATES_OF_WIDTH or rows < MIN_WINDOW**2:
        return None
    try:
        raster = raster_from_points(ids=grid[:, -1], coordinates=grid[:, :-1])
    except NoGrid:
        return None
    names = _COORDINATES_OF_WIDTH[columns]
    warning = f"has no headings; its columns are taken for {names} and grain id."
    return replace(raster, warnings=(warning, *raster.warnings))


def _require_label_map(grid: ParsedNumbers) -> None:
    """Refuse a grid that is smaller than any window, or that looks like measurements."""
    rows, columns = grid.shape
    if min(rows, columns) < MIN_WINDOW:
        raise UnusableData(f"is not a map: it holds only {columns} × {rows} numbers. {_ADVICE}")
    if columns <= _MAX_TABLE_COLUMNS and (np.diff(grid) == 0).mean() < _MIN_EQUAL_NEIGHBOUR_SHARE:
        raise UnusableData(f"is not a map: its columns hold unrelated numbers. {_ADVICE}")


def _count_slices(rows: list[_TextRow]) -> int:
    """Return the number of equal blocks of rows, or 1 if the blocks differ or are too short.

    NumPy's users write a volume slice by slice, with a blank line or a comment between.
    """
    block_starts = np.flatnonzero(np.diff([row.line_number for row in rows]) > 1) + 1
    heights = np.diff([0, *block_starts, len(rows)])
    is_volume = heights[0] >= MIN_WINDOW and (heights == heights[0]).all()
    return len(heights) if is_volume else 1


def _to_labels(grid: ParsedNumbers) -> tuple[NDArray[Any], int | None]:
    """Return the labels, as integers if they fit, and the label for empty cells if there are any.

    The empty cells of `grid` itself are filled.
    """
    is_empty = np.isnan(grid)
    void = None
    if is_empty.any():
        void = int(np.nanmin(grid, initial=0)) - 1
        grid[is_empty] = void
    fits_int32 = np.abs(grid).max() < _INT32_LIMIT and not (grid % 1).any()
    labels = grid.astype(np.int32) if fits_int32 else grid
    return labels, void
