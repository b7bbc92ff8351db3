"""Dilate, erode, fill and measure the masks of one page.

Throughout `detect`, an *edge* is a pair of 4-neighbours that differ, and the *frame* is the
outermost pixels of a page.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from msearch.grains.boundary import Labels, Mask

#: The structuring element that joins a pixel to its diagonal neighbours too.
EIGHT_NEIGHBOURS = np.ones((3, 3), bool)

#: To regain its corners, an eroded part is dilated by more than it was eroded: by this many
#: pixels, and by one more for every `_RADIUS_PER_CORNER_PIXEL` of the radius.
#: Origin: not recorded.
_CORNER_PIXELS = 2
_RADIUS_PER_CORNER_PIXEL = 4
#: Rows that are counted at a time, since counting copies them into 64 bits.
_COUNTED_ROWS = 512


def dilate(mask: Mask, radius: int) -> Mask:
    """Return `mask` with every pixel that has a True one within `radius` rows and columns."""
    dilated = mask.copy()
    for view in dilated, dilated.T:
        # Each shift about doubles the distance covered, so a large radius takes few passes.
        covered = 0
        while covered < radius:
            shift = min(covered + 1, radius - covered)
            view[shift:] |= view[:-shift]
            view[:-shift] |= view[shift:]
            covered += shift
    return dilated


def erode(mask: Mask, radius: int) -> Mask:
    """Return `mask` without the pixels that have a False one within `radius` rows and columns."""
    return ~dilate(~mask, radius)


def thick_parts(mask: Mask, radius: int) -> Mask:
    """Return the parts of `mask` that are over 2 × `radius` pixels thick, with their corners."""
    corner_allowance = _CORNER_PIXELS + radius // _RADIUS_PER_CORNER_PIXEL
    return dilate(erode(mask, radius), radius + corner_allowance) & mask


def fill_from_nearest(values: NDArray[Any], gaps: Mask) -> NDArray[Any]:
    """Return `values` with each pixel of `gaps` set to the nearest pixel outside them."""
    if gaps.all():
        return np.zeros_like(values)
    if not gaps.any():
        return values
    nearest = ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True)
    filled: NDArray[Any] = values[tuple(nearest)]
    return filled


def edge_count(ids: Labels, valid: Mask) -> int:
    """Return the number of pairs of valid 4-neighbours that differ."""
    down = (ids[1:] != ids[:-1]) & valid[1:] & valid[:-1]
    across = (ids[:, 1:] != ids[:, :-1]) & valid[:, 1:] & valid[:, :-1]
    return int(np.count_nonzero(down) + np.count_nonzero(across))


def label_areas(labels: Labels, valid: Mask) -> NDArray[np.intp]:
    """Return the number of valid pixels that have each label, indexed by label."""
    areas = np.zeros(int(labels.max()) + 1, np.intp)
    for top in range(0, len(labels), _COUNTED_ROWS):
        rows = slice(top, top + _COUNTED_ROWS)
        areas += np.bincount(labels[rows][valid[rows]], minlength=len(areas))
    return areas


def connected_pieces(mask: Mask) -> tuple[Labels, NDArray[np.intp]]:
    """Return the 8-connected pieces of `mask`, labelled from 1, and their `box_lengths`."""
    pieces = ndimage.label(mask, EIGHT_NEIGHBOURS)[0]
    return pieces, box_lengths(pieces)


def box_lengths(labels: Labels) -> NDArray[np.intp]:
    """Return the longer side of each label's bounding box, in pixels, indexed by label.

    It is 0 for label 0, and for a label that does not occur.
    """
    lengths = [0]
    for box in ndimage.find_objects(labels):
        if box is None:
            lengths.append(0)
        else:
            lengths.append(max(side.stop - side.start for side in box))
    return np.array(lengths)


def frame_of(array: NDArray[Any]) -> NDArray[Any]:
    """Return the first and last rows and columns, end to end."""
    return np.concatenate([array[0], array[-1], array[:, 0], array[:, -1]])
