"""Measure the grains of a section: their areas, boundary length and typical diameter."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from msearch.grains.boundary import Labels, Mask

#: Area, in pixels, of the smallest grain. Anything smaller is a speck, and is not counted.
#: Origin: not recorded.
SMALLEST_GRAIN = 5

#: Length, in pixel widths, of a step along a line one pixel wide. It is the average over all
#: directions, π / (2√2).
_LENGTH_PER_LINE_PIXEL = 1.11

#: Rows whose regions are found at a time, which bounds the memory used.
_STRIP_ROWS = 1024

#: A pixel's height and width.
Steps = tuple[float, float]


@dataclass(frozen=True)
class FieldSize:
    """The measurements of one field of view from which a scale is chosen.

    Lengths are in the field's own pixel widths, and areas in their squares.

    Attributes
    ----------
    name : str
        What messages call the field.
    pixel_size : float or None
        A pixel's width in µm, if it is known.
    area : float
        The valid area of the sections that were measured.
    boundary_length : float
        The length of the boundaries in that area.
    side : float
        The side of the largest square that fits in a section.
    """

    name: str
    pixel_size: float | None
    area: float
    boundary_length: float
    side: float = math.inf

    @property
    def diameter(self) -> float:
        """The typical grain diameter, which is infinite if there is no boundary.

        It is 4/π of the mean linear intercept, and that is π/2 of area over boundary length.
        """
        return 2 * self.area / self.boundary_length if self.boundary_length else math.inf


def grain_areas(labels: Labels, valid: Mask | None) -> NDArray[np.intp]:
    """Return the area in pixels of each connected region of one section, leaving out specks."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from skimage.measure import label

    # Each strip starts with the last row of the one before, whose pieces it is joined to.
    areas = []
    joins = [np.empty((2, 0), np.intp)]
    pieces_so_far = 0
    last_row = None
    for top in range(0, len(labels), _STRIP_ROWS):
        shared_rows = min(top, 1)
        ids = labels[top - shared_rows : top + _STRIP_ROWS].astype(np.int64)
        unused_id = int(ids.min()) - 1  # so that no grain is taken for background
        pieces, count = label(ids, background=unused_id, connectivity=2, return_num=True)
        own = pieces[shared_rows:]
        counted = own.ravel() if valid is None else own[valid[top : top + _STRIP_ROWS]]
        areas.append(np.bincount(counted, minlength=count + 1))
        if last_row is not None:
            joins.append(np.array([last_row, pieces[0] + pieces_so_far]))
        last_row = pieces[-1] + pieces_so_far
        pieces_so_far += count + 1

    first, second = np.hstack(joins)
    graph = coo_array((np.ones(len(first), bool), (first, second)), (pieces_so_far,) * 2)
    _, region_of_piece = connected_components(graph, directed=False)
    totals = np.bincount(region_of_piece, np.concatenate(areas)).astype(np.intp)
    return totals[totals >= SMALLEST_GRAIN]


def boundary_length(
    labels: Labels, valid: Mask | None, open_lines: Mask | None, steps: Steps
) -> float:
    """Return the length of the boundaries in one section, in the unit of `steps`.

    Crofton's formula gives it from the boundaries that test lines cross in four directions.
    Unlike a count of pixel edges, it does not measure a slanting boundary as a staircase.
    """
    height, width = steps
    diagonal_angle = math.atan2(height, width)
    diagonal_spacing = height * width / math.hypot(height, width)
    every = slice(None)
    but_last = slice(-1)
    but_first = slice(1, None)
    # For each direction: the pixels and their neighbours, the range of angles that it stands for,
    # and the spacing of its test lines.
    directions = [
        ((every, but_last), (every, but_first), diagonal_angle, height),
        ((but_last, every), (but_first, every), math.pi / 2 - diagonal_angle, width),
        ((but_last, but_last), (but_first, but_first), math.pi / 4, diagonal_spacing),
        ((but_last, but_first), (but_first, but_last), math.pi / 4, diagonal_spacing),
    ]
    length = 0.0
    for pixels, neighbours, angle_range, spacing in directions:
        crossings = labels[pixels] != labels[neighbours]
        if valid is not None:
            crossings &= valid[pixels] & valid[neighbours]
        length += np.count_nonzero(crossings) * spacing * angle_range / 2
    if open_lines is not None:
        line_pixels = np.count_nonzero(open_lines if valid is None else open_lines & valid)
        length += _LENGTH_PER_LINE_PIXEL * line_pixels * math.sqrt(height * width)
    return length
