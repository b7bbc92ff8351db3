"""Read a table with a line for each point: its coordinates and its grain's id."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from msearch.common.errors import UnusableData
from msearch.formats.crystals import unless_unusable
from msearch.formats.decoding.headings import (
    AXIS_HEADINGS,
    GRAIN_HEADINGS,
    plain_heading,
    unit_in_heading,
    without_remark,
)
from msearch.formats.decoding.text_header import DeclaredGrid, parse_header
from msearch.formats.decoding.text_numbers import (
    Delimiter,
    ParsedNumbers,
    count_cells,
    count_numbers,
    is_blank,
    read_columns,
    split_cells,
)
from msearch.formats.grids.labelled_points import apply_declared_grid, raster_from_points
from msearch.formats.grids.table_orientations import from_table
from msearch.formats.raster import Raster

#: A pattern for the `plain_heading` of a column of Euler angles.
_EULER_HEADING = "phi1|euler.*"

#: A line of an OIM grain file such as "# Column 4-5: x, y (coordinates of point in microns)". Its
#: groups are the first column, the last column if there are several, and the description.
_OIM_COLUMN_LINE = re.compile(r"#\s*Columns?\s+(\d+)(?:\s*-\s*(\d+))?\s*:(.*)", re.IGNORECASE)
#: What may come before the headings in their line: a comment mark.
_HEADING_PREFIX = re.compile(r"^\s*[#%/*]+ *")
#: Spaces that lie within a heading, and not between two: those in "x (um)" and "Grain ID".
_SPACE_WITHIN_HEADING = re.compile(r" +(?=[(\[])|(?<=[Gg]rain) (?=I[Dd]|id)")

_ONE_HEADING_A_COLUMN = "Give each column one heading, without spaces in it."


@dataclass(frozen=True)
class PointTable:
    """A point table is described by its header, before its points are read.

    Attributes
    ----------
    headings : tuple of str
        Each column's heading, as written.
    header_lines : int
        Number of lines before the first point.
    delimiter : str or None
        What separates the cells.
    void : int or None
        The id that means "no grain", if the format has one.
    cell_count : int or None
        Number of cells in the first point's line, if the headings should be as many.
    declared : DeclaredGrid
        What the rest of the header says of the grid.
    """

    headings: tuple[str, ...]
    header_lines: int
    delimiter: Delimiter
    void: int | None = None
    cell_count: int | None = None
    declared: DeclaredGrid = field(default_factory=DeclaredGrid)

    def find_column(self, pattern: str) -> int | None:
        """Return the index of the first column whose plain heading matches, or None."""
        for index, heading in enumerate(self.headings):
            if re.fullmatch(pattern, plain_heading(heading)):
                return index
        return None

    def grain_column(self, array: str | None) -> int | None:
        """Return the index of the column that `array` names, or else of the grain ids, or None."""
        patterns = [plain_heading(array)] if array else GRAIN_HEADINGS
        for pattern in patterns:
            index = self.find_column(pattern)
            if index is not None:
                return index
        return None


def detect_table(
    header: list[str], first_cells: list[str], delimiter: Delimiter
) -> PointTable | None:
    """Return the table that the lines before the first row of numbers head, or None for no table.

    `first_cells` are the cells of that row. A table with Euler angles and no coordinates is
    returned too, so that `read` can say what it lacks.
    """
    oim_headings = _oim_headings(header)
    if oim_headings:
        return PointTable(oim_headings, len(header), delimiter, void=0)  # OIM's 0 is in no grain

    # A remark above a wide grid may mention x and y too, but has too few words to head it.
    min_headings = count_numbers(first_cells) - 1
    cell_count = count_cells(first_cells)
    declared = parse_header(header)
    tables = [
        PointTable(headings, len(header), delimiter, cell_count=cell_count, declared=declared)
        for headings in _possible_headings(header, delimiter)
        if len(headings) >= min_headings
    ]
    for table in tables:
        if (
            table.find_column(AXIS_HEADINGS["x"]) is not None
            and table.find_column(AXIS_HEADINGS["y"]) is not None
        ):
            if _has_row_names(table, first_cells):
                return replace(table, headings=("", *table.headings))
            # Empty cells at the end of a line may be those of headed columns, or only padding.
            if cell_count <= count_cells(table.headings) <= len(first_cells):
                return replace(table, cell_count=None)
            return table
    if tables and tables[0].find_column(_EULER_HEADING) is not None:
        return tables[0]
    return None


def read(path: Path, table: PointTable, array: str | None, header: Sequence[str] = ()) -> Raster:
    """Read the label map of a table below a `header`. `array` names its column of grain ids."""
    grain = table.grain_column(array)
    x = table.find_column(AXIS_HEADINGS["x"])
    y = table.find_column(AXIS_HEADINGS["y"])
    z = table.find_column(AXIS_HEADINGS["z"])
    if grain is None or x is None or y is None:
        raise UnusableData(_describe_missing_column(table, array, has_grains=grain is not None))
    axis_columns = [x, y] if z is None else [x, y, z]
    mismatch = _describe_mismatch(table)
    used_columns = [grain, *axis_columns]
    # A heading too many or too few shifts those after it, so only the first can be believed.
    if mismatch and len([*filter(None, table.headings[: max(used_columns)])]) >= len(used_columns):
        raise UnusableData(f"{mismatch}. {_ONE_HEADING_A_COLUMN}")
    parsed = read_columns(path, table.header_lines, table.delimiter, used_columns)

    units = [unit_in_heading(table.headings[column]) for column in axis_columns]
    x_unit = units[0]  # which also serves an axis that has none
    coordinates = parsed.values[:, 1:] * [unit or x_unit or 1 for unit in units]
    ids = parsed.values[:, 0]
    raster = raster_from_points(ids, coordinates, table.void, in_microns=x_unit is not None)
    if mismatch and raster.warnings:
        raise UnusableData(f"{mismatch}, and its points fill no grid. {_ONE_HEADING_A_COLUMN}")
    doubts = (f"{mismatch}; the first headings are believed.",) if mismatch else ()

    def read_with_ids(columns: list[int]) -> ParsedNumbers:
        return read_columns(path, table.header_lines, table.delimiter, [grain, *columns]).values

    orientations = None
    if not mismatch and grain == table.grain_column(None):
        orientations = unless_unusable(lambda: from_table(header, table.find_column, read_with_ids))
    raster = replace(
        raster,
        orientations=orientations,
        notes=(f"grain ids from column {without_remark(table.headings[grain])!r}", *raster.notes),
        warnings=(*doubts, *parsed.warnings, *raster.warnings),
    )
    return apply_declared_grid(raster, table.declared)


def _oim_headings(header: list[str]) -> tuple[str, ...]:
    """Return the headings that an OIM grain file gives in its "# Column" lines, if it is one."""
    headings: dict[int, str] = {}
    for match in filter(None, map(_OIM_COLUMN_LINE.search, header)):
        first, last, description = match.groups()
        names, bracket, remark = description.partition("(")
        columns = range(int(first) - 1, int(last or first))
        for column, name in zip(columns, names.split(","), strict=False):
            headings[column] = f"{name.strip()} {bracket}{remark}".strip()
    column_count = max(headings, default=-1) + 1
    return tuple(headings.get(column, "") for column in range(column_count))


def _possible_headings(header: list[str], delimiter: Delimiter) -> Iterator[tuple[str, ...]]:
    """Yield the cells of each line that may name the columns, from the last line upwards."""
    for line in reversed(header):
        if is_blank(line):
            continue
        text = _HEADING_PREFIX.sub("", line)
        # In a comment, commas or spaces may separate the headings, whatever separates the data.
        for separator in (delimiter, ",", None):
            if separator is None:
                cells = split_cells(_SPACE_WITHIN_HEADING.sub("", text), None)
            else:
                cells = split_cells(text, separator)
            if len(cells) > 1:
                yield tuple(cell.strip() for cell in cells)
                break


def _describe_mismatch(table: PointTable) -> str:
    """Return a phrase if a table has more or fewer headings than columns, or else ""."""
    heading_count = count_cells(table.headings)
    if table.cell_count in (None, heading_count):
        return ""
    return f"has {heading_count} headings over {table.cell_count} columns"


def _has_row_names(table: PointTable, first_cells: list[str]) -> bool:
    """Return whether the rows start with their numbers, over which R writes no heading."""
    has_extra_cell = len(first_cells) == len(table.headings) + 1 and first_cells[-1].strip() != ""
    return has_extra_cell and first_cells[0] == "1"


def _describe_missing_column(table: PointTable, array: str | None, has_grains: bool) -> str:
    """Return the message for a table that lacks its coordinates or its grain ids."""
    names = ", ".join(filter(None, map(without_remark, table.headings)))
    if has_grains:
        return f"is not a map: it has no x and y among its columns ({names}). Export every point."
    if array:
        return f"has no column {array!r}. Name one of {names} with --array."
    if table.find_column(_EULER_HEADING) is not None:
        return (
            "holds Euler angles, but neither grain ids nor a crystal symmetry to find grains with. "
            "Export it as .ang or .ctf, or name a column of grain ids with --array."
        )
    return f"has no column of grain ids. Name one of {names} with --array."
