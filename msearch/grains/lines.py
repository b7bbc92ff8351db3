"""A line drawing into the grains that it depicts, whatever the width of its lines."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from msearch.grains.boundary import Labels, Mask, boundaries_of

_EIGHT_NEIGHBOURS = np.ones((3, 3), bool)
_FAINTEST_INK = 0.35  # of full contrast; a thin anti-aliased line is half that between pixels


def ink_of(values: NDArray[Any], ids: Labels) -> Mask:
    """Pixels that stand out from the commonest colour, which is taken for the paper."""
    _, first, counts = np.unique(ids, return_index=True, return_counts=True)
    paper = values.reshape(-1, values.shape[-1])[first[counts.argmax()]]
    contrast = np.abs(values.astype(np.float32) - paper).max(axis=-1)
    if not contrast.any():
        return np.zeros(ids.shape, bool)
    ink: Mask = contrast > _FAINTEST_INK * np.quantile(contrast[contrast > 0], 0.95)
    return ink


def trace(ink: Mask) -> tuple[Labels, Mask]:
    """The labels of one section, and the centres of its open lines."""
    regions = ndimage.label(~ink)[0]
    labels = fill_from_nearest(regions, ink)
    return labels, _open_lines(ink, boundaries_of(labels))


def fill_from_nearest(labels: Labels, gaps: Mask) -> Labels:
    """Give each pixel of `gaps` the label of the nearest pixel outside them."""
    if gaps.all() or not gaps.any():
        return labels
    nearest = ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True)
    filled: Labels = labels[tuple(nearest)]
    return filled


def _open_lines(ink: Mask, closed: Mask) -> Mask:
    """The centres of lines that have the same grain on both sides."""
    from skimage.morphology import skeletonize

    known = closed.copy()
    known[[0, -1]] = known[:, [0, -1]] = True  # a frame around the picture is no boundary
    clearance = ndimage.distance_transform_edt(~known)
    loose = skeletonize(ink) & ~known
    # A centre that merely strays from its boundary stays within the line's own half-width.
    beyond = loose & (clearance > ndimage.distance_transform_edt(ink) + 1)
    apart = loose & (clearance > 1)
    lines: Mask = ndimage.binary_propagation(beyond, _EIGHT_NEIGHBOURS, apart)
    lines |= loose & ndimage.binary_dilation(lines, _EIGHT_NEIGHBOURS)  # to join the boundary
    return lines
