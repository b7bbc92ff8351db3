"""Growing, shrinking, filling and measuring the masks of one page."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from msearch.grains.boundary import Labels, Mask

EIGHT_NEIGHBOURS = np.ones((3, 3), bool)


def edge_count(ids: Labels, valid: Mask) -> int:
    """How many pairs of valid 4-neighbours differ."""
    down = (ids[1:] != ids[:-1]) & valid[1:] & valid[:-1]
    across = (ids[:, 1:] != ids[:, :-1]) & valid[:, 1:] & valid[:, :-1]
    return int(np.count_nonzero(down) + np.count_nonzero(across))


def fill_from_nearest(values: NDArray[Any], gaps: Mask) -> NDArray[Any]:
    """Give each pixel of `gaps` the value of the nearest pixel outside them."""
    if gaps.all():
        return np.zeros_like(values)
    if not gaps.any():
        return values
    nearest = ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True)
    filled: NDArray[Any] = values[tuple(nearest)]
    return filled


def shrunk(mask: Mask, reach: int) -> Mask:
    """Without the pixels that have a False one within `reach` rows and columns."""
    return ~grown(~mask, reach)


def grown(mask: Mask, reach: int) -> Mask:
    """With the pixels that have a True one within `reach` rows and columns."""
    wide = mask.copy()
    for view in wide, wide.T:
        done = 0
        while done < reach:
            step = min(done + 1, reach - done)
            view[step:] |= view[:-step]
            view[:-step] |= view[step:]
            done += step
    return wide


def thick_parts(mask: Mask, reach: int) -> Mask:
    """The parts that are over 2 × `reach` pixels thick, with their corners."""
    return grown(shrunk(mask, reach), reach + 2 + reach // 4) & mask


def pieces_of(mask: Mask) -> tuple[Labels, Labels]:
    """The labels of its connected pieces, from 1, and their `lengths_of`."""
    pieces = ndimage.label(mask, EIGHT_NEIGHBOURS)[0]
    return pieces, lengths_of(pieces)


def lengths_of(labels: Labels) -> Labels:
    """The longer side of the box around each label, by label. It is 0 for label 0."""
    boxes = [(), *(box or () for box in ndimage.find_objects(labels))]
    return np.array([max((side.stop - side.start for side in box), default=0) for box in boxes])


def frame_of(array: NDArray[Any]) -> NDArray[Any]:
    """The outermost pixels."""
    return np.concatenate([array[0], array[-1], array[:, 0], array[:, -1]])
