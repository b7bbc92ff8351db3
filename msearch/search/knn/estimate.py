"""Narrow a shortlist to its finalists, by estimates of the window distances.

Stored Poisson flows estimate every pair of the shortlist. The best materials' nearest windows then
go through rounds of the kernel's lower bounds. A bound falls short of its distance by nearly the
same share for every pair, so it ranks well. The last round solves the few likeliest pairs exactly.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.metric.flow_estimates import nearest_by_flow
from msearch.metric.solver import NO_LIMIT, BoundLevel, Distances, Solver
from msearch.search.knn.batch import KnownDistances
from msearch.search.knn.funnel import Funnel, Round
from msearch.windows.features.poisson_flow import Flows
from msearch.windows.packing import Packed

Positions = NDArray[np.intp]


def narrow_by_flow(
    queries: Packed, materials: list[Flows], first_round: Round, k: int, solver: Solver
) -> tuple[Positions, Positions]:
    """Return the positions of the materials that enter the first round, and the windows to try.

    Those are as in `CandidateWindows.positions`.
    """
    estimates, _ = nearest_by_flow(queries, materials, k, solver)
    chosen = np.sort(np.argsort(-_scores(estimates, k), kind="stable")[: first_round.materials])
    # Ordering many windows takes longer than estimating them, so only the chosen have that done.
    _, nearest = nearest_by_flow(
        queries, [materials[i] for i in chosen], first_round.windows, solver
    )
    return chosen, nearest


@dataclass(frozen=True, eq=False)
class CandidateWindows:
    """The windows of some materials that lie nearest the query's, by flow."""

    #: Their positions in their materials, nearest first, with shape (materials, query windows,
    #: count). It is -1 where a material has no more windows.
    positions: Positions
    #: A window for each of those, in one stack.
    windows: Packed

    @classmethod
    def gather(cls, materials: Iterable[Packed], positions: Positions) -> "CandidateWindows":
        """Collect each material's windows at its `positions`."""
        windows = [stack[own.ravel()] for stack, own in zip(materials, positions, strict=True)]
        return cls(positions, np.concatenate(windows))


def choose_finalists(
    queries: Packed, candidates: CandidateWindows, funnel: Funnel, k: int, solver: Solver
) -> tuple[dict[int, KnownDistances], int]:
    """Return the finalists, by position among the candidates, and how many pairs were tried.

    Each comes with the distances that the last round solved.
    """
    positions = candidates.positions
    remaining = np.arange(len(positions))
    nearest = np.where(positions < 0, -1, np.arange(positions.size).reshape(positions.shape))
    pairs = 0
    for this_round in funnel.rounds:
        remaining = remaining[: this_round.materials]
        tried = nearest[: this_round.materials, :, : this_round.windows]
        bounds, is_exact = _bounds(queries, candidates.windows, tried, k, this_round.level, solver)
        pairs += int((tried >= 0).sum())

        best_first = np.lexsort((remaining, -_scores(bounds, k)))
        remaining, tried = remaining[best_first], tried[best_first]
        bounds, is_exact = bounds[best_first], is_exact[best_first]
        nearest = np.take_along_axis(tried, np.argsort(bounds, kind="stable"), -1)

    finalists = {}
    for rank, candidate in enumerate(remaining[: funnel.finalists].tolist()):
        solved = is_exact[rank]
        columns = positions.ravel()[tried[rank][solved]]
        finalists[candidate] = KnownDistances(solved.nonzero()[0], columns, bounds[rank][solved])
    return finalists, pairs


def _bounds(
    queries: Packed, windows: Packed, tried: Positions, k: int, level: BoundLevel, solver: Solver
) -> tuple[Distances, NDArray[np.bool_]]:
    """Return a bound on the distance to each tried window, and whether that is the distance.

    `tried` holds positions in `windows`, with shape (materials, query windows, count), and so do
    both results. In the exact round, a pair may stop once it passes the first k of its row.
    The bound is `NO_LIMIT` where `tried` is -1.
    """
    bounds = np.full(tried.shape, NO_LIMIT, np.int32)
    limits = bounds.copy()
    is_first = np.arange(tried.shape[-1]) < k
    for is_chosen in (tried >= 0) & is_first, (tried >= 0) & ~is_first:
        rows = is_chosen.nonzero()[1].copy()
        bounds[is_chosen] = solver.solve(
            queries, windows, rows, tried[is_chosen], limits[is_chosen], level
        )
        limits[..., k:] = bounds[..., :k].max(axis=-1, keepdims=True)
    return bounds, (tried >= 0) & (bounds <= limits) & (level is BoundLevel.EXACT)


def _scores(estimates: NDArray[np.integer[Any]], k: int) -> NDArray[np.float64]:
    """Return each material's score, up to a factor, from (materials, query windows, count)."""
    scores: NDArray[np.float64] = (1 / np.maximum(np.sort(estimates)[..., k - 1], 1)).mean(axis=1)
    return scores
