"""A map of the collection is printed as a list of places."""

from __future__ import annotations

from typing import TYPE_CHECKING

from msearch.report.tables import Report, Row, table, with_metadata

if TYPE_CHECKING:
    from msearch.api.collection_map import CollectionMap


def map_report(result: CollectionMap) -> Report:
    """Return each material's place. The table adds its colour's value, and the CSV its metadata."""
    exact_rows, rounded_rows = [], []
    for name, (x, y), metadata, value in zip(
        result.names, result.coordinates.tolist(), result.metadata, result.values, strict=True
    ):
        colour: Row = {result.colour: value} if result.colour else {}
        exact_rows.append(with_metadata({"material": name, "x": x, "y": y}, metadata | colour))
        rounded = {
            key: each if isinstance(each, str | None) else f"{each:.4g}"
            for key, each in colour.items()
        }
        rounded_rows.append(
            with_metadata({"material": name, "x": f"{x:z.3f}", "y": f"{y:z.3f}"}, rounded)
        )
    text = table(rounded_rows, ("x", "y")) if rounded_rows else "The index is empty."
    return Report(text, result.to_dict(), exact_rows)
