"""Estimates of the window distance from Poisson flows, which the kernel compares as bytes."""

import numpy as np
from numpy.typing import NDArray

from msearch.metric.solver import INSTRUCTIONS, NO_LIMIT, Solver
from msearch.windows.features.poisson_flow import Flows, poisson_flows
from msearch.windows.packing import Packed
from msearch.windows.symmetry import all_symmetries

#: A key holds an estimate above this many bits, and a position in them.
_POSITION_BITS = 32
#: The key of a place that no window fills. Its position reads as -1.
_NO_WINDOW = (int(NO_LIMIT) << _POSITION_BITS) | (2**_POSITION_BITS - 1)


def nearest_by_flow(
    queries: Packed, materials: list[Flows], count: int, solver: Solver
) -> tuple[NDArray[np.int64], NDArray[np.intp]]:
    """Return the estimates and positions of each material's windows nearest to each query window.

    Both have shape (materials, query windows, count), nearest first and then as stored. Estimates
    are a multiple of the distance. Where a material has no more windows, the position is -1.
    """
    from msearch.metric import _kernel

    assert INSTRUCTIONS
    flows = poisson_flows(all_symmetries(queries) if solver.symmetric else queries)
    keys = np.full((len(materials), len(queries), count), _NO_WINDOW, np.int64)
    symmetries = len(flows) // len(queries)
    _kernel.nearest_flows(flows, symmetries, materials, keys, solver.threads, INSTRUCTIONS)
    return keys >> _POSITION_BITS, keys.astype(np.int32).astype(np.intp)
