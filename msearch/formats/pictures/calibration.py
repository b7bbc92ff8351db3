"""What a picture's metadata says of its pixel size and its data bar."""

import math
from dataclasses import dataclass, replace

from msearch.common.errors import InputError
from msearch.common.units import parse_length
from msearch.formats.raster import Spacing

METRE = 1e6


@dataclass(frozen=True)
class Calibration:
    source: str = ""
    """Whose metadata it is."""
    spacing: Spacing | None = None
    """Its z is NaN where none is recorded."""
    frame: tuple[int, int] | None = None
    """The rows and columns that were scanned, to tell if the picture has been edited since."""
    bar: int | None = None
    """The height of the data bar at the bottom."""
    warnings: tuple[str, ...] = ()


def spacing_of(x: object, y: object = None, z: object = None, unit: float = 1.0) -> Spacing | None:
    """Each is a number in `unit`, or text with its own. None if x is no length."""
    width = length_of(x, unit)
    if width is None:
        return None
    return Spacing(length_of(z, unit) or math.nan, length_of(y, unit) or width, width)


def length_of(value: object, unit: float = 1.0) -> float | None:
    try:
        return parse_length(value, unit)
    except InputError:
        return None


def fitted(calibration: Calibration, rows: int, columns: int) -> Calibration:
    """Editors keep metadata when they crop a picture, and also when they resize it."""
    if calibration.frame is None or calibration.frame[1] == columns:
        return calibration
    height, width = calibration.frame
    edited = f"is {columns} px wide, and its {calibration.source} metadata is for {width} px"
    if 0.99 < (rows / columns) / (height / width) < 1.2:  # the same shape, with or without a bar
        return Calibration(warnings=(f"{edited}, so it may be resized. Give --pixel-size.",))
    doubt = f"{edited}. It is taken as cropped, with its pixel size unchanged."
    return replace(calibration, bar=None, warnings=(doubt,))
