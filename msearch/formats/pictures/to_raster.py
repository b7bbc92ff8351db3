"""The steps from decoded pixels to a raster, which every picture format shares."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.formats.pictures.calibration import Calibration, fitted
from msearch.formats.pictures.data_bar import bar_height
from msearch.formats.raster import Raster

ORIENTATION_TAG = 274

Pixels = NDArray[Any]
"""Shape (z, y, x, channel)."""


def paint(indices: Pixels, palette: NDArray[Any]) -> Pixels:
    """A palette picture's colours, or its indices if colours would merge some of them."""
    is_used = np.zeros(len(palette), bool)
    is_used[indices] = True
    used = palette[is_used]
    if len(np.unique(used, axis=0)) < len(used):
        return indices
    if (used[:, 3:] == 255).all():
        palette = palette[:, : 1 if (used[:, :3] == used[:, :1]).all() else 3]
    return np.asarray(palette[indices[..., 0]])


def as_shown(pixels: Pixels, orientation: object, calibration: Calibration | None) -> Raster:
    """Upright, with its pixel size, and without its data bar."""
    calibration = fitted(calibration or Calibration(), *pixels.shape[1:3])
    raster = _with_spacing(Raster(pixels, warnings=calibration.warnings), calibration)
    if calibration.bar and calibration.bar < pixels.shape[1]:
        raster = _cropped(raster, 0, calibration.bar, f"as the {calibration.source} metadata says")
        return _upright(raster, orientation)
    raster = _upright(raster, orientation)
    page = raster.values[0]
    if rows := bar_height(page):
        return _cropped(raster, 0, rows, "found at the bottom")
    if rows := bar_height(page[::-1]):
        return _cropped(raster, rows, 0, "found at the top")
    return raster


def _with_spacing(raster: Raster, calibration: Calibration) -> Raster:
    spacing, warnings = calibration.spacing, raster.warnings
    if spacing is None:
        return raster
    if math.isnan(spacing.z):
        spacing = replace(spacing, z=spacing.x)
        if len(raster.values) > 1 and spacing.calibrated and spacing.x != 1:
            warnings += ("records no distance between its pages, so one pixel width is assumed.",)
    notes = (f"pixel size from {calibration.source} metadata",) if spacing.calibrated else ()
    return replace(raster, spacing=spacing, notes=notes, warnings=warnings)


def _cropped(raster: Raster, top: int, bottom: int, how: str) -> Raster:
    values = raster.values[:, top : raster.values.shape[1] - bottom]
    note = f"data bar of {top + bottom} rows cropped, {how}"
    return replace(raster, values=values, top=top, notes=(*raster.notes, note))


def _upright(raster: Raster, orientation: object) -> Raster:
    """EXIF and TIFF number the eight ways to turn and mirror a picture alike."""
    if orientation not in range(2, 9):
        return raster
    values, spacing = raster.values, raster.spacing
    if orientation in (5, 6, 7, 8):
        values = values.swapaxes(1, 2)
        spacing = spacing and replace(spacing, y=spacing.x, x=spacing.y)
    if orientation in (2, 3, 6, 7):
        values = values[:, :, ::-1]
    if orientation in (3, 4, 7, 8):
        values = values[:, ::-1]
    notes = (*raster.notes, "turned upright by its orientation tag")
    return replace(raster, values=values, spacing=spacing, notes=notes)
