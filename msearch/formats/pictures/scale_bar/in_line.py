"""Join the strokes of one bar: its segments, or the halves on either side of its label."""

from collections.abc import Sequence
from itertools import pairwise

from msearch.formats.pictures.scale_bar.canvas import Canvas, Rectangle, colour_distance, runs_of
from msearch.formats.pictures.scale_bar.strokes import Stroke, stroke_through

# Origin: set on the tuning bars of `scripts/benchmark scale_bars`.

#: Widest gap between strokes in line, as a share of the picture's width.
_MAX_GAP_SHARE = 0.35
#: Strokes are equally long within this share of their length, plus this many pixels.
_EQUAL_SHARE = 0.1
_EQUAL_PIXELS = 3
#: Of two strokes on either side of a gap, the shorter is at least this share of the longer.
_MIN_PARTNER_SHARE = 0.4
#: Least contrast of a segment that continues a bar, in grey levels. White on pale is faint.
_MIN_SEGMENT_CONTRAST = 8
#: Most runs of ink beyond a gap that are examined.
_MAX_PARTNERS = 2
#: Most strokes on each side of the first.
_MAX_STROKES = 20


def strokes_in_line(canvas: Canvas, stroke: Stroke) -> tuple[Stroke, ...]:
    """Return a stroke and those that form one bar with it, from left to right."""
    before = _strokes_beyond(canvas, stroke, -1)
    after = _strokes_beyond(canvas, stroke, 1)
    strokes = (*reversed(before), stroke, *after)
    if len(strokes) <= 2 or are_segments(strokes):
        return strokes
    for pair in (*before[:1], stroke), (stroke, *after[:1]):
        if len(pair) == 2 and are_equal(pair[0].box.width, pair[1].box.width):
            return pair
    return (stroke,)


def are_segments(strokes: Sequence[Stroke]) -> bool:
    """Return whether strokes are equally long, and any gaps are as long or are mere dividers."""
    segment = strokes[0].box.width
    gaps = (second.box.left - first.box.right for first, second in pairwise(strokes))
    return all(are_equal(stroke.box.width, segment) for stroke in strokes) and all(
        are_equal(gap, segment) or are_equal(segment + gap, segment) for gap in gaps
    )


def _strokes_beyond(canvas: Canvas, stroke: Stroke, direction: int) -> list[Stroke]:
    """Return the strokes that continue one to the right (1) or to the left (-1), nearest first."""
    strokes = [stroke]
    while len(strokes) <= _MAX_STROKES:
        last = strokes[-1]
        following = _next_segment(canvas, last, direction) or _next_of_colour(
            canvas, last, direction
        )
        if following is None:
            break
        strokes.append(following)
    return strokes[1:]


def _next_segment(canvas: Canvas, stroke: Stroke, direction: int) -> Stroke | None:
    """Return a stroke of the same size and another colour that meets this one's end."""
    box = stroke.box
    seed = _middle_row(box).moved(0, direction * box.width).grown(0, -(box.width // 4))
    other = stroke_through(canvas, seed, _MIN_SEGMENT_CONTRAST)
    if other and _is_in_line(other, stroke, direction) and are_equal(other.box.width, box.width):
        return other
    return None


def _next_of_colour(canvas: Canvas, stroke: Stroke, direction: int) -> Stroke | None:
    """Return the nearest stroke of the same colour and rows beyond a gap."""
    box = stroke.box
    rows = list(dict.fromkeys([_middle_row(box).top, box.bottom - 1, box.top]))
    pixels = canvas.cut(Rectangle(box.top, box.bottom, 0, canvas.width))
    distance = colour_distance(pixels[[row - box.top for row in rows]], stroke.colour)
    runs = runs_of(distance.min(axis=0) <= stroke.tolerance)
    gaps = runs[:, 0] - box.right if direction > 0 else box.left - runs[:, 1]
    is_long = runs[:, 1] - runs[:, 0] >= _MIN_PARTNER_SHARE * box.width
    is_near = (gaps > 0) & (gaps < _MAX_GAP_SHARE * canvas.width)
    for left, right in runs[is_long & is_near][::direction][:_MAX_PARTNERS].tolist():
        for row in rows:  # blur decides which of them shows the stroke best
            other = stroke_through(canvas, Rectangle(row, row + 1, left, right))
            if other and _is_in_line(other, stroke, direction) and _are_partners(other, stroke):
                return other
    return None


def _are_partners(first: Stroke, second: Stroke) -> bool:
    """Return whether two strokes are near enough in length to be parts of one bar."""
    shorter, longer = sorted([first.box.width, second.box.width])
    return shorter >= _MIN_PARTNER_SHARE * longer


def _middle_row(box: Rectangle) -> Rectangle:
    """Return the middle row of a rectangle."""
    row = (box.top + box.bottom - 1) // 2
    return Rectangle(row, row + 1, box.left, box.right)


def _is_in_line(other: Stroke, stroke: Stroke, direction: int) -> bool:
    """Return whether another stroke lies farther along the same rows, to within one."""
    offsets = other.box.top - stroke.box.top, other.box.bottom - stroke.box.bottom
    is_farther = (
        direction * (other.start - stroke.start) > 0 < direction * (other.stop - stroke.stop)
    )
    return is_farther and max(map(abs, offsets)) <= 1


def are_equal(length: int, other: int) -> bool:
    """Return whether two lengths in pixels are about equal."""
    return abs(length - other) <= _EQUAL_SHARE * other + _EQUAL_PIXELS
