"""Sums a field's boundaries over square cells.

All fields of one screening are resampled to the same *working pixels*, and lengths are in those.
"""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from msearch.grains.boundary import Mask
from msearch.grains.census import LINE_STEPS, Values
from msearch.grains.picture import Picture
from msearch.grains.section import Section
from msearch.grains.source_colours import nearest

#: Cells along a typical grain's diameter. Origin: judgement; finer ones add time and no evidence.
CELLS_PER_GRAIN = 2
#: The sides of the windows, in cells. Origin: the paper's 2.5 grains, and then about doubled twice.
WINDOW_SIDES = (5, 11, 23)
#: Least share of a window that must be there, for it to be judged. Origin: under the half that is
#: left of one at the edge of the field.
MIN_COVER = 0.4

#: Working pixels that are resampled at a time, which bounds the memory used.
_STRIP_PIXELS = 500_000


class Sum(IntEnum):
    """The first axis of an array of sums. Each is divided by the pixels of a cell."""

    SEEN = 0
    """The area that is neither masked nor outside the specimen."""
    EMPTY = 1
    """The part of that with no grains."""
    COUNTED = 2
    """The area that lies in grains with all its neighbours. The rest are sums over this."""
    BOUNDARY = 3
    ALONG_X = 4
    """This and the next three count the steps on and off a boundary, for each of `LINE_STEPS`."""
    ALONG_Y = 5
    FALLING = 6
    RISING = 7


@dataclass(frozen=True, eq=False)
class Field:
    """One section that is screened, or screened against."""

    section: Section
    """Its `steps` are in working pixels."""
    hidden: Mask
    """The invalid pixels of which nothing is known, unlike those that are seen to be empty."""
    picture: Picture | None

    def grain_diameters(self) -> tuple[NDArray[np.integer], Values]:
        """Return the connected grains, numbered from 1, and the diameter for each number."""
        from skimage.measure import label

        ids = self.section.labels.astype(np.int64)
        unused_id = int(ids.min()) - 1
        if self.section.valid is not None:
            ids[~self.section.valid] = unused_id
        grains = label(ids, background=unused_id, connectivity=1)
        areas = np.bincount(grains.ravel()) * math.prod(self.section.steps)
        areas[0] = 0
        return grains, np.sqrt(4 / math.pi * areas)

    def cell_positions(self, cell: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Return the row of cells for each of the source's rows, and likewise for its columns."""
        section = self.section
        rows, columns = (
            np.minimum((np.arange(count) + 0.5) * step, side - 1).astype(np.intp) // cell
            for count, step, side in zip(
                section.labels.shape, section.steps, section.shape, strict=True
            )
        )
        return rows, columns


def field_sums(field: Field, cell: int) -> Values:
    """Return each `Sum` for the cells of a field, with the axes (sum, row, column)."""
    section = field.section
    rows, columns = section.shape
    strip = max(_STRIP_PIXELS // columns, 1)
    boundaries = np.vstack(
        [
            section.boundaries(top, 0, min(strip, rows - top), columns)
            for top in range(0, rows, strip)
        ]
    )
    valid = seen = np.ones((rows, columns), bool)
    if section.valid is not None:
        valid, seen = (
            nearest(section.valid, (rows, columns)),
            ~nearest(field.hidden, (rows, columns)),
        )
    return _boundary_sums(boundaries, valid, seen, cell)


def window_sums(windows: Mask) -> Values:
    """Return each `Sum` for stored windows, with the axes (sum, window). Each is one cell."""
    whole = np.ones(windows.shape[1:], bool)
    sums = [_boundary_sums(window, whole, whole, len(window))[:, 0, 0] for window in windows]
    return np.transpose(sums)


def sliding(sums: Values, side: int) -> Values:
    """Return the sums over a window of `side` cells around each cell, per pixel of the window."""
    means: Values = ndimage.uniform_filter(sums, (1, side, side), mode="constant")
    return means


def _boundary_sums(boundaries: Mask, valid: Mask, seen: Mask, cell: int) -> Values:
    """Return the sums of some boundary pixels."""
    rows, columns = boundaries.shape

    def shifted(framed: Mask, down: int, across: int) -> Mask:
        return framed[1 + down : 1 + down + rows, 1 + across : 1 + across + columns]

    counted, framed = valid.copy(), np.pad(valid, 1)
    for down, across in LINE_STEPS:
        counted &= shifted(framed, down, across) & shifted(framed, -down, -across)

    sums = np.zeros((len(Sum), -(-rows // cell), -(-columns // cell)))
    sums[Sum.SEEN] = _by_cell(seen, cell)
    sums[Sum.EMPTY] = _by_cell(seen & ~valid, cell)
    sums[Sum.COUNTED] = _by_cell(counted, cell)
    sums[Sum.BOUNDARY] = _by_cell(boundaries & counted, cell)
    framed = np.pad(boundaries, 1)
    for position, step in enumerate(LINE_STEPS, Sum.ALONG_X):
        crossed = counted & (boundaries != shifted(framed, *step))
        sums[position] = _by_cell(crossed, cell) / math.hypot(*step)
    return sums


def _by_cell(pixels: Mask, cell: int) -> Values:
    """Return the share of each cell that some pixels fill."""
    padded = np.pad(pixels, [(0, -side % cell) for side in pixels.shape])
    strips = padded.reshape(-1, cell, padded.shape[1]).sum(axis=1, dtype=np.int32)
    shares: Values = strips.reshape(len(strips), -1, cell).sum(axis=2) / cell**2
    return shares
