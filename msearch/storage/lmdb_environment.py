"""One shared LMDB handle a store, whose map grows by itself."""

import errno
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TypeVar

import lmdb

from msearch.common.errors import DamagedIndex, StoreError, describe_error
from msearch.common.paths import STORE_FILES
from msearch.storage.lmdb_pages import quick_fault_of

T = TypeVar("T")

CACHE_FILES = "vectors-*.faiss"
_DAMAGE = (
    lmdb.BadTxnError,
    lmdb.CorruptedError,
    lmdb.CursorFullError,
    lmdb.IncompatibleError,
    lmdb.InvalidError,
    lmdb.PageNotFoundError,
    lmdb.VersionMismatchError,
)
_LOCKS = 8192  # bytes, for LMDB's 126 readers
_FIRST_MAP = 2**22 if sys.platform == "win32" else 2**28  # Windows allocates the map on disk

# LMDB forbids opening a store twice in one process. Keyed by device and inode.
_shared: dict[tuple[int, int], "Environment"] = {}
_shared_lock = threading.Lock()


class Environment:
    """Get one from `acquire`, and `release` it once for each time."""

    def __init__(self, path: Path, key: tuple[int, int]) -> None:
        self.path, self._key, self._users, self._process = path, key, 0, os.getpid()
        self._active: list[int] = []  # the thread of each open transaction
        self._resizing = 0
        self._changed = threading.Condition()
        self._writer = threading.Lock()
        data, locks = (path / name for name in STORE_FILES)
        if data.stat().st_size and (fault := quick_fault_of(data)):
            raise DamagedIndex(path, fault)
        writable = all(os.access(p, os.W_OK) for p in (path, data, locks) if p.exists())
        if writable:
            _reserve(locks)
        self._is_writable = writable
        self._lmdb = lmdb.Environment(
            str(path), _FIRST_MAP, readonly=not writable, lock=writable, mode=0o666, lib_version=0
        )
        if writable:
            self._lmdb.reader_check()

    @classmethod
    def acquire(cls, path: Path) -> "Environment":
        with _shared_lock, _explained(path):
            status = (path / STORE_FILES[0]).stat()
            key = status.st_dev, status.st_ino
            if key in _shared and _shared[key]._process != os.getpid():
                _shared.pop(key)._lmdb.close()  # inherited through a fork
            if key not in _shared:
                _shared[key] = cls(path, key)
            _shared[key]._users += 1
            return _shared[key]

    def release(self) -> None:
        with _shared_lock:
            self._users -= 1
            if not self._users and self._process == os.getpid():
                del _shared[self._key]
                with self._alone():
                    self._lmdb.close()

    @contextmanager
    def reading(self) -> Iterator[lmdb.Transaction]:
        """An unchanging view of the store, for one thread."""
        with _explained(self.path), self._transaction(write=False) as transaction:
            yield transaction

    def write(self, change: Callable[[lmdb.Transaction], T]) -> T:
        """Commit all of `change` or none. It is run again if the map had to grow."""
        if not self._is_writable:
            raise StoreError(f"The index in {self.path} is read-only. Change a copy of it.")
        with _explained(self.path):
            while True:
                try:
                    with self._writer, self._transaction(write=True) as transaction:
                        return change(transaction)
                except lmdb.MapFullError:
                    with self._alone():
                        self._lmdb.set_mapsize(2 * self._lmdb.info()["map_size"])

    @contextmanager
    def _transaction(self, write: bool) -> Iterator[lmdb.Transaction]:
        if self._process != os.getpid():
            raise StoreError("An open index cannot cross a fork. Open it in the child process.")
        with ExitStack() as stack:
            while True:
                stack.enter_context(self._counted())
                try:
                    transaction = self._lmdb.begin(write=write)
                    break
                except lmdb.MapResizedError:  # another process grew the file
                    stack.close()
                    with self._alone():
                        self._lmdb.set_mapsize(0)
            yield stack.enter_context(transaction)

    @contextmanager
    def _counted(self) -> Iterator[None]:
        thread = threading.get_ident()
        with self._changed:
            self._changed.wait_for(lambda: not self._resizing or thread in self._active)
            self._active.append(thread)
        try:
            yield
        finally:
            with self._changed:
                self._active.remove(thread)
                self._changed.notify_all()

    @contextmanager
    def _alone(self) -> Iterator[None]:
        """Wait for open transactions to end, since remapping would invalidate them."""
        with self._changed:
            if threading.get_ident() in self._active:
                raise StoreError("The index is busy with this thread's query. Wait for it to end.")
            self._resizing += 1
            try:
                self._changed.wait_for(lambda: not self._active)
                yield
            finally:
                self._resizing -= 1
                self._changed.notify_all()


def _reserve(locks: Path) -> None:
    """LMDB would map a sparse file, and on a full disk die of its first write to that."""
    with locks.open("ab") as file:
        if not file.tell() and hasattr(os, "posix_fallocate"):
            try:
                os.posix_fallocate(file.fileno(), 0, _LOCKS)
            except OSError as error:
                if error.errno in (errno.ENOSPC, errno.EDQUOT):  # others mean it is not supported
                    raise


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise DamagedIndex(path, describe_error(error).removeprefix(f"{path}: ")) from error
    except (lmdb.Error, OSError) as error:
        raise StoreError(
            f"The index in {path} cannot be used: {describe_error(error)}. "
            "Check its rights and free space."
        ) from error
