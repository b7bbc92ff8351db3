"""One result as a short table for people, and in full as JSON or CSV for scripts."""

import csv
import io
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

Format = Literal["table", "json", "csv"]
Row = dict[str, Any]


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
        return _csv(self.rows) if format == "csv" else self.text


def table(rows: Sequence[Row], right: Sequence[str] = ()) -> str:
    """Aligned columns under the rows' keys. Those named in `right` align right."""
    columns = []
    for name in _columns(rows):
        cells = [_printable(cell) for cell in (name, *(_cell(row.get(name)) for row in rows))]
        width = max(map(len, cells))
        columns.append(
            [cell.rjust(width) if name in right else cell.ljust(width) for cell in cells]
        )
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def fields(row: Row) -> str:
    """A name and its value on each line."""
    width = max(map(len, row))
    return "\n".join(f"{name:{width}}  {_printable(_cell(value))}" for name, value in row.items())


def percent(share: float) -> str:
    """A model is never certain."""
    return "<1%" if share < 0.005 else ">99%" if share > 0.995 else f"{share:.0%}"


def with_metadata(row: Row, metadata: Row) -> Row:
    return row | {
        f"metadata.{key}" if key in row else key: value for key, value in metadata.items()
    }


def _csv(rows: Sequence[Row]) -> str:
    out = io.StringIO()
    writer = csv.DictWriter(out, _columns(rows), lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: _cell(value) for name, value in row.items()} for row in rows)
    return out.getvalue().removesuffix("\n")


def _columns(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row))


def _cell(value: object) -> str:
    if value is None:
        return ""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _printable(text: str) -> str:
    """Metadata must not steer the terminal."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)
