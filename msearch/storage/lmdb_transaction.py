"""An LMDB transaction that checks each page before LMDB does, and belongs to one process."""

import os
import threading
from collections.abc import Iterator

import lmdb

from msearch.common.errors import StoreError
from msearch.storage.lmdb_tree import CheckedTree


class Transaction:
    """The keys and values of a store in one state. Threads may share one that only reads."""

    def __init__(self, raw: lmdb.Transaction, tree: CheckedTree, state: int) -> None:
        """Wrap a transaction that began in the state that `tree` and the number `state` are of."""
        self._raw = raw
        self._tree = tree
        self._state = state
        self._has_changes = False
        self._process_id = os.getpid()
        self._lock = threading.Lock()  # LMDB serves one thread at a time

    def id(self) -> int:
        """Return a number that differs between any two states of the store."""
        return self._state

    def get(self, key: bytes) -> bytes | None:
        """Return the value of a key, or None."""
        if not self._has_changes and (known := self._tree.short_values.get(key)) is not None:
            return known  # the check has read it already, which makes up for much of its cost
        require_same_process(self._process_id)
        with self._lock:
            self._tree.require_readable(key)
            value: bytes | None = self._raw.get(key)
        return value

    def put(self, key: bytes, value: bytes) -> None:
        """Give a key its value."""
        self._prepare_change(key)
        self._raw.put(key, value)

    def delete(self, key: bytes) -> None:
        """Delete a key, if it is there."""
        self._prepare_change(key)
        self._raw.delete(key)

    def was_empty(self) -> bool:
        """Return whether the store had no key when the transaction began."""
        return self._tree.is_empty

    def keys_at_start(self, prefix: bytes, skip_damaged: bool = False) -> Iterator[bytes]:
        """Return the keys with a prefix that the store had when the transaction began, in order."""
        return self._tree.keys(prefix, skip_damaged)

    def commit(self) -> None:
        """Make the changes last."""
        require_same_process(self._process_id)
        self._raw.commit()

    def end(self) -> None:
        """Drop whatever is not committed. In a forked child, leave the parent's locks alone."""
        if self._process_id == os.getpid():
            self._raw.abort()

    def _prepare_change(self, key: bytes) -> None:
        require_same_process(self._process_id)
        self._tree.require_changeable(key)
        self._has_changes = True


def require_same_process(process_id: int) -> None:
    """Raise in a forked child of the process with that id."""
    if process_id != os.getpid():
        raise StoreError("An open index cannot cross a fork. Open it in the child process.")
