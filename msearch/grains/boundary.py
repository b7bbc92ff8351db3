"""The one rule by which every input's grain labels become boundary pixels."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: The version of the rule. Indexes and archives record it, since windows that were made by
#: different rules cannot be compared.
VERSION = 1

#: True or False for each pixel.
Mask = NDArray[np.bool_]
#: An id for each pixel, of any numeric type.
Labels = NDArray[Any]
#: Tells, for two arrays of unlike ids, whether the boundary between each pair counts.
EdgeFilter = Callable[[Labels, Labels], Mask]


def boundaries_of(
    labels: Labels, open_lines: Mask | None = None, shown: EdgeFilter | None = None
) -> Mask:
    """Return the pixels that have a 4-neighbour in another grain.

    Boundaries are thus two pixels wide. A (z, y, x) stack is taken one z section at a time.
    `open_lines` adds boundaries that have the same grain on both sides, given as centre lines one
    pixel wide. With `shown`, only the boundaries that it passes count.
    """
    if open_lines is None:
        boundaries = np.zeros(labels.shape, bool)
    else:
        boundaries = _two_pixels_wide(open_lines)
    differs_down = _edges(labels[..., 1:, :], labels[..., :-1, :], shown)
    boundaries[..., 1:, :] |= differs_down
    boundaries[..., :-1, :] |= differs_down
    differs_across = _edges(labels[..., 1:], labels[..., :-1], shown)
    boundaries[..., 1:] |= differs_across
    boundaries[..., :-1] |= differs_across
    return boundaries


def _edges(here: Labels, there: Labels, shown: EdgeFilter | None) -> Mask:
    """Return where a boundary that counts lies between two arrays of neighbours."""
    edges: Mask = here != there
    if shown:
        edges[edges] = shown(here[edges], there[edges])
    return edges


def _two_pixels_wide(centres: Mask) -> Mask:
    """Return centre lines thickened to the width of other boundaries.

    Horizontal stretches are thickened downwards, and the others to the right.
    """
    horizontal = np.zeros_like(centres)
    side_by_side = centres[..., 1:] & centres[..., :-1]
    horizontal[..., 1:] |= side_by_side
    horizontal[..., :-1] |= side_by_side
    thickened = centres.copy()
    thickened[..., 1:, :] |= horizontal[..., :-1, :]
    thickened[..., 1:] |= (centres & ~horizontal)[..., :-1]
    return thickened
