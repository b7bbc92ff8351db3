"""One file of the vector cache, with the codes of some materials. It is replaced, never changed.

The file holds a checksum of all that follows, the length of the header, the header in msgpack, and
then the codes (docs/architecture.md).
"""

import hashlib
import time
import uuid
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

from msearch.common.progress import log
from msearch.storage.lmdb_environment import CACHE_FILES
from msearch.storage.vectors import quantizer
from msearch.storage.vectors.quantizer import Codes
from msearch.windows.features import embedding
from msearch.windows.features.embedding import Vectors

# These are part of the format.

#: Bytes of the CRC-32 that starts a file, and of the header's length, which comes next.
_CHECKSUM_BYTES = 4
_LENGTH_BYTES = 4
#: Hexadecimal digits of the header's SHA-256 that are in the file's name.
_NAME_DIGITS = 16

#: Age, in seconds, beyond which a draft is taken to be abandoned. Origin: not recorded.
_MAX_DRAFT_AGE_SECONDS = 3600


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
    name : str
        The name of its file, which follows from the header.
    """

    def __init__(self, width: int, members: dict[bytes, int], codes: Codes) -> None:
        """Hold the `codes` of all the members' windows, one member after another."""
        self.width = width
        self.members = members
        self.counts = np.array(list(members.values()))
        self.size = len(codes)
        self._codes = codes
        self._starts = np.append(0, self.counts.cumsum())  # of each member's codes, then the end
        self._header = msgpack.packb([*_code_format(width), list(members.items())])
        header_hash = hashlib.sha256(self._header).hexdigest()
        self.name = CACHE_FILES.replace("*", header_hash[:_NAME_DIGITS])

    @classmethod
    def from_codes(cls, width: int, codes_by_digest: Mapping[bytes, Codes]) -> "Segment":
        """Return a new segment of some materials' codes."""
        members = {digest: len(codes) for digest, codes in codes_by_digest.items()}
        return cls(width, members, np.concatenate(list(codes_by_digest.values())))

    @classmethod
    def read(cls, file: Path, width: int) -> "Segment | None":
        """Return the segment in a file, or None if it is unsound or of another version."""
        with suppress(OSError, ValueError, TypeError):
            content = memoryview(file.read_bytes())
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
        """Write the segment's file, or only log the reason if it cannot be written.

        It is not synced, as a torn file fails its checksum and is made again.
        """
        length_and_header = len(self._header).to_bytes(_LENGTH_BYTES, "big") + self._header
        crc = zlib.crc32(self._codes.data, zlib.crc32(length_and_header))
        checksum = crc.to_bytes(_CHECKSUM_BYTES, "big")
        draft = folder / f".{self.name}.{uuid.uuid4().hex}"
        try:
            with draft.open("wb") as file:
                file.writelines([checksum, length_and_header, self._codes.data])
            draft.replace(folder / self.name)
        except OSError as error:
            log.info("%s was not saved, so it will be made again: %s", self.name, error)
        finally:
            with suppress(OSError):
                draft.unlink()

    def codes_of(self, member: int) -> Codes:
        """Return the codes of one member's windows."""
        return self._codes[self._starts[member] : self._starts[member + 1]]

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
            _, squares, positions = self._faiss_index.range_search(
                vector[None], squared_radius, params=parameters
            )
        members = self._member_of_code[positions]
        return squares, members, positions - self._starts[members]

    @cached_property
    def _member_of_code(self) -> NDArray[np.int32]:
        """The member that each code belongs to, with shape (size,)."""
        return np.arange(len(self.counts), dtype=np.int32).repeat(self.counts)

    @cached_property
    def _faiss_index(self) -> Any:
        """The codes as a FAISS index, which is built for the first search."""
        return quantizer.searchable_index(self._codes, self.width)

    def _is_consistent(self) -> bool:
        """Return whether the counts match the codes, and every code's list exists.

        FAISS would trust the list numbers, which are the first two bytes of each code.
        """
        list_numbers = self._codes[:, :2].view("<u2")
        counts_match = self.counts.min() > 0 and self._starts[-1] == self.size
        return bool(counts_match and list_numbers.max() < quantizer.LIST_COUNT)


def remove_abandoned_drafts(folder: Path) -> None:
    """Delete the old drafts of segments, which writers leave behind when they are killed."""
    for draft in folder.glob(f".{CACHE_FILES}.*"):
        with suppress(OSError):
            if time.time() - draft.stat().st_mtime > _MAX_DRAFT_AGE_SECONDS:
                draft.unlink()


def _code_format(width: int) -> list[int]:
    """Return all that a code depends on but its window, as the header begins with it."""
    return [embedding.VERSION, quantizer.VERSION, width]
