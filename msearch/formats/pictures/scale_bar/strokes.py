"""Measure a stroke: a level line of one colour and one thickness, with two sharp ends."""

from dataclasses import dataclass

import numpy as np

from msearch.formats.pictures.scale_bar.canvas import (
    Bytes,
    Canvas,
    Reals,
    Rectangle,
    colour_distance,
    leading_count,
    median,
)
from msearch.formats.pictures.scale_bar.edges import edge_rows

# Origin: set on the tuning bars of `scripts/benchmark scale_bars`. The contrast of a stroke is the
# distance, in grey levels, from its colour to what lies along its fainter side.

#: Least contrast.
MIN_CONTRAST = 30
#: Greatest thickness, as a share of the picture's width, and the pixels that are always allowed.
_MAX_THICKNESS_SHARE = 0.04
_THICKNESS_ALLOWED = 16
#: Least length, in thicknesses and in pixels. A segment may be square.
_MIN_ASPECT = 0.8
_MIN_LENGTH = 6
#: Columns from which the colour and the thickness are taken.
_COLUMNS_JUDGED = 24
#: A row's distance from that colour is taken at this quantile, so that segments do not count.
_ROW_QUANTILE = 0.75
#: A row belongs to the stroke if it is within this share of the contrast from its colour, and to
#: its core if it is within the second.
_MAX_ROW_DISTANCE = 0.45
_MAX_CORE_DISTANCE = 0.15
#: A pixel is ink within this share of the contrast, plus this many times the stroke's own noise.
_INK_TOLERANCE = 0.2
_INK_TOLERANCE_PER_NOISE = 3
#: Greatest median distance of the core from its colour, as a share of the contrast.
_MAX_NOISE = 0.16
#: Least share of the columns that have no ink beside the stroke: on its clearer side, and on the
#: other, where an outline has its segments.
_MIN_CLEAR_SHARE = 0.65
_MIN_INNER_CLEAR_SHARE = 0.3
#: The quantile of the distances in the core at which its roughness is taken.
_ROUGHNESS_QUANTILE = 0.95
#: Least step at each end, as a share of the contrast.
_MIN_END_STEP = 0.35
#: Greatest shift of the stroke's side from its first third to its last, in pixels.
_MAX_TILT = 0.6


@dataclass(frozen=True, eq=False)
class Stroke:
    """A level line of one colour.

    Attributes
    ----------
    box : Rectangle
        Its pixels.
    start, stop : float
        The x of its ends, to a fraction of a pixel.
    colour : ndarray, shape (channel,)
        That of its core.
    contrast : float
        The distance from that colour to the fainter of its sides, in grey levels.
    tolerance : float
        The distance from that colour within which a pixel is of the same ink.
    roughness : float
        The distance that nearly all of its core is within, as a share of the contrast.
    """

    box: Rectangle
    start: float
    stop: float
    colour: Bytes
    contrast: float
    tolerance: float
    roughness: float = 0.0


def stroke_through(
    canvas: Canvas, seed: Rectangle, min_contrast: float = MIN_CONTRAST
) -> Stroke | None:
    """Return the stroke that holds a stretch of one row, if there is one."""
    if seed.left < 0 or seed.right > canvas.width or seed.width < 1:
        return None
    section = _cross_section(canvas, seed)
    if section is None or section.contrast < min_contrast:
        return None
    contrast = section.contrast
    if section.noise > _MAX_NOISE * contrast:
        return None
    tolerance = min(
        contrast / 2, _INK_TOLERANCE * contrast + _INK_TOLERANCE_PER_NOISE * section.noise
    )

    core = canvas.cut(Rectangle(section.core.start, section.core.stop, 0, canvas.width))
    along = colour_distance(core[:: max(1, len(core) // 3)], section.colour).mean(axis=0)
    middle = (seed.left + seed.right) // 2
    reach = edge_rows(canvas)
    to_right = _distance_to_end(along[middle:], tolerance, contrast, reach)
    to_left = _distance_to_end(along[:middle][::-1], tolerance, contrast, reach)
    if to_left is None or to_right is None:
        return None
    start, stop = middle - to_left, middle + to_right
    box = Rectangle(section.rows.start, section.rows.stop, round(start), round(stop))
    if box.width < max(_MIN_LENGTH, _MIN_ASPECT * box.height):
        return None
    inside = core[[0, len(core) // 2, -1], box.left + 1 : box.right - 1]
    distances = np.sort(colour_distance(inside, section.colour), axis=None)
    roughness = distances[int(_ROUGHNESS_QUANTILE * len(distances))] / contrast
    stroke = Stroke(box, start, stop, section.colour, contrast, tolerance, float(roughness))
    return stroke if _has_level_sides(canvas, stroke) else None


@dataclass(frozen=True, eq=False)
class _CrossSection:
    """The rows of a stroke, those of them that have its full colour, and its noise and contrast."""

    rows: range
    core: range
    colour: Bytes
    noise: float
    contrast: float


def _cross_section(canvas: Canvas, seed: Rectangle) -> _CrossSection | None:
    """Return the band of the seed's colour, or None if it is too thick or meets the frame."""
    reach = edge_rows(canvas)
    max_thickness = max(_THICKNESS_ALLOWED, int(_MAX_THICKNESS_SHARE * canvas.width))
    box = canvas.clip(seed.grown(max_thickness + reach, 0))
    pixels = canvas.cut(box, max(1, seed.width // _COLUMNS_JUDGED))
    row = seed.top - box.top
    colour = median(pixels[row])
    distance = colour_distance(pixels, colour)
    profile = _row_profile(distance)

    nearby = profile[max(0, row - reach) : row + reach + 1].max()
    step = nearby if nearby >= MIN_CONTRAST else profile.max()  # a seed may lie deep in the stroke
    is_inside = profile <= _MAX_ROW_DISTANCE * step
    top = row - leading_count(is_inside[:row][::-1])
    bottom = row + leading_count(is_inside[row:])
    if top < reach or bottom > len(profile) - reach or not 0 < bottom - top <= max_thickness:
        return None
    contrast = min(profile[top - reach : top].max(), profile[bottom : bottom + reach].max())
    is_core = profile <= profile[row] + _MAX_CORE_DISTANCE * contrast
    core_top = row - leading_count(is_core[top:row][::-1])
    core_bottom = row + leading_count(is_core[row:bottom])
    return _CrossSection(
        range(box.top + top, box.top + bottom),
        range(box.top + core_top, box.top + core_bottom),
        colour,
        float(median(distance[row])),
        float(contrast),
    )


def _distance_to_end(along: Reals, tolerance: float, contrast: float, reach: int) -> float | None:
    """Return how far ink runs from the start of `along`, or None if it has no sharp end."""
    is_ink = along <= tolerance
    is_ink[:-1] |= is_ink[1:] & (along[:-1] < contrast / 2)  # one noisy column ends nothing
    count = leading_count(is_ink)
    beyond = along[count : count + reach + 1]
    if len(beyond) < reach or beyond.max() < _MIN_END_STEP * contrast:
        return None
    # Columns that blur has left partly inked count in part.
    ground = min(float(beyond.max()), contrast)
    last = max(0, count - 1)
    blurred = along[last : count + leading_count(beyond < ground)]
    return last + float((1 - blurred / ground).clip(0, 1).sum())


def _has_level_sides(canvas: Canvas, stroke: Stroke) -> bool:
    """Return whether a stroke stands clear of its ground, and its clearer side does not slope."""
    reach = edge_rows(canvas)
    stride = max(1, stroke.box.width // (4 * _COLUMNS_JUDGED))
    distance = colour_distance(canvas.cut(stroke.box.grown(reach, 0), stride), stroke.colour)
    sides = distance, distance[::-1]  # each from the ground inward
    shares = [(side[:reach].max(axis=0) > stroke.tolerance).mean() for side in sides]
    if max(shares) < _MIN_CLEAR_SHARE or min(shares) < _MIN_INNER_CLEAR_SHARE:
        return False
    side = sides[int(np.argmax(shares))][: reach + min(reach, (stroke.box.height + 1) // 2)]
    third = max(1, side.shape[1] // 3)
    depths = []
    for part in side[:, :third], side[:, -third:]:
        profile = _row_profile(part)
        ground = max(float(profile.max()), 1)
        last_clear = int(np.flatnonzero(profile >= profile.max() - stroke.tolerance)[-1])
        depths.append(last_clear + profile[last_clear + 1 :].sum() / ground)
    return bool(abs(depths[0] - depths[1]) <= _MAX_TILT)


def _row_profile(distance: Reals) -> Reals:
    """Return for each row the distance from the ink that most of its pixels are within."""
    return np.sort(distance, axis=1)[:, int(_ROW_QUANTILE * distance.shape[1])]
