"""Rank materials exactly, while solving as few pairs of windows as their bounds allow.

This is branch and bound. Lower bounds on distances give an upper bound on a material's score. Only
the materials whose bound puts them among the best are worked on further, until all of those are
exact.

The kernel has its own copy of this loop, which `batch.py` calls. This one is its reference, and
serves the other solvers.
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

#: The name under which a proof reports its progress.
PROVING = "Proving scores"


@dataclass(frozen=True, eq=False)
class Candidate:
    """A material, and what is known so far of its distances from the query's windows.

    Attributes
    ----------
    name : str
        The material's name.
    width : int
        The side w of a window, in pixels.
    k : int
        Which nearest neighbour the score goes by.
    level : BoundLevel
        How far the bounds that decide the score have been tightened.
    bounds : ndarray of int32, shape (query windows, stored windows)
        Lower bounds on the window distances. At `BoundLevel.EXACT`, each row's k least are the
        distances themselves.
    pairs : int
        How many of its pairs of windows `prove_in_python` has given the solver, over all levels.
    """

    name: str
    width: int
    k: int
    level: BoundLevel
    bounds: Distances
    pairs: int = 0

    @cached_property
    def kth_distances(self) -> Distances:
        """The k-th least bound for each query window."""
        return _kth_least(self.bounds, self.k)

    @cached_property
    def score(self) -> float:
        """The `knn` score or, below `BoundLevel.EXACT`, the most that it can be."""
        # The sum is exactly rounded, so that it never rises with a distance and equal scores tie.
        return math.fsum(self._score_terms()) / len(self.kth_distances)

    def __lt__(self, other: "Candidate") -> bool:
        """Put the higher score first, and equal scores in order of name."""
        return (-self.score, self.name) < (-other.score, other.name)

    def standard_error(self) -> float | None:
        """Return the score's standard error over the query windows, or None for a single window."""
        terms = self._score_terms()
        if len(terms) == 1:
            return None
        return statistics.stdev(terms) / math.sqrt(len(terms))

    def neighbours(self) -> NDArray[np.intp]:
        """Return the position of each query window's k-th nearest, with ties in stored order."""
        return np.argsort(self.bounds, axis=1, kind="stable")[:, self.k - 1]

    def _score_terms(self) -> list[float]:
        """Return w² / max(d, 1) for each query window, d being the distance to its k-th nearest."""
        area = self.width * self.width
        return [area / max(distance, 1) for distance in self.kth_distances.tolist()]


#: The best materials in order, and how many pairs of windows the solver was given.
ProvenRanking = tuple[list[Candidate], int]


def prove_in_python(
    queries: Packed,
    materials: Mapping[str, Packed],
    k: int,
    top: int,
    solver: Solver,
    min_score: float = 0,
    threads: int = 1,
    progress: Progress | None = None,
) -> ProvenRanking:
    """Do as `batch.prove_best` does, with any solver."""

    def bound_roughly(name: str) -> Candidate:
        bounds = solver.table(queries, materials[name], BoundLevel.ROUGH)
        return Candidate(name, queries.shape[1], k, BoundLevel.ROUGH, bounds, pairs=bounds.size)

    def tighten(candidate: Candidate) -> Candidate:
        return _tighten(candidate, queries, materials[candidate.name], solver)

    def is_settled(candidate: Candidate) -> bool:
        return candidate.level is BoundLevel.EXACT or candidate.score < min_score

    with thread_pool(threads) as pool:
        map_on_threads = pool.map if threads > 1 else map
        heap = sorted(map_on_threads(bound_roughly, materials))  # a sorted list is a heap
        top = min(top, len(heap))
        most_settled = 0  # progress never goes back, though a settled leader can be overtaken
        while True:
            leaders = [heapq.heappop(heap) for _ in range(top)]
            settled = [leader for leader in leaders if is_settled(leader)]
            unsettled = [leader for leader in leaders if not is_settled(leader)]
            most_settled = max(most_settled, len(settled))
            if progress:
                progress(PROVING, most_settled, top)
            if not unsettled:
                break
            for candidate in [*settled, *map_on_threads(tighten, unsettled)]:
                heapq.heappush(heap, candidate)

    pairs = sum(candidate.pairs for candidate in [*leaders, *heap])
    return [leader for leader in leaders if leader.score >= min_score], pairs


def _tighten(candidate: Candidate, queries: Packed, stored: Packed, solver: Solver) -> Candidate:
    """Take every pair that could be among a query window's k nearest to the next level."""
    level = BoundLevel(candidate.level + 1)
    bounds = candidate.bounds.copy()
    pairs = candidate.pairs
    nearest_first = np.argsort(bounds, axis=1, kind="stable")

    # Likely pairs go first, in blocks that double. The k-th least bound so far is a query window's
    # limit, which cuts the other pairs short.
    limits = np.full(len(queries), NO_LIMIT, np.int32)
    start, stop = 0, candidate.k
    while True:
        block = nearest_first[:, start:stop]
        rows, ranks = np.nonzero(np.take_along_axis(bounds, block, 1) <= limits[:, None])
        if not len(rows):
            return replace(candidate, level=level, bounds=bounds, pairs=pairs)
        rows = np.ascontiguousarray(rows)
        columns = block[rows, ranks]
        results = solver.solve(queries, stored, rows, columns, limits[rows], level)
        bounds[rows, columns] = np.maximum(bounds[rows, columns], results)
        pairs += len(rows)
        limits = _kth_least(np.take_along_axis(bounds, nearest_first[:, :stop], 1), candidate.k)
        start, stop = stop, 2 * stop


def _kth_least(table: Distances, k: int) -> Distances:
    """Return the k-th least value of each row."""
    return np.partition(table, k - 1, axis=1)[:, k - 1].copy()
