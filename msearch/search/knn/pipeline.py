"""The best materials by `knn`, through the stages that narrow them down."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from msearch.common.progress import tracked
from msearch.search.knn.estimate import Field, Funnel, finalists
from msearch.search.knn.prove import Candidate, Reranked, rerank
from msearch.search.knn.shortlist import nearest_windows, shortlist
from msearch.search.options import Options
from msearch.search.stage_timer import Stopwatch
from msearch.storage.snapshot import Snapshot
from msearch.storage.vectors.cache import Numbers, VectorCache
from msearch.windows.features.embedding import embed
from msearch.windows.packing import Packed
from msearch.windows.symmetry import every_way

_WINDOWS_A_TASK = 10_000


@dataclass(frozen=True)
class Nearest:
    queries: Packed
    options: Options
    snapshot: Snapshot
    vectors: VectorCache
    watch: Stopwatch

    def best(self, among: Numbers, top: int) -> tuple[list[Candidate], bool]:
        """In order, and whether every material was considered."""
        if len(among) <= top + self.options.effort * (2 * top + 10):
            return self.proven(among, top), True
        chosen = self._finalists(among, top)
        best = self.proven(chosen, top)
        if self.options.exhaustive:
            best = self._exhausted(np.setdiff1d(among, chosen), best)
        return best, self.options.exhaustive

    def proven(self, among: Numbers, top: int) -> list[Candidate]:
        options, workers = self.options, self.options.workers
        with self.watch.stage("prove", len(among)) as tally:
            progress = None if workers.is_remote else options.progress
            task = partial(self._reranking(among, top), threads=workers.threads, progress=progress)
            best, pairs = workers.run(task)
            tally.pairs += pairs
        return best

    def _finalists(self, among: Numbers, top: int) -> Numbers:
        options, snapshot, catalogue = self.options, self.snapshot, self.snapshot.catalogue
        k, effort, workers = options.k, options.effort, options.workers
        funnel = Funnel.of(len(among), float(catalogue.counts[among].mean()), top, k, effort)
        with self.watch.stage("shortlist", len(among)):
            layout = self.vectors.layout(snapshot, options.progress)
            ways = embed(every_way(self.queries) if options.solver.symmetric else self.queries)
            ways = ways.reshape(len(self.queries), -1, ways.shape[-1])
            ranked = shortlist(ways, layout, among, k, effort, workers.threads)
        if options.solver.name != "kernel":  # the others' bounds are too loose to rank by
            return ranked[: funnel.rounds[2].materials]
        listed, count = np.sort(ranked[: funnel.rounds[0].materials]), funnel.windows
        with self.watch.stage("estimate", len(listed)) as tally:
            windows = (snapshot.windows(catalogue.names[number]) for number in listed)
            nearest = (nearest_windows(ways, layout.vectors_of(each), count) for each in listed)
            field = Field.of(zip(windows, nearest, strict=True), count)
            solver = replace(options.solver, threads=workers.threads)
            left, pairs = workers.run(partial(finalists, self.queries, field, funnel, k, solver))
            tally.pairs += pairs
        return listed[left]

    def _exhausted(self, rest: Numbers, best: list[Candidate]) -> list[Candidate]:
        """Each of the rest is dropped once its bounds show that it cannot join the best."""
        workers, top, floor = self.options.workers, len(best), best[-1].score
        shards = shards_of(rest, self.snapshot.catalogue.counts)

        def rivals(shard: Numbers) -> Reranked:
            return workers.run(partial(self._reranking(shard, top), floor=floor))

        with self.watch.stage("exhaust", len(rest)) as tally:
            found = workers.map(rivals, shards)
            for some, pairs in tracked(
                found, "Bounding scores", len(shards), self.options.progress
            ):
                best = sorted([*best, *some])[:top]
                tally.pairs += pairs
        return best

    def _reranking(self, among: Numbers, top: int) -> partial[Reranked]:
        names, options = self.snapshot.catalogue.names, self.options
        materials = {names[each]: self.snapshot.windows(names[each]) for each in among}
        return partial(rerank, self.queries, materials, k=options.k, top=top, solver=options.solver)


def shards_of(among: Numbers, counts: Numbers) -> list[Numbers]:
    """Runs of materials, each about a task's worth of windows."""
    return np.split(among, np.flatnonzero(np.diff(counts[among].cumsum() // _WINDOWS_A_TASK)) + 1)
