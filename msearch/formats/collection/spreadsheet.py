"""A table as a spreadsheet saves it, into rows of text."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from msearch.common.errors import InputError, describe_error
from msearch.formats.decoding.text_encoding import unicode_encoding

_CODE_PAGES = [f"cp{n}" for n in (1252, 1250, 1251, 1253, 1254, 932, 936, 949, 950)] + [
    "mac_roman",
    "cp850",
]
_DELIMITERS = ",;\t|"
_ROWS_ABOVE_HEADER = 50
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class SheetRow:
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Sheet:
    header: list[str]
    rows: list[SheetRow]
    """None is blank, and each is as long as the header."""
    delimiter: str
    guessed_encoding: str | None


def readings_of(
    path: Path, encoding: str | None, merit: Callable[[list[str]], int]
) -> Iterator[Sheet]:
    """The sheet in its encoding. If the file does not tell that, in each likely code page.

    The header is the first row of the highest `merit`, which also settles the delimiter.
    """
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path} cannot be opened: {describe_error(error)}. Check its rights."
        ) from error
    if data.startswith(_WORKBOOKS):
        raise InputError(f"{path} is a workbook or an archive. Save the manifest as CSV.")
    marked = encoding or unicode_encoding(data)
    if (text := _decoded(data, marked)) is not None:
        yield _parse(text, path, merit, None)
    elif encoding or marked != "utf-8":
        raise InputError(f"{path} is not {marked} text. Save it as CSV UTF-8, or give --encoding.")
    else:
        text = data.decode(errors="replace")
        if sum(not each.isascii() for each in text) > 3 * text.count("\ufffd"):  # a stray byte
            yield _parse(text, path, merit, "utf-8")
        for page in _CODE_PAGES:
            if (text := _decoded(data, page)) is not None:
                yield _parse(text, path, merit, page)


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding).replace("\ufeff", "").rstrip("\x1a\0")
    except UnicodeError:
        return None
    except LookupError:
        raise InputError(f"{encoding!r} is no encoding. Use one such as cp1250.") from None


def _parse(text: str, path: Path, merit: Callable[[list[str]], int], guess: str | None) -> Sheet:
    candidates = (
        (delimiter, row)
        for delimiter in _DELIMITERS
        for row in islice(_rows(text, delimiter, path), _ROWS_ABOVE_HEADER)
    )
    delimiter, header = max(
        candidates,
        key=lambda each: (merit(each[1].cells), -each[1].line, len(each[1].cells)),
        default=(",", SheetRow(0, [])),
    )
    if not merit(header.cells):
        return Sheet([], [], delimiter, guess)
    rows, width = [], len(header.cells)
    for row in _rows(text, delimiter, path):
        if row.line <= header.line or row.cells == header.cells:
            continue
        if len(row.cells) > width:
            raise InputError(
                f"{path}, line {row.line}, has more cells than the header: {row.cells[-1]!r}. "
                f"Name that column, or put quotes around any cell that holds {delimiter!r}."
            )
        if any(cell.count("\n") and cell.count(delimiter) >= width - 1 > 0 for cell in row.cells):
            _require_closed_quotes(text, path, row.line)
        rows.append(SheetRow(row.line, row.cells + [""] * (width - len(row.cells))))
    return Sheet(header.cells, rows, delimiter, guess)


def _require_closed_quotes(text: str, path: Path, line: int) -> None:
    if text.count('"') % 2:
        raise InputError(f"{path}, line {line}, opens a quote that swallows other rows. Close it.")


def _rows(text: str, delimiter: str, path: Path) -> Iterator[SheetRow]:
    """Those that hold anything, without their trailing blanks."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for raw in reader:
            cells = [_tidy(cell) for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield SheetRow(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{path}, line {line}, is not CSV: {describe_error(error)}. Save it again."
        ) from None


def _tidy(cell: str) -> str:
    """Without invisible marks, or the ="…" that keeps a spreadsheet from changing a value."""
    cell = re.sub("[\u200b\u200e\u200f\u202a\u202c\u2060]", "", cell.replace("\xa0", " ")).strip()
    return unicodedata.normalize("NFC", re.sub(r'^="(.*)"$', r"\1", cell))
