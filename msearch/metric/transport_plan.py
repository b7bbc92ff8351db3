"""The optimal transport plan between two windows, and the distance for any exponent p."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.metric.scipy_solver import Pairs, Window, dense_matching, reduced_matching
from msearch.windows import symmetry


@dataclass(frozen=True, eq=False)
class Plan:
    """How the boundary pixels of `a` become those of `b`. `msearch.plot` draws it.

    A move is ((row, column), (row, column)). The reservoir is rows and columns −1 and w.
    """

    distance: float
    """The p-th root of the sum of p-th powers of the moves' L1 lengths. An int if p is 1."""
    p: float
    symmetry: str
    """How the first window was laid down to give `a`."""
    a: Window = field(repr=False)
    b: Window = field(repr=False)
    matched: Pairs = field(repr=False)
    """Moves from a pixel of `a` to another of `b`."""
    to_reservoir: Pairs = field(repr=False)
    from_reservoir: Pairs = field(repr=False)
    unmoved: NDArray[np.intp] = field(repr=False)
    """Pixels of both that stay, with shape (n, 2)."""

    def to_dict(self) -> dict[str, Any]:
        """Everything but the two windows, in JSON's types."""
        kept = {name: each for name, each in vars(self).items() if name not in ("a", "b")}
        return {name: np.asarray(each).tolist() for name, each in kept.items()}


def optimal_plan(a: Window, b: Window, p: float, way: int) -> Plan:
    a = symmetry.apply_symmetry(a, way)
    if p == 1:
        distance: float
        (distance, pairs), still = reduced_matching(a, b, tidy=True), np.argwhere(a & b)
    else:
        cost, pairs = dense_matching(a, b, p)
        stays = (pairs[:, 0] == pairs[:, 1]).all(axis=1)
        distance, pairs, still = cost ** (1 / p), pairs[~stays], pairs[stays, 0]
    leaving = _to_reservoir(a, np.concatenate([pairs[:, 0], still]))
    entering = _to_reservoir(b, np.concatenate([pairs[:, 1], still]))[:, ::-1]
    return Plan(distance, p, symmetry.SYMMETRY_NAMES[way], a, b, pairs, leaving, entering, still)


def _to_reservoir(window: Window, settled: NDArray[np.intp]) -> Pairs:
    """Every other pixel goes straight to the nearest edge."""
    left = window.copy()
    left[tuple(settled.T)] = False
    starts = np.argwhere(left)
    side = np.hstack([starts + 1, len(window) - starts]).argmin(axis=1)
    ends = starts.copy()
    ends[np.arange(len(ends)), side % 2] = np.where(side < 2, -1, len(window))
    return np.stack([starts, ends], axis=1)
