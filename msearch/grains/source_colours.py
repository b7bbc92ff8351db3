"""The colours in which a source is shown: its own, those of its orientations, or one a grain."""

import math
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from msearch.formats.crystals import Crystal
from msearch.formats.orientations import Orientations, Symmetry
from msearch.formats.raster import Raster
from msearch.grains.boundary import Labels
from msearch.grains.crystals import standard_frame
from msearch.grains.microstructure import Microstructure
from msearch.grains.misorientation import product, quaternions, rotation, to_fundamental_zone
from msearch.grains.plane import RGB_CHANNELS, Content, holds_only_ids
from msearch.grains.section import AXES, Section

# These numbers change only how a source looks. Brightness runs from 0 to 1. Origin: not recorded.

#: Each channel of an orientation's colour is this brightness, plus or minus up to the swing.
ORIENTATION_BRIGHTNESS = 0.58
ORIENTATION_SWING = 0.42
#: Smallest quaternion component that gets the full swing. It keeps the small differences of a
#: map with hardly any rotation from being magnified.
MIN_FULL_SWING_COMPONENT = 0.2
#: Each channel of a label's random colour is this brightness, plus up to the range.
LABEL_MIN_BRIGHTNESS = 0.35
LABEL_BRIGHTNESS_RANGE = 0.6
#: Number of those colours. It fits a palette, and is prime so that evenly spaced labels differ.
LABEL_COLOUR_COUNT = 251
#: The quantiles of a picture's values that are shown as black and as white.
CONTRAST_QUANTILES = (0.001, 0.999)
#: About how many pixels those are found from.
_CONTRAST_PIXELS = 40_000
#: Brightness of the grey that shows through transparent pixels.
BACKDROP_BRIGHTNESS = 0.8

#: A number of rows and of columns.
Shape = tuple[int, int]


def source_picture(
    structure: Microstructure, data: Raster | Orientations | None, section: Section, shape: Shape
) -> Image.Image:
    """Return what a source shows in a section, at that size.

    Without `data`, which is what the source held, any but its middle section shows its grains.
    """
    content = _content(structure, data, section)
    if content is None:
        return _label_picture(nearest(section.labels, shape))
    if isinstance(content, Orientations):
        return _orientation_picture(content, shape)
    return _pixel_picture(content, shape, is_flat=structure.kind == "labels")


def nearest(array: NDArray[Any], shape: Shape) -> NDArray[Any]:
    """Return an array with other numbers of rows and columns, from the nearest of its own."""
    rows, columns = (
        (2 * np.arange(new) + 1) * old // (2 * new)
        for new, old in zip(shape, array.shape, strict=False)
    )
    resized: NDArray[Any] = array.take(rows, axis=0).take(columns, axis=1)
    return resized


def _content(
    structure: Microstructure, data: Raster | Orientations | None, section: Section
) -> Content | None:
    """Return the part of a source that a section covers, or None if there are only its grains."""
    if isinstance(data, Orientations):
        euler, phase = _section_of(data.euler, section), _section_of(data.phase, section)
        return replace(data, euler=euler, phase=phase)
    if data is not None:
        return None if holds_only_ids(data, structure.kind) else _section_of(data.values, section)
    plane = structure._plane
    is_middle = (section.axis, section.index) in ((None, None), ("z", len(structure.labels) // 2))
    return plane.content if plane and is_middle and plane.shape == section.labels.shape else None


def _section_of(array: NDArray[Any], section: Section) -> NDArray[Any]:
    """Return the part of a source's (z, y, x, ...) array that a section covers."""
    plane = np.moveaxis(array, AXES.index(section.axis or "z"), 0)[section.index or 0]
    top, left = section.corner
    rows, columns = section.labels.shape
    part: NDArray[Any] = plane[top : top + rows, left : left + columns]
    return part


def _orientation_picture(data: Orientations, shape: Shape) -> Image.Image:
    """Colour each point by the smallest rotation that gives its orientation, or black if unindexed.

    Euler angles themselves would speckle a grain, since equivalent orientations differ in them.
    The frames are the standard ones, so that a map has the same colours in any vendor's file.
    """
    points = min(shape[0], data.phase.shape[0]), min(shape[1], data.phase.shape[1])
    euler, phase = nearest(data.euler, points), nearest(data.phase, points)
    colours = np.zeros(euler.shape, np.float32)
    for phase_id, symmetry in data.symmetry.items():
        in_phase = phase == phase_id
        if in_phase.any():
            crystal = data.crystals.get(phase_id, Crystal("", symmetry.laue))
            turned = product(rotation(data.turn, (0, 0, 1)), quaternions(euler[in_phase]))
            standard = product(turned, standard_frame(crystal))
            vector_parts = to_fundamental_zone(standard, Symmetry(crystal.laue))[:, 1:]
            largest = np.maximum(np.abs(vector_parts).max(axis=0), MIN_FULL_SWING_COMPONENT)
            colours[in_phase] = ORIENTATION_BRIGHTNESS + ORIENTATION_SWING * vector_parts / largest
    return Image.fromarray(nearest(_as_bytes(colours), shape))


def _label_picture(ids: Labels) -> Image.Image:
    """Give each label a random light colour, which is the same on every run and in every crop."""
    picture = Image.fromarray((ids.astype(np.int64) % LABEL_COLOUR_COUNT).astype(np.uint8))
    picture.putpalette(_label_palette())
    return picture


@cache
def _label_palette() -> bytes:
    """Return the red, green and blue of each of the labels' colours."""
    shades = np.random.default_rng(0).random((LABEL_COLOUR_COUNT, RGB_CHANNELS), np.float32)
    return _as_bytes(LABEL_MIN_BRIGHTNESS + LABEL_BRIGHTNESS_RANGE * shades).tobytes()


def _pixel_picture(pixels: NDArray[Any], shape: Shape, *, is_flat: bool) -> Image.Image:
    """Resize (row, column, channel) pixels, and stretch them from black to white.

    They are averaged, so that thin lines stay, unless they are flat regions of colour.
    """
    small = nearest(pixels, shape).astype(np.float32) if is_flat else _averaged(pixels, shape)
    colour_channels = RGB_CHANNELS if small.shape[-1] >= RGB_CHANNELS else 1
    colours = small[..., :colour_channels]

    stride = math.ceil(math.sqrt(math.prod(shape) / _CONTRAST_PIXELS))
    counted = colours[::stride, ::stride]
    finite = counted[np.isfinite(counted)]
    low, high = np.quantile(finite, CONTRAST_QUANTILES).tolist() if finite.size else (0, 1)
    stretched = np.nan_to_num((colours - low) / ((high - low) or 1)).clip(0, 1)

    has_alpha = small.shape[-1] == colour_channels + 1
    alpha = small[..., -1:]
    if has_alpha and np.ptp(alpha) > 0:
        stretched = BACKDROP_BRIGHTNESS + (stretched - BACKDROP_BRIGHTNESS) * alpha / alpha.max()
    return Image.fromarray(_as_bytes(stretched if colour_channels > 1 else stretched[..., 0]))


def _averaged(pixels: NDArray[Any], shape: Shape) -> NDArray[np.float32]:
    """Return (row, column, channel) pixels of any type at another size, a channel at a time."""
    is_bytes = pixels.dtype == np.uint8
    channels = (
        Image.fromarray(np.ascontiguousarray(channel, np.uint8 if is_bytes else np.float32))
        for channel in np.moveaxis(pixels, -1, 0)
    )
    resized = [each.resize(shape[::-1], Image.Resampling.HAMMING) for each in channels]
    return np.stack([np.asarray(each, np.float32) for each in resized], axis=-1)


def _as_bytes(brightness: NDArray[Any]) -> NDArray[np.uint8]:
    """Return values from 0 to 1 as values from 0 to 255."""
    return np.asarray(np.rint(255 * brightness), np.uint8)
