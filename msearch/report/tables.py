"""A result is printed as a short table for people, or in full as JSON or CSV for scripts."""

import csv
import io
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from msearch.common.quantities import parse_quantity
from msearch.common.validation import is_printable

#: Shares below the first or above the second would round to 0% or 100%.
_ROUNDS_TO_ZERO = 0.005
_ROUNDS_TO_ONE = 0.995

#: The start of a cell that a spreadsheet would take for a formula, unless it is a number.
_FORMULA = re.compile(r"\s*[-+=@]")
_NUMBER = re.compile(r"[-+]?\d+\.?\d*([eE][-+]?\d+)?")

#: A number with more decimals than anyone types, as a change of unit leaves it.
_LONG_DECIMAL = re.compile(r"\d+\.\d{5,}")
#: The significant digits to which a table rounds it. Origin: more than a measurement has.
_QUANTITY_DIGITS = 5
#: Numbers of a size between these are written without an exponent. Origin: judgement.
_PLAIN_SIZES = (1e-4, 1e9)

OutputFormat = Literal["table", "json", "csv"]

#: Values by the name of their column, in the order in which they are shown.
Row = dict[str, Any]


@dataclass(frozen=True)
class Report:
    """A report holds one result in each of the formats that a command can print.

    Attributes
    ----------
    text : str
        The rounded text for people.
    document : dict
        The whole result, for JSON.
    rows : sequence of dict
        The lines of the CSV.
    status : int
        The command's exit status.
    headings : sequence of str
        The columns that the CSV has even with no rows.
    """

    text: str
    document: Row
    rows: Sequence[Row]
    status: int = 0
    headings: Sequence[str] = ()

    def render(self, format: OutputFormat) -> str:
        """Return the result in one format, with no final newline."""
        if format == "json":
            return json.dumps(self.document, indent=2)
        if format == "csv":
            return _csv(self.rows, self.headings)
        return printable(self.text, keep="\n")


def table(rows: Sequence[Row], right: Sequence[str] = ()) -> str:
    """Return aligned columns under the rows' keys. Those named in `right` align right."""
    columns = []
    for name in column_names(rows):
        cells = [printable(name)] + [printable(_rounded_text(row.get(name))) for row in rows]
        width = max(map(len, cells))
        if name in right:
            columns.append([cell.rjust(width) for cell in cells])
        else:
            columns.append([cell.ljust(width) for cell in cells])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def fact_lines(facts: Row) -> str:
    """Return a line for each name and its value, with the values aligned."""
    width = max(map(len, facts))
    return "\n".join(
        f"{name:{width}}  {printable(cell_text(value))}" for name, value in facts.items()
    )


def with_metadata(row: Row, metadata: Row) -> Row:
    """Return a row with metadata appended. A key that is taken gets the prefix `metadata.`."""
    return row | {
        f"metadata.{key}" if key in row else key: value for key, value in metadata.items()
    }


def cell_text(value: object) -> str:
    """Return a value as text: nothing for None, a string as it is, and anything else as JSON."""
    if value is None:
        return ""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def significant(number: float, digits: int) -> str:
    """Return a number to so many significant digits, with an exponent only if it is extreme.

    >>> significant(283.4, 2), significant(123456, 4), significant(0.5, 4), significant(2e14, 2)
    ('280', '123500', '0.5', '2e+14')
    """
    text = f"{number:.{digits}g}"
    return f"{float(text):.12g}" if _PLAIN_SIZES[0] <= abs(number) < _PLAIN_SIZES[1] else text


def _rounded_text(value: object) -> str:
    """Return `cell_text`, with a value such as "510.212039694 MPa" rounded."""
    text = cell_text(value)

    def rounded(part: re.Match[str]) -> str:
        return significant(float(part[0]), _QUANTITY_DIGITS)

    if isinstance(value, list) and any(_rounded_text(each) != cell_text(each) for each in value):
        return cell_text([_rounded_text(each) if isinstance(each, str) else each for each in value])
    quantity = parse_quantity(text) if _LONG_DECIMAL.search(text) else None
    return _LONG_DECIMAL.sub(rounded, text) if quantity and quantity.unit else text


def percent(share: float) -> str:
    """Return a share as a percentage, but never as 0% or 100%, since a model is never certain."""
    if share < _ROUNDS_TO_ZERO:
        return "<1%"
    if share > _ROUNDS_TO_ONE:
        return ">99%"
    return f"{share:.0%}"


def printable(text: str, keep: str = "") -> str:
    """Return text with its control characters escaped, except those in `keep`.

    Names and metadata could otherwise steer the terminal.
    """
    if is_printable(text):
        return text
    return "".join(
        char if is_printable(char) or char in keep else repr(char)[1:-1] for char in text
    )


def _csv(rows: Sequence[Row], headings: Sequence[str]) -> str:
    """Return rows as CSV under a line of headings."""
    names = column_names(rows) or headings
    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\n")
    writer.writerow(map(_csv_cell, names))
    for row in rows:
        writer.writerow([_csv_cell(row.get(name)) for name in names])
    return output.getvalue().removesuffix("\n")


def _csv_cell(value: object) -> str:
    """Return a value as text that a spreadsheet will not run as a formula."""
    text = printable(cell_text(value), keep="\n")
    if _FORMULA.match(text) and not _NUMBER.fullmatch(text):
        return f"'{text}"  # a spreadsheet takes a leading apostrophe to mean text
    return text


def column_names(rows: Sequence[Row]) -> list[str]:
    """Return every key of the rows once, in order of first appearance."""
    return list(dict.fromkeys(name for row in rows for name in row))
