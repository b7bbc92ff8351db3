"""A `Calibration` holds what a picture's metadata says of its pixel size and its data bar."""

import math
import re
from dataclasses import dataclass, replace

from msearch.common.errors import InputError
from msearch.common.units import parse_length
from msearch.formats.raster import Spacing

#: A picture has the proportions of the scanned frame if its height over its width is between these
#: multiples of the frame's. The upper one leaves room for a data bar. Origin: not recorded.
_MIN_PROPORTION_RATIO = 0.99
_MAX_PROPORTION_RATIO = 1.2


@dataclass(frozen=True)
class Calibration:
    """A calibration is the pixel size and the data bar that a picture's metadata records.

    Attributes
    ----------
    source : str
        Whose metadata it is, such as "Zeiss" or "ImageJ".
    spacing : Spacing or None
        The pixel size. Its z is NaN where none is recorded.
    scanned_shape : tuple of int, or None
        The rows and columns that were scanned, to tell if the picture has been edited since.
    bar_rows : int or None
        The height of the data bar at the bottom.
    warnings : tuple of str
        As in `Raster`.
    """

    source: str = ""
    spacing: Spacing | None = None
    scanned_shape: tuple[int, int] | None = None
    bar_rows: int | None = None
    warnings: tuple[str, ...] = ()


def allow_for_editing(calibration: Calibration, rows: int, columns: int) -> Calibration:
    """Return as much of a calibration as still holds for a picture of this size.

    Editors keep the metadata when they crop a picture, which leaves its pixel size true, and also
    when they resize it, which does not.
    """
    if calibration.scanned_shape is None:
        return calibration
    scanned_rows, scanned_columns = calibration.scanned_shape
    if scanned_columns == columns:
        return calibration

    mismatch = (
        f"is {columns} px wide, and its {calibration.source} metadata is for {scanned_columns} px"
    )
    proportion_ratio = (rows / columns) / (scanned_rows / scanned_columns)
    if _MIN_PROPORTION_RATIO < proportion_ratio < _MAX_PROPORTION_RATIO:
        return Calibration(warnings=(f"{mismatch}, so it may be resized. Give --pixel-size.",))
    warning = f"{mismatch}. It is taken as cropped, with its pixel size unchanged."
    return replace(calibration, bar_rows=None, warnings=(*calibration.warnings, warning))


def parse_spacing(
    x: object, y: object = None, z: object = None, unit: float = 1.0
) -> Spacing | None:
    """Return the spacing with these steps, or None if `x` is no length.

    Each step is as `length_or_none` takes it. A missing y equals x, and a missing z is NaN.
    """
    width = length_or_none(x, unit)
    if width is None:
        return None
    depth = length_or_none(z, unit) or math.nan
    height = length_or_none(y, unit) or width
    return Spacing(depth, height, width)


def length_or_none(value: object, unit: float = 1.0) -> float | None:
    """Return a length in µm, from a number in units of `unit` µm or from text with its own unit."""
    try:
        return parse_length(value, unit)
    except InputError:
        return None


def parse_count(value: object) -> int | None:
    """Return the whole number in a value such as 768 or "768.0", or None."""
    match = re.fullmatch(r"\+?(\d{1,9})([.,]0*)?", str(value))
    return int(match[1]) if match else None
