"""Short vectors whose Euclidean distance follows the window distance.

A window's sine transform, with each coefficient divided by the root of its grid-Laplacian
eigenvalue, is the linearised form of the window distance. Sines are used because they vanish on
the reservoir, as the potentials of the transport problem do. The smoothest modes carry most of
the distance, and only they are kept.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from msearch.windows.packing import Packed, pack, unpack

#: Version of the embedding. A vector cache of another version is made again.
VERSION = 1
#: Number of modes that are kept, which is the length of a vector. Origin: not recorded.
MODE_COUNT = 64
#: Most half-waves along an axis that are computed. No mode among the smoothest 64 has more.
MAX_HALF_WAVES = 12
#: Number of windows that are unpacked at once, which bounds the memory. Origin: not recorded.
BATCH_SIZE = 256
#: Sines are rounded to multiples of this. Their sum down a column is under 16, so it fits the 24
#: bits of a single, and the sum of products along a row fits a double. Both are then exact, in
#: whatever order a processor adds.
SINE_STEP = 2.0**-20

#: Embeddings, with the modes along the last axis.
Vectors = NDArray[np.float32]


class _SineBasis(NamedTuple):
    """The transform for windows of one width w."""

    sines: NDArray[np.float32]
    """One row for each number of half-waves, with shape (min(12, w), w)."""
    modes: NDArray[np.intp]
    """Where the kept modes lie in the flattened 2-D transform, smoothest first."""
    weights: NDArray[np.float64]
    """What each kept mode is multiplied by."""


def embed(windows: Packed) -> Vectors:
    """Return one vector for each window, with shape (n, min(64, w²))."""
    sines, modes, mode_weights = _basis(windows.shape[1])
    vectors = np.empty((len(windows), len(modes)), np.float32)
    for start in range(0, len(windows), BATCH_SIZE):
        batch = slice(start, start + BATCH_SIZE)
        spectrum = sine_modes(unpack(windows[batch]), sines)
        vectors[batch] = spectrum.reshape(len(spectrum), -1)[:, modes] * mode_weights
    return vectors


def sine_modes(pixels: NDArray[np.bool_], sines: NDArray[np.float32]) -> NDArray[np.float64]:
    """Return each window's transform by m `rounded_sines`, with shape (n, m, m)."""
    down_columns = (sines @ pixels.astype(np.float32)).reshape(-1, sines.shape[1])
    return (down_columns.astype(np.float64) @ sines.T).reshape(len(pixels), len(sines), -1)


def rounded_sines(width: int, half_waves: int) -> tuple[NDArray[np.float32], NDArray[np.float64]]:
    """Return the smoothest orthonormal sines across a window, a row each, and their eigenvalues."""
    angles = np.pi * np.arange(1, min(half_waves, width) + 1) / (width + 1)
    sines = np.sqrt(2 / (width + 1)) * np.sin(np.outer(angles, np.arange(1, width + 1)))
    return (np.rint(sines / SINE_STEP) * SINE_STEP).astype(np.float32), 2 - 2 * np.cos(angles)


def weights(width: int) -> NDArray[np.float64]:
    """Return what each mode is multiplied by, for windows of a width."""
    return _basis(width).weights


def embed_filled_window(width: int) -> Vectors:
    """Return the embedding of a window that is all boundary.

    Multiplied by a boundary density, it is the mean embedding of windows of that density.
    """
    vector: Vectors = embed(pack(np.ones((width, width), bool)))[0]
    return vector


@cache
def _basis(width: int) -> _SineBasis:
    """Return the orthonormal sine transform for windows of a width, and its smoothest modes."""
    sines, axis_eigenvalues = rounded_sines(width, MAX_HALF_WAVES)
    eigenvalues = np.add.outer(axis_eigenvalues, axis_eigenvalues).ravel()
    # Rounding keeps the last bits from deciding the order of modes whose eigenvalues are equal.
    modes = np.argsort(eigenvalues.round(12), kind="stable")[:MODE_COUNT]
    return _SineBasis(sines, modes, eigenvalues[modes] ** -0.5)
