"""The best materials by `knn`, through the stages that narrow them down."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from msearch.common.progress import track_progress
from msearch.search.knn.estimate import CandidateWindows, Funnel, finalists
from msearch.search.knn.prove import Candidate, Reranked, prove_best
from msearch.search.knn.shortlist import nearest_windows, shortlist
from msearch.search.options import SearchOptions
from msearch.search.stage_timer import StageTimer
from msearch.storage.snapshot import Snapshot
from msearch.storage.vectors.cache import MaterialNumbers, VectorCache
from msearch.windows.features.embedding import embed
from msearch.windows.packing import Packed
from msearch.windows.symmetry import all_symmetries

_WINDOWS_A_TASK = 10_000


@dataclass(frozen=True)
class KnnPipeline:
    queries: Packed
    options: SearchOptions
    snapshot: Snapshot
    vectors: VectorCache
    watch: StageTimer

    def best(self, among: MaterialNumbers, top: int) -> tuple[list[Candidate], bool]:
        """In order, and whether every material was considered."""
        if len(among) <= top + self.options.effort * (2 * top + 10):
            return self.proven(among, top), True
        chosen = self._finalists(among, top)
        best = self.proven(chosen, top)
        if self.options.exhaustive:
            best = self._exhausted(np.setdiff1d(among, chosen), best)
        return best, self.options.exhaustive

    def proven(self, among: MaterialNumbers, top: int) -> list[Candidate]:
        options, workers = self.options, self.options.workers
        with self.watch.stage("prove", len(among)) as tally:
            progress = None if workers.is_remote else options.progress
            task = partial(self._reranking(among, top), threads=workers.threads, progress=progress)
            best, pairs = workers.run(task)
            tally.pairs += pairs
        return best

    def _finalists(self, among: MaterialNumbers, top: int) -> MaterialNumbers:
        options, snapshot, catalogue = self.options, self.snapshot, self.snapshot.catalogue
        k, effort, workers = options.k, options.effort, options.workers
        funnel = Funnel.of(len(among), float(catalogue.counts[among].mean()), top, k, effort)
        with self.watch.stage("shortlist", len(among)):
            layout = self.vectors.layout(snapshot, options.progress)
            ways = embed(all_symmetries(self.queries) if options.solver.symmetric else self.queries)
            ways = ways.reshape(len(self.queries), -1, ways.shape[-1])
            ranked = shortlist(ways, layout, among, k, effort, workers.threads)
        if options.solver.name != "kernel":  # the others' bounds are too loose to rank by
            return ranked[: funnel.rounds[2].materials]
        listed, count = np.sort(ranked[: funnel.rounds[0].materials]), funnel.windows
        with self.watch.stage("estimate", len(listed)) as tally:
            windows = (snapshot.windows(catalogue.names[number]) for number in listed)
            nearest = (nearest_windows(ways, layout.vectors_of(each), count) for each in listed)
            field = CandidateWindows.of(zip(windows, nearest, strict=True), count)
            solver = replace(options.solver, threads=workers.threads)
            left, pairs = workers.run(partial(finalists, self.queries, field, funnel, k, solver))
            tally.pairs += pairs
        return listed[left]

    def _exhausted(self, rest: MaterialNumbers, best: list[Candidate]) -> list[Candidate]:
        """Each of the rest is dropped once its bounds show that it cannot join the best."""
        workers, top, floor = self.options.workers, len(best), best[-1].score
        shards = chunks_of(rest, self.snapshot.catalogue.counts)

        def rivals(shard: MaterialNumbers) -> Reranked:
            return workers.run(partial(self._reranking(shard, top), floor=floor))

        with self.watch.stage("exhaust", len(rest)) as tally:
            found = workers.map(rivals, shards)
            for some, pairs in track_progress(
                found, "Bounding scores", len(shards), self.options.progress
            ):
                best = sorted([*best, *some])[:top]
                tally.pairs += pairs
        return best

    def _reranking(self, among: MaterialNumbers, top: int) -> partial[Reranked]:
        names, options = self.snapshot.catalogue.names, self.options
        materials = {names[each]: self.snapshot.windows(names[each]) for each in among}
        return partial(
            prove_best, self.queries, materials, k=options.k, top=top, solver=options.solver
        )


def chunks_of(among: MaterialNumbers, counts: MaterialNumbers) -> list[MaterialNumbers]:
    """Runs of materials, each about a task's worth of windows."""
    return np.split(among, np.flatnonzero(np.diff(counts[among].cumsum() // _WINDOWS_A_TASK)) + 1)
