"""The eight rotations and reflections of a square window."""

import numpy as np
from numpy.typing import NDArray

from msearch.windows.packing import Packed, pack, unpack

#: Quarter turns in a full turn.
ROTATIONS = 4
#: What results call each symmetry, by its number: the rotations, then those of the mirror image.
SYMMETRY_NAMES = (
    "as it is",
    "turned 90° anticlockwise",
    "turned 180°",
    "turned 90° clockwise",
    "mirrored left to right",
    "mirrored in the falling diagonal",
    "mirrored top to bottom",
    "mirrored in the rising diagonal",
)


def apply_symmetry(windows: NDArray[np.bool_], symmetry: int) -> NDArray[np.bool_]:
    """Return unpacked windows under the symmetry that has this number in `SYMMETRY_NAMES`."""
    if symmetry >= ROTATIONS:
        windows = windows[..., ::-1]
    return np.rot90(windows, symmetry % ROTATIONS, axes=(-2, -1))


def all_symmetries(windows: Packed) -> Packed:
    """Return eight windows in a row for each window, in the order of `SYMMETRY_NAMES`."""
    pixels = unpack(windows)
    variants = [apply_symmetry(pixels, symmetry) for symmetry in range(len(SYMMETRY_NAMES))]
    return pack(np.stack(variants, axis=1).reshape(-1, *pixels.shape[1:]))
