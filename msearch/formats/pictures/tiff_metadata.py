"""Find the calibration in a TIFF file's tags.

A resolution alone is meant for printing, and is never taken as a pixel size.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from xml.etree import ElementTree

from tifffile import TiffFile, TiffPage, TiffTag, TiffTags

from msearch.common.units import microns_per_unit
from msearch.formats.pictures import microscopes_text, microscopes_xml
from msearch.formats.pictures.calibration import Calibration, parse_spacing
from msearch.formats.raster import Spacing

#: The private TIFF tags in which each vendor keeps its metadata.
_FEI_TAGS = (34682, 34680)
_ZEISS_TAG = 34118
_TESCAN_TAG = 50431
_PHENOM_TAG = 34683
_ATLAS_TAG = 51023
_OLYMPUS_SIS_TAG = 33560
_HITACHI_TAG = 40092  # Windows' comment, in UTF-16
#: The tags of DigitalMicrograph for the unit and for the step, along x and along y.
_GATAN_TAGS = ((65003, 65009), (65004, 65010))
#: The makers in whose files further pages are other detectors, and not depth.
_MAKERS_OF_DETECTOR_PAGES = ("FEI", "Zeiss", "Tescan")
#: Most bytes that are read of a tag. Origin: ample for the thumbnail that Tescan's starts with.
_MAX_TAG_BYTES = 2**24
#: Olympus gives metres. A picture that was never calibrated has a step of 1, in m or in mm.
_MICRONS_PER_METRE = 1e6
_UNCALIBRATED_SIS_STEP = 1e3

_MICRONS_PER_INCH = 25_400
#: Common print resolutions, in dots per inch, and the relative tolerance within which a pixel size
#: is taken for one of them. Origin: not recorded.
_PRINT_RESOLUTIONS = (72, 96, 120, 144, 150, 200, 300, 600)
_PRINT_RESOLUTION_TOLERANCE = 5e-4


def microscope_calibration(tiff: TiffFile, page: TiffPage) -> Calibration | None:
    """Return what a microscope's own software recorded in this page or in the first."""
    found = [
        calibration
        for tags in (page.tags, tiff.pages.first.tags)
        for calibration in _calibrations_in(tags, page.imagelength, page.imagewidth)
        if calibration is not None
    ]
    return next((each for each in found if each.spacing), next(iter(found), None))


def has_detector_pages(microscope: Calibration | None) -> bool:
    """Return whether the pages of a file with this calibration are detectors."""
    return microscope is not None and microscope.source in _MAKERS_OF_DETECTOR_PAGES


def _calibrations_in(tags: TiffTags, rows: int, columns: int) -> Iterator[Calibration | None]:
    """Yield what each vendor's tag holds for a picture of this size."""
    for code in _FEI_TAGS:
        if isinstance(sections := tags.valueof(code), dict):
            yield microscopes_text.fei_calibration(sections, rows)
    if isinstance(entries := tags.valueof(_ZEISS_TAG), dict):
        yield microscopes_text.zeiss_calibration(entries, columns)
    if tag := tags.get(_TESCAN_TAG):
        yield microscopes_text.tescan_calibration(_raw_text(tag))
    if tag := tags.get(_PHENOM_TAG):
        yield microscopes_xml.phenom_calibration(_raw_text(tag), rows, columns)
    if tag := tags.get(_ATLAS_TAG):
        yield microscopes_xml.atlas_calibration(_raw_text(tag))
    if (tag := tags.get(_HITACHI_TAG)) and "PixelSize" in (text := _raw_text(tag, "utf-16-le")):
        yield microscopes_text.hitachi_calibration(text.replace(";", "\n"), columns)
    yield _olympus_calibration(tags)
    yield _gatan_calibration(tags)


def _raw_text(tag: TiffTag, encoding: str = "latin-1") -> str:
    """Return a tag's bytes as text. Vendors give these tags any type, and mix in binary data."""
    file = tag.parent.filehandle
    file.seek(tag.valueoffset)
    return file.read(min(tag.valuebytecount, _MAX_TAG_BYTES)).decode(encoding, "replace")


def _olympus_calibration(tags: TiffTags) -> Calibration | None:
    """Return the pixel size that analySIS, Stream or cellSens recorded, if it is a real one."""
    entries = tags.valueof(_OLYMPUS_SIS_TAG)
    if not isinstance(entries, dict):
        return None
    steps = entries.get("pixelsizex"), entries.get("pixelsizey")
    spacing = parse_spacing(*steps, unit=_MICRONS_PER_METRE)
    if spacing is None or spacing.x >= _UNCALIBRATED_SIS_STEP or _is_print_resolution(spacing.x):
        return None
    return Calibration("Olympus SIS", spacing)


def _gatan_calibration(tags: TiffTags) -> Calibration | None:
    """Return the pixel size that DigitalMicrograph recorded, if its unit is a length."""
    x, y = (f"{tags.valueof(step)} {tags.valueof(unit) or '?'}" for unit, step in _GATAN_TAGS)
    spacing = parse_spacing(x, y)
    return None if spacing is None else Calibration("DigitalMicrograph", spacing)


def editor_calibration(tiff: TiffFile, page: TiffPage) -> Calibration | None:
    """Return what OME or ImageJ recorded, unless that is only a print resolution.

    Both turn a picture's dots per inch into a pixel size when they import it.
    """
    spacings = {"OME": _ome_spacing(tiff), "ImageJ": _imagej_spacing(tiff, page)}
    for source, spacing in spacings.items():
        if spacing is None or (spacing.calibrated and _is_print_resolution(spacing.x)):
            continue
        return Calibration(source, spacing)
    return None


def _ome_spacing(tiff: TiffFile) -> Spacing | None:
    """Return the physical sizes in the OME metadata, if there are any."""
    try:
        pixels = ElementTree.fromstring(tiff.ome_metadata or "").find(".//{*}Pixels")
    except ElementTree.ParseError:
        return None
    if pixels is None:
        return None

    def size_along(axis: str) -> str:
        value = pixels.get(f"PhysicalSize{axis}")
        unit = pixels.get(f"PhysicalSize{axis}Unit", "µm")
        return f"{value} {unit}"

    return parse_spacing(size_along("X"), size_along("Y"), size_along("Z"))


def _imagej_spacing(tiff: TiffFile, page: TiffPage) -> Spacing | None:
    """Return ImageJ's steps: one over the resolution along x and y, and its "spacing" along z."""
    entries = tiff.imagej_metadata
    if not entries:
        return None
    common_unit = microns_per_unit(str(entries.get("unit", "")))

    def in_microns(step: object, unit_key: str) -> float | None:
        if not isinstance(step, int | float):
            return None
        axis_unit = microns_per_unit(str(entries.get(unit_key, "")))
        return abs(step) * (axis_unit or common_unit or 1)

    spacing = parse_spacing(
        in_microns(_step_from_resolution(page, "XResolution"), "xunit"),
        in_microns(_step_from_resolution(page, "YResolution"), "yunit"),
        in_microns(entries.get("spacing"), "zunit"),
    )
    if spacing is None:
        return None
    return replace(spacing, calibrated=bool(common_unit) and "XResolution" in page.tags)


def _step_from_resolution(page: TiffPage, tag_name: str) -> float:
    """Return the length of a pixel from a resolution tag, which holds pixels over length."""
    pixels, length = page.tags.valueof(tag_name, (1, 1))
    return float(length / pixels) if pixels else math.nan


def _is_print_resolution(pixel_size: float) -> bool:
    """Return whether a pixel size in µm equals a common print resolution."""
    dpi = _MICRONS_PER_INCH / pixel_size
    return any(
        math.isclose(dpi, common, rel_tol=_PRINT_RESOLUTION_TOLERANCE)
        for common in _PRINT_RESOLUTIONS
    )
