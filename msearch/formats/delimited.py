"""Delimited text: a grid of labels, or a table of points. This module tells which."""

import re
from itertools import islice
from pathlib import Path

from msearch.common.errors import UnusableData
from msearch.formats.decoding import text_numbers
from msearch.formats.decoding.text_encoding import open_text
from msearch.formats.ebsd import ang, ctf
from msearch.formats.grids import point_table, text_grid
from msearch.formats.orientations import Orientations
from msearch.formats.raster import Raster

_LINES_SEARCHED = 2000  # for the first numbers
_LINES_JUDGED = 20


def load(path: Path, array: str | None) -> Raster | Orientations:
    """`array` names the column of grain ids in a table."""
    header, body, delimiter = _start(path)
    text = "".join(header)
    table = point_table.describe(header, text_numbers.split(body, delimiter), delimiter)
    if not table or table.grain_column(array) is None:
        if "Channel Text File" in text:
            return ctf.load(path)
        if re.search(r"^#\s*Symmetry\s", text, re.MULTILINE):
            return ang.load(path)
    if table:
        return point_table.read(path, table, array)
    return text_grid.read(path, delimiter)


def _start(path: Path) -> tuple[list[str], str, text_numbers.Delimiter]:
    """The lines before the numbers, the first line of those, and what parts them."""
    with open_text(path) as file:
        lines = list(islice(file, _LINES_SEARCHED))
    filled = [line for line in lines if _may_be_data(line)]
    # Judged far from the top, where no title is, but not at the very end, where a footer may be.
    judged = filled[len(filled) // 2 :][:_LINES_JUDGED]
    delimiter = text_numbers.delimiter_of(judged)
    counts = sorted(
        text_numbers.count_numbers(text_numbers.split(line, delimiter)) for line in judged
    )
    usual = counts[len(counts) // 2] if counts else 0
    if usual < 2:
        raise UnusableData(
            "is not a map: it holds no rows of numbers. "
            "Give a grid of labels, or a table with x, y and grain id columns."
        )
    first = next(
        index
        for index, line in enumerate(lines)
        if _may_be_data(line)
        and text_numbers.count_numbers(text_numbers.split(line, delimiter)) > 0.7 * usual
    )
    return lines[:first], lines[first], delimiter


def _may_be_data(line: str) -> bool:
    return not (text_numbers.is_blank(line) or text_numbers.is_comment(line))
