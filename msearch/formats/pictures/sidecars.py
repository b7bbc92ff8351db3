"""Find and read the text that a microscope saves beside a picture, or inside a PNG or a JPEG."""

import os
from pathlib import Path

from msearch.formats.decoding.text_encoding import open_text
from msearch.formats.pictures import microscopes_text, microscopes_xml
from msearch.formats.pictures.calibration import Calibration

#: Characters that are read from the start of a sidecar. Origin: not recorded.
_MAX_SIDECAR_LENGTH = 2**16
#: Bytes at either end of a picture that are searched for Phenom's XML. Origin: room for a few of
#: the 64 KB segments that a JPEG's metadata comes in.
_BYTES_SEARCHED = 2**18


def find_sidecars(picture: Path) -> list[Path]:
    """Return the readable files beside a picture that are named as its metadata would be.

    Tescan's header for a.tif is a-tif.hdr; that of JEOL and Hitachi is a.txt.
    """
    stem = picture.stem
    extension = picture.suffix[1:]
    names = []
    for header_stem in f"{stem}-{extension.lower()}", f"{stem}-{extension}", picture.name, stem:
        names += [f"{header_stem}.hdr", f"{header_stem}.HDR"]
    names += [f"{stem}.txt", f"{stem}.TXT", f"{picture.name}.txt"]
    paths = map(picture.with_name, names)
    return [path for path in paths if os.path.isfile(path) and os.access(path, os.R_OK)]


def sidecar_calibration(picture: Path, rows: int, columns: int) -> Calibration | None:
    """Return the calibration in a sidecar of a picture of this size, if there is one."""
    for path in find_sidecars(picture):
        with open_text(path) as file:
            text = file.read(_MAX_SIDECAR_LENGTH)
        if path.suffix.lower() == ".hdr":
            calibration = microscopes_text.tescan_calibration(text)
        elif "[SemImageFile]" in text:
            calibration = microscopes_text.hitachi_calibration(text, columns)
        else:
            calibration = microscopes_text.jeol_calibration(text, rows, columns)
        if calibration is not None:
            return calibration
    return None


def embedded_calibration(picture: Path, rows: int, columns: int) -> Calibration | None:
    """Return the calibration in Phenom's XML, if that lies before or after a picture's pixels."""
    with picture.open("rb") as file:
        start = file.read(_BYTES_SEARCHED)
        file.seek(max(picture.stat().st_size - _BYTES_SEARCHED, len(start)))
        text = (start + file.read()).decode("latin-1")
    return microscopes_xml.phenom_calibration(text, rows, columns)
