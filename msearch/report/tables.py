"""One result as a short table for people, and in full as JSON or CSV for scripts."""

import csv
import io
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from msearch.common.validation import is_printable

Format = Literal["table", "json", "csv"]
Row = dict[str, Any]

_FORMULA = re.compile(r"\s*[-+=@]")
_NUMBER = re.compile(r"[-+]?\d+\.?\d*([eE][-+]?\d+)?")


@dataclass(frozen=True)
class Report:
    text: str
    document: Row
    rows: Sequence[Row]
    status: int = 0
    """The command's exit status."""

    def render(self, format: Format) -> str:
        if format == "json":
            return json.dumps(self.document, indent=2)
        return _csv(self.rows) if format == "csv" else printable(self.text, keep="\n")


def table(rows: Sequence[Row], right: Sequence[str] = ()) -> str:
    """Aligned columns under the rows' keys. Those named in `right` align right."""
    columns = []
    for name in _columns(rows):
        cells = [printable(each) for each in (name, *(cell(row.get(name)) for row in rows))]
        width = max(map(len, cells))
        columns.append(
            [each.rjust(width) if name in right else each.ljust(width) for each in cells]
        )
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def fields(row: Row) -> str:
    """A name and its value on each line."""
    width = max(map(len, row))
    return "\n".join(f"{name:{width}}  {printable(cell(value))}" for name, value in row.items())


def percent(share: float) -> str:
    """A model is never certain."""
    return "<1%" if share < 0.005 else ">99%" if share > 0.995 else f"{share:.0%}"


def with_metadata(row: Row, metadata: Row) -> Row:
    return row | {
        f"metadata.{key}" if key in row else key: value for key, value in metadata.items()
    }


def _csv(rows: Sequence[Row]) -> str:
    out, columns = io.StringIO(), _columns(rows)
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(map(_inert, columns))
    writer.writerows([_inert(row.get(name)) for name in columns] for row in rows)
    return out.getvalue().removesuffix("\n")


def _inert(value: object) -> str:
    """A spreadsheet takes a leading apostrophe to mean text, and so runs no formula."""
    text = printable(cell(value), keep="\n")
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def _columns(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row))


def cell(value: object) -> str:
    if value is None:
        return ""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def printable(text: str, keep: str = "") -> str:
    """Names and metadata must not steer the terminal."""
    if is_printable(text):
        return text
    return "".join(c if is_printable(c) or c in keep else repr(c)[1:-1] for c in text)
