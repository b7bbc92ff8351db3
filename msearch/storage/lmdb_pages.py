"""Whether LMDB's own pages are sound. They carry no checksums, and a bad one can crash a reader."""

import re
import struct
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from lmdb.verify import VerifyError, verify

from msearch.common.errors import DamagedIndex

T = TypeVar("T")

_SMALL = 2**26  # bytes, which are walked in about the time that Python takes to start
_HEADER = struct.Struct("=16x I 20x I 92x Q Q")  # magic, page size, last page, commit
_MAGIC = 0xBEEFC0DE
_LOOKS = 4


def faults_of(file: Path) -> list[str]:
    """Walks every page, without mapping the file."""

    def look() -> list[str]:
        try:
            return list(verify(str(file), subdir=False))
        except (VerifyError, struct.error, MemoryError, OverflowError) as error:
            return [str(error)]

    return _lasting(look)


def require_sound_if_small(file: Path) -> None:
    """The smaller the file, the likelier that a wrong length in it reaches past its end."""
    if file.stat().st_size <= _SMALL and faults_of(file):
        raise DamagedIndex(file.parent, "LMDB's pages are unsound")


def unsafe_keys(file: Path, faults: list[str]) -> set[bytes]:
    """Those whose values reach past the end of the file, and so would crash a reader."""
    keys = set()
    with file.open("rb") as opened:
        page_size = _HEADER.unpack(opened.read(_HEADER.size))[1]
        for number, node in re.findall(r"main DB: page (\d+) node (\d+) overflow", str(faults)):
            opened.seek(int(number) * page_size)
            page = opened.read(page_size)
            (start,) = struct.unpack_from("H", page, 16 + 2 * int(node))
            (length,) = struct.unpack_from("H", page, start + 6)
            keys.add(page[start + 8 :][:length])
    return keys


def quick_fault_of(file: Path) -> str | None:
    """Reads only the two headers, unless the file is shorter than they say."""
    return _lasting(lambda: _header_fault(file))


def _lasting(look: Callable[[], T]) -> T:
    """A commit in the middle of a look can pass for a fault, but will not do so every time."""
    for _ in range(_LOOKS - 1):
        if not (found := look()):
            return found
        time.sleep(0.005)
    return look()


def _header_fault(file: Path) -> str | None:
    with file.open("rb", buffering=0) as opened:
        headers, start = [], 0
        for _ in range(2):
            opened.seek(start)
            if len(content := opened.read(_HEADER.size)) < _HEADER.size:
                return f"{file.name} is cut short"
            magic, start, last_page, commit = _HEADER.unpack(content)
            if magic != _MAGIC or start.bit_count() != 1:
                return f"{file.name} does not start as an LMDB file does"
            headers.append((commit, last_page))
        size = opened.seek(0, 2)
    (older, _), (newer, last_page) = sorted(headers)
    if newer > 1 and newer - older != 1:  # LMDB would quietly go back to an earlier state
        return f"the two headers of {file.name} disagree"
    # Pages that were freed before they were ever written can leave a sound file short.
    if size < (last_page + 1) * start and faults_of(file):
        return f"{file.name} is cut short"
    return None
