"""Short vectors whose Euclidean distance follows the window distance.

A window's sine transform, with each coefficient divided by the root of its grid-Laplacian
eigenvalue, is the linearised form of the window distance; sines vanish on the reservoir, as
potentials do. The smoothest modes carry most of it.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from msearch.windows.packing import Packed, pack, unpack

VERSION = 1
_MODES = 64
_HIGHEST = 12  # no mode among the smoothest 64 has more half-waves along an axis
_BATCH = 256
#: Sines are rounded to multiples of this. Their sum down a column is under 16, so it fits the 24
#: bits of a single, and the sum of products along a row fits a double. Both are then exact, in
#: whatever order a processor adds.
_SINE_STEP = 2.0**-20

Vectors = NDArray[np.float32]


def embed(windows: Packed) -> Vectors:
    """One vector a window, with shape (n, min(64, w²))."""
    sines, modes, scales = _basis(windows.shape[1])
    vectors = np.empty((len(windows), len(modes)), np.float32)
    for start in range(0, len(windows), _BATCH):
        pixels = unpack(windows[start : start + _BATCH]).astype(np.float32)
        down_columns = (sines @ pixels).reshape(-1, sines.shape[1]).astype(np.float64)
        spectrum = (down_columns @ sines.T).reshape(len(pixels), -1)
        vectors[start : start + _BATCH] = spectrum[:, modes] * scales
    return vectors


def weights(width: int) -> NDArray[np.float64]:
    """What each mode is multiplied by."""
    return _basis(width)[2]


def of_filled_window(width: int) -> Vectors:
    """Times a boundary density, it is the mean embedding of windows of that density."""
    vector: Vectors = embed(pack(np.ones((width, width), bool)))[0]
    return vector


@cache
def _basis(width: int) -> tuple[Vectors, NDArray[np.intp], NDArray[np.float64]]:
    angles = np.pi * np.arange(1, min(_HIGHEST, width) + 1) / (width + 1)
    sines = np.sqrt(2 / (width + 1)) * np.sin(np.outer(angles, np.arange(1, width + 1)))
    along = 2 - 2 * np.cos(angles)
    eigenvalues = np.add.outer(along, along).ravel()
    modes = np.argsort(eigenvalues.round(12), kind="stable")[:_MODES]
    rounded = np.rint(sines / _SINE_STEP) * _SINE_STEP
    return rounded.astype(np.float32), modes, eigenvalues[modes] ** -0.5
