"""Rank materials exactly in one call of the kernel, which runs the loop of `prove.py` on threads.

`prove.py` is the reference: both return the same materials, scores and neighbours.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from msearch.common.progress import Progress
from msearch.metric.solver import INSTRUCTIONS, BoundLevel, Distances, Solver
from msearch.search.knn.prove import PROVING, Candidate, ProvenRanking, prove_in_python
from msearch.windows.packing import Packed
from msearch.windows.symmetry import all_symmetries

#: How the kernel is told that a distance is not known.
_UNKNOWN = -1


class KnownDistances(NamedTuple):
    """Exact distances from some query windows to some windows of one material."""

    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    distances: Distances


def prove_best(
    queries: Packed,
    materials: Mapping[str, Packed],
    *,
    k: int,
    top: int,
    solver: Solver,
    min_score: float = 0,
    threads: int = 1,
    progress: Progress | None = None,
    known: Mapping[str, KnownDistances] | None = None,
) -> ProvenRanking:
    """Return the best `top` of the materials that score at least `min_score`, with exact scores.

    `materials` gives each one's windows, by name. `known` gives distances that need no solving
    again, and changes no result.
    """
    if solver.name != "kernel" or not materials:
        return prove_in_python(queries, materials, k, top, solver, min_score, threads, progress)
    from msearch.metric import _kernel

    assert INSTRUCTIONS
    top = min(top, len(materials))

    def report(exact: int) -> None:
        if progress:
            progress(PROVING, min(exact, top), top)

    names, stacks = list(materials), list(materials.values())
    variants = all_symmetries(queries) if solver.symmetric else queries
    bounds = [np.full((len(queries), len(stack)), _UNKNOWN, np.int32) for stack in stacks]
    for name, table in zip(names, bounds, strict=True):
        if known and name in known:
            table[known[name].rows, known[name].columns] = known[name].distances
    report(0)
    exact, pairs = _kernel.prove(
        variants,
        len(variants) // len(queries),
        stacks,
        bounds,
        k,
        top,
        min_score,
        report,
        threads,
        INSTRUCTIONS,
    )
    report(top)
    width = queries.shape[1]
    best = sorted(Candidate(names[i], width, k, BoundLevel.EXACT, bounds[i]) for i in exact)
    return [candidate for candidate in best[:top] if candidate.score >= min_score], pairs
