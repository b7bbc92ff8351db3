"""Read the sheets of an Excel workbook (.xlsx) into rows of text, as they would be typed."""

import datetime
import io
import threading
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from zipfile import ZipFile

from msearch.common.errors import InputError, TooLarge
from msearch.formats.collection.number_formats import ShownNumber, show_number

# Origin of both: room for 50,000 rows of 20 columns. A longer manifest can be CSV.

#: Most bytes by which a workbook grows when it is unpacked.
MAX_UNPACKED_BYTES = 50_000_000
#: Most cells in a workbook, with the empty ones between them.
MAX_CELLS = 2_000_000

#: The first bytes of a ZIP file, such as .xlsx, and of an OLE file, such as .xls.
WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
#: The extensions of the workbooks that are read.
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")

#: Guards the warning filters, which all threads share.
_WARNING_FILTERS_LOCK = threading.Lock()


@dataclass(frozen=True)
class Worksheet:
    """A worksheet holds the text of each cell, by its row and column, both counted from 1."""

    title: str
    cells: dict[int, dict[int, str]]
    numbers: frozenset[str]
    """The texts of the cells that hold numbers. A point in these is a decimal one."""
    uncomputed: tuple[str, ...]
    """The cells, such as "B2", whose formula has no saved result."""


def read_worksheets(data: bytes, path: Path) -> list[Worksheet]:
    """Return the visible sheets of a workbook's bytes. `path` names it in errors."""
    try:
        with _WARNING_FILTERS_LOCK, warnings.catch_warnings(), ZipFile(io.BytesIO(data)) as archive:
            warnings.filterwarnings("ignore", module="openpyxl")  # of features that it passes over
            return list(_read_worksheets(archive, data, path))
    except InputError:
        raise
    except Exception as error:  # zipfile and openpyxl raise nearly anything on a damaged file
        raise InputError(
            f"{path} is damaged, is locked with a password, or is no .xlsx workbook. "
            "Save the manifest as CSV or as .xlsx."
        ) from error


def require_few_cells(count: int, path: Path) -> None:
    """Refuse a workbook with more than `MAX_CELLS`."""
    if count > MAX_CELLS:
        raise _too_large_error(path)


def _read_worksheets(archive: ZipFile, data: bytes, path: Path) -> Iterator[Worksheet]:
    """Yield each visible sheet, unless the workbook is too large."""
    from openpyxl import load_workbook

    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES + len(data):
        raise _too_large_error(path)
    cell_count = 0
    workbook: Any = load_workbook(
        io.BytesIO(data), read_only=True, data_only=True, keep_links=False
    )
    for sheet in workbook.worksheets:
        if sheet.sheet_state != "visible":
            continue
        sheet.reset_dimensions()  # some programs declare wrong ones
        cells: dict[int, dict[int, str]] = {}
        shown: dict[int, dict[int, ShownNumber]] = {}
        for row in sheet.iter_rows():
            cell_count += max(len(row), 1)
            require_few_cells(cell_count, path)
            for cell in (cell for cell in row if cell.value is not None):
                cells.setdefault(cell.row, {})[cell.column] = _text_of(cell.value)
                if isinstance(cell.value, int | float) and not isinstance(cell.value, bool):
                    number = show_number(cell.value, cell.number_format or "")
                    shown.setdefault(cell.column, {})[cell.row] = number
        numbers = set()
        for column, in_column in shown.items():
            for row_number, text in _texts_of_column(in_column).items():
                cells[row_number][column] = text
                numbers.add(text)

        merged, uncomputed = _scan_sheet(archive, sheet._worksheet_path)
        for column, top, bottom in merged:
            # A name that is merged down several rows belongs to each of them.
            cell_count += max(bottom - top, 0)
            require_few_cells(cell_count, path)
            for row_number in range(top + 1, bottom + 1):
                if row_number in cells and column in cells.get(top, {}):
                    cells[row_number][column] = cells[top][column]
        yield Worksheet(sheet.title, cells, frozenset(numbers), uncomputed)


def _scan_sheet(
    archive: ZipFile, member: str
) -> tuple[list[tuple[int, int, int]], tuple[str, ...]]:
    """Return the column, top and bottom of each merged range, and the formulas without a result.

    openpyxl tells of neither while it reads a sheet row by row.
    """
    from openpyxl.utils import range_boundaries

    merged = []
    uncomputed = []
    with archive.open(member) as file:
        for _, element in ElementTree.iterparse(file):
            name = element.tag.rpartition("}")[2]
            if name == "mergeCell":
                left, top, _, bottom = range_boundaries(element.get("ref", ""))
                merged.append((left or 0, top or 0, bottom or 0))
            elif name == "c" and element.find("{*}f") is not None:
                if not element.findtext("{*}v") and element.get("t") != "str":
                    uncomputed.append(element.get("r", "?"))
            elif name == "row":
                element.clear()
    return merged, tuple(uncomputed)


def _text_of(value: object) -> str:
    """Return the value of a cell that holds no number as text."""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return str(value)


def _texts_of_column(numbers: dict[int, ShownNumber]) -> dict[int, str]:
    """Return the text of each of a column's numbers, by its row.

    Unknown words would make text of a number, so they are dropped unless they differ between rows.
    """
    words_differ = len({each.words for each in numbers.values()} - {""}) > 1
    return {
        row: each.in_full if each.words and (words_differ or each.has_known_words) else each.plain
        for row, each in numbers.items()
    }


def _too_large_error(path: Path) -> TooLarge:
    """Return the error for a workbook that is over either limit."""
    return TooLarge(
        f"{path} is too large a workbook for a manifest. Save its list of files as CSV."
    )
