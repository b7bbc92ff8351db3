"""One file of the vector cache: the codes of some materials. It is never changed, only replaced."""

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

_ABANDONED = 3600  # seconds


class Segment:
    def __init__(self, width: int, members: dict[bytes, int], body: Codes) -> None:
        """`members` are each material's digest and window count, in the order of `body`."""
        self.width, self.members, self._body = width, members, body
        self.counts = np.array(list(members.values()))
        self.size = len(body)
        self._starts = np.append(0, self.counts.cumsum())
        self._header = msgpack.packb([*_versions(width), list(members.items())])
        self.name = CACHE_FILES.replace("*", hashlib.sha256(self._header).hexdigest()[:16])

    @classmethod
    def of(cls, width: int, materials: Mapping[bytes, Codes]) -> "Segment":
        members = {digest: len(each) for digest, each in materials.items()}
        return cls(width, members, np.concatenate(list(materials.values())))

    @classmethod
    def read(cls, file: Path, width: int) -> "Segment | None":
        """None if it is unsound, or of another version."""
        with suppress(OSError, ValueError, TypeError):
            content = memoryview(file.read_bytes())
            checksum, length = int.from_bytes(content[:4]), int.from_bytes(content[4:8])
            if checksum == zlib.crc32(content[4:]):
                *versions, members = msgpack.unpackb(content[8 : 8 + length])
                body = np.frombuffer(content[8 + length :], np.uint8)
                segment = cls(width, dict(members), body.reshape(-1, quantizer.code_size(width)))
                if (versions, segment.name) == (_versions(width), file.name) and segment._fits():
                    return segment
        return None

    def save(self, folder: Path) -> None:
        """It is not synced, as a torn file fails its checksum and is made again."""
        start = len(self._header).to_bytes(4) + self._header
        checksum = zlib.crc32(self._body.data, zlib.crc32(start)).to_bytes(4)
        draft = folder / f".{self.name}.{uuid.uuid4().hex}"
        try:
            with draft.open("wb") as file:
                file.writelines([checksum, start, self._body.data])
            draft.replace(folder / self.name)
        except OSError as error:
            log.info("%s was not saved, so it will be made again: %s", self.name, error)
        finally:
            with suppress(OSError):
                draft.unlink()

    def codes_of(self, member: int) -> Codes:
        return self._body[self._starts[member] : self._starts[member + 1]]

    def within(
        self, vector: Vectors, square: float, chosen: NDArray[np.bool_], lists: int
    ) -> tuple[NDArray[np.float32], NDArray[np.int32], NDArray[np.intp]]:
        """The chosen members' windows nearer than `square`: squares, members and positions.

        Only that many of the inverted lists, the nearest, are looked in.
        """
        bits = None if chosen.all() else np.packbits(chosen.repeat(self.counts), bitorder="little")
        only = {} if bits is None else {"sel": faiss.IDSelectorBitmap(bits)}
        how = faiss.SearchParametersIVF(nprobe=lists, **only)
        with quantizer.one_thread():
            _, squares, positions = self._index.range_search(vector[None], square, params=how)
        members = self._member_at[positions]
        return squares, members, positions - self._starts[members]

    @cached_property
    def _member_at(self) -> NDArray[np.int32]:
        return np.arange(len(self.counts), dtype=np.int32).repeat(self.counts)

    @cached_property
    def _index(self) -> Any:
        return quantizer.searchable(self._body, self.width)

    def _fits(self) -> bool:
        """FAISS would trust the list numbers."""
        lists = self._body[:, :2].view("<u2")
        is_whole = self.counts.min() > 0 and self._starts[-1] == self.size
        return bool(is_whole and lists.max() < quantizer.LISTS)


def remove_abandoned(folder: Path) -> None:
    """The drafts of writers that were killed."""
    for draft in folder.glob(f".{CACHE_FILES}.*"):
        with suppress(OSError):
            if time.time() - draft.stat().st_mtime > _ABANDONED:
                draft.unlink()


def _versions(width: int) -> list[int]:
    return [embedding.VERSION, quantizer.VERSION, width]
