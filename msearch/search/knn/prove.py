"""Ranks materials exactly, while solving as few pairs of windows as their bounds allow.

Lower bounds on distances give an upper bound on a material's score. Only the materials whose
bound puts them among the best are worked on further, until all of those are exact.
"""

import heapq
import math
import statistics
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from msearch.common.progress import Progress
from msearch.common.workers import thread_pool
from msearch.metric.solver import NO_LIMIT, BoundLevel, Distances, Solver
from msearch.windows.packing import Packed


@dataclass(frozen=True, eq=False)
class Candidate:
    name: str
    width: int
    k: int
    effort: BoundLevel
    bounds: Distances
    """(query windows, stored windows). At `BoundLevel.EXACT` each row's k least are distances."""
    pairs: int
    """How many the solver has been given."""

    @cached_property
    def kth(self) -> Distances:
        return _kth(self.bounds, self.k)

    @cached_property
    def score(self) -> float:
        """Below `BoundLevel.EXACT`, the most that it can be."""
        return knn_score(self.kth, self.width)

    def __lt__(self, other: "Candidate") -> bool:
        """The better comes first."""
        return (-self.score, self.name) < (-other.score, other.name)

    def neighbours(self) -> NDArray[np.intp]:
        """Each query window's k-th nearest. Of equally near windows the earlier counts first."""
        return np.argsort(self.bounds, axis=1, kind="stable")[:, self.k - 1]


Reranked = tuple[list[Candidate], int]
"""The best in order, and how many pairs the solver was given."""


def prove_best(
    queries: Packed,
    materials: Mapping[str, Packed],
    *,
    k: int,
    top: int,
    solver: Solver,
    floor: float = 0,
    threads: int = 1,
    progress: Progress | None = None,
) -> Reranked:
    """The best `top` of the materials that score at least `floor`."""

    def bound(name: str) -> Candidate:
        table = solver.table(queries, materials[name], BoundLevel.ROUGH)
        return Candidate(name, queries.shape[1], k, BoundLevel.ROUGH, table, table.size)

    def tighten(candidate: Candidate) -> Candidate:
        return _tightened(candidate, queries, materials[candidate.name], solver)

    with thread_pool(threads) as pool:
        each_of = pool.map if threads > 1 else map
        queue = sorted(each_of(bound, materials))
        top, proven = min(top, len(queue)), 0
        while True:
            leaders = [heapq.heappop(queue) for _ in range(top)]
            unfinished = [
                e for e in leaders if e.effort is not BoundLevel.EXACT and e.score >= floor
            ]
            proven = max(proven, top - len(unfinished))
            if progress:
                progress("Proving scores", proven, top)
            if not unfinished:
                pairs = sum(each.pairs for each in [*leaders, *queue])
                return [each for each in leaders if each.score >= floor], pairs
            for each in [*{*leaders} - {*unfinished}, *each_of(tighten, unfinished)]:
                heapq.heappush(queue, each)


def _tightened(candidate: Candidate, queries: Packed, stored: Packed, solver: Solver) -> Candidate:
    """Spend the next effort on every pair that could be among a query window's k nearest."""
    k, effort, bounds = candidate.k, BoundLevel(candidate.effort + 1), candidate.bounds.copy()
    order = np.argsort(bounds, axis=1, kind="stable")
    limits = np.full(len(queries), NO_LIMIT, np.int32)
    # Likely pairs go first, in blocks that double, and set a limit that cuts the others short.
    start, stop, pairs = 0, k, candidate.pairs
    while True:
        block = order[:, start:stop]
        rows, ranks = np.nonzero(np.take_along_axis(bounds, block, 1) <= limits[:, None])
        if not len(rows):
            return replace(candidate, effort=effort, bounds=bounds, pairs=pairs)
        rows, columns = np.ascontiguousarray(rows), block[rows, ranks]
        bounds[rows, columns] = solver.solve(queries, stored, rows, columns, limits[rows], effort)
        limits = _kth(np.take_along_axis(bounds, order[:, :stop], 1), k)
        start, stop, pairs = stop, 2 * stop, pairs + len(rows)


def _kth(table: Distances, k: int) -> Distances:
    return np.partition(table, k - 1, axis=1)[:, k - 1].copy()


def knn_score(kth: Distances, width: int) -> float:
    """Exactly rounded, so that it never rises with a distance and equal scores tie."""
    return math.fsum(_terms(kth, width)) / len(kth)


def standard_error(kth: Distances, width: int) -> float | None:
    return statistics.stdev(_terms(kth, width)) / math.sqrt(len(kth)) if len(kth) > 1 else None


def _terms(kth: Distances, width: int) -> list[float]:
    return [width * width / max(distance, 1) for distance in kth.tolist()]
