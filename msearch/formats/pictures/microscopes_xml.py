"""Read the calibration in the XML of Phenom and Zeiss Atlas, one vendor a function.

The few elements are found by pattern, since the text may be padded, cut short or wrongly encoded.
"""

import math
import re

from msearch.common.units import microns_per_unit
from msearch.formats.decoding.text_numbers import parse_cell
from msearch.formats.pictures.calibration import (
    Calibration,
    length_or_none,
    parse_count,
    parse_spacing,
)


def phenom_calibration(text: str, rows: int, columns: int) -> Calibration | None:
    """Return the calibration in a FeiImage element, whose cropHint is the part that was scanned."""
    xml = text.partition("<FeiImage")[2]
    spacing = parse_spacing(_length("pixelWidth", xml), _length("pixelHeight", xml))
    if spacing is None:
        return None
    hint = xml.partition("<cropHint")[2]
    right, bottom = (parse_count(_element(name, hint)[0]) for name in ("right", "bottom"))
    if bottom and right == columns - 1:  # they are the last row and column, and not their counts
        bottom, right = bottom + 1, columns
    bar_rows = parse_count(_element("databarHeight", xml)[0])
    if bottom:  # which also holds for a copy that has lost its bar
        bar_rows = max(rows - bottom, 0)
    return Calibration("Phenom", spacing, (bottom, right) if bottom and right else None, bar_rows)


def atlas_calibration(xml: str) -> Calibration | None:
    """Return the calibration in a Fibics element, from its steps or else its field of view.

    U and V are the steps along a row and down a column, each a vector in µm.
    """
    columns, rows = (parse_count(_element(name, xml)[0]) for name in ("Width", "Height"))
    steps = []
    for field, count, vector in ("FOV_X", columns, "U"), ("FOV_Y", rows, "V"):
        components = (parse_cell(_element(vector + axis, xml)[0]) or 0 for axis in "xy")
        extent = _length(field, xml, default_unit=1.0)
        steps.append(math.hypot(*components) or (extent / count if extent and count else None))
    spacing = parse_spacing(steps[0], steps[1])
    if spacing is None:
        return None
    return Calibration("Zeiss Atlas", spacing, (rows, columns) if rows and columns else None)


def _element(name: str, xml: str) -> tuple[str, str]:
    """Return the text and the attributes of the first element of a name, or two empty strings."""
    match = re.search(rf"<{name}(\s[^<>]{{0,200}})?>([^<>]{{0,200}})<", xml)
    return (match[2].strip(), match[1] or "") if match else ("", "")


def _length(name: str, xml: str, default_unit: float | None = None) -> float | None:
    """Return an element's length in µm, by the unit in its attributes, or None."""
    text, attributes = _element(name, xml)
    match = re.search(r"""units?\s*=\s*["']([^"']*)""", attributes)
    unit = microns_per_unit(match[1]) if match else default_unit
    return length_or_none(text, unit) if unit else None
