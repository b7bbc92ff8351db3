"""Tells where a section's grains go on out of sight, from where they end.

Both are invalid pixels. But a grain that a mask covers in part is cut, like one at the edge of the
field, while a grain beside a pore or a phase that is not measured is whole.
"""

import numpy as np

from msearch.grains.boundary import Mask
from msearch.grains.section import Section

#: Invalid areas that reach the frame are the blank around a specimen if their border with it is at
#: most this many times the frame's length, and otherwise a matrix that the grains lie in. Origin:
#: a convex specimen has at most 1, with a margin for a ragged rim.
_MAX_SURROUND_BORDER = 1.5


def hidden_pixels(section: Section, keep: Mask | None) -> Mask:
    """Return the invalid pixels that may hide parts of grains: the masked ones, and a surround.

    `keep` is the user's mask from the first row below any data bar, with the axes (y, x).
    """
    from scipy.ndimage import binary_propagation

    valid = section.valid
    if valid is None:
        return np.zeros(section.labels.shape, bool)
    masked = ~valid & ~_kept(section, keep)
    empty = ~valid & ~masked
    frame = np.ones_like(empty)
    frame[1:-1, 1:-1] = False
    outer: Mask = binary_propagation(frame & empty, mask=empty)
    border = sum(
        np.count_nonzero(a[1:] & b[:-1]) + np.count_nonzero(a[:-1] & b[1:])
        for a, b in [(outer, valid), (outer.T, valid.T)]
    )
    is_surround = border <= _MAX_SURROUND_BORDER * np.count_nonzero(frame)
    return masked | outer if is_surround else masked


def _kept(section: Section, keep: Mask | None) -> Mask:
    """Return the user's mask over one section."""
    shape = section.labels.shape
    if keep is None:
        return np.ones(shape, bool)
    top, left = section.corner
    columns = slice(left, left + shape[1])
    if section.axis == "y":
        return np.broadcast_to(keep[section.index, columns], shape)
    if section.axis == "x":
        return np.broadcast_to(keep[columns, section.index], shape)
    return keep[top : top + shape[0], columns]
