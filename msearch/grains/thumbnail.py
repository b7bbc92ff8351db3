"""One section at a size fit for a screen: what the file showed, and what was found in it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.formats.orientations import Orientations
from msearch.formats.raster import Raster
from msearch.grains.boundary import Labels, Mask
from msearch.grains.colours import colour_ids
from msearch.grains.microstructure import Microstructure, section_at
from msearch.grains.misorientation import quaternions, to_fundamental_zone
from msearch.grains.section import AXES, Section

#: Number of channels of a colour: red, green and blue.
RGB_CHANNELS = 3

# These numbers change only how a thumbnail looks. Brightness runs from 0 to 1. Origin: not
# recorded.

#: Longer side of a thumbnail, in pixels.
THUMBNAIL_SIDE = 900
#: Each channel of an orientation's colour is this brightness, plus or minus up to the swing.
ORIENTATION_BRIGHTNESS = 0.58
ORIENTATION_SWING = 0.42
#: Smallest quaternion component that gets the full swing. It keeps the small differences of a
#: map with hardly any rotation from being magnified.
MIN_FULL_SWING_COMPONENT = 0.2
#: Each channel of a label's random colour is this brightness, plus up to the range.
LABEL_MIN_BRIGHTNESS = 0.35
LABEL_BRIGHTNESS_RANGE = 0.6
#: Number of those colours. It is prime, so that evenly spaced labels do not share one.
LABEL_COLOUR_COUNT = 4093
#: The quantiles of a picture's values that are shown as black and as white.
CONTRAST_QUANTILES = (0.001, 0.999)
#: Brightness of the grey that shows through transparent pixels.
BACKDROP_BRIGHTNESS = 0.8

#: Red, green and blue from 0 to 1, with shape (rows, columns, 3).
Colours = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Thumbnail:
    """Three layers to draw over each other. Each covers the whole section, at its own size."""

    colours: Colours
    """What the source showed."""
    boundaries: Mask
    """The boundaries that were found."""
    excluded: Mask
    """True where no window may lie."""
    section: Section
    """The section, which tells where the layers lie in the source."""


def make_thumbnail(
    structure: Microstructure,
    data: Raster | Orientations | None,
    axis: str | None = None,
    index: int | None = None,
) -> Thumbnail:
    """Return a thumbnail of a microstructure over `data`, which is what its source held.

    Of a volume it shows the section at `index` along `axis`, by default the middle z section.
    """
    section = shown_section(structure, axis, index)

    # Boundaries are found anew at the thumbnail's size. The other layers skip pixels.
    zoom = THUMBNAIL_SIDE / max(*section.shape, 1)
    resized = replace(section, steps=(section.steps[0] * zoom, section.steps[1] * zoom))
    stride = math.ceil(max(section.labels.shape) / THUMBNAIL_SIDE)
    colours = section_colours(structure, data, section, stride)
    valid = section.valid
    excluded = np.zeros((1, 1), bool) if valid is None else ~valid[::stride, ::stride]
    return Thumbnail(colours, resized.boundaries(0, 0, *resized.shape), excluded, section)


def shown_section(structure: Microstructure, axis: str | None, index: int | None) -> Section:
    """Return a map, or the section of a volume at `index` along `axis`, or its middle z section."""
    if index is None:
        index = len(structure.labels) // 2
    return section_at(structure, axis or "z", index)


def section_colours(
    structure: Microstructure, data: Raster | Orientations | None, section: Section, stride: int
) -> Colours:
    """Return what a source shows in a section, with one pixel for every `stride` of its own."""
    strided = np.s_[::stride, ::stride]
    if data is None:
        return _label_colours(section.labels[strided])
    if isinstance(data, Orientations):
        euler = _section_of(data.euler, section)[strided]
        phase = _section_of(data.phase, section)[strided]
        return _orientation_colours(euler, phase, data)
    if structure.kind == "labels" and data.values.shape[-1] < RGB_CHANNELS:
        return _label_colours(colour_ids(_section_of(data.values, section))[strided])
    return _picture_colours(_section_of(data.values, section), stride)


def _section_of(array: NDArray[Any], section: Section) -> NDArray[Any]:
    """Return the part of a source's (z, y, x, ...) array that a section covers."""
    plane = np.moveaxis(array, AXES.index(section.axis or "z"), 0)[section.index or 0]
    top, left = section.corner
    rows, columns = section.labels.shape
    part: NDArray[Any] = plane[top : top + rows, left : left + columns]
    return part


def _orientation_colours(
    euler: NDArray[np.float32], phase: NDArray[np.int16], data: Orientations
) -> Colours:
    """Colour each point by the smallest rotation that gives its orientation, or black if unindexed.

    Euler angles themselves would speckle a grain, since equivalent orientations differ in them.
    """
    colours = np.zeros(euler.shape, np.float32)
    for phase_id, symmetry in data.symmetry.items():
        in_phase = phase == phase_id
        if in_phase.any():
            vector_parts = to_fundamental_zone(quaternions(euler[in_phase]), symmetry)[:, 1:]
            largest = np.maximum(np.abs(vector_parts).max(axis=0), MIN_FULL_SWING_COMPONENT)
            colours[in_phase] = ORIENTATION_BRIGHTNESS + ORIENTATION_SWING * vector_parts / largest
    return colours


def _label_colours(ids: Labels) -> Colours:
    """Give each label a random light colour, which is the same on every run and in every crop."""
    shades = np.random.default_rng(0).random((LABEL_COLOUR_COUNT, RGB_CHANNELS), np.float32)
    palette = LABEL_MIN_BRIGHTNESS + LABEL_BRIGHTNESS_RANGE * shades
    return palette[ids.astype(np.int64) % LABEL_COLOUR_COUNT]


def _picture_colours(pixels: NDArray[Any], stride: int) -> Colours:
    """Shrink a (rows, columns, channels) picture by `stride`, and stretch it from black to white.

    Blocks of pixels are averaged, so that thin lines stay.
    """
    from skimage.measure import block_reduce

    rows, columns, channels = pixels.shape
    pixels = pixels[: max(rows - rows % stride, 1), : max(columns - columns % stride, 1)]
    small = block_reduce(pixels, (stride, stride, 1), np.mean).astype(np.float32)
    colour_channels = RGB_CHANNELS if channels >= RGB_CHANNELS else 1
    colours = np.broadcast_to(small[..., :colour_channels], (*small.shape[:2], RGB_CHANNELS))

    finite = colours[np.isfinite(colours)]
    low, high = np.quantile(finite, CONTRAST_QUANTILES) if finite.size else (0, 1)
    contrast = (high - low) or 1
    stretched = np.nan_to_num((colours - low) / contrast).clip(0, 1)

    has_alpha = channels == colour_channels + 1
    alpha = small[..., -1:]
    if has_alpha and np.ptp(alpha):
        stretched = BACKDROP_BRIGHTNESS + (stretched - BACKDROP_BRIGHTNESS) * alpha / alpha.max()
    return np.asarray(stretched, np.float32)
