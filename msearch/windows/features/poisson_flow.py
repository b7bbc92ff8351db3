"""A window's Poisson flow as bytes, whose absolute differences estimate the window distance.

The flow is the gradient of u, where Δu is the window's boundary pixels and u is 0 on the reservoir.
The difference of two windows' flows carries one's boundaries to the other's, by nearly the cheapest
way. So its size is close to a fixed multiple of their distance. docs/method.md gives how close.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from msearch.windows.features.embedding import BATCH_SIZE, rounded_sines, sine_modes
from msearch.windows.packing import Packed, unpack

#: Version of the flows. Cached flows of another version are made again.
VERSION = 1

# These decide the bytes, so raise `VERSION` with any change. Origin: the least scatter of the log
# ratio to the exact distance, among near pairs of generated 60 px windows. That is 0.036; twice the
# bytes give 0.033, and 8 cells along with 16 across give 0.060.

#: Cells into which each of the flow's two components is pooled: along itself, and across.
_CELLS_ALONG = 16
_CELLS_ACROSS = 8
#: Most half-waves along an axis. More change the scatter by less than 0.001.
_HALF_WAVES = 24
#: A mode of u is that of the pixels over its eigenvalue to this power. At 1 that is Poisson's
#: equation; a little less makes up for the fine detail that pooling loses.
_EIGENVALUE_POWER = 0.92
#: A byte of 128 stands for the flow of this uniform boundary density. At the window's edge, where
#: flows are strongest, a byte's range covers densities this much lower and higher.
_CENTRAL_DENSITY = 0.3
_DENSITY_RANGE = 0.4
#: Flows fall shorter of the distance where boundaries are denser. So the last byte, in place of a
#: corner's weak flow, is a weight for the estimate: the window's density to this power, of 255.
_WEIGHT_POWER = 0.08
#: A lower density is weighted as this one.
_MIN_WEIGHTED_DENSITY = 0.02

#: Factors are rounded to multiples of this, so that their sums of products are exact in doubles, in
#: whatever order a processor adds.
_EXACT_STEP = 2.0**-12

#: Bytes in one window's flow.
FLOW_BYTES = 2 * _CELLS_ALONG * _CELLS_ACROSS

#: A flow for each window, with shape (n, `FLOW_BYTES`).
Flows = NDArray[np.uint8]


class _FlowBasis(NamedTuple):
    """The transform for windows of one width w, with m half-waves."""

    sines: NDArray[np.float32]
    """With shape (m, w)."""
    weights: NDArray[np.float64]
    """What turns each mode of the pixels into that of u, with shape (m, m)."""
    slopes: NDArray[np.float64]
    """Each sine's mean slope in each cell along the flow, with shape (m, cells)."""
    heights: NDArray[np.float64]
    """Each sine's mean in each cell across the flow, with shape (m, cells)."""


def poisson_flows(windows: Packed) -> Flows:
    """Return the flow of each window."""
    centre, step = _byte_scale(windows.shape[1])
    flows = np.empty((len(windows), FLOW_BYTES), np.uint8)
    for start in range(0, len(windows), BATCH_SIZE):
        batch = slice(start, start + BATCH_SIZE)
        pixels = unpack(windows[batch])
        flows[batch] = (np.rint((_pooled(pixels) - centre) / step) + 128).clip(0, 255)
        densities = np.bitwise_count(windows[batch]).sum(axis=(1, 2)) / pixels[0].size
        flows[batch, -1] = np.rint(255 * densities.clip(_MIN_WEIGHTED_DENSITY, 1) ** _WEIGHT_POWER)
    return flows


def _pooled(pixels: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Return the mean flow in each cell, downwards and then to the right."""
    sines, weights, slopes, heights = _basis(pixels.shape[1])
    potentials = _exact(sine_modes(pixels, sines) * weights)
    down = slopes.T @ (potentials @ heights)
    right = (heights.T @ potentials) @ slopes
    return np.hstack([down.reshape(len(pixels), -1), right.reshape(len(pixels), -1)])


@cache
def _byte_scale(width: int) -> tuple[NDArray[np.float64], float]:
    """Return the flows that a byte of 128 stands for, and the flow in one step of a byte."""
    (filled,) = _pooled(np.ones((1, width, width), bool))
    return _CENTRAL_DENSITY * filled, _DENSITY_RANGE * abs(filled).max() / 127


@cache
def _basis(width: int) -> _FlowBasis:
    """Return the transform for windows of a width."""
    sines, axis_eigenvalues = rounded_sines(width, _HALF_WAVES)
    weights = np.add.outer(axis_eigenvalues, axis_eigenvalues) ** -_EIGENVALUE_POWER
    slopes = np.diff(sines.astype(np.float64), prepend=0, append=0)  # with the arcs to the ring
    # Slopes are small in a wide window, so they are enlarged before they are rounded.
    return _FlowBasis(
        sines,
        _exact(weights),
        _exact(width * _cell_means(slopes, _CELLS_ALONG)),
        _exact(_cell_means(sines.astype(np.float64), _CELLS_ACROSS)),
    )


def _cell_means(rows: NDArray[np.float64], cells: int) -> NDArray[np.float64]:
    """Return each row's mean in so many cells of equal length, which may divide its values."""
    means: NDArray[np.float64] = rows.repeat(cells, axis=1).reshape(len(rows), cells, -1).mean(-1)
    return means


def _exact(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Round to multiples of `_EXACT_STEP`."""
    return np.rint(values / _EXACT_STEP) * _EXACT_STEP
