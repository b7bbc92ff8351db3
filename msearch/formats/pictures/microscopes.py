"""The metadata of electron microscopes, in TIFF tags or in a text file beside the picture."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from msearch.formats.decoding.text_encoding import open_text
from msearch.formats.pictures.calibration import METRE, Calibration, length_of, spacing_of

_ZEISS_FRAME = 1024  # px; "Pixel Size" is for this width, whatever the picture's own
_LONGEST_SIDECAR = 2**16  # characters


def fei(sections: Mapping[str, Mapping[str, Any]], rows: int) -> Calibration:
    scan = sections.get("Scan") or sections.get("EScan") or sections.get("IScan") or {}
    image = sections.get("Image", {})
    frame = _frame(f"{image.get('ResolutionX')} {image.get('ResolutionY')}")
    spacing = spacing_of(scan.get("PixelWidth"), scan.get("PixelHeight"), unit=METRE)
    return Calibration("FEI", spacing, frame, _rows_below(image.get("ResolutionY"), rows))


def zeiss(entries: Mapping[str, tuple[Any, ...]], columns: int) -> Calibration:
    """Each entry is a caption, a value and maybe a unit. None gives the bar's height."""

    def length(key: str) -> float:
        entry = entries.get(key, ())
        return (length_of(f"{entry[1]} {entry[2]}") or 0) if len(entry) == 3 else 0

    frame = _frame(str(entries.get("dp_image_store", ("",))[-1]))
    width = length("ap_width") or length("ap_pixel_size") * _ZEISS_FRAME
    size = length("ap_image_pixel_size") or width / (frame[1] if frame else columns)
    return Calibration("Zeiss", spacing_of(size), frame)


def tescan(text: str) -> Calibration | None:
    spacing = spacing_of(_value("PixelSizeX", text), _value("PixelSizeY", text), unit=METRE)
    bar = _count(_value("ImageStripSize", text))
    return Calibration("Tescan", spacing, bar=bar) if spacing or bar else None


def sidecars(picture: Path) -> list[Path]:
    """Tescan's header for a.tif is a-tif.hdr; that of JEOL and Hitachi is a.txt."""
    stem, suffix = picture.stem, picture.suffix[1:]
    stems = f"{stem}-{suffix.lower()}", f"{stem}-{suffix}", picture.name, stem
    names = [*(s + end for s in stems for end in (".hdr", ".HDR")), f"{stem}.txt", f"{stem}.TXT"]
    paths = map(picture.with_name, names)
    return [path for path in paths if os.path.isfile(path) and os.access(path, os.R_OK)]


def from_sidecar(picture: Path, rows: int) -> Calibration | None:
    texts = [(path.suffix.lower(), _start_of(path)) for path in sidecars(picture)]
    for suffix, text in texts:
        if suffix == ".hdr" and (found := tescan(text)):
            return found
    text = next((text for suffix, text in texts if suffix == ".txt"), "")
    return _hitachi(text) if "[SemImageFile]" in text else _jeol(text, rows)


def _hitachi(text: str) -> Calibration:
    spacing = spacing_of(_value("PixelSize", text), unit=1e-3)
    return Calibration("Hitachi", spacing, _frame(_value("DataSize", text)))


def _jeol(text: str, rows: int) -> Calibration | None:
    """It records its scale bar: the length in pixels, and the caption."""
    pixels = _count(_value("$$SM_MICRON_BAR", text))
    caption = _value("$$SM_MICRON_MARKER", text)
    if not pixels or not caption.endswith("m") or not (length := length_of(caption)):
        return None
    frame = _frame(_value("$CM_FULL_SIZE", text))
    bar = _rows_below(frame[0], rows) if frame else None
    return Calibration("JEOL", spacing_of(length / pixels), frame, bar)


def _start_of(path: Path) -> str:
    with open_text(path) as file:
        return file.read(_LONGEST_SIDECAR)


def _value(key: str, text: str) -> str:
    """Of a line "key=value" or "key value". In a TIFF tag, binary data may run up to the key."""
    match = re.search(rf"(?<![a-z]){re.escape(key)}[ \t]*[= \t]([^\r\n\0]*)", text, re.IGNORECASE)
    return match[1].strip(' \t"') if match else ""


def _count(value: object) -> int | None:
    match = re.fullmatch(r"\+?(\d+)([.,]0*)?", str(value))
    return int(match[1]) if match else None


def _frame(size: str) -> tuple[int, int] | None:
    """Rows and columns, from text such as "1024 * 768"."""
    match = re.fullmatch(r"([1-9]\d*)\D+([1-9]\d*)", size)
    return (int(match[2]), int(match[1])) if match else None


def _rows_below(scanned: object, rows: int) -> int | None:
    count = _count(scanned)
    return rows - count if count and count <= rows else None
