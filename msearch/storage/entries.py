"""LMDB's keys and values, and their checksums. docs/index-format.md describes them."""

import hashlib
import zlib
from collections.abc import Iterator
from dataclasses import asdict
from itertools import takewhile
from pathlib import Path
from typing import Any

import lmdb
import msgpack
import numpy as np

from msearch._errors import Damaged
from msearch.metric import statistics
from msearch.storage.records import Draft, Material, Record

FORMAT_KEY, SETTINGS_KEY, SCALE_KEY, TOTALS_KEY = b"#format", b"#settings", b"#scale", b"#totals"
TABLES = MATERIAL, ORIGINS, SCATTER, WINDOWS = b"m", b"o", b"s", b"w"
UPPER = np.triu_indices(statistics.COUNT)


class Entries:
    """Those that one transaction sees."""

    def __init__(self, transaction: lmdb.Transaction, path: Path) -> None:
        self.transaction, self.path = transaction, path

    def __contains__(self, key: bytes) -> bool:
        return self.transaction.get(key) is not None

    def __getitem__(self, key: bytes) -> Any:
        return decoded(key, self.transaction.get(key) or b"", self.path)

    def __setitem__(self, key: bytes, value: object) -> None:
        body = msgpack.packb(value)
        self.transaction.put(key, _checksum(key, body) + body)

    def keys_in(self, table: bytes, backwards: bool = False) -> Iterator[bytes]:
        cursor = self.transaction.cursor()
        if backwards:
            is_found = cursor.prev() if cursor.set_range(bytes([table[0] + 1])) else cursor.last()
        else:
            is_found = cursor.set_range(table)
        keys = (cursor.iterprev if backwards else cursor.iternext)(values=False) if is_found else ()
        return takewhile(lambda key: key.startswith(table), keys)

    def record(self, name: str) -> Record | None:
        key = key_of(MATERIAL, name)
        return record_of(self[key]) if key in self else None


def key_of(table: bytes, name: str) -> bytes:
    """Names can be longer than LMDB's keys."""
    return table + hashlib.sha256(name.encode(errors="surrogatepass")).digest()[:16]


def decoded(key: bytes, stored: bytes, path: Path) -> Any:
    body = memoryview(stored)[4:]
    if stored[:4] != _checksum(key, body):
        raise Damaged(path, "a record is missing or fails its checksum")
    return msgpack.unpackb(body)


def bodies_of(draft: Draft) -> dict[bytes, object]:
    """By table."""
    record, sample = draft.record, draft.sample
    files = {file: number for number, file in enumerate(record.material.files)}
    private: dict[str, Any] = {"digest": record.digest, "stamps": sorted(record.stamps)}
    private |= {"count": record.count, "mean": record.mean.tobytes()}
    return {
        MATERIAL: asdict(record.material) | private,
        ORIGINS: [[files.get(o.file or ""), *[*vars(o).values()][1:]] for o in sample.origins],
        SCATTER: draft.profile.scatter[UPPER].astype("<f4").tobytes(),
        WINDOWS: sample.windows.tobytes(),
    }


def record_of(body: dict[str, Any]) -> Record:
    digest, count, mean, stamps = map(body.pop, ("digest", "count", "mean", "stamps"))
    material = Material(files=tuple(body.pop("files")), **body)
    return Record(material, digest, count, np.frombuffer(mean, "<f4"), frozenset(stamps))


def _checksum(key: bytes, body: bytes | memoryview) -> bytes:
    return zlib.crc32(body, zlib.crc32(key)).to_bytes(4, "big")
