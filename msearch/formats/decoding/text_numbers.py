"""Turn lines of text into numbers, with any delimiter and either decimal mark."""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import UnusableData
from msearch.formats.decoding.text_encoding import open_text

#: The delimiters that are tried. Of two that yield as many numbers, the earlier wins.
_DELIMITERS = ("\t", ";", "|", ",", None)
#: Lines that are parsed at once. Origin: not recorded.
_LINES_PER_BATCH = 50_000
#: The start of a comment. A spreadsheet's errors, such as #N/A and #DIV/0!, are cells instead.
_COMMENT_START = re.compile(r"[\s\"]*(?:#(?!N/A|[A-Z/0]+[!?])|%|//|\*\*(?!\*))")
#: A spreadsheet writes an empty row as delimiters, and a cut-off file may end in zero bytes.
_BLANK_LINE = re.compile(r"[\s,;|\"\0\x1a]*")

#: Numbers that were read from text: a row, a column or a whole table.
ParsedNumbers = NDArray[np.float64]
#: What separates the cells of a line. None stands for any run of white space.
Delimiter = str | None


@dataclass(frozen=True)
class ParsedColumns:
    """Parsed columns hold numbers, with shape (line, column), and warnings of damaged lines."""

    values: ParsedNumbers
    warnings: tuple[str, ...]


def read_columns(
    path: Path, header_lines: int, delimiter: Delimiter, columns: Sequence[int]
) -> ParsedColumns:
    """Read some columns, counted from 0, of every line after the first `header_lines`.

    Damaged lines are left out with a warning, unless they outnumber the sound ones.
    """
    parts = [np.empty((0, len(columns)))]
    damaged_lines = []
    for lines_before, lines in _batches(path, header_lines):
        try:
            parts.append(_parse_with_numpy(lines, delimiter, columns))
        except ValueError:
            values, damaged = _parse_line_by_line(lines, delimiter, columns)
            parts.append(values)
            damaged_lines += [lines_before + index + 1 for index in damaged]
    values = np.concatenate(parts)
    if not damaged_lines:
        return ParsedColumns(values, ())

    problem = f"has missing or unreadable numbers in line {damaged_lines[0]}"
    if len(damaged_lines) > 1:
        problem += f" and {len(damaged_lines) - 1:,} more"
    if len(damaged_lines) > len(values):
        raise UnusableData(f"{problem}. Export it again.")
    return ParsedColumns(values, (f"{problem}; those points are left out.",))


def parse_cell(cell: str) -> float | None:
    """Return the number in a cell, or None if it holds none.

    >>> parse_cell(" 1,5"), parse_cell("2e3"), parse_cell("x")
    (1.5, 2000.0, None)
    """
    try:
        return float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        return None


def positive_or_zero(text: str) -> float:
    """Return a size or a step from a header, or 0 if it is missing or makes no sense."""
    value = parse_cell(text)
    return value if value is not None and 0 < value < math.inf else 0


def split_cells(line: str, delimiter: Delimiter) -> list[str]:
    """Return the cells of a line. A delimiter inside quotes does not split a cell."""
    if '"' in line:
        text = line.rstrip("\n") if delimiter else " ".join(line.split())
        with suppress(csv.Error):
            return next(csv.reader([text], delimiter=delimiter or " ", skipinitialspace=True))
    return line.rstrip("\n").split(delimiter)


def count_numbers(cells: Iterable[str]) -> int:
    """Return how many of the cells hold a number."""
    return sum(parse_cell(cell) is not None for cell in cells)


def count_cells(cells: Sequence[str]) -> int:
    """Return the number of cells in a line, without the empty ones at its end."""
    return max((number for number, cell in enumerate(cells, start=1) if cell.strip()), default=0)


def detect_delimiter(lines: Sequence[str]) -> Delimiter:
    """Return the delimiter that yields the most numbers.

    >>> [detect_delimiter([line]) for line in ("1,5;2,5;3", "1, 5, 2", "1,5 2,5 3,5")]
    [';', ',', None]
    """

    def numbers_found(delimiter: Delimiter) -> int:
        return sum(count_numbers(split_cells(line, delimiter)) for line in lines)

    return max(_DELIMITERS, key=numbers_found)


def may_hold_data(line: str) -> bool:
    """Return whether a line is neither blank nor a comment."""
    return not (is_blank(line) or is_comment(line))


def is_blank(line: str) -> bool:
    """Return whether a line holds nothing but white space, delimiters, quotes and padding."""
    return bool(_BLANK_LINE.fullmatch(line))


def is_comment(line: str) -> bool:
    """Return whether a line is a comment, which starts with #, %, // or **."""
    return bool(_COMMENT_START.match(line))


def _batches(path: Path, header_lines: int) -> Iterator[tuple[int, list[str]]]:
    """Yield the lines after the header in batches, each with the number of lines before it."""
    lines_before = header_lines
    with open_text(path) as file:
        body = islice(file, header_lines, None)
        while lines := list(islice(body, _LINES_PER_BATCH)):
            if not all(map(is_blank, lines)):
                yield lines_before, lines
            lines_before += len(lines)


def _parse_with_numpy(
    lines: list[str], delimiter: Delimiter, columns: Sequence[int]
) -> ParsedNumbers:
    """Parse lines quickly, and raise ValueError if any is not a plain row of numbers."""
    if delimiter != ",":
        lines = [line.replace(",", ".") for line in lines]
    return np.loadtxt(
        lines, delimiter=delimiter, usecols=columns, comments=None, quotechar='"', ndmin=2
    )


def _parse_line_by_line(
    lines: list[str], delimiter: Delimiter, columns: Sequence[int]
) -> tuple[ParsedNumbers, list[int]]:
    """Return the numbers of the sound lines, and the indices of the damaged ones."""
    rows = []
    damaged = []
    for index, line in enumerate(lines):
        if not may_hold_data(line):
            continue
        cells = split_cells(line, delimiter)
        row = [parse_cell(cells[column]) if column < len(cells) else None for column in columns]
        if None in row:
            damaged.append(index)
        else:
            rows.append(row)
    return np.array(rows, float).reshape(-1, len(columns)), damaged
