"""Read TIFF pictures and stacks through tifffile.

tifffile groups a file's pages into series, and names each axis of a series by a letter: Y and X
for rows and columns, S for the colours of a pixel, Z for depth, C for channels, T for time, and I
or Q for pages of unknown meaning.
"""

import logging
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tifffile import COMPRESSION, PHOTOMETRIC, TIFF, TiffFile, TiffPage, TiffPageSeries

from msearch.common.errors import UnusableData
from msearch.formats.pictures.calibration import Calibration
from msearch.formats.pictures.colour_models import JPEG_COMPRESSIONS, to_grey_or_rgb
from msearch.formats.pictures.sidecars import sidecar_calibration
from msearch.formats.pictures.tiff_metadata import (
    editor_calibration,
    has_detector_pages,
    microscope_calibration,
)
from msearch.formats.pictures.to_raster import (
    ORIENTATION_TAG,
    PixelStack,
    raster_from_pixels,
)
from msearch.formats.raster import Raster, require_allowed_size

#: Options that keep tifffile to one file. Metadata could name any other file on the machine as
#: holding further pages.
_THIS_FILE_ALONE: dict[str, Any] = {"_multifile": False, "is_mmstack": False, "is_ndtiff": False}
#: The messages by which tifffile logs that it could not read some data.
_LOST_DATA_MESSAGE = re.compile(
    "invalid (page offset|offset to page)|corrupted (file|tag list)|failed to read|missing.*zero"
)
_CUT_SHORT = "is cut short, or lacks some of its pages. Copy or export it again."

#: Longest that an axis of channels (C) or of colours (S) can be without being taken for depth.
#: Scripts that save a plain 3-D array often leave its first axis marked so. Origin: not recorded.
_MAX_CHANNELS_OF_AXIS = {"C": 4, "S": 5}
#: Most bytes in a colour's integer. Wider integers are grain ids. Origin: not recorded.
_MAX_COLOUR_BYTES = 2
#: A picture that is left out gets a warning if it has over this share of the area of the one that
#: is read. Smaller ones pass for thumbnails. Origin: not recorded.
_MAX_THUMBNAIL_SHARE = 0.5

#: The roles of the axes of a raster, in order.
_RASTER_ROLES = "ZYXS"
#: The role of an axis of which only the first entry is read.
_DROPPED = "-"
#: What a warning calls the entries of such an axis.
_AXIS_NAMES = {"T": "time points", "C": "channels"}

#: Guards the filters of tifffile's logger, which all threads share.
_LOG_FILTERS_LOCK = threading.Lock()


def load(path: Path) -> Raster:
    """Read the main picture or stack of a TIFF file."""
    with _refusing_lost_data(), TiffFile(path, **_THIS_FILE_ALONE) as tiff:
        stack = _main_stack(tiff)
        page = stack[0].keyframe
        microscope = microscope_calibration(tiff, page)
        is_subsampled = _is_subsampled(page)
        pixels, axes = _decode_subsampled(path, stack) if is_subsampled else _decode(stack)
        pixels, warnings = _arrange_axes(pixels, axes, has_detector_pages(microscope))
        if not is_subsampled:
            pixels = to_grey_or_rgb(pixels, page)
        if microscope is None or microscope.spacing is None:
            microscope = sidecar_calibration(path, page.imagelength, page.imagewidth) or microscope
        calibration = _choose_calibration(microscope, editor_calibration(tiff, page))
        if _has_other_pictures(tiff, stack):
            warnings.append("holds pictures that do not stack. Only the largest or first is read.")
        orientation = page.tags.valueof(ORIENTATION_TAG)
        raster = raster_from_pixels(pixels, orientation, calibration)
    return replace(raster, warnings=(*raster.warnings, *warnings))


@contextmanager
def _refusing_lost_data() -> Iterator[None]:
    """Silence tifffile's log in this thread, and refuse the file if the log tells of lost data.

    tifffile only logs what is wrong with a file, and goes on with fewer pages or with zeros.
    """
    this_thread = threading.get_ident()
    messages = []

    def capture(record: logging.LogRecord) -> bool:
        if record.thread != this_thread:
            return True
        messages.append(record.getMessage())
        return False

    logger = logging.getLogger("tifffile")
    # The list is replaced and never changed, since other threads may be walking the old one.
    with _LOG_FILTERS_LOCK:
        logger.filters = [*logger.filters, capture]
    try:
        yield
    finally:
        with _LOG_FILTERS_LOCK:
            logger.filters = [other for other in logger.filters if other is not capture]
    if any(map(_LOST_DATA_MESSAGE.search, messages)):
        raise UnusableData(_CUT_SHORT)


def _main_stack(tiff: TiffFile) -> list[TiffPageSeries]:
    """Return the series that make up the largest picture, without thumbnails or reduced copies.

    There may be several, since pages that were appended to a file count as a series each.
    """
    if not tiff.series:
        raise UnusableData(_CUT_SHORT)
    main = max(tiff.series, key=_page_area)
    _require_whole_last_page(tiff, main)
    if tiff.is_ome:
        return [main]
    return [
        series
        for series in tiff.series
        if series.shape == main.shape and _page_area(series) == _page_area(main)
    ]


def _require_whole_last_page(tiff: TiffFile, series: TiffPageSeries) -> None:
    """Refuse compressed data that runs past the file's end. A JPEG decoder would fill in grey."""
    last = series.pages[-1]
    if last is None or last.parent is not tiff:
        return
    strips = zip(last.dataoffsets, last.databytecounts, strict=False)
    ends = (offset + size for offset, size in strips)
    if series.keyframe.compression != COMPRESSION.NONE and max(ends) > tiff.filehandle.size:
        raise UnusableData(_CUT_SHORT)


def _page_area(series: TiffPageSeries) -> int:
    """Return the pixels in a page, or 0 for a page that is only the transparency of another."""
    page = series.keyframe
    return 0 if page.is_mask else page.imagelength * page.imagewidth


def _has_other_pictures(tiff: TiffFile, stack: list[TiffPageSeries]) -> bool:
    """Return whether the file holds pictures, other than thumbnails, that are not in the stack."""
    max_thumbnail_area = _MAX_THUMBNAIL_SHARE * _page_area(stack[0])
    pictures = [series for series in tiff.series if _page_area(series) > max_thumbnail_area]
    return len(pictures) > len(stack)


def _choose_calibration(
    microscope: Calibration | None, editor: Calibration | None
) -> Calibration | None:
    """Prefer an editor's calibration, which was set later, unless it has no unit."""
    if editor is None or editor.spacing is None:
        return microscope
    if editor.spacing.calibrated or microscope is None:
        return editor
    return microscope


def _decode(stack: list[TiffPageSeries]) -> tuple[NDArray[Any], str]:
    """Return the pixels, without further axes of length 1, and the letters of their axes."""
    compression = stack[0].keyframe.compression
    if compression not in TIFF.DECOMPRESSORS:
        name = getattr(compression, "name", compression)
        raise UnusableData(f"has a compression that cannot be decoded ({name}). Save it with LZW.")
    shape = (len(stack), *stack[0].shape)
    dtype = np.result_type(*(series.dtype for series in stack))
    require_allowed_size(shape, dtype.itemsize)
    if len(stack) == 1:
        pixels = stack[0].asarray(maxworkers=1)
    else:
        pixels = np.empty(shape, dtype)
        for index, series in enumerate(stack):
            pixels[index] = series.asarray(maxworkers=1)

    axes = "I" + stack[0].axes
    if axes == "ISYX" and dtype.kind in "iu" and dtype.itemsize > _MAX_COLOUR_BYTES:
        axes = "IQYX"  # tifffile saves 3 or 4 pages of ids as the planes of a colour picture
    kept_axes = ""
    kept_shape = []
    for axis, length in zip(axes, shape, strict=True):
        if length > 1 or axis in "YX":
            kept_axes += axis
            kept_shape.append(length)
    return pixels.reshape(kept_shape), kept_axes


def _is_subsampled(page: TiffPage) -> bool:
    """Return whether a page keeps one YCbCr colour for several pixels, and is no JPEG."""
    is_ycbcr = page.photometric == PHOTOMETRIC.YCBCR
    is_coarse = page.subsampling not in (None, (1, 1))
    return is_ycbcr and is_coarse and page.compression not in JPEG_COMPRESSIONS


def _decode_subsampled(path: Path, stack: list[TiffPageSeries]) -> tuple[NDArray[Any], str]:
    """Return one such page as RGB, through libtiff, as tifffile cannot, and its axes' letters."""
    import imagecodecs

    page = stack[0].keyframe
    if len(stack) > 1 or len(stack[0].pages) > 1 or page.tags.valueof(ORIENTATION_TAG, 1) != 1:
        raise UnusableData("is a stack or a turned picture in subsampled YCbCr. Save it as RGB.")
    require_allowed_size((page.imagelength, page.imagewidth), len("RGBA"))
    return imagecodecs.tiff_decode(path.read_bytes(), index=page.index, asrgb=True)[..., :3], "YXS"


def _arrange_axes(
    pixels: NDArray[Any], axes: str, is_from_microscope: bool
) -> tuple[PixelStack, list[str]]:
    """Return the pixels as (z, y, x, channel), and a warning for each axis that is left out."""
    roles = _axis_roles(axes, pixels.shape, is_from_microscope)
    warnings = [
        f"holds {length} {_AXIS_NAMES.get(axis, 'separate pictures')}. Only the first is read."
        for axis, role, length in zip(axes, roles, pixels.shape, strict=True)
        if role == _DROPPED
    ]
    first_of_dropped = tuple(0 if role == _DROPPED else slice(None) for role in roles)
    pixels = pixels[first_of_dropped]
    roles = roles.replace(_DROPPED, "")
    pixels = pixels.transpose([roles.index(role) for role in _RASTER_ROLES if role in roles])
    with_missing_axes = tuple(slice(None) if role in roles else None for role in _RASTER_ROLES)
    return pixels[with_missing_axes], warnings


def _axis_roles(axes: str, shape: tuple[int, ...], is_from_microscope: bool) -> str:
    """Return a letter for the role of each axis: one of `_RASTER_ROLES`, or `_DROPPED`."""
    lengths = dict(zip(axes, shape, strict=True))
    role_of_axis = {"Y": "Y", "X": "X", "S": "S"}
    if "S" not in lengths and lengths.get("C") == len("RGB"):
        role_of_axis["C"] = "S"
    roles = [role_of_axis.get(axis, _DROPPED) for axis in axes]

    # In a microscope's file, pages of unknown meaning are its detectors, and not depth.
    page_axes = "Z" if is_from_microscope else "ZIQ"
    depth_axes = [axis for axis in page_axes if axis in lengths]
    for axis, max_channels in _MAX_CHANNELS_OF_AXIS.items():
        if lengths.get(axis, 0) > max_channels:
            depth_axes.append(axis)
    if depth_axes:
        roles[axes.rindex(depth_axes[0])] = "Z"
    return "".join(roles)
