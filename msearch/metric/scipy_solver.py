"""The window distance as an assignment problem, which needs no compiled code of ours.

The formulation is that of Miley, Suwandi, Schweinhart and Mason (arXiv:2410.18981).
"""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from msearch.common.errors import InputError

Window = NDArray[np.bool_]
Pairs = NDArray[np.intp]
"""Shape (n, 2, 2): a pixel of the first window and one of the second, as (row, column)."""

_MOST_ENTRIES = 500_000_000  # 4 GB of costs


def dense_distance(a: Window, b: Window) -> int:
    return round(dense_matching(a, b, 1)[0])


def reduced_distance(a: Window, b: Window) -> int:
    return reduced_matching(a, b)[0]


def dense_matching(a: Window, b: Window, p: float) -> tuple[float, Pairs]:
    """The least sum of p-th powers of the moves, on the paper's matrix.

    It has each window's pixels, and then a reservoir unit for each of the other's.
    """
    starts, ends = np.argwhere(a), np.argwhere(b)
    m, n = len(starts), len(ends)
    _require_room((m + n) ** 2)
    depth = depths(len(a))
    cost = np.zeros((m + n, m + n))
    cost[:m, :n] = cdist(starts, ends, "cityblock")
    cost[:m, n:] = depth[a][:, None]
    cost[m:, :n] = depth[b]
    if p != 1:
        cost **= p
    rows, columns = linear_sum_assignment(cost)
    inner = (rows < m) & (columns < n)
    pairs = np.stack([starts[rows[inner]], ends[columns[inner]]], axis=1)
    return float(cost[rows, columns].sum()), pairs


def reduced_matching(a: Window, b: Window, tidy: bool = False) -> tuple[int, Pairs]:
    """The same for p = 1, on an m × n matrix. Pixels of both windows are in no pair.

    Those need not move, by the triangle inequality. Sending all others to the reservoir is one
    plan, and the best plan pairs them off so as to save the most against that. Many plans tie;
    `tidy` picks the one whose moves are shortest as the crow flies, which seldom cross.
    """
    a, b = a & ~b, b & ~a
    starts, ends = np.argwhere(a), np.argwhere(b)
    _require_room(len(starts) * len(ends))
    depth = depths(len(a))
    change = cdist(starts, ends, "cityblock")
    change -= depth[a][:, None]
    change -= depth[b]
    cost = change
    if tidy:  # all that is added comes to less than one step
        cost = change + cdist(starts, ends, "sqeuclidean") / (4 * a.size * max(len(starts), 1))
    rows, columns = linear_sum_assignment(np.minimum(cost, 0, out=cost))
    saves = change[rows, columns] < 0
    rows, columns = rows[saves], columns[saves]
    total = int(depth[a | b].sum() + change[rows, columns].sum())
    return total, np.stack([starts[rows], ends[columns]], axis=1)


def lower_bound(a: Window, b: Window) -> int:
    """A cheap bound from duality: tile the window with pyramids of slope 1, each up or down."""
    mass = a.astype(np.int64) - b
    best = 0
    for tiles in (1, 2, 3):
        step = (len(a) + 1) // tiles
        if step > 1:
            # The last row and column of a tile stay at 0, to part it from the next.
            pyramid = np.pad(depths(step - 1), (0, 1))
            tiled = np.pad(mass, (0, 1))[: tiles * step, : tiles * step]
            gains = np.einsum("irjc,rc->ij", tiled.reshape(tiles, step, tiles, step), pyramid)
            best = max(best, int(np.abs(gains).sum()))
    return best


def depths(width: int) -> NDArray[np.int64]:
    """What each pixel pays to reach the reservoir."""
    along = np.minimum(np.arange(1, width + 1), np.arange(width, 0, -1))
    return np.minimum.outer(along, along)


def _require_room(entries: int) -> None:
    if entries > _MOST_ENTRIES:
        raise InputError(
            f"These windows would need a {entries * 8e-9:.0f} GB assignment matrix. "
            "Use the kernel solver, or smaller windows."
        )
