"""Read a workbook, or a CSV file however a spreadsheet saved it, into a header and rows of text."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from msearch.common.errors import InputError, describe_error
from msearch.formats.collection.workbook import (
    WORKBOOK_SIGNATURES,
    Worksheet,
    read_worksheets,
    require_few_cells,
)
from msearch.formats.decoding.text_encoding import unicode_encoding

# Origin of these two numbers: not recorded.

#: Number of rows at the top among which the header is looked for. Titles may come before it.
HEADER_SEARCH_ROWS = 50
#: Invalid UTF-8 may still be UTF-8 with stray bytes, if it has more than this many non-ASCII
#: characters for each one that cannot be decoded.
MIN_NON_ASCII_PER_STRAY_BYTE = 3

#: Encodings to try, in order, for a file that is not Unicode.
_CODE_PAGES = (
    "cp1252",  # Western European
    "cp1250",  # Central European
    "cp1251",  # Cyrillic
    "cp1253",  # Greek
    "cp1254",  # Turkish
    "cp932",  # Japanese
    "cp936",  # Simplified Chinese
    "cp949",  # Korean
    "cp950",  # Traditional Chinese
    "mac_roman",
    "cp850",  # MS-DOS
)
_DELIMITERS = ",;\t|"
#: Zero-width spaces and joiners, marks of the direction of writing, and the zeros of padding.
_INVISIBLE_MARKS = re.compile("[\0\u200b\u200e\u200f\u202a\u202c\u2060]")

#: Rates the cells of a row as a header. Higher is better, and 0 means that it cannot be one.
HeaderScore = Callable[[list[str]], int]


@dataclass(frozen=True)
class SheetRow:
    """One row of a sheet, with the line of the file that it starts on, counted from 1."""

    line: int
    cells: list[str]


@dataclass(frozen=True)
class Sheet:
    """A table of text, as one encoding gives it."""

    header: list[str]
    """Empty if no row can be the header."""
    rows: list[SheetRow]
    """The rows below the header, without blank ones. Each is as long as the header."""
    delimiter: str
    guessed_encoding: str | None
    """The encoding, if it was a guess."""
    numbers: frozenset[str] = frozenset()
    """The cells that a workbook stores as numbers. A point in these is a decimal one."""
    warnings: tuple[str, ...] = ()


def candidate_sheets(
    path: Path, encoding: str | None, header_score: HeaderScore
) -> Iterator[Sheet]:
    """Yield a file's sheet in its encoding, or if that is unknown, in each likely one.

    The header is the first row of the highest `header_score`, which also settles the delimiter.
    """
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path} cannot be opened: {describe_error(error)}. Check its rights."
        ) from error
    if data.startswith(WORKBOOK_SIGNATURES):
        yield _sheet_of_workbook(read_worksheets(data, path), path, header_score)
        return
    expected = encoding or unicode_encoding(data)
    text = _decode(data, expected)
    if text is not None:
        yield _parse_sheet(text, path, header_score, None)
    elif encoding or expected != "utf-8":
        raise InputError(
            f"{path} is not {expected} text. Save it as CSV UTF-8, or give --encoding."
        )
    else:
        for guess, text in _guess_encodings(data):
            yield _parse_sheet(text, path, header_score, guess)


def _sheet_of_workbook(worksheets: list[Worksheet], path: Path, header_score: HeaderScore) -> Sheet:
    """Return the first worksheet whose header scores best, with a warning if others have one."""
    sheets = {each.title: _to_sheet(each, path, header_score) for each in worksheets}
    titles = [title for title, sheet in sheets.items() if sheet.header]
    if not titles:
        return Sheet([], [], ",", None)
    title = max(titles, key=lambda each: header_score(sheets[each].header))
    sheet = sheets[title]
    if len(titles) == 1:
        return sheet
    others = ", ".join(repr(each) for each in titles if each != title)
    warning = f"{path} lists files in several sheets. Only {title!r} is read, and not {others}."
    return replace(sheet, warnings=(warning, *sheet.warnings))


def _to_sheet(worksheet: Worksheet, path: Path, header_score: HeaderScore) -> Sheet:
    """Return the header and the rows of a worksheet, without the columns that hold nothing."""
    columns = sorted({column for cells in worksheet.cells.values() for column in cells})
    require_few_cells(len(columns) * len(worksheet.cells), path)
    rows = [
        SheetRow(line, [_clean_cell(cells.get(column, "")) for column in columns])
        for line, cells in sorted(worksheet.cells.items())
    ]
    rows = [row for row in rows if any(row.cells)]
    header = max(rows[:HEADER_SEARCH_ROWS], key=lambda row: header_score(row.cells), default=None)
    if header is None or not header_score(header.cells):
        return Sheet([], [], ",", None)
    rows = [row for row in rows if row.line > header.line and row.cells != header.cells]
    warnings = tuple(
        f"{path} has formulas without a saved result, such as {cell}, which count as empty. "
        "Open it in a spreadsheet, and save it again."
        for cell in worksheet.uncomputed[:1]
    )
    return Sheet(header.cells, rows, ",", None, worksheet.numbers, warnings)


def _guess_encodings(data: bytes) -> Iterator[tuple[str, str]]:
    """Yield each likely encoding of bytes that are not valid UTF-8, with the text it gives."""
    as_utf8 = data.decode(errors="replace")
    non_ascii = sum(not character.isascii() for character in as_utf8)
    if non_ascii > MIN_NON_ASCII_PER_STRAY_BYTE * as_utf8.count("\ufffd"):
        yield "utf-8", as_utf8
    for code_page in _CODE_PAGES:
        text = _decode(data, code_page)
        if text is not None:
            yield code_page, text


def _decode(data: bytes, encoding: str) -> str | None:
    """Return the text without byte order or end-of-file marks, or None in a wrong encoding."""
    try:
        return data.decode(encoding).replace("\ufeff", "").rstrip("\x1a\0")
    except UnicodeError:
        return None
    except LookupError:
        raise InputError(f"{encoding!r} is no encoding. Use one such as cp1250.") from None


def _parse_sheet(
    text: str, path: Path, header_score: HeaderScore, guessed_encoding: str | None
) -> Sheet:
    """Return the header and the rows of CSV text. Repeats of the header are left out."""
    delimiter, header = _find_header(text, path, header_score)
    if not header_score(header.cells):
        return Sheet([], [], delimiter, guessed_encoding)
    width = len(header.cells)
    rows = []
    for row in _split_rows(text, delimiter, path):
        if row.line <= header.line or row.cells == header.cells:
            continue
        if len(row.cells) > width:
            raise InputError(
                f"{path}, line {row.line}, has more cells than the header: {row.cells[-1]!r}. "
                f"Name that column, or put quotes around any cell that holds {delimiter!r}."
            )
        if any(_looks_like_rows(cell, delimiter, width) for cell in row.cells):
            _require_closed_quotes(text, path, row.line)
        rows.append(SheetRow(row.line, row.cells + [""] * (width - len(row.cells))))
    return Sheet(header.cells, rows, delimiter, guessed_encoding)


def _find_header(text: str, path: Path, header_score: HeaderScore) -> tuple[str, SheetRow]:
    """Return the delimiter and the row that score best. Ties go to the earliest, then widest."""

    def rank(candidate: tuple[str, SheetRow]) -> tuple[int, int, int]:
        _, row = candidate
        return header_score(row.cells), -row.line, len(row.cells)

    candidates = (
        (delimiter, row)
        for delimiter in _DELIMITERS
        for row in islice(_split_rows(text, delimiter, path), HEADER_SEARCH_ROWS)
    )
    return max(candidates, key=rank, default=(",", SheetRow(0, [])))


def _looks_like_rows(cell: str, delimiter: str, width: int) -> bool:
    """Return whether a cell has a line break, and delimiters enough for a row of `width` cells."""
    return width > 1 and "\n" in cell and cell.count(delimiter) >= width - 1


def _require_closed_quotes(text: str, path: Path, line: int) -> None:
    """Raise, and blame `line`, if the text has an odd number of quotes."""
    if text.count('"') % 2:
        raise InputError(f"{path}, line {line}, opens a quote that swallows other rows. Close it.")


def _split_rows(text: str, delimiter: str, path: Path) -> Iterator[SheetRow]:
    """Yield the rows that hold anything, without the empty cells at their ends."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for raw_cells in reader:
            cells = [_clean_cell(cell) for cell in raw_cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield SheetRow(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{path}, line {line}, is not CSV: {describe_error(error)}. Save it again."
        ) from None


def _clean_cell(cell: str) -> str:
    """Remove invisible marks, and the ="…" that keeps a spreadsheet from changing a value."""
    cell = _INVISIBLE_MARKS.sub("", cell.replace("\xa0", " ")).strip()
    return unicodedata.normalize("NFC", re.sub(r'^="(.*)"$', r"\1", cell))
