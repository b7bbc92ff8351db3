"""Read the calibration in the keys and values that a microscope records, one vendor a function.

They are in a TIFF tag, or in a sidecar: a text file beside the picture.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from msearch.common.parsing import is_ambiguous
from msearch.formats.pictures.calibration import (
    Calibration,
    length_or_none,
    parse_count,
    parse_spacing,
)

#: The units of the vendors' pixel sizes, in µm: metres for FEI and Tescan, nanometres for Hitachi.
_METRE = 1e6
_NANOMETRE = 1e-3
#: Zeiss gives its "Pixel Size" for a picture of this many columns, whatever the picture's own.
_ZEISS_REFERENCE_COLUMNS = 1024
#: The width, in µm, of the print that each vendor's magnification refers to as a rule. Some models
#: of both have one of 120 mm.
_JEOL_PRINT_WIDTH = 128_000
_HITACHI_PRINT_WIDTH = 127_000
#: A length with its unit, such as "180.00µm".
_LENGTH_WITH_UNIT = re.compile(r"[\d.,]+ ?[^\d\s.,]*m")


def fei_calibration(sections: Mapping[str, Mapping[str, Any]], rows: int) -> Calibration:
    """Return the calibration in the sections of an FEI or Thermo Fisher tag."""
    scan = sections.get("Scan") or sections.get("EScan") or sections.get("IScan") or {}
    image = sections.get("Image", {})
    scanned_shape = _parse_shape(f"{image.get('ResolutionX')} {image.get('ResolutionY')}")
    spacing = parse_spacing(scan.get("PixelWidth"), scan.get("PixelHeight"), unit=_METRE)
    bar_rows = _rows_below_scan(image.get("ResolutionY"), rows)
    return Calibration("FEI", spacing, scanned_shape, bar_rows)


def zeiss_calibration(entries: Mapping[str, tuple[Any, ...]], columns: int) -> Calibration:
    """Return the calibration in the entries of a Zeiss tag. No entry gives the bar's height."""
    scanned_shape = _parse_shape(str(entries.get("dp_image_store", ("",))[-1]))
    scanned_columns = scanned_shape[1] if scanned_shape else columns
    width = _zeiss_length(entries, "ap_width")
    if not width:
        width = _zeiss_length(entries, "ap_pixel_size") * _ZEISS_REFERENCE_COLUMNS
    pixel_size = _zeiss_length(entries, "ap_image_pixel_size") or width / scanned_columns
    return Calibration("Zeiss", parse_spacing(pixel_size), scanned_shape)


def tescan_calibration(text: str) -> Calibration | None:
    """Return the calibration in the text of a Tescan tag or sidecar, if it holds one."""
    width = _find_value("PixelSizeX", text)
    height = _find_value("PixelSizeY", text)
    spacing = parse_spacing(width, height, unit=_METRE)
    bar_rows = parse_count(_find_value("ImageStripSize", text))
    if spacing is None and not bar_rows:
        return None
    return Calibration("Tescan", spacing, bar_rows=bar_rows)


def hitachi_calibration(text: str, columns: int) -> Calibration | None:
    """Return the calibration in the text of a Hitachi tag or sidecar, if it holds one."""
    spacing = parse_spacing(_find_value("PixelSize", text), unit=_NANOMETRE)
    calibration = Calibration("Hitachi", spacing, _parse_shape(_find_value("DataSize", text)))
    magnification = _find_value("Magnification", text)
    return _with_print_size(calibration, magnification, _HITACHI_PRINT_WIDTH, columns)


def jeol_calibration(text: str, rows: int, columns: int) -> Calibration | None:
    """Return the calibration in a JEOL sidecar, if it holds one. Its keys have one $ or two."""
    # A µ of any code page has been lost on reading.
    text = re.sub("\ufffd+", "µ", text)

    def length_after(key: str) -> float | None:
        match = _LENGTH_WITH_UNIT.match(_find_value(key, text))
        return length_or_none(match[0]) if match else None

    sizes = (_parse_shape(_find_value(key, text)) for key in ("$CM_FULL_SIZE", "$CM_IMAGE_SIZE"))
    scanned_shape = next(filter(None, sizes), None)
    pixel_size = length_after("$CM_PIXEL_SIZE")
    if field_width := length_after("$CM_FIELD_OF_VIEW"):
        pixel_size = field_width / (scanned_shape[1] if scanned_shape else columns)
    bar_length = length_after("$SM_MICRON_MARKER")
    bar_pixels = parse_count(_find_value("$SM_MICRON_BAR", text))
    if not pixel_size and bar_length and bar_pixels:
        pixel_size = bar_length / bar_pixels
    bar_rows = _rows_below_scan(scanned_shape[0], rows) if scanned_shape else None
    calibration = Calibration("JEOL", parse_spacing(pixel_size), scanned_shape, bar_rows)
    return _with_print_size(calibration, _find_value("$CM_MAG", text), _JEOL_PRINT_WIDTH, columns)


def _with_print_size(
    calibration: Calibration, magnification: str, print_width: float, columns: int
) -> Calibration | None:
    """Return a calibration that has a pixel size, if need be from its magnification, or None."""
    if calibration.spacing is not None:
        return calibration
    magnification = magnification.strip("xX× ")
    times = None if is_ambiguous(magnification) else parse_count(magnification)
    if calibration.scanned_shape is not None:
        columns = calibration.scanned_shape[1]
    spacing = parse_spacing(print_width / times / columns) if times else None
    if spacing is None:
        return None
    warning = (
        f"has only a magnification in its {calibration.source} metadata, which is taken to refer "
        f"to a print {print_width / 1000:g} mm wide. On some models that is 7% out: check it, or "
        "give --pixel-size."
    )
    return replace(calibration, spacing=spacing, warnings=(warning,))


def _zeiss_length(entries: Mapping[str, tuple[Any, ...]], key: str) -> float:
    """Return the length in a Zeiss entry, in µm, or 0 if there is none."""
    entry = entries.get(key, ())
    if len(entry) != 3:  # a caption, a value and, for a length, a unit
        return 0
    _, value, unit = entry
    return length_or_none(f"{value} {unit}") or 0


def _find_value(key: str, text: str) -> str:
    """Return the value in a line "key=value" or "key value", or "" if there is no such line."""
    # The key need not start a line: in a TIFF tag, binary data may run up to it.
    match = re.search(rf"(?<![a-z]){re.escape(key)}[ \t]*[= \t]([^\r\n\0]*)", text, re.IGNORECASE)
    return match[1].strip(' \t"') if match else ""


def _parse_shape(size: str) -> tuple[int, int] | None:
    """Return the rows and columns in text that gives the width first, such as "1024 * 768"."""
    match = re.fullmatch(r"([1-9]\d{0,8})\D+([1-9]\d{0,8})", size)
    return (int(match[2]), int(match[1])) if match else None


def _rows_below_scan(scanned_rows: object, rows: int) -> int | None:
    """Return how many of a picture's rows lie below the scanned ones, or None if it is unknown."""
    count = parse_count(scanned_rows)
    if not count or count > rows:
        return None
    return rows - count
