"""Find by faint edges how far a scale bar reaches: a box behind it, or a pale last segment."""

import numpy as np
from numpy.typing import NDArray

from msearch.formats.pictures.scale_bar.canvas import (
    Bytes,
    Canvas,
    Rectangle,
    colour_distance,
    leading_count,
    median,
)

# Origin: set on the tuning bars of `scripts/benchmark scale_bars`.

#: Farthest that a box reaches beyond the bar and its label, in heights of the text.
_MAX_PADDING = 2.5
#: The side of a box is a step of at least this many grey levels, one way, along this share of it.
_MIN_SIDE_STEP = 6
_MIN_SIDE_SHARE = 0.6
#: Least such share along a segment that may continue a bar.
_MIN_CONTINUING_SHARE = 0.85
#: A row is blank if this share of it is within this many grey levels of one colour.
_MIN_BLANK_SHARE = 0.97
_BLANK_TOLERANCE = 10
#: Pixels that are added all round, for blur and for the ripples of JPEG.
_MARGIN = 3


def hidden_area(canvas: Canvas, marks: Rectangle, text_height: int) -> Rectangle:
    """Return the rectangle to mask, given the one that holds a bar and its label."""
    marks = canvas.clip(marks.grown(1, 1))
    reach = round(_MAX_PADDING * text_height)
    around = canvas.clip(marks.grown(reach, reach))
    pixels = canvas.cut(around)
    inner = marks.moved(-around.top, -around.left)
    rows = pixels[:, inner.left : inner.right]
    columns = pixels[inner.top : inner.bottom].swapaxes(0, 1)
    box = Rectangle(
        marks.top - _padding(rows[: inner.top + 1][::-1]),
        marks.bottom + _padding(rows[inner.bottom - 1 :]),
        marks.left - _padding(columns[: inner.left + 1][::-1]),
        marks.right + _padding(columns[inner.right - 1 :]),
    )
    return canvas.clip(box.grown(_MARGIN, _MARGIN))


def _padding(outward: Bytes) -> int:
    """Return how many rows belong to a box, given them from the marks outward.

    A box ends at a straight step, which a frame or a translucent box also has. Where it is as pale
    as the specimen, it ends with the last blank row.
    """
    if len(outward) < 3:
        return len(outward)
    shares = np.abs(_step_directions(outward).mean(axis=1)).max(axis=-1)
    sides = np.flatnonzero(shares > _MIN_SIDE_SHARE)
    to_side = int(sides[-1]) + 1 if len(sides) else 0

    is_plain = colour_distance(outward[1:], median(outward[1])) < _BLANK_TOLERANCE
    is_blank = is_plain.mean(axis=1) > _MIN_BLANK_SHARE
    is_blank[:_MARGIN] = True
    return max(to_side, leading_count(is_blank))


def may_continue(canvas: Canvas, stroke: Rectangle, direction: int) -> bool:
    """Return whether faint edges carry on both sides of a stroke, to the right (1) or left (-1).

    A white segment on a pale specimen shows no more than that.
    """
    beyond = stroke.moved(0, direction * stroke.width).grown(_MARGIN, -(stroke.width // 6))
    if stroke.height <= _MARGIN or canvas.clip(beyond) != beyond:
        return False
    directions = _step_directions(canvas.cut(beyond)).mean(axis=1)
    top, bottom = directions[: _MARGIN + 1], directions[-_MARGIN - 1 :]
    opposed = (
        np.minimum((sign * top).max(axis=0), (-sign * bottom).max(axis=0)) for sign in (1, -1)
    )
    return any((shares > _MIN_CONTINUING_SHARE).any() for shares in opposed)


def _step_directions(pixels: Bytes) -> NDArray[np.int16]:
    """Return 1, -1 or 0 where each pixel is brighter than that two rows up, darker, or neither."""
    steps = pixels[2:].astype(np.int16) - pixels[:-2]
    return np.asarray(np.sign(steps) * (np.abs(steps) > _MIN_SIDE_STEP))
