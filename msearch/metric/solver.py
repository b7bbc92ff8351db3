"""One interface to the C++ kernel and to the assignment solvers that stand in for it.

All of them give the window distance for p = 1, which is a whole number of one-pixel steps.
"""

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
from msearch.windows.symmetry import SYMMETRY_NAMES, all_symmetries

# INSTRUCTIONS names the fastest vector instructions that the kernel can use on this processor. It
# is None if the kernel was not compiled.
try:
    from msearch.metric import _kernel
except ImportError:
    INSTRUCTIONS = None
else:
    INSTRUCTIONS = _kernel.instruction_sets()[0]

#: The limit that never cuts a solve short. The kernel knows it by this value.
NO_LIMIT = np.iinfo(np.int32).max

#: Pixels of window pairs that one thread takes in one call of the kernel. Ctrl-C is noticed only
#: between calls. Origin: not recorded.
_PIXELS_PER_CALL = 10_000_000

_NO_KERNEL = "msearch was installed without its C++ kernel"
_NO_KERNEL_REMEDY = "Install a C++17 compiler and reinstall to get it."

#: Positions in a stack of windows, with shape (n,).
StackPositions = NDArray[np.int64]
#: Window distances for p = 1, or bounds on them, in one-pixel steps.
Distances = NDArray[np.int32]
#: A cost for each pair of a row and a column, with shape (n, m).
CostTable = NDArray[np.float64]


class BoundLevel(IntEnum):
    """How far a solve goes. All but the last give lower bounds, at a small part of the cost.

    The values are those of `Effort` in `kernel/solver.hpp`.
    """

    ROUGH = 0  # a few steps on the coarsest grid
    FAIR = 1  # on to a few on the next grid
    CLOSE = 2  # on to a few on the pixels
    EXACT = 3


def default_solver() -> SolverName:
    """Return the name of the fastest solver that is installed."""
    return "kernel" if INSTRUCTIONS else "scipy"


@dataclass(frozen=True)
class Solver:
    """Solves or bounds the window distance for many pairs of windows at a time."""

    name: SolverName
    threads: int = 1
    #: Whether a distance is the least over the eight symmetries of the square.
    symmetric: bool = False

    @classmethod
    def choose(cls, name: SolverName | None, threads: int = 1, symmetric: bool = False) -> "Solver":
        """Return the named solver, or else the fastest that is installed."""
        if name is None:
            name = default_solver()
            if name != "kernel":
                message = f"{_NO_KERNEL}, and uses the far slower SciPy solver. {_NO_KERNEL_REMEDY}"
                warnings.warn(message, RuntimeWarning, stacklevel=1)
        require_choice("solver", name, get_args(SolverName))
        if name == "kernel" and not INSTRUCTIONS:
            raise MsearchError(f"{_NO_KERNEL}. {_NO_KERNEL_REMEDY}")
        return cls(name, threads, bool(symmetric))

    def solve(
        self,
        a: Packed,
        b: Packed,
        rows: StackPositions,
        columns: StackPositions,
        limits: Distances | None = None,
        level: BoundLevel = BoundLevel.EXACT,
    ) -> Distances:
        """Return a lower bound on the distance from each `a[rows[i]]` to `b[columns[i]]`.

        `level` says how tight the bounds are.
        At `BoundLevel.EXACT`, a result is the distance itself unless it exceeds `limits[i]`: a
        solve may stop as soon as its bound passes its limit.
        """
        if limits is None:
            limits = np.full(len(rows), NO_LIMIT, np.int32)
        if self.symmetric:
            return self._solve_symmetric(a, b, rows, columns, limits, level)
        if self.name == "kernel":
            return self._solve_with_kernel(a, b, rows, columns, limits, level)
        return self._solve_with_scipy(a, b, rows, columns, level)

    def solve_within(
        self, a: Packed, b: Packed, rows: StackPositions, columns: StackPositions, limits: Distances
    ) -> Distances:
        """Return `solve` at `BoundLevel.EXACT`, quicker where most pairs pass their limits."""
        results = np.zeros(len(rows), np.int32)
        for level in BoundLevel.FAIR, BoundLevel.CLOSE, BoundLevel.EXACT:
            left = results <= limits
            results[left] = self.solve(a, b, rows[left], columns[left], limits[left], level)
        return results

    def table(self, a: Packed, b: Packed, level: BoundLevel = BoundLevel.EXACT) -> Distances:
        """Return `solve` for every pair, with shape (len(a), len(b))."""
        results = np.empty(len(a) * len(b), np.int32)
        batch_size = self._pairs_per_call(a)
        for start in range(0, len(results), batch_size):
            pairs = np.arange(start, min(start + batch_size, len(results)), dtype=np.int64)
            results[pairs] = self.solve(a, b, pairs // len(b), pairs % len(b), level=level)
        return results.reshape(len(a), len(b))

    def _solve_symmetric(
        self,
        a: Packed,
        b: Packed,
        rows: StackPositions,
        columns: StackPositions,
        limits: Distances,
        level: BoundLevel,
    ) -> Distances:
        """Return the least result of `solve` over the eight symmetries of each window of `a`.

        The symmetry with the lowest rough bound goes first, and its distance cuts the others short.
        """
        plain = replace(self, symmetric=False)
        symmetry_count = len(SYMMETRY_NAMES)
        used_rows, positions = np.unique(rows, return_inverse=True)
        variants = all_symmetries(a[used_rows])
        # This and `bounds` have a row for each pair, and a column for each symmetry.
        variant_rows = symmetry_count * positions[:, None] + np.arange(symmetry_count)
        bounds = plain.solve(
            variants,
            b,
            variant_rows.ravel(),
            columns.repeat(symmetry_count),
            level=BoundLevel.ROUGH,
        ).reshape(-1, symmetry_count)
        if level is not BoundLevel.ROUGH:
            all_pairs = np.arange(len(bounds))
            for next_symmetry in bounds.argsort(axis=1, kind="stable").T:
                (pairs,) = np.nonzero(bounds[all_pairs, next_symmetry] <= limits)
                chosen = pairs, next_symmetry[pairs]
                bounds[chosen] = plain.solve(
                    variants, b, variant_rows[chosen], columns[pairs], limits[pairs], level
                )
                limits = np.minimum(limits, bounds[all_pairs, next_symmetry])
        least: Distances = bounds.min(axis=1)
        return least

    def _solve_with_kernel(
        self,
        a: Packed,
        b: Packed,
        rows: StackPositions,
        columns: StackPositions,
        limits: Distances,
        level: BoundLevel,
    ) -> Distances:
        """Run `solve` on the C++ kernel, in batches."""
        assert INSTRUCTIONS
        results = np.empty(len(rows), np.int32)
        batch_size = self._pairs_per_call(a)
        for start in range(0, len(rows), batch_size):
            batch = slice(start, start + batch_size)
            pairs = rows[batch], columns[batch], limits[batch]
            _kernel.solve(a, b, *pairs, results[batch], level, self.threads, INSTRUCTIONS)
        return results

    def _solve_with_scipy(
        self, a: Packed, b: Packed, rows: StackPositions, columns: StackPositions, level: BoundLevel
    ) -> Distances:
        """Run `solve` on an assignment solver, which has one kind of bound and heeds no limit."""
        from msearch.metric import scipy_solver

        if level is not BoundLevel.EXACT:
            measure = scipy_solver.lower_bound
        elif self.name == "dense":
            measure = scipy_solver.dense_distance
        else:
            measure = scipy_solver.reduced_distance

        def measure_pair(row: int, column: int) -> int:
            return measure(unpack(a[row]), unpack(b[column]))

        with thread_pool(self.threads) as pool:
            return np.fromiter(pool.map(measure_pair, rows, columns), np.int32, len(rows))

    def _pairs_per_call(self, windows: Packed) -> int:
        """Return how many pairs of windows of this size one call of the kernel takes."""
        width = int(windows.shape[1])
        return self.threads * _PIXELS_PER_CALL // width**2
