"""Where the templates draw their boxes and bars, in hundredths of the picture."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from msearch.grains.thumbnail import Thumbnail
    from msearch.search.results import Match
    from msearch.windows.sample import Origin


class WindowBox(NamedTuple):
    number: int
    x: float
    y: float
    width: float
    height: float


class Bar(NamedTuple):
    low: float
    middle: float
    high: float


def boxes(
    preview: Thumbnail, origins: Sequence[Origin], fields: Sequence[int]
) -> Iterator[WindowBox]:
    """Of those windows that lie in the section."""
    section = preview.section
    (top, left), (rows, columns) = section.corner, section.labels.shape
    for number, (each, field) in enumerate(zip(origins, fields, strict=True), 1):
        if (field, each.axis, each.section) == (section.field, section.axis, section.index):
            x, y = (each.column or 0) - left, (each.row or 0) - top
            shares = x / columns, y / rows, (each.width or 0) / columns, (each.height or 0) / rows
            yield WindowBox(number, *(round(100 * share, 2) for share in shares))


def bars(matches: Sequence[Match]) -> list[Bar]:
    """Each score and its standard error, on one axis that just holds them all."""
    spans = [[m.score + side * (m.standard_error or 0) for side in (-1, 0, 1)] for m in matches]
    least, most = min(each[0] for each in spans), max(each[2] for each in spans)
    step = 92 / (most - least or 1)
    return [Bar(*(round(4 + step * (end - least), 1) for end in each)) for each in spans]
