"""Find a bar that is only a row of eleven white ticks, as Hitachi's microscopes draw it."""

import numpy as np
from numpy.typing import NDArray

from msearch.formats.pictures.scale_bar.canvas import (
    Canvas,
    Rectangle,
    colour_distance,
    leading_count,
    median,
    runs_of,
)
from msearch.formats.pictures.scale_bar.shape import Bar
from msearch.formats.pictures.scale_bar.strokes import Stroke

#: Ticks in the row, which has ten divisions.
_TICKS = 11

# Origin: set on the tuning bars of `scripts/benchmark scale_bars`.

#: Share of the picture's rows, from the bottom, that is searched, and the stride between them.
_SEARCHED_SHARE = 0.2
_ROW_STRIDE = 2
#: Least brightness of a tick, and least contrast with its ground, in grey levels.
_MIN_BRIGHTNESS = 150
_MIN_CONTRAST = 100
#: Least distance from one tick to the next, in pixels and in widths of a tick.
_MIN_PITCH = 6
_MIN_PITCH_PER_WIDTH = 2.5
#: Greatest difference between those distances, and between the ticks' widths, in pixels.
_MAX_UNEVENNESS = 2
#: Least height of the ticks in pixels, and the greatest in pitches.
_MIN_HEIGHT = 2
_MAX_HEIGHT_PER_PITCH = 2
#: Most rows of evenly spaced marks that are examined.
_MAX_EXAMINED = 8
#: Pixels by which the distance between the middles of two ticks may be off.
_PRECISION = 1.0


def find_tick_rows(canvas: Canvas) -> list[Bar]:
    """Return the row of ticks near the bottom of a picture, if there is one, as a list."""
    top = round((1 - _SEARCHED_SHARE) * canvas.height)
    band = canvas.cut(Rectangle(top, canvas.height, 0, canvas.width))[::_ROW_STRIDE]
    is_bright = band[..., band.shape[-1] // 2] > _MIN_BRIGHTNESS
    is_bright[:, -1] = False  # so that no run passes from one row to the next
    runs = runs_of(is_bright.ravel())
    if len(runs) < _TICKS:
        return []
    pitches = np.diff(runs.mean(axis=1))
    are_alike = np.abs(np.diff(runs[:, 1] - runs[:, 0])) <= _MAX_UNEVENNESS
    is_division = are_alike & (pitches >= _MIN_PITCH)
    is_even = np.abs(np.diff(pitches)) <= _MAX_UNEVENNESS
    series = runs_of(is_even & is_division[:-1] & is_division[1:])
    spare = series[:, 1] - series[:, 0] + 2 - _TICKS  # a rule at either end may be in step too
    firsts = [
        first
        for start, stop in series[(spare >= 0) & (spare <= 2)][::-1][:_MAX_EXAMINED].tolist()
        for first in range(start, stop + 3 - _TICKS)
    ]
    for first in firsts:
        rows, columns = np.divmod(runs[first : first + _TICKS], canvas.width)
        if rows.min() == rows.max():
            bar = _bar_of(canvas, top + _ROW_STRIDE * int(rows.min()), columns)
            if bar:
                return [bar]
    return []


def _bar_of(canvas: Canvas, row: int, ticks: NDArray[np.intp]) -> Bar | None:
    """Return the bar, given the start and stop of each tick in one row, if they are all alike."""
    middles = ticks.mean(axis=1)
    widths = ticks[:, 1] - ticks[:, 0]
    length = float(middles[-1] - middles[0])
    pitch = length / (_TICKS - 1)
    unevenness = np.abs(middles - np.linspace(middles[0], middles[-1], _TICKS)).max()
    is_regular = max(unevenness, np.ptp(widths)) <= _MAX_UNEVENNESS
    if not is_regular or pitch < _MIN_PITCH_PER_WIDTH * widths.min():
        return None

    reach = round(_MAX_HEIGHT_PER_PITCH * pitch)
    around = canvas.clip(Rectangle(row - reach, row + reach, int(ticks[0, 0]), int(ticks[-1, 1])))
    pixels = canvas.cut(around)
    columns = middles.astype(int) - around.left
    level = row - around.top
    colour = median(pixels[level, columns])
    distance = colour_distance(pixels, colour)
    contrast = float(median(distance[level]))
    is_ink = (distance[:, columns] < contrast / 2).T
    extents = np.array(
        [(leading_count(tick[:level][::-1]), leading_count(tick[level:])) for tick in is_ink]
    )
    above, below = median(extents).tolist()
    if contrast < _MIN_CONTRAST or not _MIN_HEIGHT <= above + below < reach:
        return None
    if np.abs(extents[0] - extents[-1]).max() > _MAX_UNEVENNESS:
        return None
    box = Rectangle(row - above, row + below, around.left, around.right)
    stroke = Stroke(box, box.left, box.right, colour, contrast, contrast / 2)
    # A regular pattern could look the same, so only a label makes this a bar: it is not clean.
    return Bar(box, length, _PRECISION, (stroke,), has_ticks=True, free_ends=2, is_clean=False)
