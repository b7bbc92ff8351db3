"""Ranks materials exactly, while solving as few pairs of windows as their bounds allow.

Lower bounds on distances give an upper bound on a material's score. Only the materials whose
bound puts them among the best are worked on further, until all of those are exact.
"""

import heapq
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from msearch._work import Progress, thread_pool, tracked
from msearch.metric.solver import NO_LIMIT, Distances, Effort, Solver
from msearch.search.score import knn_score
from msearch.windows.packing import Packed

_MATERIALS_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class Candidate:
    name: str
    k: int
    effort: Effort
    bounds: Distances
    """(query windows, stored windows). At `Effort.EXACT` each row's k least are distances."""

    @cached_property
    def kth(self) -> Distances:
        return _kth(self.bounds, self.k)

    def neighbours(self) -> NDArray[np.intp]:
        """Each query window's k-th nearest. Of equally near windows the earlier counts first."""
        return np.argsort(self.bounds, axis=1, kind="stable")[:, self.k - 1]


def rerank(
    queries: Packed,
    names: Sequence[str],
    windows_of: Callable[[str], Packed],
    *,
    k: int,
    top: int,
    solver: Solver,
    threads: int,
    progress: Progress | None = None,
) -> list[Candidate]:
    """The best `top` of `names`, in order. `windows_of` is called on this thread only."""

    def bound(name: str, stored: Packed) -> Candidate:
        return Candidate(name, k, Effort.ROUGH, solver.table(queries, stored, Effort.ROUGH))

    def tighten(candidate: Candidate, stored: Packed) -> Candidate:
        return _tightened(candidate, queries, stored, solver)

    def entry(candidate: Candidate) -> tuple[float, str, Candidate]:
        return -knn_score(candidate.kth, queries.shape[1]), candidate.name, candidate

    with thread_pool(threads) as pool:
        groups = (
            names[i : i + _MATERIALS_AT_ONCE] for i in range(0, len(names), _MATERIALS_AT_ONCE)
        )
        bounded = (
            each for group in groups for each in pool.map(bound, group, map(windows_of, group))
        )
        queue = sorted(map(entry, tracked(bounded, "Bounding scores", len(names), progress)))
        top, proven = min(top, len(queue)), 0
        while True:
            leaders = [heapq.heappop(queue) for _ in range(top)]
            unfinished = [each for _, _, each in leaders if each.effort is not Effort.EXACT]
            proven = max(proven, top - len(unfinished))
            if progress:
                progress("Proving scores", proven, top)
            if not unfinished:
                return [each for _, _, each in leaders]
            stored = (windows_of(each.name) for each in unfinished)
            finished = [each for each in leaders if each[2].effort is Effort.EXACT]
            for each in [*finished, *map(entry, pool.map(tighten, unfinished, stored))]:
                heapq.heappush(queue, each)


def _tightened(candidate: Candidate, queries: Packed, stored: Packed, solver: Solver) -> Candidate:
    """Spend the next effort on every pair that could be among a query window's k nearest."""
    k, effort, bounds = candidate.k, Effort(candidate.effort + 1), candidate.bounds.copy()
    order = np.argsort(bounds, axis=1, kind="stable")
    limits = np.full(len(queries), NO_LIMIT, np.int32)
    # Likely pairs go first, in blocks that double, and set a limit that cuts the others short.
    start, stop = 0, k
    while True:
        block = order[:, start:stop]
        rows, ranks = np.nonzero(np.take_along_axis(bounds, block, 1) <= limits[:, None])
        if not len(rows):
            return Candidate(candidate.name, k, effort, bounds)
        rows, columns = np.ascontiguousarray(rows), block[rows, ranks]
        bounds[rows, columns] = solver.solve(queries, stored, rows, columns, limits[rows], effort)
        limits = _kth(np.take_along_axis(bounds, order[:, :stop], 1), k)
        start, stop = stop, 2 * stop


def _kth(table: Distances, k: int) -> Distances:
    return np.partition(table, k - 1, axis=1)[:, k - 1].copy()
