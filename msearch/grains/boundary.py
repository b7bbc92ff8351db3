"""The one boundary rule that every input goes through."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

VERSION = 1

Mask = NDArray[np.bool_]
Labels = NDArray[Any]


def boundaries_of(labels: Labels, open_lines: Mask | None = None) -> Mask:
    """Pixels with a 4-neighbour in another grain. A stack is taken one section at a time."""
    found = np.zeros(labels.shape, bool) if open_lines is None else _two_pixels_wide(open_lines)
    down = labels[..., 1:, :] != labels[..., :-1, :]
    found[..., 1:, :] |= down
    found[..., :-1, :] |= down
    across = labels[..., 1:] != labels[..., :-1]
    found[..., 1:] |= across
    found[..., :-1] |= across
    return found


def _two_pixels_wide(centres: Mask) -> Mask:
    """Thicken as the boundary rule would: level stretches downwards, others to the right."""
    level = np.zeros_like(centres)
    pairs = centres[..., 1:] & centres[..., :-1]
    level[..., 1:] |= pairs
    level[..., :-1] |= pairs
    wide = centres.copy()
    wide[..., 1:, :] |= level[..., :-1, :]
    wide[..., 1:] |= (centres & ~level)[..., :-1]
    return wide
