"""Keeps stores open on a cluster's worker between tasks, and makes sure they are the client's.

A worker's folder of that path may be missing, an older copy, or another index altogether. So a
task says what it must hold, and a worker that finds anything else declines it.
"""

import hashlib
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

from msearch.common.errors import MsearchError
from msearch.storage.lazy_store import LazyStore
from msearch.storage.record_format import MATERIAL_TABLE
from msearch.storage.settings import BASIS_KEY, SCALE_KEY, SETTINGS_KEY
from msearch.storage.shards import open_stores, shards_of
from msearch.storage.snapshot import Snapshot

T = TypeVar("T")


class ShardState(NamedTuple):
    """Where a store is, and a hash of its settings and of every material's record."""

    folder: Path
    digest: bytes


def state_of(shard: Snapshot) -> ShardState:
    """Return the state of one store. It is hashed once after each change."""
    with shard._lock:
        transaction = shard.entries.transaction
        known = shard._catalogues.hashed
        if known is None or known[0] != transaction.id():
            digest = hashlib.sha256()
            for key in SETTINGS_KEY, BASIS_KEY, SCALE_KEY, *shard.entries.keys_in(MATERIAL_TABLE):
                digest.update(transaction.get(key) or b"")
            known = shard._catalogues.hashed = transaction.id(), digest.digest()
    return ShardState(shard.path, known[1])


class _Kept(NamedTuple, Generic[T]):
    """Open stores, and what was made for them."""

    lazy_store: LazyStore
    companion: T


class KeptOpen(Generic[T]):
    """Stores that stay open while their files exist, each with what `make` gives for it."""

    def __init__(self, make: Callable[[LazyStore], T]) -> None:
        """Start with none."""
        self._make = make
        self._kept: dict[tuple[Path, ...], _Kept[T]] = {}
        self._lock = threading.Lock()

    @contextmanager
    def open(self, states: Sequence[ShardState]) -> Iterator[tuple[Snapshot, T] | None]:
        """Yield a snapshot of those stores and their companion, or None if they are otherwise."""
        with ExitStack() as stack:
            opened = None
            with suppress(MsearchError):  # the client has them too, and will meet any real fault
                kept = self._get(tuple(state.folder for state in states))
                snapshot = stack.enter_context(kept.lazy_store.snapshot())
                if set(map(state_of, shards_of(snapshot))) == set(states):
                    opened = snapshot, kept.companion
            yield opened

    def _get(self, folders: tuple[Path, ...]) -> _Kept[T]:
        """Return the stores in those folders, and close any that were deleted or replaced."""
        with self._lock:
            is_new = folders not in self._kept
            suspects = list(self._kept) if is_new else [folders]
            gone = [each for each in suspects if _is_gone(self._kept[each].lazy_store)]
            to_close = [self._kept.pop(each).lazy_store for each in gone]
        for lazy_store in to_close:  # outside the lock, as it waits for the tasks that read it
            lazy_store.close()
        with self._lock:
            if folders not in self._kept:
                lazy_store = open_stores(folders)
                self._kept[folders] = _Kept(lazy_store, self._make(lazy_store))
            return self._kept[folders]


def _is_gone(lazy_store: LazyStore) -> bool:
    """Return whether any of the open stores has been deleted or replaced."""
    try:
        for store in lazy_store.stores:
            with store.snapshot():
                pass
    except MsearchError:
        return True
    return False
