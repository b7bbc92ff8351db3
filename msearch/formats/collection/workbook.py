"""Read the sheets of an Excel workbook (.xlsx) into rows of text, as they would be typed."""

import datetime
import io
import re
import threading
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from zipfile import ZipFile

from msearch.common.errors import InputError, TooLarge

# Origin of both: room for 50,000 rows of 20 columns. A longer manifest can be CSV.

#: Most bytes by which a workbook grows when it is unpacked.
MAX_UNPACKED_BYTES = 50_000_000
#: Most cells in a workbook, with the empty ones between them.
MAX_CELLS = 2_000_000

#: The first bytes of a ZIP file, such as .xlsx, and of an OLE file, such as .xls.
WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
#: The extensions of the workbooks that are read.
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")

#: A number format of zeros, which pads a number as 007 or 1.4310. Its groups are the zeros.
_PADDING_FORMAT = re.compile(r"(0{1,20})(?:\.(0{1,20}))?")
#: Text that a number format shows as it is, so that a % in it scales nothing.
_LITERAL_TEXT = re.compile(r'"[^"]*"|\\.')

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
        numbers = set()
        for row in sheet.iter_rows():
            cell_count += max(len(row), 1)
            require_few_cells(cell_count, path)
            for cell in (cell for cell in row if cell.value is not None):
                text = _text_of(cell.value, cell.number_format or "")
                cells.setdefault(cell.row, {})[cell.column] = text
                if isinstance(cell.value, int | float):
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


def _text_of(value: object, number_format: str) -> str:
    """Return a cell's value as text, with every digit that it has.

    >>> _text_of(0.125, "0%"), _text_of(7, "000"), _text_of(0.1 + 0.2, "General")
    ('12.5%', '007', '0.3')
    """
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if not isinstance(value, int | float):
        return str(value)
    if "%" in _LITERAL_TEXT.sub("", number_format):
        return f"{100 * value:.15g}%"
    if zeros := _PADDING_FORMAT.fullmatch(number_format):
        padded = f"{value:0{len(number_format)}.{len(zeros[2] or '')}f}"
        if float(padded) == value:
            return padded
    return f"{value:.15g}"  # the digits that Excel keeps


def _too_large_error(path: Path) -> TooLarge:
    """Return the error for a workbook that is over either limit."""
    return TooLarge(
        f"{path} is too large a workbook for a manifest. Save its list of files as CSV."
    )
