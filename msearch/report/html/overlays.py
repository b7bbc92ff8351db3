"""The templates draw their boxes and bars at these positions, in percent of the picture."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from msearch.grains.thumbnail import Thumbnail
    from msearch.search.results import Match
    from msearch.windows.sample import Origin

#: Space left at each end of the axis of scores, in percent of its cell. Origin: not recorded.
_AXIS_MARGIN = 4


class WindowBox(NamedTuple):
    """A box outlines one window on a thumbnail, from its top left corner. Numbers count from 1."""

    number: int
    x: float
    y: float
    width: float
    height: float


class ScoreBar(NamedTuple):
    """A bar marks a score at `middle`, and reaches one standard error to either side."""

    low: float
    middle: float
    high: float


def window_boxes(
    thumbnail: Thumbnail, origins: Sequence[Origin], fields: Sequence[int], shown_field: int
) -> Iterator[WindowBox]:
    """Yield a box for each window that lies in a thumbnail, which shows the field `shown_field`.

    `fields` gives the number of the field of view that each window was cut from.
    """
    place = thumbnail._place
    for number, (origin, field) in enumerate(zip(origins, fields, strict=True), 1):
        if (field, origin.axis, origin.section) == (shown_field, place.axis, place.section):
            yield WindowBox(
                number,
                x=_percent_of((origin.column or 0) - place.left, place.columns),
                y=_percent_of((origin.row or 0) - place.top, place.rows),
                width=_percent_of(origin.width or 0, place.columns),
                height=_percent_of(origin.height or 0, place.rows),
            )


def score_bars(matches: Sequence[Match]) -> list[ScoreBar]:
    """Return a bar for each match, on one axis that just holds them all."""
    lows = [match.score - (match.standard_error or 0) for match in matches]
    highs = [match.score + (match.standard_error or 0) for match in matches]
    axis_start = min(lows)
    axis_span = max(highs) - axis_start
    percent_per_unit = (100 - 2 * _AXIS_MARGIN) / (axis_span or 1)

    def position(score: float) -> float:
        return round(_AXIS_MARGIN + percent_per_unit * (score - axis_start), 1)

    return [
        ScoreBar(position(low), position(match.score), position(high))
        for low, match, high in zip(lows, matches, highs, strict=True)
    ]


def _percent_of(length: float, whole: int) -> float:
    """Return a length as a percentage of another, to two decimals."""
    return round(100 * (length / whole), 2)
