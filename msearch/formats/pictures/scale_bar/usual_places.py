"""Look for a label where labels usually are, if no line of text was found around a bar.

The text detector can take a network of boundaries for large writing, and then overlooks a label on
it. The recogniser reads through such clutter, as long as it is given a line of the right height.
"""

import math
from collections.abc import Iterator

from msearch.formats.pictures.scale_bar import ocr
from msearch.formats.pictures.scale_bar.canvas import Rectangle
from msearch.formats.pictures.scale_bar.lengths import lengths_in
from msearch.formats.pictures.scale_bar.shape import Bar
from msearch.formats.pictures.scale_bar.surroundings import Surroundings

# Origin: set on the tuning bars of `scripts/benchmark scale_bars`.

#: The heights of line that are tried, as shares of the unit of the surroundings.
_HEIGHT_SHARES = (0.016, 0.022, 0.03, 0.042)
#: Least height of a line in pixels.
_MIN_HEIGHT = 12
#: Rows between a bar and a line over or under it, in heights of the line.
_GAP = 0.2
#: Columns that a line reaches beyond a bar's ends, and that one beside the bar has, in its heights.
_OVERHANG = 1.5
_WIDTH_BESIDE = 5.5
#: Columns from the middle of a line's first or last character to its end, in its heights.
_END_MARGIN = 0.45
#: Most lines that are returned.
_MAX_LINES = 2


def lines_in_usual_places(surroundings: Surroundings, bar: Bar) -> list[Rectangle]:
    """Return the rectangles around the lengths that read most clearly in those places."""
    found = []
    for share in _HEIGHT_SHARES:
        height = max(_MIN_HEIGHT, round(share * surroundings.unit))
        for place in _places(bar, height):
            strip = place.within(surroundings.area)
            if min(strip.height, strip.width) > height / 2:
                found += _lengths_along(strip, surroundings)
    found.sort(key=lambda each: each[0], reverse=True)
    return [line for _, line in found[:_MAX_LINES]]


def _places(bar: Bar, height: int) -> Iterator[Rectangle]:
    """Yield the strips of that height in a bar's gap, or else over, under and beside it."""
    box = bar.box
    top = (box.top + box.bottom - height) // 2
    if len(bar.strokes) == 2 and bar.gaps:
        yield Rectangle(top, top + height, bar.gaps[0].left, bar.gaps[0].right)
        return
    gap, overhang, width = (round(each * height) for each in (_GAP, _OVERHANG, _WIDTH_BESIDE))
    left, right = box.left - overhang, box.right + overhang
    yield Rectangle(box.top - gap - height, box.top - gap, left, right)
    yield Rectangle(box.bottom + gap, box.bottom + gap + height, left, right)
    yield Rectangle(top, top + height, box.left - width, box.left)
    yield Rectangle(top, top + height, box.right, box.right + width)


def _lengths_along(strip: Rectangle, surroundings: Surroundings) -> list[tuple[float, Rectangle]]:
    """Return the confidence and the rectangle of each length that is read in a strip."""
    characters = ocr.read_line(surroundings.cut(strip, "plain"))
    found = []
    for length in lengths_in("".join(character.text for character in characters)):
        own = characters[length.span]
        left, right = (strip.left + round(own[end].position * strip.width) for end in (0, -1))
        line = Rectangle(strip.top, strip.bottom, left, right)
        line = line.grown(0, round(_END_MARGIN * strip.height)).within(surroundings.area)
        found.append((math.prod(character.confidence for character in own), line))
    return found
