"""One shared LMDB handle for each store, whose memory map grows by itself.

LMDB forbids opening a store twice in one process, so all its users there share one `Environment`.
Growing the map invalidates open transactions, so they are tracked, and a resize waits for them.
"""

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
from msearch.common.paths import DATA_FILE, LOCK_FILE
from msearch.storage.lmdb_pages import header_fault

T = TypeVar("T")

#: The patterns of the names of the vector cache's files, in the same folder.
CACHE_FILES = "vectors-*.faiss"
FLOW_FILES = "vectors-*.flows"

#: Size of the lock file, in bytes, for LMDB's 126 readers.
_LOCK_FILE_BYTES = 8192
#: Size of the map at first, in bytes. It doubles whenever it is full. Windows allocates all of the
#: map on disk, so there it starts small. Origin: not recorded.
_INITIAL_MAP_BYTES = 2**22 if sys.platform == "win32" else 2**28

#: The errors by which LMDB reports that its file is damaged.
_DAMAGE_ERRORS = (
    lmdb.BadTxnError,
    lmdb.CorruptedError,
    lmdb.CursorFullError,
    lmdb.IncompatibleError,
    lmdb.InvalidError,
    lmdb.PageNotFoundError,
    lmdb.VersionMismatchError,
)

#: The open environments, by the device and inode of their data file.
_environments: dict[tuple[int, int], "Environment"] = {}
_environments_lock = threading.Lock()


class Environment:
    """The LMDB handle that a process has on one store, which threads may share.

    Get it from `acquire`, and call `release` once for each time that you did.
    """

    def __init__(self, path: Path, file_id: tuple[int, int]) -> None:
        """Open the store in `path`, read-only if it may not be written. Only `acquire` calls it."""
        self.path = path
        self._file_id = file_id
        self._users = 0
        self._process_id = os.getpid()
        self._active_threads: list[int] = []  # the thread of each open transaction
        self._exclusive_requests = 0  # threads that are in `_exclusive`, or wait to be
        self._state_changed = threading.Condition()  # guards the two above
        self._write_lock = threading.Lock()

        data_file = path / DATA_FILE
        lock_file = path / LOCK_FILE
        if data_file.stat().st_size:  # it is empty in a new store
            fault = header_fault(data_file)
            if fault:
                raise DamagedIndex(path, fault)
        writable = all(
            os.access(entry, os.W_OK) for entry in (path, data_file, lock_file) if entry.exists()
        )
        if writable:
            _allocate_lock_file(lock_file)
        self._is_writable = writable
        self._lmdb = lmdb.Environment(
            str(path),
            _INITIAL_MAP_BYTES,
            readonly=not writable,
            lock=writable,
            mode=0o666,
            lib_version=0,  # the file format of LMDB 0.9
        )
        if writable:
            self._lmdb.reader_check()  # frees the slots of readers that died

    @classmethod
    def acquire(cls, path: Path) -> "Environment":
        """Return the environment of the store in `path`, which is opened unless it already is."""
        with _environments_lock, _translate_errors(path):
            status = (path / DATA_FILE).stat()
            file_id = status.st_dev, status.st_ino
            if file_id in _environments and _environments[file_id]._process_id != os.getpid():
                _environments.pop(file_id)._lmdb.close()  # inherited through a fork
            if file_id not in _environments:
                _environments[file_id] = cls(path, file_id)
            _environments[file_id]._users += 1
            return _environments[file_id]

    def release(self) -> None:
        """Undo one `acquire`. The last closes the handle, unless it came through a fork."""
        with _environments_lock:
            self._users -= 1
            if not self._users and self._process_id == os.getpid():
                del _environments[self._file_id]
                with self._exclusive():
                    self._lmdb.close()

    @contextmanager
    def reading(self) -> Iterator[lmdb.Transaction]:
        """Yield an unchanging view of the store, for one thread at a time."""
        with _translate_errors(self.path), self._transaction(write=False) as transaction:
            yield transaction

    def write(self, change: Callable[[lmdb.Transaction], T]) -> T:
        """Commit all of `change` or none, and return its result.

        If the map had to grow, `change` is run again.
        """
        if not self._is_writable:
            raise StoreError(f"The index in {self.path} is read-only. Change a copy of it.")
        with _translate_errors(self.path):
            while True:
                try:
                    with self._write_lock, self._transaction(write=True) as transaction:
                        return change(transaction)
                except lmdb.MapFullError:
                    with self._exclusive():
                        self._lmdb.set_mapsize(2 * self._lmdb.info()["map_size"])

    @contextmanager
    def _transaction(self, write: bool) -> Iterator[lmdb.Transaction]:
        """Yield a tracked transaction, which commits at the end unless there was an error."""
        if self._process_id != os.getpid():
            raise StoreError("An open index cannot cross a fork. Open it in the child process.")
        with ExitStack() as stack:
            while True:
                stack.enter_context(self._tracked())
                try:
                    transaction = self._lmdb.begin(write=write)
                    break
                except lmdb.MapResizedError:  # another process grew the file
                    stack.close()  # stop being tracked, or `_exclusive` would refuse this thread
                    with self._exclusive():
                        self._lmdb.set_mapsize(0)  # 0 adopts the size that the other process set
            yield stack.enter_context(transaction)

    @contextmanager
    def _tracked(self) -> Iterator[None]:
        """Count this thread as having a transaction open, once no one waits for `_exclusive`.

        A thread that already has one does not wait, since `_exclusive` is waiting for that thread.
        """
        thread = threading.get_ident()
        with self._state_changed:
            self._state_changed.wait_for(
                lambda: not self._exclusive_requests or thread in self._active_threads
            )
            self._active_threads.append(thread)
        try:
            yield
        finally:
            with self._state_changed:
                self._active_threads.remove(thread)
                self._state_changed.notify_all()

    @contextmanager
    def _exclusive(self) -> Iterator[None]:
        """Wait for open transactions to end, and keep new ones out.

        Resizing or closing the map would invalidate them.
        """
        with self._state_changed:
            if threading.get_ident() in self._active_threads:  # it would wait for itself
                raise StoreError("The index is busy with this thread's query. Wait for it to end.")
            self._exclusive_requests += 1
            try:
                self._state_changed.wait_for(lambda: not self._active_threads)
                yield
            finally:
                self._exclusive_requests -= 1
                self._state_changed.notify_all()


def _allocate_lock_file(lock_file: Path) -> None:
    """Give a new lock file its space on disk, or raise if there is none.

    LMDB would map a sparse file, and on a full disk its first write to that would kill the process.
    """
    with lock_file.open("ab") as file:
        if not file.tell() and hasattr(os, "posix_fallocate"):
            try:
                os.posix_fallocate(file.fileno(), 0, _LOCK_FILE_BYTES)
            except OSError as error:
                if error.errno in (errno.ENOSPC, errno.EDQUOT):  # others mean it is not supported
                    raise


@contextmanager
def _translate_errors(path: Path) -> Iterator[None]:
    """Turn the errors of LMDB and of the system into `DamagedIndex` or `StoreError`."""
    try:
        yield
    except _DAMAGE_ERRORS as error:
        raise DamagedIndex(path, describe_error(error).removeprefix(f"{path}: ")) from error
    except (lmdb.Error, OSError) as error:
        raise StoreError(
            f"The index in {path} cannot be used: {describe_error(error)}. "
            "Check its rights and free space."
        ) from error
