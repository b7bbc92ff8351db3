"""Search several indexes as one.

The likelihood and the combined score need nothing here: they are fitted to the joint snapshot, as
to that of one index. A `knn` score does not depend on the other materials, so each shard is ranked
by itself and the rankings are merged. On a cluster, each shard has a worker of its own for that.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Generic, TypeVar

import numpy as np

from msearch.common.progress import track_progress
from msearch.common.workers import Workers
from msearch.search.eligible import having_windows, meeting_conditions
from msearch.search.knn.nearest_windows import find_hits
from msearch.search.knn.pipeline import KnnPipeline
from msearch.search.knn.prove import Candidate
from msearch.search.options import SearchOptions
from msearch.search.proven import KnnSearch
from msearch.search.results import Hit
from msearch.search.searcher import Searcher
from msearch.search.stage_timer import Stage, StageTimer
from msearch.storage.kept_open import KeptOpen, ShardState, state_of
from msearch.storage.lazy_store import LazyStore
from msearch.storage.shards import JointSnapshot
from msearch.storage.snapshot import Snapshot
from msearch.storage.vectors.cache import VectorCache
from msearch.storage.vectors.segment_map import MaterialNumbers
from msearch.windows.packing import Packed

R = TypeVar("R")

#: Searches one shard, given the numbers there of the materials to search.
_ShardSearch = Callable[[MaterialNumbers, Snapshot, SearchOptions, VectorCache], R]
#: The best materials in order, whether none can have been missed, and the stages that found them.
_ShardRanking = tuple[list[Candidate], bool, tuple[Stage, ...]]

#: On a worker, the shards that it has searched, each with its vectors in memory.
_OWN_SHARDS = KeptOpen(lambda lazy_store: VectorCache(lazy_store.path))


class ShardedSearcher(Searcher):
    """The searches of several indexes, which share one likelihood model. Threads may share it."""

    def __init__(self, folders: Sequence[Path]) -> None:
        super().__init__(folders[0])
        self._vectors_by_shard = [self.vectors, *map(VectorCache, folders[1:])]

    def knn(
        self, queries: Packed, snapshot: Snapshot, options: SearchOptions, timer: StageTimer
    ) -> KnnSearch:
        """Return the `knn` search of all the shards for a query's windows."""
        return _ShardedKnn(queries, _Scatter(snapshot, options, self._vectors_by_shard), timer)

    def nearest_windows(
        self, windows: Packed, snapshot: Snapshot, options: SearchOptions
    ) -> list[list[Hit]]:
        """Return for each window the nearest stored windows of any eligible material, in order."""
        materials = having_windows(snapshot, meeting_conditions(snapshot, options.where))
        scatter: _Scatter[list[list[Hit]]] = _Scatter(snapshot, options, self._vectors_by_shard)
        by_shard = scatter.run(partial(find_hits, windows), materials)
        return [
            sorted(chain(*hits), key=_nearest_first)[: options.top]
            for hits in zip(*by_shard, strict=True)
        ]


def searcher_for(lazy_store: LazyStore) -> Searcher:
    """Return a new searcher of one index, or of several."""
    folders = lazy_store.folders
    return ShardedSearcher(folders) if len(folders) > 1 else Searcher(folders[0])


@dataclass(frozen=True)
class _Scatter(Generic[R]):
    """Runs one search in each shard of a joint snapshot."""

    snapshot: Snapshot
    options: SearchOptions
    vectors_by_shard: Sequence[VectorCache]

    def run(self, search: _ShardSearch[R], materials: MaterialNumbers) -> list[R]:
        """Return the answer of each shard that has any of `materials`. If one fails, raise."""
        assert isinstance(self.snapshot, JointSnapshot)
        catalogue, shards = self.snapshot.catalogue, self.snapshot.shards
        options = replace(self.options, progress=None)
        workers = options.workers
        holders = catalogue.shard_of[materials]

        def search_shard(number: int) -> R:
            shard = shards[number]
            own = catalogue.number_in_shard[materials[holders == number]]
            if workers.is_remote:
                portable = replace(options, workers=Workers(1))
                task = partial(_search_own_shard, search, own, state_of(shard), portable)
                answer = workers.run_beside(task, f"the shard {shard.path}", number)
                if answer is not None:
                    return answer
            return search(own, shard, options, self.vectors_by_shard[number])

        numbers = np.unique(holders).tolist()
        # Here the shards take turns, and each has all the threads.
        across_shards = workers.with_slots(len(numbers) if workers.is_remote else 1)
        answers = across_shards.map(search_shard, numbers)
        return list(
            track_progress(answers, "Searching shards", len(numbers), self.options.progress)
        )


@dataclass(frozen=True)
class _ShardedKnn:
    """The `knn` search of all the shards for one query's windows."""

    queries: Packed
    scatter: _Scatter[_ShardRanking]
    timer: StageTimer

    def find_best(self, materials: MaterialNumbers, top: int) -> tuple[list[Candidate], bool]:
        """Return the best `top` of `materials` in order, and whether none can have been missed."""
        return self._merged(materials, top, proves_all=False)

    def prove(self, materials: MaterialNumbers, top: int) -> list[Candidate]:
        """Return exactly the best `top` of `materials`, in order."""
        return self._merged(materials, top, proves_all=True)[0]

    def _merged(
        self, materials: MaterialNumbers, top: int, *, proves_all: bool
    ) -> tuple[list[Candidate], bool]:
        """Return the best `top` of every shard's best `top`, and whether none can be missing."""
        rankings = self.scatter.run(partial(_rank_shard, self.queries, top, proves_all), materials)
        best, exhaustive, stages = zip(*rankings, strict=True)
        self.timer.add(stages, side_by_side=self.scatter.options.workers.is_remote)
        return sorted(chain(*best))[:top], all(exhaustive)


def _rank_shard(
    queries: Packed,
    top: int,
    proves_all: bool,
    materials: MaterialNumbers,
    snapshot: Snapshot,
    options: SearchOptions,
    vectors: VectorCache,
) -> _ShardRanking:
    """Return the best `top` of some of one shard's materials."""
    timer = StageTimer()
    knn = KnnPipeline(queries, snapshot, options, vectors, timer)
    if proves_all:
        return knn.prove(materials, min(top, len(materials))), True, timer.stages()
    return *knn.find_best(materials, top), timer.stages()


def _search_own_shard(
    search: _ShardSearch[R],
    materials: MaterialNumbers,
    state: ShardState,
    options: SearchOptions,
    workers: Workers,
) -> R | None:
    """On a worker, search a shard, or return None if it is not to be found there in that state."""
    with _OWN_SHARDS.open([state]) as opened:
        if opened is None:
            return None
        snapshot, vectors = opened
        return search(materials, snapshot, replace(options, workers=workers), vectors)


def _nearest_first(hit: Hit) -> tuple[int, str, int]:
    """Order hits as one index does: by distance, and then as they are stored."""
    return hit.distance, hit.material, hit.window
