"""A source in two thumbnails, for a contact sheet: the whole of it, and a detail.

The grains of a large picture are too small to judge when all of it is shown, so a part is kept
at a magnification that suits them.
"""

import math
from dataclasses import dataclass, replace
from itertools import product

from msearch.formats.orientations import Orientations
from msearch.formats.raster import Raster
from msearch.grains.microstructure import Microstructure
from msearch.grains.section import Section
from msearch.grains.thumbnail import Thumbnail, make_close_up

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


@dataclass(frozen=True, eq=False)
class Miniature:
    """One section of a source, as a whole and in detail."""

    whole: Thumbnail
    detail: Thumbnail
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
        make_close_up(structure, data, section, whole_zoom),
        make_close_up(structure, data, detail, height / detail_side),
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
    box = slice(top, top + rows), slice(left, left + columns)
    return replace(
        section,
        labels=section.labels[box],
        valid=None if section.valid is None else section.valid[box],
        open_lines=None if section.open_lines is None else section.open_lines[box],
        corner=(section.corner[0] + top, section.corner[1] + left),
    )
