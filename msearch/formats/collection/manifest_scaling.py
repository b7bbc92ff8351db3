"""Reads a manifest's columns of magnifications and scale bars.

They are metadata too, and may hold notes. So a cell that cannot be used costs a warning, and not
its row.
"""

from pathlib import Path
from typing import Any, cast

from msearch.common.errors import InputError
from msearch.common.magnification import parse_magnification, pixel_size_at_1x
from msearch.common.parsing import DecimalMark, is_missing
from msearch.common.read_options import Reading
from msearch.common.units import parse_scale_bar
from msearch.formats.collection.listing import Listing
from msearch.formats.collection.manifest_columns import ScaleColumn
from msearch.formats.collection.spreadsheet import Sheet


def scaling_options(
    sheet: Sheet, columns: dict[str, ScaleColumn], mark: DecimalMark | None, path: Path
) -> tuple[dict[int, Reading], list[str]]:
    """Return the options that the columns give each row, by its line, and any warnings.

    `mark` is the sheet's decimal mark, if it shows one.
    """
    options: dict[int, dict[str, Any]] = {}
    warnings = []
    for keyword, column in columns.items():
        faults = []
        column_mark = mark or _likely_mark(sheet, column)
        for row in sheet.rows:
            cell = row.cells[column.position]
            if is_missing(cell):
                continue
            cell_mark = "." if cell in sheet.numbers else column_mark
            try:
                value = _parse_cell(keyword, cell, column.unit, cell_mark)
            except InputError as error:
                faults.append(f"{path}, line {row.line}: {error}")
            else:
                options.setdefault(row.line, {})[keyword] = value
        if faults:
            others = f", like {len(faults) - 1} more of its column" if len(faults) > 1 else ""
            warnings.append(f"{faults[0]} It is only kept as metadata{others}.")
    return cast(dict[int, Reading], options), warnings


def imply_pixel_sizes(listing: Listing) -> None:
    """Let the files with both a pixel size and a magnification calibrate the others."""
    stated = [
        (entry, path, _number(reading.get("pixel_size")), _number(reading.get("magnification")))
        for entry in listing.entries.values()
        for path, reading in entry.files.items()
    ]
    at_1x = pixel_size_at_1x((size, magnification) for _, _, size, magnification in stated)
    for entry, path, size, magnification in stated:
        if at_1x and magnification and not size:
            entry.implied_sizes[path] = float(f"{at_1x / magnification:.12g}")


def _likely_mark(sheet: Sheet, column: ScaleColumn) -> DecimalMark | None:
    """Return a comma if a column is like "500; 1.000", where the point can only mark thousands.

    Spreadsheets part cells with semicolons where the comma is the decimal mark. A column in which
    every number has a point may still be one with three decimals throughout.
    """
    cells = [row.cells[column.position] for row in sheet.rows]
    has_point = {"." in cell for cell in cells if not is_missing(cell)}
    return "," if sheet.delimiter == ";" and has_point == {True, False} else None


def _parse_cell(keyword: str, cell: str, unit: float, mark: DecimalMark | None) -> object:
    """Return the value of a reading keyword. `unit` is that of the column's heading."""
    if keyword == "scale_bar":
        return parse_scale_bar(cell, unit)
    has_own_unit = any(letter in cell.lower() for letter in "kx×")
    return parse_magnification(cell if unit == 1 or has_own_unit else f"{cell}k", mark)


def _number(value: object) -> float | None:
    """Return an option that has been parsed, or None if it is absent."""
    return value if isinstance(value, float) else None
