"""The window distance as an assignment problem, which needs no compiled code of ours.

The formulation is that of Miley, Suwandi, Schweinhart and Mason (arXiv:2410.18981).
"""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from msearch._errors import InputError

Window = NDArray[np.bool_]

_MOST_ENTRIES = 500_000_000  # 4 GB of costs


def dense_distance(a: Window, b: Window) -> int:
    """The paper's matrix: each window's pixels, then a reservoir unit for each of the other's."""
    m, n = int(a.sum()), int(b.sum())
    _require_room((m + n) ** 2)
    depth = _depth(len(a))
    cost = np.zeros((m + n, m + n))
    cost[:m, :n] = cdist(np.argwhere(a), np.argwhere(b), "cityblock")
    cost[:m, n:] = depth[a][:, None]
    cost[m:, :n] = depth[b]
    return _cheapest(cost)


def reduced_distance(a: Window, b: Window) -> int:
    """The same problem on an m × n matrix.

    Shared pixels need not move, by the triangle inequality. Sending all others to the reservoir
    is one plan, and the best plan pairs them off so as to save the most against that.
    """
    a, b = a & ~b, b & ~a
    _require_room(int(a.sum()) * int(b.sum()))
    depth = _depth(len(a))
    change = cdist(np.argwhere(a), np.argwhere(b), "cityblock")
    change -= depth[a][:, None]
    change -= depth[b]
    return int(depth[a | b].sum()) + _cheapest(np.minimum(change, 0, out=change))


def lower_bound(a: Window, b: Window) -> int:
    """A cheap bound from duality: tile the window with pyramids of slope 1, each up or down."""
    mass = a.astype(np.int64) - b
    best = 0
    for tiles in (1, 2, 3):
        step = (len(a) + 1) // tiles
        if step > 1:
            # The last row and column of a tile stay at 0, to part it from the next.
            pyramid = np.pad(_depth(step - 1), (0, 1))
            tiled = np.pad(mass, (0, 1))[: tiles * step, : tiles * step]
            gains = np.einsum("irjc,rc->ij", tiled.reshape(tiles, step, tiles, step), pyramid)
            best = max(best, int(np.abs(gains).sum()))
    return best


def _depth(width: int) -> NDArray[np.int64]:
    """What each pixel pays to reach the reservoir."""
    along = np.minimum(np.arange(1, width + 1), np.arange(width, 0, -1))
    return np.minimum.outer(along, along)


def _cheapest(cost: NDArray[np.float64]) -> int:
    return int(cost[linear_sum_assignment(cost)].sum())


def _require_room(entries: int) -> None:
    if entries > _MOST_ENTRIES:
        raise InputError(
            f"These windows would need a {entries * 8e-9:.0f} GB assignment matrix. "
            "Use the kernel solver, or smaller windows."
        )
