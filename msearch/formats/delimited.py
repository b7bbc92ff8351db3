"""Tell what a delimited text file holds, and call the reader for that.

It may be a grid of labels, a table of points, or a dump or an EBSD map under another extension.
"""

import re
from itertools import compress, count, islice
from pathlib import Path

from msearch.common.errors import UnusableData
from msearch.formats.decoding.text_encoding import open_text
from msearch.formats.decoding.text_header import parse_header
from msearch.formats.decoding.text_numbers import (
    Delimiter,
    count_numbers,
    detect_delimiter,
    may_hold_data,
    parse_cell,
    split_cells,
)
from msearch.formats.ebsd import ang, ctf
from msearch.formats.grids import point_table, spparks, text_grid
from msearch.formats.orientations import Orientations
from msearch.formats.raster import Raster

# How the start of the data is found. Origin: not recorded.

#: Lines at the top of a file that are searched for the first row of numbers.
_MAX_LINES_SEARCHED = 2000
#: Lines from which the delimiter and the usual count of numbers in a row are judged.
_TYPICAL_LINE_COUNT = 20
#: Fewest numbers in the usual row of a map or a table.
_MIN_NUMBERS_PER_ROW = 2
#: The data starts at the first line that holds more than this share of the usual count.
_MIN_SHARE_OF_USUAL_COUNT = 0.7


def load(path: Path, array: str | None) -> Raster | Orientations:
    """Read delimited text. `array` names the column of grain ids in a table."""
    with open_text(path) as file:
        lines = list(islice(file, _MAX_LINES_SEARCHED))
    if spparks.is_dump(lines):
        return spparks.load(path, array)
    header, first_row, delimiter = _split_header(lines)
    table = point_table.detect_table(header, split_cells(first_row, delimiter), delimiter)
    if table is None or table.grain_column(array) is None:
        header_text = "".join(header)
        if "Channel Text File" in header_text:
            return ctf.load(path)
        if re.search(r"^#\s*Symmetry\s", header_text, re.MULTILINE):
            return ang.load(path)
    if table is not None:
        return point_table.read(path, table, array, header)
    return text_grid.read(path, delimiter, parse_header(header))


def _split_header(lines: list[str]) -> tuple[list[str], str, Delimiter]:
    """Return the lines before the rows of numbers, the first of those rows, and the delimiter."""
    candidates = [line for line in lines if may_hold_data(line)]
    # Typical lines come from the middle: the top may hold a title, and the very end a footer.
    typical = candidates[len(candidates) // 2 :][:_TYPICAL_LINE_COUNT]
    delimiter = detect_delimiter(typical)

    def numbers_in(line: str) -> int:
        return count_numbers(split_cells(line, delimiter))

    counts = sorted(map(numbers_in, typical))
    usual_count = counts[len(counts) // 2] if counts else 0
    if usual_count == 1:  # which is a map only below a header that gives its size
        is_value = (parse_cell(line) is not None for line in lines)
        first = next(compress(count(), is_value), 0)
        if parse_header(lines[:first]).sizes:
            return lines[:first], lines[first], delimiter
    if usual_count < _MIN_NUMBERS_PER_ROW:
        raise UnusableData(
            "is not a map: it holds no rows of numbers. "
            "Give a grid of labels, or a table with x, y and grain id columns."
        )
    first = next(
        index
        for index, line in enumerate(lines)
        if may_hold_data(line) and numbers_in(line) > _MIN_SHARE_OF_USUAL_COUNT * usual_count
    )
    return lines[:first], lines[first], delimiter
