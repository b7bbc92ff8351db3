"""The window distance as an assignment problem, which needs no compiled code of ours.

The formulation is that of Miley, Suwandi, Schweinhart and Mason (arXiv:2410.18981).
"""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from msearch.common.errors import InputError

#: Most entries of an assignment matrix, which then takes 4 GB. Origin: not recorded.
_MAX_MATRIX_ENTRIES = 500_000_000
#: Size of one entry, a double, in GB.
_GB_PER_ENTRY = 8e-9
#: `lower_bound` tries tilings with these numbers of tiles along a side. Origin: not recorded.
_TILES_PER_SIDE = (1, 2, 3)

#: One window, with shape (w, w). It is True on boundaries.
Window = NDArray[np.bool_]
#: Moves of pixels, with shape (n, 2, 2): where each starts and where it ends, as (row, column).
Moves = NDArray[np.intp]


def dense_distance(a: Window, b: Window) -> int:
    """Return the window distance for p = 1, from the paper's matrix."""
    cost, _ = dense_matching(a, b, 1)
    return round(cost)


def reduced_distance(a: Window, b: Window) -> int:
    """Return the window distance for p = 1, from the smaller matrix of `reduced_matching`."""
    cost, _ = reduced_matching(a, b)
    return cost


def dense_matching(a: Window, b: Window, p: float) -> tuple[float, Moves]:
    """Return the least sum of p-th powers of the moves, and the moves from pixel to pixel.

    The matrix is the paper's. Its rows are the m boundary pixels of `a`, and then a unit of the
    reservoir for each of the n in `b`. Its columns are those n pixels, and then m such units.
    """
    starts, ends = np.argwhere(a), np.argwhere(b)
    m, n = len(starts), len(ends)
    _require_room((m + n) ** 2)
    to_reservoir = _reservoir_distances(len(a))
    costs = np.zeros((m + n, m + n))
    costs[:m, :n] = cdist(starts, ends, "cityblock")
    costs[:m, n:] = to_reservoir[a][:, None]
    costs[m:, :n] = to_reservoir[b]
    if p != 1:
        costs **= p
    rows, columns = linear_sum_assignment(costs)
    is_pixel_to_pixel = (rows < m) & (columns < n)
    moves = np.stack([starts[rows[is_pixel_to_pixel]], ends[columns[is_pixel_to_pixel]]], axis=1)
    return float(costs[rows, columns].sum()), moves


def reduced_matching(a: Window, b: Window, break_ties: bool = False) -> tuple[int, Moves]:
    """Return the distance for p = 1, and the moves from pixel to pixel, from an m × n matrix.

    A pixel that is in both windows need not move, by the triangle inequality, so it is in no move.
    Sending all others to the reservoir is one plan, and the best plan pairs them off so as to save
    the most against that. Many plans tie. `break_ties` picks the one whose moves are shortest in a
    straight line, as those seldom cross.
    """
    only_a, only_b = a & ~b, b & ~a
    starts, ends = np.argwhere(only_a), np.argwhere(only_b)
    _require_room(len(starts) * len(ends))
    to_reservoir = _reservoir_distances(len(a))
    # What pairing two pixels adds to the cost, against sending both to the reservoir.
    extra_costs = cdist(starts, ends, "cityblock")
    extra_costs -= to_reservoir[only_a][:, None]
    extra_costs -= to_reservoir[only_b]
    costs = extra_costs
    if break_ties:
        # A squared length is under 2w², so all that this adds comes to less than one step.
        divisor = 4 * a.size * max(len(starts), 1)
        costs = extra_costs + cdist(starts, ends, "sqeuclidean") / divisor
    rows, columns = linear_sum_assignment(np.minimum(costs, 0, out=costs))
    is_saving = extra_costs[rows, columns] < 0
    rows, columns = rows[is_saving], columns[is_saving]
    distance = int(to_reservoir[only_a | only_b].sum() + extra_costs[rows, columns].sum())
    return distance, np.stack([starts[rows], ends[columns]], axis=1)


def lower_bound(a: Window, b: Window) -> int:
    """Return a cheap lower bound on the window distance for p = 1.

    By duality, any potential that is 0 on the reservoir and has a slope of at most 1 gives one.
    Those tried here tile the window with pyramids, each pointing up or down as gives more.
    """
    mass = a.astype(np.int64) - b
    best = 0
    for tiles in _TILES_PER_SIDE:
        side = (len(a) + 1) // tiles
        if side > 1:
            # The last row and column of a tile stay at 0, to part it from the next.
            pyramid = np.pad(_reservoir_distances(side - 1), (0, 1))
            covered = np.pad(mass, (0, 1))[: tiles * side, : tiles * side]
            by_tile = np.einsum("irjc,rc->ij", covered.reshape(tiles, side, tiles, side), pyramid)
            best = max(best, int(np.abs(by_tile).sum()))
    return best


def _reservoir_distances(width: int) -> NDArray[np.int64]:
    """Return the steps from each pixel to the reservoir, with shape (width, width)."""
    along_axis = np.minimum(np.arange(1, width + 1), np.arange(width, 0, -1))
    return np.minimum.outer(along_axis, along_axis)


def _require_room(entries: int) -> None:
    """Refuse an assignment matrix that would take too much memory."""
    if entries > _MAX_MATRIX_ENTRIES:
        raise InputError(
            f"These windows would need a {entries * _GB_PER_ENTRY:.0f} GB assignment matrix. "
            "Use the kernel solver, or smaller windows."
        )
