"""Reads an LMDB data file without mapping it: its headers, and the soundness of all its pages."""

import os
import struct
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, TypeVar

from msearch.common.errors import DamagedIndex

T = TypeVar("T")

#: Times that a check must find a fault before it is believed. Origin: not recorded.
_ATTEMPTS = 4
#: Seconds between those attempts. Origin: not recorded.
_PAUSE_SECONDS = 0.005

#: Each of the first two pages of LMDB 0.9 is a header: a magic number, and the fields of `Header`.
_FILE_HEADER = struct.Struct("=16x I 20x I 2x H 32x Q 4x H H 32x Q Q Q")
_MAGIC = 0xBEEFC0DE


@dataclass(frozen=True)
class Header:
    """The state of a store after one commit: where its tree of unused pages and its records are."""

    #: The root of an empty tree.
    NO_PAGE: ClassVar[int] = 2**64 - 1

    page_size: int
    free_depth: int
    free_root: int
    flags: int
    depth: int
    root: int
    last_page: int
    commit: int


class DataFile:
    """An open data file, which threads may share."""

    def __init__(self, path: Path) -> None:
        """Open the file for ordinary reads."""
        self.path = path
        self._stream = path.open("rb", buffering=0)
        self._lock = threading.Lock()  # Windows has no read that leaves the position alone

    def close(self) -> None:
        """Close the file."""
        self._stream.close()

    def status(self) -> os.stat_result:
        """Return the status of the open file, wherever it now is."""
        return os.fstat(self._stream.fileno())

    def read(self, offset: int, length: int) -> bytes:
        """Return that many bytes, or fewer at the end of the file."""
        if hasattr(os, "pread"):
            return os.pread(self._stream.fileno(), length, offset)
        with self._lock:
            self._stream.seek(offset)
            return self._stream.read(length)

    def headers(self) -> tuple[Header, Header]:
        """Return the headers of the last even commit and of the last odd one."""
        even = self.header_at(0)
        return even, self.header_at(even.page_size)

    def last_commit(self) -> int:
        """Return the number of the latest commit."""
        return max(header.commit for header in self.headers())

    def header_at(self, offset: int) -> Header:
        """Return the header that starts at that byte."""
        content = self.read(offset, _FILE_HEADER.size)
        if len(content) < _FILE_HEADER.size:
            raise DamagedIndex(self.path.parent, f"{self.path.name} is cut short")
        magic, *fields = _FILE_HEADER.unpack(content)
        header = Header(*fields)
        if magic != _MAGIC or header.page_size.bit_count() != 1:  # it must be a power of two
            detail = f"{self.path.name} does not start as an LMDB file does"
            raise DamagedIndex(self.path.parent, detail)
        return header


def page_faults(file: Path) -> list[str]:
    """Walk every page of a data file, and return a description of each fault."""
    from lmdb.verify import VerifyError, verify

    def walk() -> list[str]:
        try:
            return list(verify(str(file), subdir=False))
        except (VerifyError, struct.error, MemoryError, OverflowError) as error:
            return [str(error)]

    return _retry_while_faulty(walk)


def header_fault(file: Path) -> str | None:
    """Return what is wrong with a data file's two headers or its length, or None.

    It reads only the headers, unless the file is shorter than they say.
    """
    return _retry_while_faulty(lambda: _check_headers(file))


def is_half_made(path: Path) -> bool:
    """Return whether a data file stops after the first header of a store with no commit."""
    with closing(DataFile(path)) as file, suppress(DamagedIndex):
        first = file.header_at(0)
        is_blank = (first.commit, first.last_page, first.root) == (0, 1, first.NO_PAGE)
        return is_blank and file.status().st_size == first.page_size
    return False


def _retry_while_faulty(find_fault: Callable[[], T]) -> T:
    """Return the first result of `find_fault` that is empty, or else the last.

    A commit in the middle of a check can pass for a fault, but will not do so every time.
    """
    for _ in range(_ATTEMPTS - 1):
        fault = find_fault()
        if not fault:
            return fault
        time.sleep(_PAUSE_SECONDS)
    return find_fault()


def _check_headers(path: Path) -> str | None:
    """Make one attempt at `header_fault`."""
    with closing(DataFile(path)) as file:
        try:
            older, newer = sorted(file.headers(), key=lambda header: header.commit)
        except DamagedIndex as error:
            return error.detail
        file_size = file.status().st_size
    # Commits write the two headers in turn. With a wrong number in one, LMDB would quietly go back
    # to an earlier state.
    is_in_turn = newer.commit <= 1 or newer.commit - older.commit == 1
    if not is_in_turn or (older.page_size, older.flags) != (newer.page_size, newer.flags):
        return f"the two headers of {path.name} disagree"
    # Pages that were freed before they were ever written can leave a sound file short.
    if file_size < (newer.last_page + 1) * newer.page_size and page_faults(path):
        return f"{path.name} is cut short"
    return None
