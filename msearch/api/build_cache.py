"""Brings the search cache of an index up to date, on a worker if one has its folder."""

from contextlib import closing
from functools import partial
from pathlib import Path

from msearch.common.errors import MsearchError
from msearch.common.workers import Workers
from msearch.storage.kept_open import ShardState, state_of
from msearch.storage.lazy_store import LazyStore
from msearch.storage.snapshot import Snapshot
from msearch.storage.vectors.cache import VectorCache


def refresh_cache(folder: Path, workers: Workers, turn: int = 0) -> None:
    """Write the cache of the index in a folder. `turn` is as for `Workers.run_beside`."""
    with closing(LazyStore(folder)) as lazy_store, lazy_store.snapshot() as snapshot:
        if not refresh_on_worker(snapshot, workers, turn):
            VectorCache(lazy_store.path).segment_map(snapshot)


def refresh_on_worker(snapshot: Snapshot, workers: Workers, turn: int = 0) -> bool:
    """Have a worker write the cache of a snapshot, and return whether any could."""
    if not workers.is_remote:
        return False
    task = partial(_refresh_own, state_of(snapshot))
    return bool(workers.run_beside(task, f"the index {snapshot.path}", turn))


def _refresh_own(state: ShardState, _workers: Workers) -> bool | None:
    """On a worker, write the cache of an index, or return None if it is not there in that state."""
    try:
        lazy_store = LazyStore(state.folder)
    except MsearchError:
        return None
    with closing(lazy_store), lazy_store.snapshot() as snapshot:
        if state_of(snapshot) != state:
            return None
        VectorCache(state.folder).segment_map(snapshot)
    return True
