"""The calibration in a TIFF file's tags. Its resolution alone is for printing, and is never one."""

import math
from dataclasses import replace
from xml.etree import ElementTree

from tifffile import TiffFile, TiffPage

from msearch.common.units import microns_per_unit
from msearch.formats.pictures import microscopes
from msearch.formats.pictures.calibration import Calibration, spacing_of
from msearch.formats.raster import Spacing

_FEI_TAGS, _ZEISS_TAG, _TESCAN_TAG = (34682, 34680), 34118, 50431
_PRINT_RESOLUTIONS = (72, 96, 120, 144, 150, 200, 300, 600)  # dpi


def from_microscope(tiff: TiffFile, page: TiffPage) -> Calibration | None:
    for tags in page.tags, tiff.pages.first.tags:
        for code in _FEI_TAGS:
            if isinstance(sections := tags.valueof(code), dict):
                return microscopes.fei(sections, page.imagelength)
        if isinstance(entries := tags.valueof(_ZEISS_TAG), dict):
            return microscopes.zeiss(entries, page.imagewidth)
        if tag := tags.get(_TESCAN_TAG):  # of any type, with a thumbnail before the text
            tiff.filehandle.seek(tag.valueoffset)
            return microscopes.tescan(tiff.filehandle.read(tag.valuebytecount).decode("latin-1"))
    return None


def from_editor(tiff: TiffFile, page: TiffPage) -> Calibration | None:
    """What OME or ImageJ records. Both turn a picture's dpi into a length when they import it."""
    for source, spacing in ("OME", _ome(tiff)), ("ImageJ", _imagej(tiff, page)):
        if spacing and not (spacing.calibrated and _is_for_printing(spacing.x)):
            return Calibration(source, spacing)
    return None


def _ome(tiff: TiffFile) -> Spacing | None:
    try:
        pixels = ElementTree.fromstring(tiff.ome_metadata or "").find(".//{*}Pixels")
    except ElementTree.ParseError:
        return None
    if pixels is None:
        return None
    sizes = (f"PhysicalSize{axis}" for axis in "XYZ")
    x, y, z = (f"{pixels.get(size)} {pixels.get(size + 'Unit', 'µm')}" for size in sizes)
    return spacing_of(x, y, z)


def _imagej(tiff: TiffFile, page: TiffPage) -> Spacing | None:
    entries = tiff.imagej_metadata
    if not entries:
        return None
    unit = microns_per_unit(str(entries.get("unit", "")))
    has_resolution = "XResolution" in page.tags
    sizes = (*(_step(page, axis) for axis in "XY"), entries.get("spacing"))
    x, y, z = (
        abs(size) * (microns_per_unit(str(entries.get(f"{axis}unit", ""))) or unit or 1)
        if isinstance(size, int | float)
        else None
        for axis, size in zip("xyz", sizes, strict=True)
    )
    spacing = spacing_of(x, y, z)
    return spacing and replace(spacing, calibrated=bool(unit) and has_resolution)


def _step(page: TiffPage, axis: str) -> float:
    pixels, length = page.tags.valueof(f"{axis}Resolution", (1, 1))
    return float(length / pixels) if pixels else math.nan


def _is_for_printing(size: float) -> bool:
    return any(math.isclose(25_400 / size, dpi, rel_tol=5e-4) for dpi in _PRINT_RESOLUTIONS)
