"""Turn decoded pixels into a `Raster`, by steps that all picture formats share."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.formats.decoding.flat_regions import has_flat_regions
from msearch.formats.pictures.calibration import Calibration, allow_for_editing
from msearch.formats.pictures.data_bar import bar_height
from msearch.formats.raster import COLOUR_CHANNEL_COUNTS, Raster

#: The tag that says how to turn and mirror a picture. EXIF and TIFF number it and its values alike.
ORIENTATION_TAG = 274
#: Its values that call for any change (1 is upright), and for each of the steps, in their order.
_NOT_UPRIGHT = range(2, 9)
_TRANSPOSED = (5, 6, 7, 8)
_MIRRORED_LEFT_TO_RIGHT = (2, 3, 6, 7)
_MIRRORED_TOP_TO_BOTTOM = (3, 4, 7, 8)

#: The alpha of an opaque entry in a palette of bytes.
OPAQUE = 255
#: What a byte is multiplied by to fill 16 bits.
_WIDENING = 257

#: The pixels of one or more pages, with shape (z, y, x, channel).
PixelStack = NDArray[Any]


def raster_from_pixels(
    pixels: PixelStack, orientation: object, calibration: Calibration | None
) -> Raster:
    """Return a picture upright, with its pixel size, and without its data bar.

    `orientation` is the value of the orientation tag. Anything but a valid one is ignored.
    """
    rows, columns = pixels.shape[1:3]
    pixels = _without_widening(pixels)
    calibration = allow_for_editing(calibration or Calibration(), rows, columns)
    raster = _with_spacing(Raster(pixels, warnings=calibration.warnings), calibration)
    if calibration.bar_rows and calibration.bar_rows < rows:
        reason = f"as the {calibration.source} metadata says"
        raster = _crop_bar(raster, reason, bottom=calibration.bar_rows)
        return _turn_upright(raster, orientation)

    raster = _turn_upright(raster, orientation)
    first_page = raster.values[0]
    if bar_rows := bar_height(first_page):
        return _crop_bar(raster, "found at the bottom", bottom=bar_rows)
    if bar_rows := bar_height(first_page[::-1]):
        return _crop_bar(raster, "found at the top", top=bar_rows)
    return raster


def apply_palette(indices: PixelStack, palette: NDArray[Any]) -> PixelStack:
    """Return a palette picture's colours, or its indices if colours would merge some grains.

    `palette` has a row of RGB or RGBA for each index. An opaque picture gets no alpha channel, and
    one that is also grey gets only one channel.
    """
    is_used = np.zeros(len(palette), bool)
    is_used[indices] = True
    used_colours = palette[is_used]
    colour_count = len(np.unique(used_colours, axis=0))
    # The indices of a micrograph are no grains, and in a palette of any order, no shades either.
    if colour_count < len(used_colours) and (colour_count == 1 or has_flat_regions(indices)):
        return indices
    is_opaque = (used_colours[:, 3:] == OPAQUE).all()
    if is_opaque:
        is_grey = (used_colours[:, :3] == used_colours[:, :1]).all()
        palette = palette[:, :1] if is_grey else palette[:, :3]
    return np.asarray(palette[indices[..., 0]])


def _without_widening(pixels: PixelStack) -> PixelStack:
    """Return colours of 16 bits as the bytes that they were made from, if they were."""
    is_deep_colour = pixels.dtype == np.uint16 and pixels.shape[-1] in COLOUR_CHANNEL_COUNTS
    if not is_deep_colour or any((row % _WIDENING).any() for page in pixels for row in page):
        return pixels
    return pixels.astype(np.uint8)  # both bytes of each value are the same


def _with_spacing(raster: Raster, calibration: Calibration) -> Raster:
    """Return the raster with a calibration's spacing. An unknown z step becomes the x step."""
    spacing = calibration.spacing
    if spacing is None:
        return raster
    warnings = raster.warnings
    if math.isnan(spacing.z):
        spacing = replace(spacing, z=spacing.x)
        is_stack = len(raster.values) > 1
        if is_stack and spacing.calibrated and spacing.x != 1:
            warnings += ("records no distance between its pages, so one pixel width is assumed.",)
    notes = (f"pixel size from {calibration.source} metadata",) if spacing.calibrated else ()
    return replace(raster, spacing=spacing, notes=notes, warnings=warnings)


def _crop_bar(raster: Raster, reason: str, *, top: int = 0, bottom: int = 0) -> Raster:
    """Return the raster without so many rows at its top and bottom, and with a note of why."""
    values = raster.values[:, top : raster.values.shape[1] - bottom]
    note = f"data bar of {top + bottom} rows cropped, {reason}"
    notes = (*raster.notes, note)
    return replace(raster, values=values, top=top, uncropped=raster.values[0], notes=notes)


def _turn_upright(raster: Raster, orientation: object) -> Raster:
    """Return the raster turned and mirrored as its orientation tag says."""
    if orientation not in _NOT_UPRIGHT:
        return raster
    values = raster.values
    spacing = raster.spacing
    if orientation in _TRANSPOSED:
        values = values.swapaxes(1, 2)
        if spacing is not None:
            spacing = replace(spacing, y=spacing.x, x=spacing.y)
    if orientation in _MIRRORED_LEFT_TO_RIGHT:
        values = values[:, :, ::-1]
    if orientation in _MIRRORED_TOP_TO_BOTTOM:
        values = values[:, ::-1]
    notes = (*raster.notes, "turned upright by its orientation tag")
    # A data bar that was cropped before the turn no longer lies along the rows.
    return replace(raster, values=values, spacing=spacing, uncropped=None, notes=notes)
