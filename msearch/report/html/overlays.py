"""The templates draw their boxes and bars at these positions, in percent of the picture."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from msearch.report.captions import round_length

if TYPE_CHECKING:
    from msearch.grains.thumbnail import Thumbnail
    from msearch.search.results import Match
    from msearch.windows.sample import Origin

#: Space left at each end of the axis of scores, in percent of its cell. Origin: not recorded.
_AXIS_MARGIN = 8
#: The axis spans at least this share of a score, so that equal scores have one too.
_MIN_SPAN_SHARE = 0.01
#: Fewest and most ticks on it. Origin: what fits a third of a narrow page.
_MIN_TICKS = 2
_MAX_TICKS = 4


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


class Tick(NamedTuple):
    """A tick marks a round score on the axis."""

    position: float
    label: str


def window_boxes(
    thumbnail: Thumbnail, origins: Sequence[Origin], fields: Sequence[int], shown_field: int | None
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


def score_axis(matches: Sequence[Match]) -> tuple[list[ScoreBar], list[Tick]]:
    """Return a bar for each match, on one axis that just holds them all, and that axis's ticks."""
    lows = [match.score - (match.standard_error or 0) for match in matches]
    highs = [match.score + (match.standard_error or 0) for match in matches]
    middle = (min(lows) + max(highs)) / 2
    span = max(max(highs) - min(lows), _MIN_SPAN_SHARE * max(abs(middle), 1))
    step = round_length(span / _MIN_TICKS)
    if span / step > _MAX_TICKS:
        step *= 2

    def position(score: float) -> float:
        return round(50 + (100 - 2 * _AXIS_MARGIN) * (score - middle) / span, 1)

    bars = [
        ScoreBar(position(low), position(match.score), position(high))
        for low, match, high in zip(lows, matches, highs, strict=True)
    ]
    first, last = math.ceil((middle - span / 2) / step), math.floor((middle + span / 2) / step)
    scores = (number * step for number in range(first, last + 1))
    return bars, [Tick(position(score), f"{score:g}") for score in scores]


def _percent_of(length: float, whole: int) -> float:
    """Return a length as a percentage of another, to two decimals."""
    return round(100 * (length / whole), 2)
