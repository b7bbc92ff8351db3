"""One interface to the C++ kernel and to the assignment solvers that stand in for it."""

import warnings
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from msearch.common.defaults import SolverName
from msearch.common.errors import MsearchError
from msearch.common.validation import require_choice
from msearch.common.workers import thread_pool
from msearch.windows.packing import Packed, unpack
from msearch.windows.symmetry import all_symmetries

try:
    from msearch.metric import _kernel
except ImportError:
    INSTRUCTIONS = None
else:
    INSTRUCTIONS = _kernel.instruction_sets()[0]

NO_LIMIT = np.iinfo(np.int32).max

_NO_KERNEL = "msearch was installed without its C++ kernel"
_REMEDY = "Install a C++17 compiler and reinstall to get it."
_PIXELS_A_CALL = 10_000_000  # a thread's share; Ctrl-C is noticed only between calls

Indices = NDArray[np.int64]
Distances = NDArray[np.int32]
CostTable = NDArray[np.float64]


class BoundLevel(IntEnum):
    """How far a solve goes. All but the last give lower bounds, at a small part of the cost."""

    ROUGH = 0
    FAIR = 1
    CLOSE = 2
    EXACT = 3


def default_solver() -> SolverName:
    return "kernel" if INSTRUCTIONS else "scipy"


@dataclass(frozen=True)
class Solver:
    name: SolverName
    threads: int = 1
    symmetric: bool = False
    """Whether a distance is the least over the eight symmetries of the square."""

    @classmethod
    def choose(cls, name: SolverName | None, threads: int = 1, symmetric: bool = False) -> "Solver":
        """The named solver, or else the fastest that is installed."""
        if name is None:
            name = default_solver()
            if name != "kernel":
                message = f"{_NO_KERNEL}, and uses the far slower SciPy solver. {_REMEDY}"
                warnings.warn(message, RuntimeWarning, stacklevel=1)
        require_choice("solver", name, get_args(SolverName))
        if name == "kernel" and not INSTRUCTIONS:
            raise MsearchError(f"{_NO_KERNEL}. {_REMEDY}")
        return cls(name, threads, bool(symmetric))

    def solve(
        self,
        a: Packed,
        b: Packed,
        rows: Indices,
        columns: Indices,
        limits: Distances | None = None,
        effort: BoundLevel = BoundLevel.EXACT,
    ) -> Distances:
        """A lower bound on the distance from each `a[rows[i]]` to `b[columns[i]]`.

        At `BoundLevel.EXACT` it is the distance itself, unless it exceeds `limits[i]`.
        """
        if limits is None:
            limits = np.full(len(rows), NO_LIMIT, np.int32)
        if self.symmetric:
            return self._solve_every_way(a, b, rows, columns, limits, effort)
        if self.name != "kernel":
            return self._assign(a, b, rows, columns, effort)
        assert INSTRUCTIONS
        results = np.empty(len(rows), np.int32)
        step = self._pairs_a_call(a)
        for start in range(0, len(rows), step):
            part = slice(start, start + step)
            pairs = rows[part], columns[part], limits[part]
            _kernel.solve(a, b, *pairs, results[part], effort, self.threads, INSTRUCTIONS)
        return results

    def table(self, a: Packed, b: Packed, effort: BoundLevel = BoundLevel.EXACT) -> Distances:
        """`solve` for every pair, with shape (len(a), len(b))."""
        results = np.empty(len(a) * len(b), np.int32)
        step = self._pairs_a_call(a)
        for start in range(0, len(results), step):
            pairs = np.arange(start, min(start + step, len(results)), dtype=np.int64)
            # By columns, as the kernel's rough bounds are quicker while one window of b repeats.
            results[pairs] = self.solve(a, b, pairs % len(a), pairs // len(a), effort=effort)
        return results.reshape(len(b), len(a)).T.copy()

    def _solve_every_way(
        self,
        a: Packed,
        b: Packed,
        rows: Indices,
        columns: Indices,
        limits: Distances,
        effort: BoundLevel,
    ) -> Distances:
        """The likeliest way goes first, and its distance cuts the other seven short."""
        plain = replace(self, symmetric=False)
        used, rows = np.unique(rows, return_inverse=True)
        a, ways = all_symmetries(a[used]), 8 * rows[:, None] + np.arange(8)
        bounds = plain.solve(a, b, ways.ravel(), columns.repeat(8), effort=BoundLevel.ROUGH)
        bounds = bounds.reshape(-1, 8)
        if effort is not BoundLevel.ROUGH:
            for way in bounds.argsort(axis=1, kind="stable").T:
                (pairs,) = np.nonzero(bounds[np.arange(len(way)), way] <= limits)
                chosen = pairs, way[pairs]
                bounds[chosen] = plain.solve(
                    a, b, ways[chosen], columns[pairs], limits[pairs], effort
                )
                limits = np.minimum(limits, bounds[np.arange(len(way)), way])
        least: Distances = bounds.min(axis=1)
        return least

    def _pairs_a_call(self, windows: Packed) -> int:
        return self.threads * _PIXELS_A_CALL // int(windows.shape[1]) ** 2

    def _assign(
        self, a: Packed, b: Packed, rows: Indices, columns: Indices, effort: BoundLevel
    ) -> Distances:
        from msearch.metric import scipy_solver

        exact = (
            scipy_solver.dense_distance if self.name == "dense" else scipy_solver.reduced_distance
        )
        measure = exact if effort is BoundLevel.EXACT else scipy_solver.lower_bound
        with thread_pool(self.threads) as pool:
            results = pool.map(lambda i, j: measure(unpack(a[i]), unpack(b[j])), rows, columns)
            return np.fromiter(results, np.int32, len(rows))
