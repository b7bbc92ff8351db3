"""Find the best materials by `knn`, through the stages that narrow them down.

1. *Shortlist* ranks every material by its embeddings.
2. *Estimate* narrows the best of those to a few finalists, by stored flows and then lower bounds.
3. *Prove* gives the best finalists their exact scores.
4. *Exhaust*, if asked for, shows that no other material is better, or finds those that are.

Every score that comes out is exact. Only the first two stages can miss a material.
"""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from msearch.common.progress import track_progress
from msearch.search.knn.batch import KnownDistances, prove_best
from msearch.search.knn.estimate import CandidateWindows, choose_finalists, narrow_by_flow
from msearch.search.knn.funnel import Funnel
from msearch.search.knn.prove import Candidate, ProvenRanking
from msearch.search.knn.shortlist import embed_queries, rank_by_embedding
from msearch.search.options import SearchOptions
from msearch.search.stage_timer import StageTimer
from msearch.storage.snapshot import Snapshot
from msearch.storage.vectors.cache import VectorCache
from msearch.storage.vectors.segment_map import MaterialNumbers
from msearch.windows.packing import Packed

# Origin of these three: not recorded.

#: At effort 1, all the materials are proved, with no shortlist, if those beyond `top` number no
#: more than this many for each of `top`, plus the margin.
_PROVE_ALL_PER_TOP = 2
_PROVE_ALL_MARGIN = 10

#: About how many stored windows go into one task of an exhaustive search.
_WINDOWS_PER_TASK = 10_000


@dataclass(frozen=True)
class KnnPipeline:
    """The `knn` search for one query's windows, which records its stages in `timer`."""

    queries: Packed
    snapshot: Snapshot
    options: SearchOptions
    vectors: VectorCache
    timer: StageTimer
    #: What the estimate has solved and read of its finalists, for the proof to start from.
    _windows: dict[str, Packed] = field(default_factory=dict, init=False, repr=False)
    _known: dict[str, KnownDistances] = field(default_factory=dict, init=False, repr=False)

    def find_best(self, materials: MaterialNumbers, top: int) -> tuple[list[Candidate], bool]:
        """Return the best `top` of `materials` in order, and whether none can have been missed."""
        extra = self.options.effort * (_PROVE_ALL_PER_TOP * top + _PROVE_ALL_MARGIN)
        if len(materials) <= top + extra:
            return self.prove(materials, top), True

        options = self.options
        mean_windows = float(self.snapshot.catalogue.window_counts[materials].mean())
        funnel = Funnel.plan(len(materials), mean_windows, top, options.k, options.effort)
        if options.solver.name == "kernel":
            finalists = self._estimate(self._shortlist(materials, funnel.shortlist), funnel)
        else:  # the other solvers' bounds are too loose to rank by
            finalists = self._shortlist(materials, funnel.rounds[0].materials)
        best = self.prove(finalists, top)
        if options.exhaustive:
            best = self._exhaust(np.setdiff1d(materials, finalists), best)
        return best, options.exhaustive

    def prove(self, materials: MaterialNumbers, top: int) -> list[Candidate]:
        """Return exactly the best `top` of `materials`, in order."""
        workers = self.options.workers
        progress = None if workers.is_remote else self.options.progress
        with self.timer.stage("prove", len(materials)) as tally:
            task = partial(self._proving_task(materials, top), known=self._known)
            best, pairs = workers.run(partial(task, threads=workers.threads, progress=progress))
            tally.pairs += pairs
        return best

    def _shortlist(self, materials: MaterialNumbers, length: int) -> MaterialNumbers:
        """Return that many of the materials, in rising order: those of the nearest embeddings."""
        options = self.options
        with self.timer.stage("shortlist", len(materials)):
            if len(materials) <= length:
                return materials
            ranked = rank_by_embedding(
                embed_queries(self.queries, options.solver.symmetric),
                self.vectors.segment_map(self.snapshot, options.progress),
                materials,
                options.k,
                options.effort,
                options.workers.threads,
            )
        return np.sort(ranked[:length])

    def _estimate(self, shortlist: MaterialNumbers, funnel: Funnel) -> MaterialNumbers:
        """Return the materials of the shortlist that come through the funnel."""
        snapshot, k, workers = self.snapshot, self.options.k, self.options.workers
        solver = replace(self.options.solver, threads=workers.threads)
        with self.timer.stage("estimate", len(shortlist)) as tally:
            stored = self.vectors.flows(snapshot, self.options.progress)
            flows = [stored.of(number, snapshot) for number in shortlist.tolist()]
            chosen, nearest = narrow_by_flow(self.queries, flows, funnel.rounds[0], k, solver)
            entrants = shortlist[chosen]
            names = [snapshot.catalogue.names[number] for number in entrants]
            windows = list(map(snapshot.windows, names))
            candidates = CandidateWindows.gather(windows, nearest)
            finalists, pairs = workers.run(
                partial(choose_finalists, self.queries, candidates, funnel, k, solver)
            )
            tally.pairs += pairs
        for position, known in finalists.items():
            self._known[names[position]] = known
            self._windows[names[position]] = windows[position]
        return entrants[list(finalists)]

    def _exhaust(self, others: MaterialNumbers, best: list[Candidate]) -> list[Candidate]:
        """Return `best`, with any of the `others` that beat them in their place.

        Each of the others is dropped once its bounds show that it cannot join the best.
        """
        workers = self.options.workers
        top = len(best)
        min_score = best[-1].score
        chunks = split_into_tasks(others, self.snapshot.catalogue.window_counts)

        def prove_chunk(chunk: MaterialNumbers) -> ProvenRanking:
            return workers.run(partial(self._proving_task(chunk, top), min_score=min_score))

        with self.timer.stage("exhaust", len(others)) as tally:
            rankings = workers.map(prove_chunk, chunks)
            for challengers, pairs in track_progress(
                rankings, "Bounding scores", len(chunks), self.options.progress
            ):
                best = sorted([*best, *challengers])[:top]
                tally.pairs += pairs
        return best

    def _proving_task(self, materials: MaterialNumbers, top: int) -> partial[ProvenRanking]:
        """Return a call of `prove_best` that carries its windows, so that any worker can run it."""
        names = [self.snapshot.catalogue.names[number] for number in materials]
        windows = {
            name: self._windows[name] if name in self._windows else self.snapshot.windows(name)
            for name in names
        }
        return partial(
            prove_best, self.queries, windows, k=self.options.k, top=top, solver=self.options.solver
        )


def split_into_tasks(
    materials: MaterialNumbers, window_counts: NDArray[np.int64]
) -> list[MaterialNumbers]:
    """Split `materials` into runs of about `_WINDOWS_PER_TASK` windows.

    `window_counts` has an entry for every material of the catalogue.
    """
    task_numbers = window_counts[materials].cumsum() // _WINDOWS_PER_TASK
    return np.split(materials, np.flatnonzero(np.diff(task_numbers)) + 1)
