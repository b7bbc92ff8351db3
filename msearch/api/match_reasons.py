"""Lets the matches of a result say how the query differs from them, when they are asked to.

Counting the query's grains can take as long as the search, so they are only packed away here.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

from msearch.api.compare_summaries import summarise_counts, widths_at_scale, with_grains
from msearch.api.measure_inputs import count_sections
from msearch.common.units import Scale
from msearch.grains.microstructure import Microstructure, is_solid
from msearch.grains.runs import PackedSection, Runs
from msearch.grains.summary import TILES, GrainSummary
from msearch.metric.reasons import Reason, find_reasons
from msearch.search.results import Match, Result
from msearch.storage.grain_records import GRAINS, StoredGrains, decode_grains
from msearch.storage.snapshot import Snapshot


class QueryGrains:
    """The grains of a query's fields, which are counted when their `summary` is first read."""

    def __init__(self, structures: Sequence[Microstructure], scale: Scale, window: int) -> None:
        """Keep a packed copy of the fields that have grains, and that the scale takes."""
        widths = widths_at_scale(with_grains(structures), scale, window)
        self._scale = scale
        self._widths = list(widths.values())
        self._fields = [
            (
                list(map(PackedSection.of, each._measured_sections)),
                None if each._picture_mask is None else Runs.of(each._picture_mask),
                is_solid(each),
            )
            for each in widths
        ]

    @cached_property
    def summary(self) -> GrainSummary | None:
        """Their summary, or None if no field has grains."""
        counts = [
            count_sections(
                [each.section() for each in packed], keep.array() if keep else None, solid, TILES
            )
            for packed, keep, solid in self._fields
        ]
        return summarise_counts(counts, self._widths, self._scale)


def with_reasons(
    result: Result, snapshot: Snapshot, query: QueryGrains | StoredGrains, *, symmetric: bool
) -> Result:
    """Return a result whose matches can give their `reasons`, if the index has their grains."""

    def explained(match: Match) -> Match:
        if GRAINS not in snapshot.records[match.material].attachments:
            return match
        stored = snapshot.attachment(match.material, GRAINS)
        return replace(match, _find_reasons=partial(_reasons, query, stored, symmetric))

    return replace(result, matches=tuple(map(explained, result.matches)))


def _reasons(
    query: QueryGrains | StoredGrains, stored: bytes, symmetric: bool
) -> tuple[Reason, ...] | None:
    """Return how a query differs from the material whose attachment `GRAINS` is `stored`."""
    own, other = query.summary, decode_grains(stored).summary
    if not (own and own.log_diameter and other and other.log_diameter):
        return None
    return find_reasons(own, other, symmetric=symmetric)
