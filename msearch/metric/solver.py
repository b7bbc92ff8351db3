"""One interface to the C++ kernel and to the assignment solvers that stand in for it."""

import warnings
from dataclasses import dataclass
from enum import IntEnum
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from msearch._defaults import SolverName
from msearch._errors import MsearchError, require_choice
from msearch._work import thread_pool
from msearch.windows.packing import Packed, unpack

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


class Effort(IntEnum):
    """How far a solve goes. The first two give lower bounds, at a small part of the cost."""

    ROUGH = 0
    CLOSE = 1
    EXACT = 2


def default_solver() -> SolverName:
    return "kernel" if INSTRUCTIONS else "scipy"


@dataclass(frozen=True)
class Solver:
    name: SolverName
    threads: int = 1

    @classmethod
    def choose(cls, name: SolverName | None, threads: int = 1) -> "Solver":
        """The named solver, or else the fastest that is installed."""
        if name is None:
            name = default_solver()
            if name != "kernel":
                message = f"{_NO_KERNEL}, and uses the far slower SciPy solver. {_REMEDY}"
                warnings.warn(message, RuntimeWarning, stacklevel=1)
        require_choice("solver", name, get_args(SolverName))
        if name == "kernel" and not INSTRUCTIONS:
            raise MsearchError(f"{_NO_KERNEL}. {_REMEDY}")
        return cls(name, threads)

    def solve(
        self,
        a: Packed,
        b: Packed,
        rows: Indices,
        columns: Indices,
        limits: Distances | None = None,
        effort: Effort = Effort.EXACT,
    ) -> Distances:
        """A lower bound on the distance from each `a[rows[i]]` to `b[columns[i]]`.

        At `Effort.EXACT` it is the distance itself, unless it exceeds `limits[i]`.
        """
        if self.name != "kernel":
            return self._assign(a, b, rows, columns, effort)
        assert INSTRUCTIONS
        results = np.empty(len(rows), np.int32)
        if limits is None:
            limits = np.full_like(results, NO_LIMIT)
        step = self._pairs_a_call(a)
        for start in range(0, len(rows), step):
            part = slice(start, start + step)
            pairs = rows[part], columns[part], limits[part]
            _kernel.solve(a, b, *pairs, results[part], effort, self.threads, INSTRUCTIONS)
        return results

    def table(self, a: Packed, b: Packed, effort: Effort = Effort.EXACT) -> Distances:
        """`solve` for every pair, with shape (len(a), len(b))."""
        results = np.empty(len(a) * len(b), np.int32)
        step = self._pairs_a_call(a)
        for start in range(0, len(results), step):
            pairs = np.arange(start, min(start + step, len(results)), dtype=np.int64)
            results[pairs] = self.solve(a, b, pairs // len(b), pairs % len(b), effort=effort)
        return results.reshape(len(a), len(b))

    def _pairs_a_call(self, windows: Packed) -> int:
        return self.threads * _PIXELS_A_CALL // int(windows.shape[1]) ** 2

    def _assign(
        self, a: Packed, b: Packed, rows: Indices, columns: Indices, effort: Effort
    ) -> Distances:
        from msearch.metric import assignment  # importing SciPy's optimisers is slow

        exact = assignment.dense_distance if self.name == "dense" else assignment.reduced_distance
        measure = exact if effort is Effort.EXACT else assignment.lower_bound
        with thread_pool(self.threads) as pool:
            results = pool.map(lambda i, j: measure(unpack(a[i]), unpack(b[j])), rows, columns)
            return np.fromiter(results, np.int32, len(rows))
