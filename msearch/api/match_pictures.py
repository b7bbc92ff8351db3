"""Chooses the pictures of a result: the query's first fields, and the best field of each match."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from msearch.common.defaults import UPGRADE_ADDS_THUMBNAILS
from msearch.common.units import Scale
from msearch.grains.microstructure import Microstructure, field_numbers
from msearch.grains.section import Section
from msearch.grains.thumbnail import (
    SHOWN_FIELDS,
    Drafts,
    Thumbnail,
    draft_thumbnail,
    shown_section,
)
from msearch.search.results import Match, Result
from msearch.storage.records import Record
from msearch.storage.settings import FIRST_FORMAT
from msearch.storage.snapshot import Snapshot
from msearch.storage.thumbnail_records import ShownField
from msearch.windows.appearance.views import Views
from msearch.windows.fields import Described


def with_query_pictures(
    result: Result, structures: Sequence[Microstructure], described: Described, scale: Scale
) -> Result:
    """Return a result that can show the first few fields of its query."""
    cut_from = described.cut_from or structures
    numbers = dict(zip(cut_from, field_numbers(cut_from), strict=True))
    fields = {each: numbers.get(each) for each in structures[:SHOWN_FIELDS]}
    drafts = [
        draft_thumbnail(structure, scale, _section_to_show(structure, field, result))
        for structure, field in fields.items()
    ]
    return replace(result, _thumbnails=Drafts(drafts), _shown_fields=tuple(fields.values()))


def with_match_pictures(result: Result, snapshot: Snapshot, query: Sequence[Views]) -> Result:
    """Return a result that can show each match. `query` has the views of its fields, if any."""
    matches = [
        replace(match, _thumbnail=_best_thumbnail(match, snapshot, query))
        for match in result.matches
    ]
    note = UPGRADE_ADDS_THUMBNAILS if snapshot.basis().format == FIRST_FORMAT else None
    return replace(result, matches=tuple(matches), _picture_note=note)


def _section_to_show(structure: Microstructure, field: int | None, result: Result) -> Section:
    """Return where a field's first window was cut, unless only its middle has its own colours."""
    if structure._plane or field not in result._fields:
        return shown_section(structure)
    first = result.origins[result._fields.index(field)]
    return shown_section(structure, first.axis, first.section)


def _best_thumbnail(match: Match, snapshot: Snapshot, query: Sequence[Views]) -> Thumbnail | None:
    """Return the field that looks most like the query, or else that holds its nearest windows."""
    record = snapshot.records[match.material]
    shown = snapshot.shown_fields(record)
    if not shown:
        return None
    if query and record.pictures and len(shown) > 1:
        merits = _likenesses(shown, record, snapshot, query)
    else:
        merits = [_share_of_knn(field, match) for field in shown]
    return snapshot.thumbnail(match.material, merits.index(max(merits)))


def _share_of_knn(field: ShownField, match: Match) -> float:
    """Return how much a field's windows add to the `knn` score of a match, less a factor."""
    own = [each for each in match.neighbours if each.window in field.windows]
    return sum(1 / max(neighbour.distance, 1) for neighbour in own)


def _likenesses(
    shown: list[ShownField], record: Record, snapshot: Snapshot, query: Sequence[Views]
) -> list[float]:
    """Return a number for each field that is higher the more it looks like the query."""
    likeness: dict[int | None, float] = {
        field.views.checksum: -sum(_difference(field.views, views) for views in query)
        for field in snapshot.fields(record)
        if field.views
    }
    return [likeness.get(field.checksum, -np.inf) for field in shown]


def _difference(a: Views, b: Views) -> float:
    """Return the mean squared difference of two fields' views, at any levels that they share."""
    squares = np.square(a.vectors.astype(np.float64)[:, None] - b.vectors).mean(axis=-1)
    is_shared = np.equal.outer(a.levels, b.levels) & (a.unit == b.unit)
    return float((squares[is_shared] if is_shared.any() else squares).mean())
