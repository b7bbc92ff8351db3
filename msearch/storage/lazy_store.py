"""One user's hold on a store, which need not exist until something is written."""

import threading
from pathlib import Path

from msearch.common.errors import StoreError
from msearch.common.units import Scale
from msearch.storage.record_format import Settings
from msearch.storage.records import Record
from msearch.storage.snapshot import Totals
from msearch.storage.store import Store


class LazyStore:
    def __init__(self, path: Path, new: Settings | None = None) -> None:
        """Open the store in `path`. With `new`, make it when it is first needed."""
        self.path = path.absolute()
        self._opened = None if new else Store(path)
        self._lock = threading.Lock()
        self.is_closed = False
        self.settings = new or self.store.settings

    @property
    def store(self) -> Store:
        if self._opened:
            return self._opened
        with self._lock:
            if self.is_closed:
                raise StoreError(f"The index in {self.path} is closed. Open it again.")
            if not self._opened:
                store = Store(self.path, self.settings)
                if store.settings != self.settings:
                    store.close()
                    raise StoreError(f"Another index appeared in {self.path}. Try again.")
                self._opened = store
            return self._opened

    @property
    def is_pending(self) -> bool:
        return not (self._opened or self.is_closed)

    def scale(self) -> Scale | None:
        """None until the first material fixes it."""
        return None if self.is_pending else self.store.scale()

    def records(self) -> dict[str, Record]:
        if self.is_pending:
            return {}
        with self.store.snapshot() as snapshot:
            return snapshot.records

    def totals(self) -> Totals:
        if self.is_pending:
            return Totals(0, 0)
        with self.store.snapshot() as snapshot:
            return snapshot.totals()

    def holds(self, name: str) -> bool:
        if self.is_pending:
            return False
        with self.store.snapshot() as snapshot:
            return name in snapshot

    def close(self) -> None:
        with self._lock:
            store, self._opened, self.is_closed = self._opened, None, True
        if store:
            store.close()
