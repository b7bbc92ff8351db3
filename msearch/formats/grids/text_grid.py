"""A grid of labels in text, with whatever a spreadsheet or a data frame puts around it."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from msearch.common.defaults import MIN_WINDOW
from msearch.common.errors import UnusableData
from msearch.formats.decoding import text_numbers
from msearch.formats.decoding.point_grid import NoGrid
from msearch.formats.decoding.text_encoding import open_text
from msearch.formats.decoding.text_numbers import Numbers
from msearch.formats.grids.point_table import from_points
from msearch.formats.raster import Raster

_WIDEST_TABLE = 32  # columns
_MISSING = ("", "na", "n/a", "#n/a", "null", "none")
_TEXT = np.inf  # stands for a cell that is neither a number nor empty
_NEXT_STEP = "Give a grid of labels, or a table with x, y and grain id columns."


@dataclass(frozen=True)
class _Row:
    line: int
    values: Numbers
    """NaN where a cell is empty."""


def read(path: Path, delimiter: text_numbers.Delimiter) -> Raster:
    rows = _body(list(_rows(path, delimiter)))
    grid = _stacked(rows)
    notes = []
    has_corner = np.isnan(grid[0, 0]) and not np.isnan(grid[1:, 0]).any()
    if _counts(grid[0, 1:]) or (has_corner and _all_differ(grid[0, 1:])):
        grid, rows = grid[1:], rows[1:]
        notes.append("header row dropped")
    if _counts(grid[:, 0]) or (grid[:, 0] == _TEXT).all() or (has_corner and notes):
        grid = grid[:, 1:]
        notes.append("index column dropped")
    if len(text := np.argwhere(grid == _TEXT)):
        raise UnusableData(f"is not a map: line {rows[text[0, 0]].line} holds text. {_NEXT_STEP}")
    if points := _as_points(grid):
        return points
    _require_map(grid)
    pages = _pages(rows)
    labels, void = _labels(grid)
    stacked = f"has {pages} equal blocks of rows, which are read as the slices of a volume."
    return Raster(
        labels.reshape(pages, -1, grid.shape[1], 1),
        void=void,
        notes=tuple(notes),
        warnings=(stacked,) if pages > 1 else (),
    )


def _rows(path: Path, delimiter: text_numbers.Delimiter) -> Iterator[_Row]:
    with open_text(path) as file:
        for index, line in enumerate(file, start=1):
            if not (text_numbers.is_blank(line) or text_numbers.is_comment(line)):
                yield _Row(index, _values(text_numbers.split(line, delimiter)))


def _values(row: list[str]) -> Numbers:
    with suppress(ValueError):
        return np.array(row, float)
    return np.array([_value(cell.strip()) for cell in row])


def _value(cell: str) -> float:
    found = text_numbers.number(cell)
    return found if found is not None else np.nan if cell.lower() in _MISSING else _TEXT


def _body(rows: list[_Row]) -> list[_Row]:
    """Without titles, text headings, a line that gives the size, and footers."""
    width = Counter(len(row.values) for row in rows).most_common(1)[0][0]
    inner = [
        index
        for index, row in enumerate(rows)
        if 2 * len(row.values) > width
        and np.isfinite(row.values).sum() > (row.values == _TEXT).sum()
        and not (row.values[0] == _TEXT and np.isnan(row.values[2:]).all())
    ]
    if len(inner) < 2:
        raise UnusableData(f"is not a map: it holds at most one row of numbers. {_NEXT_STEP}")
    return rows[inner[0] : inner[-1] + 1]


def _stacked(rows: list[_Row]) -> Numbers:
    """Without the empty columns that lie to either side."""
    filled = [np.flatnonzero(~np.isnan(row.values)) for row in rows]
    left = min(each[0] for each in filled if len(each))
    right = Counter(len(row.values) for row in rows).most_common(1)[0][0]
    right = min(right, max(each[-1] for each in filled if len(each)) + 1)
    for row, each in zip(rows, filled, strict=True):
        if len(row.values) < right or each.max(initial=0) >= right:
            raise UnusableData(
                f"has {len(each)} values in line {row.line}, where other lines have "
                f"{right - left}. Mend that line, or export it again."
            )
    return np.stack([row.values[left:right] for row in rows])


def _counts(values: Numbers) -> bool:
    """Whether they rise or fall in even steps, as headings do and labels do not."""
    if len(values) < 3 or not np.isfinite(values).all():
        return False
    steps = np.diff(values)
    return bool(steps[0] and np.allclose(steps, steps[0], rtol=0.02))


def _all_differ(values: Numbers) -> bool:
    return len(np.unique(values)) == len(values)


def _as_points(grid: Numbers) -> Raster | None:
    """Three columns with no headings may be x, y and id; four, x, y, z and id."""
    if grid.shape[1] not in (3, 4) or len(grid) < MIN_WINDOW**2:
        return None
    try:
        points = from_points(grid[:, -1], grid[:, :-1])
    except NoGrid:
        return None
    names = "x, y, z"[: 3 * grid.shape[1] - 5]
    warning = f"has no headings; its columns are taken for {names} and grain id."
    return replace(points, warnings=(warning, *points.warnings))


def _require_map(grid: Numbers) -> None:
    rows, columns = grid.shape
    if min(rows, columns) < MIN_WINDOW:
        raise UnusableData(f"is not a map: it holds only {columns} × {rows} numbers. {_NEXT_STEP}")
    # In a table of measurements, a number seldom equals the one beside it.
    if columns <= _WIDEST_TABLE and (np.diff(grid) == 0).mean() < 0.25:
        raise UnusableData(f"is not a map: its columns hold unrelated numbers. {_NEXT_STEP}")


def _pages(rows: list[_Row]) -> int:
    """NumPy's users write a volume slice by slice, with a blank line or a comment between."""
    breaks = np.flatnonzero(np.diff([row.line for row in rows]) > 1) + 1
    heights = np.diff([0, *breaks, len(rows)])
    return len(heights) if heights[0] >= MIN_WINDOW and (heights == heights[0]).all() else 1


def _labels(grid: Numbers) -> tuple[Numbers, int | None]:
    """And the label that empty cells get, if there are any."""
    empty = np.isnan(grid)
    void = int(np.nanmin(grid, initial=0)) - 1 if empty.any() else None
    grid[empty] = void
    is_whole = np.abs(grid).max() < 2**31 and not (grid % 1).any()
    return grid.astype(np.int32) if is_whole else grid, void
