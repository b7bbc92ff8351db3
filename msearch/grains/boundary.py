"""The one boundary rule that every input goes through."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

VERSION = 1

Mask = NDArray[np.bool_]
Labels = NDArray[Any]


def boundaries_of(labels: Labels) -> Mask:
    """Pixels with a 4-neighbour in another grain. A stack is taken one section at a time."""
    found = np.zeros(labels.shape, bool)
    down = labels[..., 1:, :] != labels[..., :-1, :]
    found[..., 1:, :] |= down
    found[..., :-1, :] |= down
    across = labels[..., 1:] != labels[..., :-1]
    found[..., 1:] |= across
    found[..., :-1] |= across
    return found
