"""The distance between pairs of windows, for any exponent p, with or without symmetry."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.common.defaults import MAX_P, SolverName
from msearch.common.errors import InputError
from msearch.common.validation import real_number
from msearch.common.workers import thread_count, thread_pool
from msearch.metric.solver import CostTable, Solver, StackPositions
from msearch.windows.packing import Packed, unpack
from msearch.windows.symmetry import SYMMETRY_NAMES, all_symmetries


@dataclass(frozen=True)
class WindowMetric:
    """A choice of window distance: its exponent, its symmetry, and what solves it."""

    solver: Solver
    #: A move costs its length to this power, and the distance is that root of the total.
    p: float

    @classmethod
    def from_options(
        cls, p: float, symmetric: bool, solver: SolverName | None, threads: int | None
    ) -> "WindowMetric":
        """Return the metric for a user's options, or raise if they are invalid."""
        p = real_number("p", p, 1, MAX_P)
        if p != 1:
            if solver not in (None, "dense"):
                raise InputError(f"The {solver} solver needs p = 1. Leave the solver out.")
            solver = "dense"
        return cls(Solver.choose(solver, thread_count(threads), symmetric), p)

    @property
    def has_bounds(self) -> bool:
        """Whether its solver gives lower bounds that are far quicker than a solve, and close."""
        return self.p == 1 and self.solver.name == "kernel"

    def solve(
        self, a: Packed, b: Packed, rows: StackPositions, columns: StackPositions
    ) -> NDArray[np.float64]:
        """Return the distance from each `a[rows[i]]` to `b[columns[i]]`, in pixels."""
        if self.p == 1:
            return self.solver.solve(a, b, rows, columns).astype(np.float64)
        from msearch.metric.scipy_solver import dense_matching

        def pair_cost(row: int, column: int) -> float:
            variants = a[row][None]
            if self.solver.symmetric:
                variants = all_symmetries(variants)
            target = unpack(b[column])
            return min(dense_matching(variant, target, self.p)[0] for variant in unpack(variants))

        with thread_pool(self.solver.threads) as pool:
            costs = np.fromiter(pool.map(pair_cost, rows, columns), np.float64, len(rows))
        return costs ** (1 / self.p)

    def best_symmetry(self, a: Packed, b: Packed) -> int:
        """Return the number of the symmetry that brings `a` nearest to `b`, each of one window.

        It is a position in `SYMMETRY_NAMES`, and is 0 if the metric is not symmetric.
        """
        if not self.solver.symmetric:
            return 0
        plain = replace(self, solver=replace(self.solver, symmetric=False))
        rows = np.arange(len(SYMMETRY_NAMES))
        columns = np.zeros_like(rows)
        return int(plain.solve(all_symmetries(a), b, rows, columns).argmin())


def distance_table(a: Packed, b: Packed, metric: WindowMetric) -> NDArray[Any]:
    """Return every distance in pixels, with shape (len(a), len(b)). They are integers if p is 1."""
    if metric.p == 1:
        return metric.solver.table(a, b).astype(np.int64)
    rows, columns = np.indices((len(a), len(b))).reshape(2, -1)
    return metric.solve(a, b, rows, columns).reshape(len(a), len(b))


def all_costs(a: Packed, b: Packed, metric: WindowMetric) -> CostTable:
    """Return every distance divided by `per_pixel`, with shape (len(a), len(b))."""
    rows, columns = np.indices((len(a), len(b))).reshape(2, -1)
    distances = metric.solve(a, b, rows, columns).reshape(len(a), -1)
    return distances / per_pixel(a.shape[1], metric.p)


def per_pixel(width: int, p: float) -> float:
    """Return what a distance is divided by to be shown: w^(2/p), the window's area if p is 1."""
    return float(width ** (2 / p))
