"""The optimal transport plan between two windows: the moves behind their window distance."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.common.notebook import NotebookDisplay
from msearch.metric.scipy_solver import Moves, Window, dense_matching, reduced_matching
from msearch.windows.symmetry import SYMMETRY_NAMES, apply_symmetry


@dataclass(frozen=True, eq=False)
class Plan(NotebookDisplay):
    """The moves that turn the boundary pixels of one window into those of another.

    Returned by `transport_plan`. Draw it with `plot`. A move is `[[row, column], [row, column]]`,
    from its start to its end. The reservoir is the ring around a window of side w: rows and
    columns −1 and w.

    Attributes
    ----------
    distance : int or float
        The window distance, in pixels: the p-th root of the sum of the p-th powers of the moves'
        L1 lengths. It is an int if `p` is 1.
    p : float
        The exponent of the distance.
    symmetry : str
        How the first window was turned or mirrored to give `a`, such as `"turned 180°"`. It is
        `"as it is"` unless `symmetric=True` was given.
    a : ndarray of bool, shape (w, w)
        The first window, after `symmetry`. It is True on boundaries.
    b : ndarray of bool, shape (w, w)
        The second window.
    matched : ndarray of int, shape (n, 2, 2)
        Moves from a pixel of `a` to a different pixel of `b`.
    to_reservoir : ndarray of int, shape (n, 2, 2)
        Moves from a pixel of `a` straight to the nearest part of the reservoir.
    from_reservoir : ndarray of int, shape (n, 2, 2)
        Moves from the nearest part of the reservoir straight to a pixel of `b`.
    unmoved : ndarray of int, shape (n, 2)
        Row and column of each pixel that is in both windows and stays where it is.

    Examples
    --------
    >>> import numpy as np
    >>> import msearch
    >>> a, b = np.zeros((2, 9, 9), bool)
    >>> a[4, 4] = b[4, 6] = b[8, 3] = True
    >>> plan = msearch.transport_plan(a, b)
    >>> plan.distance
    3
    >>> plan.matched.tolist()
    [[[4, 4], [4, 6]]]
    >>> plan.from_reservoir.tolist()
    [[[9, 3], [8, 3]]]
    """

    distance: float
    p: float
    symmetry: str
    a: Window = field(repr=False)
    b: Window = field(repr=False)
    matched: Moves = field(repr=False)
    to_reservoir: Moves = field(repr=False)
    from_reservoir: Moves = field(repr=False)
    unmoved: NDArray[np.intp] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the plan in JSON's types.

        Returns
        -------
        dict
            Every attribute but the windows `a` and `b`, with arrays as nested lists.
        """
        kept = {name: value for name, value in vars(self).items() if name not in ("a", "b")}
        return {name: np.asarray(value).tolist() for name, value in kept.items()}


def optimal_plan(a: Window, b: Window, p: float, symmetry: int) -> Plan:
    """Return an optimal plan from `a` to `b`, after applying the symmetry of that number to `a`."""
    a = apply_symmetry(a, symmetry)
    distance: float
    if p == 1:
        distance, matched = reduced_matching(a, b, break_ties=True)
        unmoved = np.argwhere(a & b)
    else:
        cost, moves = dense_matching(a, b, p)
        distance = cost ** (1 / p)
        stays = (moves[:, 0] == moves[:, 1]).all(axis=1)
        matched = moves[~stays]
        unmoved = moves[stays, 0]
    leaving_a = _moves_to_reservoir(a, np.concatenate([matched[:, 0], unmoved]))
    leaving_b = _moves_to_reservoir(b, np.concatenate([matched[:, 1], unmoved]))
    return Plan(
        distance=distance,
        p=p,
        symmetry=SYMMETRY_NAMES[symmetry],
        a=a,
        b=b,
        matched=matched,
        to_reservoir=leaving_a,
        from_reservoir=leaving_b[:, ::-1],
        unmoved=unmoved,
    )


def _moves_to_reservoir(window: Window, paired: NDArray[np.intp]) -> Moves:
    """Return a move over the nearest edge for each boundary pixel but the (n, 2) `paired` ones."""
    width = len(window)
    unpaired = window.copy()
    unpaired[paired[:, 0], paired[:, 1]] = False
    starts = np.argwhere(unpaired)
    # The edges are in the order top, left, bottom, right.
    nearest_edge = np.hstack([starts + 1, width - starts]).argmin(axis=1)
    axis_of_edge = np.array([0, 1, 0, 1])
    position_of_edge = np.array([-1, -1, width, width])
    ends = starts.copy()
    ends[np.arange(len(ends)), axis_of_edge[nearest_edge]] = position_of_edge[nearest_edge]
    return np.stack([starts, ends], axis=1)
