"""A FAISS index over the embedding of every stored window.

Its file is a cache that may lag behind the store or be lost. Before each search it is brought up
to date in memory, so adding or removing a material need not touch it.
"""

import threading
import uuid
import zlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from os import fsync
from pathlib import Path
from typing import Any

import msgpack
import numpy as np
from numpy.typing import NDArray

from msearch._work import Progress, log, tracked
from msearch.metric import embedding
from msearch.storage.snapshot import Snapshot

FILE = "vectors.faiss"
_LAG_ALLOWED = 0.1  # the share of windows by which the file may differ before it is rewritten

Members = dict[bytes, int]
"""Each material's digest and window count, in the order of its vectors."""


@dataclass(frozen=True)
class Hits:
    """The stored windows nearest each query window, nearest first."""

    distances: NDArray[np.float32]
    windows: NDArray[np.int64]
    """A number for each stored window."""
    owners: NDArray[np.intp]
    """Positions in `names`."""
    names: list[str]


class VectorCache:
    def __init__(self, folder: Path) -> None:
        self._file = folder / FILE
        self._lock = threading.Lock()
        self._index: Any = None
        self._members: Members = {}
        self._saved: Members = {}

    def search(
        self,
        snapshot: Snapshot,
        among: Sequence[str],
        vectors: embedding.Vectors,
        count: int,
        threads: int,
        progress: Progress | None,
    ) -> Hits:
        import faiss

        with self._lock:
            self._update(snapshot, progress)
            by_digest = {snapshot.records[name].digest: name for name in among}
            counts = np.array(list(self._members.values()))
            chosen = np.array([digest in by_digest for digest in self._members])
            bits = np.packbits(chosen.repeat(counts), bitorder="little")
            only = (
                None if chosen.all() else faiss.SearchParameters(sel=faiss.IDSelectorBitmap(bits))
            )
            before = faiss.omp_get_max_threads()
            faiss.omp_set_num_threads(threads)
            try:
                count = min(count, int(counts[chosen].sum()))
                squares, rows = self._index.search(vectors, count, params=only)
            finally:
                faiss.omp_set_num_threads(before)
            owners = np.searchsorted(counts.cumsum(), rows, side="right")
            return Hits(
                np.sqrt(np.maximum(squares, 0)),
                rows,
                chosen.cumsum()[owners] - 1,
                [by_digest[digest] for digest in self._members if digest in by_digest],
            )

    def refresh(self, snapshot: Snapshot, progress: Progress | None = None) -> None:
        """Rewrite the file if it lags far behind. Otherwise only its list of members is read."""
        with self._lock:
            if _lags(self._read(whole=False)[0], _members_of(snapshot)):
                self._update(snapshot, progress)

    def _update(self, snapshot: Snapshot, progress: Progress | None) -> None:
        import faiss

        # If this is interrupted, the next call starts again from the file.
        index, self._index = self._index, None
        if index is None:
            self._saved, body = self._read(whole=True)
            self._members = dict(self._saved)
            flat = faiss.IndexFlatL2(embedding.dimensions(snapshot.window))
            index = faiss.deserialize_index(body) if body.size else flat
        wanted = _members_of(snapshot)
        if gone := self._members.keys() - wanted.keys():
            is_gone = [digest in gone for digest in self._members]
            index.remove_ids(np.flatnonzero(np.repeat(is_gone, list(self._members.values()))))
            self._members = {d: count for d, count in self._members.items() if d not in gone}
        if new := [each for each in snapshot.records.values() if each.digest not in self._members]:
            for record in tracked(new, "Embedding windows", len(new), progress):
                index.add(embedding.embed(snapshot.windows(record.material.name)))
                self._members[record.digest] = record.material.windows
        self._index = index
        if _lags(self._saved, wanted):
            self._write(faiss.serialize_index(index))

    def _read(self, whole: bool) -> tuple[Members, NDArray[np.uint8]]:
        """The file's members and its FAISS bytes, or nothing if it is missing or unsound."""
        with suppress(OSError, ValueError, TypeError), self._file.open("rb") as file:
            end = file.seek(-8, 2)
            length, checksum = (int.from_bytes(file.read(4), "big") for _ in range(2))
            start = file.seek(end - length)
            trailer = file.read(length)
            version, members = msgpack.unpackb(trailer)
            file.seek(0)
            body = np.frombuffer(file.read(start if whole else 0), np.uint8)
            if version == embedding.VERSION and (not whole or checksum == _checksum(body, trailer)):
                return dict(members), body
        return {}, np.empty(0, np.uint8)

    def _write(self, body: NDArray[np.uint8]) -> None:
        self._saved = dict(self._members)
        trailer = msgpack.packb([embedding.VERSION, list(self._members.items())])
        footer = len(trailer).to_bytes(4, "big") + _checksum(body, trailer).to_bytes(4, "big")
        draft = self._file.with_name(f".{FILE}.{uuid.uuid4().hex}")
        try:
            with draft.open("wb") as file:
                file.writelines([body.data, trailer, footer])
                file.flush()
                fsync(file.fileno())
            draft.replace(self._file)
        except OSError as error:
            log.info("%s was not saved, so the next query will rebuild it: %s", self._file, error)
        finally:
            with suppress(OSError):
                draft.unlink()


def _members_of(snapshot: Snapshot) -> Members:
    return {record.digest: record.material.windows for record in snapshot.records.values()}


def _lags(saved: Members, wanted: Members) -> bool:
    differing = sum(count for _, count in saved.items() ^ wanted.items())
    return differing > _LAG_ALLOWED * sum(wanted.values())


def _checksum(body: NDArray[np.uint8], trailer: bytes) -> int:
    return zlib.crc32(trailer, zlib.crc32(body.data))
