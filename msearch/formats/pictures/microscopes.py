"""Read the calibration that an electron microscope records, one vendor a function.

The metadata is in a TIFF tag, or in a sidecar: a text file beside the picture.
"""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from msearch.formats.decoding.text_encoding import open_text
from msearch.formats.pictures.calibration import Calibration, length_or_none, parse_spacing

#: The units of the vendors' pixel sizes, in µm: metres for FEI and Tescan, nanometres for Hitachi.
_METRE = 1e6
_NANOMETRE = 1e-3
#: Zeiss gives its "Pixel Size" for a picture of this many columns, whatever the picture's own.
_ZEISS_REFERENCE_COLUMNS = 1024
#: Characters that are read from the start of a sidecar. Origin: not recorded.
_MAX_SIDECAR_LENGTH = 2**16


def find_sidecars(picture: Path) -> list[Path]:
    """Return the readable files beside a picture that are named as its metadata would be.

    Tescan's header for a.tif is a-tif.hdr; that of JEOL and Hitachi is a.txt.
    """
    stem = picture.stem
    extension = picture.suffix[1:]
    names = []
    for header_stem in f"{stem}-{extension.lower()}", f"{stem}-{extension}", picture.name, stem:
        names += [f"{header_stem}.hdr", f"{header_stem}.HDR"]
    names += [f"{stem}.txt", f"{stem}.TXT"]
    paths = map(picture.with_name, names)
    return [path for path in paths if os.path.isfile(path) and os.access(path, os.R_OK)]


def sidecar_calibration(picture: Path, rows: int) -> Calibration | None:
    """Return the calibration in a sidecar of a picture with this many rows, if there is one."""
    sidecars = [(path.suffix.lower(), _read_sidecar(path)) for path in find_sidecars(picture)]
    for suffix, text in sidecars:
        if suffix == ".hdr":
            calibration = tescan_calibration(text)
            if calibration is not None:
                return calibration
    text = next((text for suffix, text in sidecars if suffix == ".txt"), "")
    if "[SemImageFile]" in text:
        return _hitachi_calibration(text)
    return _jeol_calibration(text, rows)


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
    bar_rows = _parse_count(_find_value("ImageStripSize", text))
    if spacing is None and not bar_rows:
        return None
    return Calibration("Tescan", spacing, bar_rows=bar_rows)


def _hitachi_calibration(text: str) -> Calibration:
    """Return the calibration in a Hitachi sidecar."""
    spacing = parse_spacing(_find_value("PixelSize", text), unit=_NANOMETRE)
    return Calibration("Hitachi", spacing, _parse_shape(_find_value("DataSize", text)))


def _jeol_calibration(text: str, rows: int) -> Calibration | None:
    """Return the calibration in a JEOL sidecar, from its scale bar's caption and length."""
    scale_bar_pixels = _parse_count(_find_value("$$SM_MICRON_BAR", text))
    caption = _find_value("$$SM_MICRON_MARKER", text)
    if not scale_bar_pixels or not caption.endswith("m"):
        return None
    scale_bar_length = length_or_none(caption)
    if not scale_bar_length:
        return None
    scanned_shape = _parse_shape(_find_value("$CM_FULL_SIZE", text))
    bar_rows = _rows_below_scan(scanned_shape[0], rows) if scanned_shape else None
    spacing = parse_spacing(scale_bar_length / scale_bar_pixels)
    return Calibration("JEOL", spacing, scanned_shape, bar_rows)


def _zeiss_length(entries: Mapping[str, tuple[Any, ...]], key: str) -> float:
    """Return the length in a Zeiss entry, in µm, or 0 if there is none."""
    entry = entries.get(key, ())
    if len(entry) != 3:  # a caption, a value and, for a length, a unit
        return 0
    _, value, unit = entry
    return length_or_none(f"{value} {unit}") or 0


def _read_sidecar(path: Path) -> str:
    """Return the start of a sidecar's text."""
    with open_text(path) as file:
        return file.read(_MAX_SIDECAR_LENGTH)


def _find_value(key: str, text: str) -> str:
    """Return the value in a line "key=value" or "key value", or "" if there is no such line."""
    # The key need not start a line: in a TIFF tag, binary data may run up to it.
    match = re.search(rf"(?<![a-z]){re.escape(key)}[ \t]*[= \t]([^\r\n\0]*)", text, re.IGNORECASE)
    return match[1].strip(' \t"') if match else ""


def _parse_count(value: object) -> int | None:
    """Return the whole number in a value such as 768 or "768.0", or None."""
    match = re.fullmatch(r"\+?(\d+)([.,]0*)?", str(value))
    return int(match[1]) if match else None


def _parse_shape(size: str) -> tuple[int, int] | None:
    """Return the rows and columns in text that gives the width first, such as "1024 * 768"."""
    match = re.fullmatch(r"([1-9]\d*)\D+([1-9]\d*)", size)
    return (int(match[2]), int(match[1])) if match else None


def _rows_below_scan(scanned_rows: object, rows: int) -> int | None:
    """Return how many of a picture's rows lie below the scanned ones, or None if it is unknown."""
    count = _parse_count(scanned_rows)
    if not count or count > rows:
        return None
    return rows - count
