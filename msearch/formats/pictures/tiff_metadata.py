"""Find the calibration in a TIFF file's tags.

A resolution alone is meant for printing, and is never taken as a pixel size.
"""

import math
from dataclasses import replace
from xml.etree import ElementTree

from tifffile import TiffFile, TiffPage

from msearch.common.units import microns_per_unit
from msearch.formats.pictures import microscopes
from msearch.formats.pictures.calibration import Calibration, parse_spacing
from msearch.formats.raster import Spacing

#: The private TIFF tags in which each vendor keeps its metadata.
_FEI_TAGS = (34682, 34680)
_ZEISS_TAG = 34118
_TESCAN_TAG = 50431

_MICRONS_PER_INCH = 25_400
#: Common print resolutions, in dots per inch, and the relative tolerance within which a pixel size
#: is taken for one of them. Origin: not recorded.
_PRINT_RESOLUTIONS = (72, 96, 120, 144, 150, 200, 300, 600)
_PRINT_RESOLUTION_TOLERANCE = 5e-4


def microscope_calibration(tiff: TiffFile, page: TiffPage) -> Calibration | None:
    """Return what an FEI, Zeiss or Tescan microscope recorded in this page or in the first."""
    for tags in page.tags, tiff.pages.first.tags:
        for code in _FEI_TAGS:
            sections = tags.valueof(code)
            if isinstance(sections, dict):
                return microscopes.fei_calibration(sections, page.imagelength)
        entries = tags.valueof(_ZEISS_TAG)
        if isinstance(entries, dict):
            return microscopes.zeiss_calibration(entries, page.imagewidth)
        if tag := tags.get(_TESCAN_TAG):
            # This tag may have any type, and has a thumbnail before its text, so it is read raw.
            tiff.filehandle.seek(tag.valueoffset)
            text = tiff.filehandle.read(tag.valuebytecount).decode("latin-1")
            return microscopes.tescan_calibration(text)
    return None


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
