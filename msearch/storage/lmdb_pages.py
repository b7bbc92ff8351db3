"""Checks LMDB's own pages, which carry no checksums. A bad one can crash a reader.

Everything here reads the data file with ordinary reads, and never maps it.
"""

import os
import re
import struct
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from lmdb.verify import VerifyError, verify

from msearch.common.errors import DamagedIndex

T = TypeVar("T")

#: Largest file, in bytes, whose pages are all checked before it is first searched. That takes about
#: as long as Python takes to start.
_MAX_SMALL_FILE_BYTES = 2**26
#: Times that a check must find a fault before it is believed. Origin: not recorded.
_ATTEMPTS = 4
#: Seconds between those attempts. Origin: not recorded.
_PAUSE_SECONDS = 0.005

# The layout of a data file of LMDB 0.9.

#: Each of the first two pages is a header: magic number, page size, last page and commit number.
_FILE_HEADER = struct.Struct("=16x I 20x I 92x Q Q")
_MAGIC = 0xBEEFC0DE
#: Bytes from the start of a page to the list of where its nodes lie, which has two bytes for each.
_NODE_LIST_OFFSET = 16
#: Bytes from the start of a node to the length of its key, and to the key.
_KEY_LENGTH_OFFSET = 6
_KEY_OFFSET = 8

#: How `lmdb.verify` names the page and node of a value whose overflow pages are unsound.
_OVERFLOW_FAULT = r"main DB: page (\d+) node (\d+) overflow"


def page_faults(file: Path) -> list[str]:
    """Walk every page of a data file, and return a description of each fault."""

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


def require_sound_if_small(file: Path) -> None:
    """Raise if a small data file has an unsound page.

    The smaller the file, the likelier that a wrong length in it reaches past its end.
    """
    if file.stat().st_size <= _MAX_SMALL_FILE_BYTES and page_faults(file):
        raise DamagedIndex(file.parent, "LMDB's pages are unsound")


def unsafe_keys(file: Path, faults: list[str]) -> set[bytes]:
    """Return the keys whose values reach past the end of the file, and so would crash a reader.

    `faults` is the result of `page_faults`.
    """
    keys = set()
    with file.open("rb") as stream:
        _, page_size, _, _ = _FILE_HEADER.unpack(stream.read(_FILE_HEADER.size))
        for page_number, node_number in re.findall(_OVERFLOW_FAULT, str(faults)):
            stream.seek(int(page_number) * page_size)
            keys.add(_key_of_node(stream.read(page_size), int(node_number)))
    return keys


def _key_of_node(page: bytes, node_number: int) -> bytes:
    """Return the key of one node of a leaf page."""
    (node_start,) = struct.unpack_from("H", page, _NODE_LIST_OFFSET + 2 * node_number)
    (key_length,) = struct.unpack_from("H", page, node_start + _KEY_LENGTH_OFFSET)
    key_start = node_start + _KEY_OFFSET
    return page[key_start : key_start + key_length]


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


def _check_headers(file: Path) -> str | None:
    """Make one attempt at `header_fault`."""
    with file.open("rb", buffering=0) as stream:
        headers = []
        offset = 0
        for _ in range(2):
            stream.seek(offset)
            content = stream.read(_FILE_HEADER.size)
            if len(content) < _FILE_HEADER.size:
                return f"{file.name} is cut short"
            magic, page_size, last_page, commit = _FILE_HEADER.unpack(content)
            if magic != _MAGIC or page_size.bit_count() != 1:  # it must be a power of two
                return f"{file.name} does not start as an LMDB file does"
            headers.append((commit, last_page))
            offset = page_size
        file_size = stream.seek(0, os.SEEK_END)
    # Commits write the two headers in turn. With a wrong number in one, LMDB would quietly go back
    # to an earlier state.
    (older_commit, _), (newer_commit, last_page) = sorted(headers)
    if newer_commit > 1 and newer_commit - older_commit != 1:
        return f"the two headers of {file.name} disagree"
    # Pages that were freed before they were ever written can leave a sound file short.
    if file_size < (last_page + 1) * page_size and page_faults(file):
        return f"{file.name} is cut short"
    return None
