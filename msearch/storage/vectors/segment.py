"""One file of the vector cache, with the codes of some materials. It is replaced, never changed.

The file holds a checksum of all that follows, the length of the header, the header in msgpack, and
then the codes (docs/architecture.md).
"""

import hashlib
import threading
import zlib
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import faiss
import msgpack
import numpy as np
from numpy.typing import NDArray

from msearch.storage.lmdb_environment import CACHE_FILES
from msearch.storage.vectors import quantizer
from msearch.storage.vectors.cache_files import map_cache_file, save_cache_file
from msearch.storage.vectors.quantizer import Codes
from msearch.windows.features import embedding
from msearch.windows.features.embedding import Vectors

# These are part of the format.

#: Bytes of the CRC-32 that starts a file, and of the header's length, which comes next.
_CHECKSUM_BYTES = 4
_LENGTH_BYTES = 4
#: Hexadecimal digits of the header's SHA-256 that are in the file's name.
_NAME_DIGITS = 16


class Segment:
    """The codes of the windows of some materials, which are its *members*, numbered from 0.

    Attributes
    ----------
    width : int
        Side of a window, in pixels.
    members : dict of bytes to int
        Each member's number of windows, by its digest, in the order of the codes.
    counts : ndarray of int, shape (members,)
        The same numbers of windows.
    size : int
        Number of windows in all.
    starts : ndarray of int, shape (members + 1,)
        Where each member's windows start among them, and then their end.
    identifier : str
        What tells it from other segments, which follows from the header.
    name : str
        The name of its file.
    """

    def __init__(self, width: int, members: dict[bytes, int], codes: Codes) -> None:
        """Hold the `codes` of all the members' windows, one member after another."""
        self.width = width
        self.members = members
        self.counts = np.array(list(members.values()))
        self.size = len(codes)
        self._codes = codes
        self.starts = np.append(0, self.counts.cumsum())
        self._header = msgpack.packb([*_code_format(width), list(members.items())])
        self.identifier = hashlib.sha256(self._header).hexdigest()[:_NAME_DIGITS]
        self.name = CACHE_FILES.replace("*", self.identifier)
        self._faiss_index: Any = None
        self._unfilled: dict[int, NDArray[np.int32]] = {}  # positions of the codes, by list
        self._filling_lock = threading.Lock()

    @classmethod
    def from_codes(cls, width: int, codes_by_digest: Mapping[bytes, Codes]) -> "Segment":
        """Return a new segment of some materials' codes."""
        members = {digest: len(codes) for digest, codes in codes_by_digest.items()}
        return cls(width, members, np.concatenate(list(codes_by_digest.values())))

    @classmethod
    def read(cls, file: Path, width: int) -> "Segment | None":
        """Return the segment in a file, or None if it is unsound or of another version."""
        with suppress(OSError, ValueError, TypeError):
            content = memoryview(map_cache_file(file))
            checksum = int.from_bytes(content[:_CHECKSUM_BYTES], "big")
            checked = content[_CHECKSUM_BYTES:]
            if checksum != zlib.crc32(checked):
                return None
            header_end = _LENGTH_BYTES + int.from_bytes(checked[:_LENGTH_BYTES], "big")
            *code_format, members = msgpack.unpackb(checked[_LENGTH_BYTES:header_end])
            codes = np.frombuffer(checked[header_end:], np.uint8)
            segment = cls(width, dict(members), codes.reshape(-1, quantizer.code_size(width)))
            is_expected = code_format == _code_format(width) and segment.name == file.name
            if is_expected and segment._is_consistent():
                return segment
        return None

    def save(self, folder: Path) -> None:
        """Write the segment's file, or only log the reason if it cannot be written."""
        length_and_header = len(self._header).to_bytes(_LENGTH_BYTES, "big") + self._header
        crc = zlib.crc32(self._codes.data, zlib.crc32(length_and_header))
        checksum = crc.to_bytes(_CHECKSUM_BYTES, "big")
        save_cache_file(folder / self.name, [checksum, length_and_header, self._codes.data])

    def codes_of(self, member: int) -> Codes:
        """Return the codes of one member's windows."""
        return self._codes[self.starts[member] : self.starts[member + 1]]

    def search(
        self, vector: Vectors, squared_radius: float, is_searched: NDArray[np.bool_], lists: int
    ) -> tuple[NDArray[np.float32], NDArray[np.int32], NDArray[np.intp]]:
        """Find the windows whose squared distance from one embedding is below `squared_radius`.

        Only the members that are True in `is_searched` are searched, and only in the `lists`
        nearest inverted lists. Return the windows' squared distances, their members, and their
        positions among those members' windows.
        """
        # FAISS holds bare pointers to the bitmap and the selector, so both need names.
        if is_searched.all():
            parameters = faiss.SearchParametersIVF(nprobe=lists)
        else:
            bitmap = np.packbits(is_searched.repeat(self.counts), bitorder="little")
            selector = faiss.IDSelectorBitmap(bitmap)
            parameters = faiss.SearchParametersIVF(nprobe=lists, sel=selector)
        with quantizer.one_thread():
            self._fill(quantizer.nearest_lists(vector, self.width, lists))
            _, squares, positions = self._faiss_index.range_search(
                vector[None], squared_radius, params=parameters
            )
        members = self._member_of_code[positions]
        return squares, members, positions - self.starts[members]

    @cached_property
    def _member_of_code(self) -> NDArray[np.int32]:
        """The member that each code belongs to, with shape (size,)."""
        return np.arange(len(self.counts), dtype=np.int32).repeat(self.counts)

    def _fill(self, lists: NDArray[np.int64]) -> None:
        """Give FAISS the codes of any of these inverted lists that it lacks.

        One query needs a tenth of them. A list is filled once, before any thread searches it.
        """
        with self._filling_lock:
            if self._faiss_index is None:
                self._faiss_index = quantizer.empty_index(self.width)
                by_list = np.argsort(self._list_numbers, kind="stable").astype(np.int32)
                counts = np.bincount(self._list_numbers, minlength=quantizer.LIST_COUNT)
                self._unfilled = dict(enumerate(np.split(by_list, counts.cumsum()[:-1])))
            for number in self._unfilled.keys() & lists.tolist():
                quantizer.fill_list(self._faiss_index, number, self._codes, self._unfilled[number])
                del self._unfilled[number]

    @cached_property
    def _list_numbers(self) -> NDArray[np.uint16]:
        """The inverted list of each code."""
        return quantizer.list_numbers(self._codes)

    def _is_consistent(self) -> bool:
        """Return whether the counts match the codes, and every code's list exists."""
        counts_match = self.counts.min() > 0 and self.starts[-1] == self.size
        return bool(counts_match and self._list_numbers.max() < quantizer.LIST_COUNT)


def _code_format(width: int) -> list[int]:
    """Return all that a code depends on but its window, as the header begins with it."""
    return [embedding.VERSION, quantizer.VERSION, width]
