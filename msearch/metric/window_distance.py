"""A choice of window distance: its exponent p, its symmetry, and what solves it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.common.defaults import MAX_P, SolverName
from msearch.common.errors import InputError
from msearch.common.validation import real_number
from msearch.common.workers import thread_count, thread_pool
from msearch.metric.solver import CostTable, Indices, Solver
from msearch.windows.packing import Packed, unpack
from msearch.windows.symmetry import all_symmetries


@dataclass(frozen=True)
class WindowMetric:
    solver: Solver
    p: float

    @classmethod
    def checked(
        cls, p: float, symmetric: bool, solver: SolverName | None, threads: int | None
    ) -> "WindowMetric":
        p = real_number("p", p, 1, MAX_P)
        if p != 1 and solver not in (None, "dense"):
            raise InputError(f"The {solver} solver needs p = 1. Leave the solver out.")
        name = solver if p == 1 else "dense"
        return cls(Solver.choose(name, thread_count(threads), symmetric), p)

    def solve(self, a: Packed, b: Packed, rows: Indices, columns: Indices) -> NDArray[np.float64]:
        """The distance from each `a[rows[i]]` to `b[columns[i]]`."""
        if self.p == 1:
            return self.solver.solve(a, b, rows, columns).astype(np.float64)
        from msearch.metric.scipy_solver import dense_matching

        def least(row: int, column: int) -> float:
            ways = all_symmetries(a[row][None]) if self.solver.symmetric else a[row][None]
            return min(dense_matching(each, unpack(b[column]), self.p)[0] for each in unpack(ways))

        with thread_pool(self.solver.threads) as pool:
            costs = np.fromiter(pool.map(least, rows, columns), np.float64, len(rows))
        return costs ** (1 / self.p)

    def best_symmetry(self, a: Packed, b: Packed) -> int:
        """How to lay down one window so that it is nearest to another."""
        if not self.solver.symmetric:
            return 0
        plain, ways = replace(self, solver=replace(self.solver, symmetric=False)), np.arange(8)
        return int(plain.solve(all_symmetries(a), b, ways, 0 * ways).argmin())


def per_pixel(width: int, p: float) -> float:
    """What a distance is divided by to be shown: w² for p = 1."""
    return float(width ** (2 / p))


def all_costs(a: Packed, b: Packed, metric: WindowMetric) -> CostTable:
    """Every distance, divided by the window's area."""
    rows, columns = np.indices((len(a), len(b))).reshape(2, -1)
    return metric.solve(a, b, rows, columns).reshape(len(a), -1) / per_pixel(a.shape[1], metric.p)


def distance_table(a: Packed, b: Packed, metric: WindowMetric) -> NDArray[Any]:
    if metric.p == 1:
        return metric.solver.table(a, b).astype(np.int64)
    rows, columns = np.indices((len(a), len(b))).reshape(2, -1)
    return metric.solve(a, b, rows, columns).reshape(len(a), len(b))
