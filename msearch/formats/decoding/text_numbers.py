"""Lines of text into numbers, whatever parts them and whichever decimal mark they use."""

import csv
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

Numbers = NDArray[np.float64]
Delimiter = str | None
"""None stands for any run of white space."""

_DELIMITERS = ("\t", ";", "|", ",", None)
_LINES_AT_ONCE = 50_000
_COMMENT = re.compile(r"[\s\"]*(?:#(?!N/A|[A-Z/0]+[!?])|%|//)")
_BLANK = re.compile(r"[\s,;|\"\0\x1a]*")


@dataclass(frozen=True)
class Columns:
    values: Numbers
    """Shape (line, column)."""
    warnings: tuple[str, ...]


def number(cell: str) -> float | None:
    """
    >>> number(" 1,5"), number("2e3"), number("x")
    (1.5, 2000.0, None)
    """
    try:
        return float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        return None


def split(line: str, delimiter: Delimiter) -> list[str]:
    if '"' in line:
        text = line.rstrip("\n") if delimiter else " ".join(line.split())
        with suppress(csv.Error):
            return next(csv.reader([text], delimiter=delimiter or " ", skipinitialspace=True))
    return line.rstrip("\n").split(delimiter)


def count_numbers(cells: Iterable[str]) -> int:
    return sum(number(cell) is not None for cell in cells)


def delimiter_of(lines: Sequence[str]) -> Delimiter:
    """The one that yields the most numbers.

    >>> delimiter_of(["1,5;2,5;3"]), delimiter_of(["1, 5, 2"]), delimiter_of(["1,5 2,5 3,5"])
    (';', ',', None)
    """
    return max(_DELIMITERS, key=lambda each: sum(count_numbers(split(x, each)) for x in lines))


def is_blank(line: str) -> bool:
    """A spreadsheet writes an empty row as delimiters, and a cut-off file may end in zero bytes."""
    return bool(_BLANK.fullmatch(line))


def is_comment(line: str) -> bool:
    """A spreadsheet's errors, such as #N/A and #DIV/0!, are cells and not comments."""
    return bool(_COMMENT.match(line))


def read_columns(path: Path, skip: int, delimiter: Delimiter, wanted: Sequence[int]) -> Columns:
    """Those columns of every line after the first `skip`. Damaged lines are left out."""
    parts, damaged = [np.empty((0, len(wanted)))], []
    for start, lines in _batches(path, skip):
        try:
            parts.append(_parse_quickly(lines, delimiter, wanted))
        except ValueError:
            values, bad = _parse_carefully(lines, delimiter, wanted)
            parts.append(values)
            damaged += [start + each + 1 for each in bad]
    values = np.concatenate(parts)
    if not damaged:
        return Columns(values, ())
    what = f"has missing or unreadable numbers in line {damaged[0]}"
    if len(damaged) > 1:
        what += f" and {len(damaged) - 1:,} more"
    if len(damaged) > len(values):
        raise UnusableData(f"{what}. Export it again.")
    return Columns(values, (f"{what}; those points are left out.",))


def _batches(path: Path, skip: int) -> Iterator[tuple[int, list[str]]]:
    with open_text(path) as file:
        rest = islice(file, skip, None)
        while lines := list(islice(rest, _LINES_AT_ONCE)):
            if not all(map(is_blank, lines)):
                yield skip, lines
            skip += len(lines)


def _parse_quickly(lines: list[str], delimiter: Delimiter, wanted: Sequence[int]) -> Numbers:
    if delimiter != ",":
        lines = [line.replace(",", ".") for line in lines]
    return np.loadtxt(
        lines, delimiter=delimiter, usecols=wanted, comments=None, quotechar='"', ndmin=2
    )


def _parse_carefully(
    lines: list[str], delimiter: Delimiter, wanted: Sequence[int]
) -> tuple[Numbers, list[int]]:
    rows, damaged = [], []
    for index, line in enumerate(lines):
        if is_blank(line) or is_comment(line):
            continue
        cells = split(line, delimiter)
        row = [number(cells[each]) if each < len(cells) else None for each in wanted]
        if None in row:
            damaged.append(index)
        else:
            rows.append(row)
    return np.array(rows, float).reshape(-1, len(wanted)), damaged
