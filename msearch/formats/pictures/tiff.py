"""TIFF pictures and stacks, through tifffile."""

import logging
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import COMPRESSION, PHOTOMETRIC, TiffFile, TiffPage, TiffPageSeries

from msearch.common.errors import UnusableData
from msearch.formats.pictures.microscopes import from_sidecar
from msearch.formats.pictures.tiff_metadata import from_editor, from_microscope
from msearch.formats.pictures.to_raster import ORIENTATION_TAG, Pixels, as_shown, paint
from msearch.formats.raster import Raster, require_room

_LOST_DATA = re.compile(
    "invalid (page offset|offset to page)|corrupted (file|tag list)|failed to read|missing.*zero"
)
_MOST_CHANNELS = {"C": 4, "S": 5}
_AXIS_NAMES = {"T": "time points", "C": "channels"}
# Metadata could name any other file on the machine as holding further pages.
_THIS_FILE_ALONE: dict[str, Any] = {"_multifile": False, "is_mmstack": False, "is_ndtiff": False}
_FILTERS = threading.Lock()
_CUT_SHORT = "is cut short, or lacks some of its pages. Copy or export it again."


def load(path: Path) -> Raster:
    with _refusing_lost_data(), TiffFile(path, **_THIS_FILE_ALONE) as tiff:
        series = _pictures(tiff)
        page = series[0].keyframe
        microscope = from_microscope(tiff, page)
        pixels, remarks = _arranged(*_decoded(series), from_microscope=microscope is not None)
        calibration = microscope or from_sidecar(path, page.imagelength)
        edited = from_editor(tiff, page)
        if edited and edited.spacing and (edited.spacing.calibrated or not calibration):
            calibration = edited
        if sum(2 * _area(each) > _area(series[0]) for each in tiff.series) > len(series):
            remarks.append("holds pictures that do not stack. Only the largest or first is read.")
        orientation = page.tags.valueof(ORIENTATION_TAG)
        raster = as_shown(_coloured(pixels, page), orientation, calibration)
    return replace(raster, warnings=(*raster.warnings, *remarks))


@contextmanager
def _refusing_lost_data() -> Iterator[None]:
    """tifffile logs what is wrong with a file, and goes on with fewer pages or with zeros."""
    thread, complaints = threading.get_ident(), []

    def passes(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            complaints.append(record.getMessage())
        return record.thread != thread

    logger = logging.getLogger("tifffile")
    # A new list each time, since other threads may be walking the old one.
    with _FILTERS:
        logger.filters = [*logger.filters, passes]
    try:
        yield
    finally:
        with _FILTERS:
            logger.filters = [each for each in logger.filters if each is not passes]
    if any(map(_LOST_DATA.search, complaints)):
        raise UnusableData(_CUT_SHORT)


def _pictures(tiff: TiffFile) -> list[TiffPageSeries]:
    """Without thumbnails and reduced copies. Pages that were appended count as a series each."""
    if not tiff.series:
        raise UnusableData(_CUT_SHORT)
    main = max(tiff.series, key=_area)
    last = main.pages[-1]
    if last is not None and last.parent is tiff:
        ends = map(sum, zip(last.dataoffsets, last.databytecounts, strict=False))
        if main.keyframe.compression != COMPRESSION.NONE and max(ends) > tiff.filehandle.size:
            raise UnusableData(_CUT_SHORT)  # a JPEG decoder would fill the rest with grey
    if tiff.is_ome:
        return [main]
    return [each for each in tiff.series if (each.shape, _area(each)) == (main.shape, _area(main))]


def _area(series: TiffPageSeries) -> int:
    """0 for a page that is only the transparency of another."""
    page = series.keyframe
    return 0 if page.is_mask else page.imagelength * page.imagewidth


def _decoded(series: list[TiffPageSeries]) -> tuple[Pixels, str]:
    """The pixels, and a letter for each of their axes."""
    shape, dtype = (len(series), *series[0].shape), np.result_type(*(s.dtype for s in series))
    require_room(shape, dtype.itemsize)
    if len(series) == 1:
        pixels = series[0].asarray(maxworkers=1)
    else:
        pixels = np.empty(shape, dtype)
        for index, each in enumerate(series):
            pixels[index] = each.asarray(maxworkers=1)
    axes = "I" + series[0].axes
    if axes == "ISYX" and dtype.kind in "iu" and dtype.itemsize > 2:
        axes = "IQYX"  # tifffile saves 3 or 4 pages of ids as the planes of a colour picture
    kept = [
        (axis, length)
        for axis, length in zip(axes, shape, strict=True)
        if length > 1 or axis in "YX"
    ]
    return pixels.reshape([length for _, length in kept]), "".join(axis for axis, _ in kept)


def _roles(axes: str, shape: tuple[int, ...], from_microscope: bool) -> str:
    """For each axis Z, Y, X, S for colours, or "-" where only its first entry is read."""
    sizes = dict(zip(axes, shape, strict=True))
    roles = {"Y": "Y", "X": "X", "S": "S"}
    if "S" not in sizes and sizes.get("C") == 3:
        roles["C"] = "S"
    # Z is depth, and I and Q are unnamed pages, which in a microscope's file are its detectors.
    deep = [axis for axis in ("Z" if from_microscope else "ZIQ") if axis in sizes]
    # Scripts that save a plain 3-D array often leave its first axis marked as channels.
    deep += [axis for axis in "CS" if sizes.get(axis, 0) > _MOST_CHANNELS[axis]]
    depth = axes.rindex(deep[0]) if deep else None
    return "".join("Z" if i == depth else roles.get(axis, "-") for i, axis in enumerate(axes))


def _arranged(pixels: Pixels, axes: str, from_microscope: bool) -> tuple[Pixels, list[str]]:
    """As (z, y, x, channel), with a warning for each axis that is left out."""
    roles = _roles(axes, pixels.shape, from_microscope)
    warnings = [
        f"holds {length} {_AXIS_NAMES.get(axis, 'separate pictures')}. Only the first is read."
        for axis, role, length in zip(axes, roles, pixels.shape, strict=True)
        if role == "-"
    ]
    pixels = pixels[tuple(0 if role == "-" else slice(None) for role in roles)]
    roles = roles.replace("-", "")
    pixels = pixels.transpose([roles.index(role) for role in "ZYXS" if role in roles])
    return pixels[tuple(slice(None) if role in roles else None for role in "ZYXS")], warnings


def _coloured(pixels: Pixels, page: TiffPage) -> Pixels:
    """As grey or RGB, each with or without alpha."""
    if pixels.dtype == bool:
        pixels = pixels.view(np.uint8)
    white = 2**page.bitspersample - 1 if pixels.dtype.kind == "u" else 0
    if page.photometric == PHOTOMETRIC.MINISWHITE and pixels.dtype.kind != "i":
        np.subtract(white, pixels[..., 0], out=pixels[..., 0])
    elif page.photometric == PHOTOMETRIC.SEPARATED and pixels.shape[-1] >= 4 and white:
        paper = (white - pixels[..., 3:4]) / np.float32(white)
        return np.asarray(np.rint((white - pixels[..., :3]) * paper), pixels.dtype)
    elif page.photometric == PHOTOMETRIC.PALETTE and page.colormap is not None:
        palette = page.colormap.T  # of 16 bits, though some programs fill only the low 8
        return paint(pixels[..., :1], (palette >> 8 * int(palette.max() > 255)).astype(np.uint8))
    has_alpha = page.extrasamples[:1] in ((1,), (2,))
    if pixels.shape[-1] == 2 and not has_alpha:
        return pixels[..., [0, 1, 1]]
    return pixels[..., : 3 + has_alpha]
