"""One query, from its windows to its result."""

from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import get_args

import numpy as np

from msearch._defaults import Score, SolverName
from msearch._errors import InputError, StoreError, require_choice, whole_number
from msearch._work import Progress, logged, thread_count
from msearch.metric.embedding import embed
from msearch.metric.solver import Solver
from msearch.metric.symmetry import every_way
from msearch.search.rerank import Candidate, rerank
from msearch.search.results import Match, Neighbour, Result
from msearch.search.score import knn_score, standard_error
from msearch.search.shortlist import hits_wanted, shortlist, shortlist_length
from msearch.storage.store import Snapshot
from msearch.storage.vectors import VectorCache
from msearch.windows.packing import unpack
from msearch.windows.sample import Sample

_UNFAIR_RATIO = 1.5  # between the window counts of two materials


@dataclass(frozen=True)
class Query:
    top: int
    k: int
    exhaustive: bool
    solver: Solver
    threads: int
    progress: Progress | None

    @classmethod
    def checked(
        cls,
        top: int,
        k: int,
        score: Score,
        exhaustive: bool,
        symmetric: bool,
        solver: SolverName | None,
        threads: int | None,
        progress: Progress | None,
    ) -> "Query":
        require_choice("score", score, get_args(Score))
        top, k = whole_number("top", top), whole_number("k", k)
        chosen = Solver.choose(solver, symmetric=symmetric)
        return cls(top, k, exhaustive, chosen, thread_count(threads), progress)

    def run(self, sample: Sample, snapshot: Snapshot, vectors: VectorCache) -> Result:
        self._require_neighbours(snapshot)
        sample = _without_blanks(sample)
        names, length = list(snapshot.records), shortlist_length(self.top)
        if not self.exhaustive and length < len(names):
            count = hits_wanted(length, self.k)
            ways = every_way(sample.windows) if self.solver.symmetric else sample.windows
            hits = vectors.search(snapshot, embed(ways), count, self.threads, self.progress)
            names = shortlist(hits, len(sample.windows), self.k, length)
        best = rerank(
            sample.windows,
            names,
            snapshot.windows,
            k=self.k,
            top=self.top,
            solver=self.solver,
            threads=self.threads,
            progress=self.progress,
        )
        return Result(
            matches=tuple(_match(candidate, snapshot) for candidate in best),
            k=self.k,
            exhaustive=len(names) == len(snapshot.records),
            warnings=logged([*sample.warnings, *_unequal_counts(snapshot)]),
            origins=sample.origins,
            windows=unpack(sample.windows),
        )

    def _require_neighbours(self, snapshot: Snapshot) -> None:
        if not snapshot.records:
            raise empty_index(snapshot.path)
        least = min((each.material for each in snapshot.records.values()), key=lambda m: m.windows)
        if least.windows < self.k:
            raise InputError(
                f"{least.name!r} has {least.windows} windows, fewer than k = {self.k}. "
                "Use a smaller -k, or add it again with more windows."
            )


def empty_index(path: Path) -> StoreError:
    return StoreError(f"The index in {path} is empty. Add a material first.")


def _without_blanks(sample: Sample) -> Sample:
    """A blank window is at distance 0 from other blanks, and that one term swamps the mean."""
    marked = np.array([window.any() for window in sample.windows])
    if marked.all():
        return sample
    if not marked.any():
        warning = "Every query window is blank, so the ranking says little."
        return replace(sample, warnings=(*sample.warnings, warning))
    warning = f"Blank windows, {(~marked).sum()} of {len(marked)}, were left out."
    origins = tuple(compress(sample.origins, marked))
    return Sample(sample.windows[marked], origins, len(origins), (*sample.warnings, warning))


def _unequal_counts(snapshot: Snapshot) -> list[str]:
    counts = sorted((each.material.windows, name) for name, each in snapshot.records.items())
    (fewest, small), (most, large) = counts[0], counts[-1]
    if most < _UNFAIR_RATIO * fewest:
        return []
    return [
        f"{large!r} has {most} windows and {small!r} only {fewest}; "
        "the score favours materials with more."
    ]


def _match(candidate: Candidate, snapshot: Snapshot) -> Match:
    name, chosen = candidate.name, candidate.neighbours().tolist()
    pixels = unpack(snapshot.windows(name)[chosen])
    origins = snapshot.origins(name, chosen)
    return Match(
        material=name,
        score=knn_score(candidate.kth, snapshot.window),
        standard_error=standard_error(candidate.kth, snapshot.window),
        metadata=deepcopy(snapshot.records[name].material.metadata),
        neighbours=tuple(map(Neighbour, chosen, candidate.kth.tolist(), origins, pixels)),
    )
