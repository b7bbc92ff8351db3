"""One shared LMDB handle for each store, whose memory map grows by itself.

LMDB forbids opening a store twice in one process, so all its users there share one `Environment`.
Growing the map invalidates open transactions, so they are tracked, and a resize waits for them.
Threads that read the same state share one transaction, and so take one of LMDB's reader slots.
"""

import errno
import importlib
import os
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TypeVar

import lmdb

from msearch.common.errors import DamagedIndex, ReplacedIndex, StoreError, describe_error
from msearch.common.paths import DATA_FILE, LOCK_FILE
from msearch.storage.lmdb_pages import DataFile, header_fault, is_half_made
from msearch.storage.lmdb_transaction import Transaction, require_same_process
from msearch.storage.lmdb_tree import CheckedTree

T = TypeVar("T")

#: The patterns of the names of the vector cache's files, in the same folder.
CACHE_FILES = "vectors-*.faiss"
FLOW_FILES = "vectors-*.flows"

#: Size of the lock file, in bytes, for LMDB's 126 readers.
_LOCK_FILE_BYTES = 8192
#: Size of the map at first, in bytes. It doubles whenever it is full. Windows allocates all of the
#: map on disk, so there it starts small. Origin: not recorded.
_INITIAL_MAP_BYTES = 2**22 if sys.platform == "win32" else 2**28
#: Seconds between attempts to get a reader slot, when other processes have them all.
_SLOT_PAUSE_SECONDS = 0.02
#: Seconds that a thread which has a slot waits for a second, as all others may be doing the same.
_MAX_NESTED_WAIT_SECONDS = 30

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

#: The device and inode of a file, or None if it is missing.
FileId = tuple[int, int] | None

#: This process's open environments, and the lock on that list.
_environments: list["Environment"] = []
_environments_lock = threading.Lock()
#: Those that came through a fork. Closing one would end the parent's transactions, so they stay.
_inherited: list["Environment"] = []


class Environment:
    """The LMDB handle that a process has on one store, which threads may share.

    Get it from `acquire`, and call `release` once for each time that you did. Its users name the
    folder in each call, since they may have come to the same files by different paths.
    """

    def __init__(self, path: Path) -> None:
        """Open the store in `path`, read-only if it may not be written. Only `acquire` calls it."""
        self._users = 0
        self._process_id = os.getpid()
        self._active_threads: list[int] = []  # the thread of each open transaction
        self._exclusive_requests = 0  # threads that are in `_exclusive`, or wait to be
        self._state_changed = threading.Condition()  # guards the two above
        self._write_lock = threading.Lock()
        self._readers: Counter[Transaction] = Counter()  # the users of each shared transaction
        self._latest: tuple[int, CheckedTree] | None = None  # the last state that was read
        self._read_lock = threading.Lock()  # guards the two above
        self._last_commit = 0  # the highest that was seen
        self._is_overwritten = False
        self._is_closed = False

        data_file = path / DATA_FILE
        lock_file = path / LOCK_FILE
        if data_file.stat().st_size:  # it is empty in a new store
            fault = header_fault(data_file)
            if fault and is_half_made(data_file) and not any(path.glob(CACHE_FILES)):
                os.truncate(data_file, 0)  # the disk filled while the store was being made
            elif fault:
                raise DamagedIndex(path, fault)
        writable = all(
            os.access(entry, os.W_OK) for entry in (path, data_file, lock_file) if entry.exists()
        )
        if writable:
            _allocate_lock_file(lock_file)
        self._is_writable = writable
        self._lmdb = _open_lmdb(path, writable)
        self._file = DataFile(data_file)
        status = self._file.status()
        self._file_ids = (status.st_dev, status.st_ino), _file_id(lock_file)

    @classmethod
    def acquire(cls, path: Path) -> "Environment":
        """Return the environment of the store in `path`, which is opened unless it already is."""
        with _environments_lock, _translate_errors(path):
            file_ids = {_file_id(path / DATA_FILE), _file_id(path / LOCK_FILE)} - {None}
            for known in [each for each in _environments if file_ids & {*each._file_ids}]:
                if known._is_current(path):
                    known._users += 1
                    return known
                known._is_overwritten = True
                known._close()  # or LMDB would go on with the locks of the former files
            opened = cls(path)
            opened._users += 1
            _environments.append(opened)
            return opened

    def release(self) -> None:
        """Undo one `acquire`. The last closes the handle, unless it came through a fork."""
        with _environments_lock:
            self._users -= 1
            if not self._users and self in _environments:
                self._close()

    def _close(self) -> None:
        """Close the handle, once no transaction is open. Hold `_environments_lock`."""
        with self._exclusive():
            _environments.remove(self)
            self._is_closed = True
            self._lmdb.close()
            self._file.close()

    @contextmanager
    def reading(self, path: Path) -> Iterator[Transaction]:
        """Yield an unchanging view of the store."""
        with _translate_errors(path), self._transaction(path, self._shared_read) as transaction:
            yield transaction

    def write(self, path: Path, change: Callable[[Transaction], T]) -> T:
        """Commit all of `change` or none, and return its result.

        If the map had to grow, `change` is run again.
        """
        require_same_process(self._process_id)
        if not self._is_writable:
            raise StoreError(f"The index in {path} is read-only. Change a copy of it.")
        with _translate_errors(path):
            while True:
                try:
                    with self._write_lock, self._transaction(path, self._own_write) as transaction:
                        result = change(transaction)
                        self._require_current(path)
                        transaction.commit()
                        self._require_current(path)  # or the change is in a file that has gone
                        return result
                except lmdb.MapFullError:
                    with self._exclusive():
                        self._lmdb.set_mapsize(2 * self._lmdb.info()["map_size"])

    @contextmanager
    def _transaction(
        self, path: Path, begin: Callable[[Path], AbstractContextManager[Transaction]]
    ) -> Iterator[Transaction]:
        """Yield a tracked transaction from `begin`, as soon as there can be one."""
        require_same_process(self._process_id)
        is_nested = threading.get_ident() in self._active_threads
        deadline = time.monotonic() + _MAX_NESTED_WAIT_SECONDS
        with ExitStack() as stack:
            while True:
                stack.enter_context(self._tracked())
                try:
                    self._require_current(path)
                    transaction = stack.enter_context(begin(path))
                    break
                except lmdb.MapResizedError:  # another process grew the file
                    stack.close()  # stop being tracked, or `_exclusive` would refuse this thread
                    with self._exclusive():
                        self._lmdb.set_mapsize(0)  # 0 adopts the size that the other process set
                except lmdb.PanicError:  # a header could not be written, which spoils the handle
                    stack.close()
                    with self._exclusive():
                        self._require_current(path)
                        self._lmdb.close()
                        self._lmdb = _open_lmdb(path, self._is_writable)
                except lmdb.ReadersFullError:
                    self._lmdb.reader_check()
                    stack.close()
                    if is_nested and time.monotonic() > deadline:
                        raise StoreError(
                            f"The index in {path} has too many readers. Try again."
                        ) from None
                    time.sleep(_SLOT_PAUSE_SECONDS)
            yield transaction

    @contextmanager
    def _shared_read(self, path: Path) -> Iterator[Transaction]:
        """Yield a transaction that reads the latest state, and is new unless one already does."""
        with self._read_lock:
            state = _state_number(self._file.last_commit(), self._file.status())
            same = (each for each in self._readers if each.id() == state)
            transaction = next(same, None) or self._begin(path, write=False)
            self._readers[transaction] += 1
        try:
            yield transaction
        finally:
            with self._read_lock:
                self._readers[transaction] -= 1
                if not self._readers[transaction]:
                    del self._readers[transaction]
                    transaction.end()

    @contextmanager
    def _own_write(self, path: Path) -> Iterator[Transaction]:
        """Yield a transaction that writes, and drop whatever it has not committed at the end."""
        transaction = self._begin(path, write=True)
        try:
            yield transaction
        finally:
            transaction.end()

    def _begin(self, path: Path, write: bool) -> Transaction:
        """Begin a transaction, in a state that the lock file and the data file agree on."""
        while True:
            before = self._file.last_commit()
            with ExitStack() as on_failure:
                raw = self._lmdb.begin(write=write)
                on_failure.callback(raw.abort)
                commit = raw.id() - write  # LMDB takes this from the lock file
                headers = self._file.headers()
                header, after = headers[commit % 2], max(each.commit for each in headers)
                # A commit reaches the data file first, so a reader may be one behind.
                if header.commit == commit and not (write and after != commit):
                    status = self._file.status()
                    state = _state_number(commit, status)
                    tree = CheckedTree(self._file, header, status.st_size)
                    if write:
                        tree.require_free_list()
                    elif self._latest and self._latest[0] == state:
                        tree = self._latest[1]
                    else:
                        self._latest = state, tree
                    on_failure.pop_all()
                    return Transaction(raw, tree, state)
            if write or after == before:  # and not that two more commits came in between
                self._is_overwritten = True
                raise ReplacedIndex(path)

    def _require_current(self, path: Path) -> None:
        """Raise if the folder no longer holds the store that was opened."""
        if self._is_closed and not self._is_overwritten:
            raise StoreError(f"The index in {path} is closed. Open it again.")
        if not self._is_current(path):
            raise ReplacedIndex(path)

    def _is_current(self, path: Path) -> bool:
        """Return whether the open files are those in a folder, and no copy was written over them.

        A copy that could pass for a later state of the store does no harm, and is read as that.
        """
        file_ids = _file_id(path / DATA_FILE), _file_id(path / LOCK_FILE)
        has_own_lock = file_ids[1] == self._file_ids[1] or not self._is_writable
        if self._is_overwritten or file_ids[0] != self._file_ids[0] or not has_own_lock:
            return False
        seen, commit = self._last_commit, -1
        with suppress(DamagedIndex):  # as while the file is being written over
            commit = self._file.last_commit()
        if commit < seen:
            self._is_overwritten = True
        self._last_commit = max(commit, self._last_commit)
        return not self._is_overwritten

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


def _open_lmdb(path: Path, writable: bool) -> lmdb.Environment:
    """Return a new handle of LMDB's."""
    handle = lmdb.Environment(
        str(path),
        # Windows cuts the file to the map's size, and fails if another process has more mapped.
        max(_INITIAL_MAP_BYTES, (path / DATA_FILE).stat().st_size),
        readonly=not writable,
        lock=writable,
        mode=0o666,
        max_spare_txns=0,  # a spare would keep its reader slot
        lib_version=0,  # the file format of LMDB 0.9
    )
    if writable:
        handle.reader_check()  # frees the slots of readers that died
    return handle


def _file_id(file: Path) -> FileId:
    """Return what tells a file from any that takes its place."""
    try:
        status = file.stat()
    except (FileNotFoundError, NotADirectoryError):
        return None
    return status.st_dev, status.st_ino


def _state_number(commit: int, status: os.stat_result) -> int:
    """Return a number for the state of a store. A copy written over it may have the same commit."""
    return status.st_mtime_ns << 64 | commit


def _disown_environments() -> None:
    """In a forked child, set the parent's handles aside, and let the same stores be opened anew."""
    global _environments_lock
    _environments_lock = threading.Lock()  # any lock may be held by a thread that is not here
    if not _environments:
        return
    for environment in _environments:
        environment._state_changed = threading.Condition()
        environment._read_lock = threading.Lock()
    _inherited.extend(_environments)
    _environments.clear()
    # py-lmdb refuses files that are open in this process, and counts the parent's among them. It
    # has no public way to forget those, so from here on files are named with the process.
    identities = importlib.import_module("lmdb._envid")
    keys_of, process_id = identities.env_keys, os.getpid()
    vars(identities)["env_keys"] = lambda *where: tuple((process_id, k) for k in keys_of(*where))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown_environments)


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
