"""A handle on a store that need not exist on disk until something is written."""

import threading
from contextlib import AbstractContextManager
from pathlib import Path

from msearch.common.errors import StoreError
from msearch.common.units import Scale
from msearch.storage.records import Record
from msearch.storage.settings import Basis, Settings
from msearch.storage.snapshot import Snapshot, Totals
from msearch.storage.store import Store


class LazyStore:
    """A store that is made when `store` is first used. Until then, it answers as an empty one."""

    def __init__(self, path: Path, new: Settings | None = None) -> None:
        """Open the store in `path`. With `new`, make it with those settings when it is needed."""
        self.path = path.absolute()
        self._opened = None if new else Store(path)
        self._lock = threading.Lock()
        self.is_closed = False
        self._new = new

    @property
    def settings(self) -> Settings:
        """What the store was made with, or will be."""
        if self._new and self.is_pending:
            return self._new
        with self.snapshot() as snapshot:
            return snapshot.settings()

    @property
    def store(self) -> Store:
        """The open store, which is made now if it is still pending."""
        if self._opened:
            return self._opened
        with self._lock:
            if self.is_closed:
                raise StoreError(f"The index in {self.path} is closed. Open it again.")
            if not self._opened:  # unless another thread has just made it
                store = Store(self.path, self._new)
                if store.settings != self._new:
                    store.close()
                    raise StoreError(f"Another index appeared in {self.path}. Try again.")
                self._opened = store
            return self._opened

    @property
    def is_pending(self) -> bool:
        """Whether the store is yet to be made."""
        return not (self._opened or self.is_closed)

    @property
    def stores(self) -> list[Store]:
        """The stores that are read: this one, and several for `Shards`."""
        return [self.store]

    @property
    def folders(self) -> list[Path]:
        """The folders of `stores`, which this does not make."""
        return [self.path]

    def snapshot(self) -> AbstractContextManager[Snapshot]:
        """Give the store as it is now, whatever is written meanwhile."""
        return self.store.snapshot()

    def basis(self) -> Basis:
        """Return how the windows are made."""
        if self._new and self.is_pending:
            return Basis(self._new.format, self._new.detector)
        with self.snapshot() as snapshot:
            return snapshot.basis()

    def scale(self) -> Scale | None:
        """Return the scale of the windows, or None until the first material fixes it."""
        return self.basis().scale

    def records(self) -> dict[str, Record]:
        """Return every material's record by name, in order of name."""
        if self.is_pending:
            return {}
        with self.snapshot() as snapshot:
            return snapshot.records

    def totals(self) -> Totals:
        """Return the numbers of materials and of windows."""
        if self.is_pending:
            return Totals(materials=0, windows=0)
        with self.snapshot() as snapshot:
            return snapshot.totals()

    def holds(self, name: str) -> bool:
        """Return whether there is a material of that name."""
        if self.is_pending:
            return False
        with self.snapshot() as snapshot:
            return name in snapshot

    def close(self) -> None:
        """Close the store if it was opened. A second call does nothing."""
        with self._lock:
            store = self._opened
            self._opened = None
            self.is_closed = True
        if store:
            store.close()
