"""A source in a few tens of kilobytes, for a contact sheet: the whole of it, and a detail.

The grains of a large picture are too small to judge when all of it is shown, so a part is kept
at a magnification that suits them.
"""

import io
import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from msearch.formats.orientations import Orientations
from msearch.formats.raster import Raster
from msearch.grains.boundary import Mask
from msearch.grains.microstructure import Microstructure
from msearch.grains.section import Section, resample_labels, resample_lines
from msearch.grains.thumbnail import section_colours

# These numbers change only how a miniature looks. Origin: set by eye, on etched steels.

#: Greatest width of the whole picture, over the height that it is given.
WHOLE_WIDTH_RATIO = 4 / 3
#: Diameter that a typical grain should have in the detail, in pixels.
DETAIL_GRAIN_DIAMETER = 26
#: The detail is magnified at least this much more than the whole.
MIN_DETAIL_GAIN = 2
#: Small grains magnify a source pixel to at most this many, so that specks show in their setting.
MAX_DETAIL_ZOOM = 1.5
#: Where the detail may lie along each axis, as shares of the room for it. The first is preferred.
DETAIL_POSITIONS = (0.5, 0.25, 0.75, 0, 1)
#: The detail takes the first place that has at least this share of the best one's valid pixels.
MIN_DETAIL_VALID_SHARE = 0.8
#: Quality of the JPEG in which the source is kept, on Pillow's scale of 0 to 100.
JPEG_QUALITY = 92


@dataclass(frozen=True, eq=False)
class Panel:
    """A picture, its boundaries and its excluded pixels, all of one size, and compressed."""

    jpeg: bytes
    packed_masks: NDArray[np.uint8]

    def unpack(self) -> tuple[Image.Image, Mask, Mask]:
        """Return the picture, its boundaries one pixel wide, and where no window may lie."""
        picture = Image.open(io.BytesIO(self.jpeg))
        boundaries, excluded = np.unpackbits(self.packed_masks, -1, picture.width).astype(bool)
        return picture, boundaries, excluded


@dataclass(frozen=True, eq=False)
class Miniature:
    """One section of a source, as a whole and in detail."""

    whole: Panel
    detail: Panel
    detail_box: tuple[int, int, int, int]
    """The left, top, right and bottom pixels of the detail within `whole`."""


def make_miniature(
    structure: Microstructure, data: Raster | Orientations | None, section: Section, height: int
) -> Miniature:
    """Return a miniature of a section, at most `height` pixels high. `data` is the source's."""
    rows, columns = section.labels.shape
    row_step, column_step = section.steps
    whole_zoom = height * min(1 / (rows * row_step), WHOLE_WIDTH_RATIO / (columns * column_step))
    grain_zoom = DETAIL_GRAIN_DIAMETER / (structure.typical_diameter or math.inf)
    detail_zoom = max(MIN_DETAIL_GAIN * whole_zoom, min(grain_zoom, MAX_DETAIL_ZOOM))

    detail_rows = min(max(int(height / (detail_zoom * row_step)), 1), rows)
    detail_columns = min(max(int(height / (detail_zoom * column_step)), 1), columns)
    top, left = _detail_corner(section, detail_rows, detail_columns)
    detail = _cropped(section, top, left, detail_rows, detail_columns)
    detail_side = max(detail_rows * row_step, detail_columns * column_step)
    box = (
        round(left * column_step * whole_zoom),
        round(top * row_step * whole_zoom),
        round((left + detail_columns) * column_step * whole_zoom),
        round((top + detail_rows) * row_step * whole_zoom),
    )
    return Miniature(
        _panel(structure, data, section, whole_zoom),
        _panel(structure, data, detail, height / detail_side),
        box,
    )


def _detail_corner(section: Section, rows: int, columns: int) -> tuple[int, int]:
    """Return the top and left of a box of that size, near the middle and mostly not masked."""
    spare_rows = section.labels.shape[0] - rows
    spare_columns = section.labels.shape[1] - columns
    corners = [
        (round(down * spare_rows), round(across * spare_columns))
        for down, across in product(DETAIL_POSITIONS, repeat=2)
    ]
    counts = [_cropped(section, *corner, rows, columns).valid_pixels for corner in corners]
    enough = MIN_DETAIL_VALID_SHARE * max(counts)
    return next(corner for corner, count in zip(corners, counts, strict=True) if count >= enough)


def _cropped(section: Section, top: int, left: int, rows: int, columns: int) -> Section:
    """Return a box of a section's source pixels, as a section."""
    box = np.s_[top : top + rows, left : left + columns]
    return replace(
        section,
        labels=section.labels[box],
        valid=None if section.valid is None else section.valid[box],
        open_lines=None if section.open_lines is None else section.open_lines[box],
        corner=(section.corner[0] + top, section.corner[1] + left),
    )


def _panel(
    structure: Microstructure, data: Raster | Orientations | None, section: Section, zoom: float
) -> Panel:
    """Return a section in which a pixel's width has become `zoom` pixels."""
    source_rows, source_columns = section.labels.shape
    rows = max(round(source_rows * section.steps[0] * zoom), 1)
    columns = max(round(source_columns * section.steps[1] * zoom), 1)
    steps = (rows / source_rows, columns / source_columns)

    colours = section_colours(structure, data, section, stride=max(int(1 / max(steps)), 1))
    picture = Image.fromarray(np.rint(255 * colours).astype(np.uint8))
    jpeg = io.BytesIO()
    picture.resize((columns, rows)).save(jpeg, "jpeg", quality=JPEG_QUALITY)

    excluded = np.zeros((rows, columns), bool)
    if section.valid is not None:
        excluded = ~resample_labels(section.valid, steps, range(rows), range(columns))
    boundaries = _thin_boundaries(section, steps, rows, columns)
    return Panel(jpeg.getvalue(), np.packbits([boundaries, excluded], axis=-1))


def _thin_boundaries(section: Section, zoom: tuple[float, float], rows: int, columns: int) -> Mask:
    """Return the boundaries of a magnified section one pixel wide, which is half the usual."""
    labels = resample_labels(section.labels, zoom, range(rows), range(columns))
    boundaries = np.zeros((rows, columns), bool)
    if section.open_lines is not None:
        boundaries = resample_lines(section.open_lines, zoom, range(rows), range(columns))
    boundaries[1:] |= labels[1:] != labels[:-1]
    boundaries[:, 1:] |= labels[:, 1:] != labels[:, :-1]
    return boundaries
