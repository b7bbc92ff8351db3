"""The eight ways to lay a square window down."""

import numpy as np
from numpy.typing import NDArray

from msearch.windows.packing import Packed, pack, unpack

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


def apply_symmetry(windows: NDArray[np.bool_], way: int) -> NDArray[np.bool_]:
    return np.rot90(windows[..., ::-1] if way >= 4 else windows, way % 4, axes=(-2, -1))


def all_symmetries(windows: Packed) -> Packed:
    """Eight windows for each, side by side in the order of `SYMMETRY_NAMES`."""
    pixels = unpack(windows)
    ways = np.stack([apply_symmetry(pixels, way) for way in range(len(SYMMETRY_NAMES))], axis=1)
    return pack(ways.reshape(-1, *pixels.shape[1:]))
