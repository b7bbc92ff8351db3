"""LMDB's keys and values, and their checksums. docs/index-format.md describes them."""

import hashlib
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any

import lmdb
import msgpack
import numpy as np

from msearch.common.errors import DamagedIndex
from msearch.common.units import Scale
from msearch.grains import boundary
from msearch.storage.records import Material, PreparedMaterial, Record
from msearch.windows.features import statistics
from msearch.windows.sample import Origin, Sample, fields_by_file, number_in_order

FORMAT_KEY, SETTINGS_KEY, SCALE_KEY, TOTALS_KEY = b"#format", b"#settings", b"#scale", b"#totals"
TABLES = MATERIAL, ORIGINS, SCATTER, WINDOWS = b"m", b"o", b"s", b"w"
FIELDS = b"f"
"""The table of an optional record, for materials whose files do not tell their fields apart."""
UPPER = np.triu_indices(statistics.STATISTICS_COUNT)
FORMAT = 1

StoredOrigin = list[Any]
"""``[file, axis, section, row, column, height, width]``, with None for what does not apply."""


@dataclass(frozen=True)
class Settings:
    window: int
    windows: int
    scale: str
    """As it was asked for. The first material fixes it."""
    boundary_rule: int = boundary.VERSION
    statistics: int = statistics.VERSION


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

    def get(self, key: bytes) -> Any:
        """Return the body of a record that need not exist, or None."""
        stored = self.transaction.get(key)
        return None if stored is None else decoded(key, stored, self.path)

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
        raise DamagedIndex(path, "a record is missing or fails its checksum")
    return msgpack.unpackb(body)


def bodies_of(prepared: PreparedMaterial) -> dict[bytes, object]:
    """Return the bodies of a material's records, by table."""
    record, sample = prepared.record, prepared.sample
    bodies: dict[bytes, object] = {
        MATERIAL: {
            **encode_material(record.material),
            "digest": record.digest,
            "stamps": sorted(record.stamps),
            "count": record.count,
            "mean": record.mean.tobytes(),
        },
        ORIGINS: encode_origins(sample.origins, record.material.files),
        SCATTER: prepared.profile.scatter[UPPER].astype("<f4").tobytes(),
        WINDOWS: sample.windows.tobytes(),
    }
    if fields := encode_fields(sample):
        # Version 0.1 would replace the material and leave this behind, which the digest shows.
        bodies[FIELDS] = {"digest": record.digest, "fields": fields}
    return bodies


def record_of(body: dict[str, Any]) -> Record:
    """Decode the body of a record of the `MATERIAL` table."""
    material = Material(
        name=body["name"],
        windows=body["windows"],
        independent=body["independent"],
        files=tuple(body["files"]),
        metadata=body["metadata"],
    )
    return Record(
        material=material,
        digest=body["digest"],
        count=body["count"],
        mean=np.frombuffer(body["mean"], "<f4"),
        stamps=frozenset(body["stamps"]),
    )


def encode_material(material: Material) -> dict[str, Any]:
    """Return a material as format 1 stores it, in an index and in an archive."""
    return {
        "name": material.name,
        "windows": material.windows,
        "independent": material.independent,
        "files": list(material.files),
        "metadata": material.metadata,
    }


def encode_origins(origins: Iterable[Origin], files: Sequence[str]) -> list[StoredOrigin]:
    """Return origins as format 1 stores them, with each file as its position in `files`."""
    file_numbers = {file: number for number, file in enumerate(files)}
    return [
        [
            file_numbers[origin.file] if origin.file else None,
            origin.axis,
            origin.section,
            origin.row,
            origin.column,
            origin.height,
            origin.width,
        ]
        for origin in origins
    ]


def decode_origin(stored: StoredOrigin, files: Sequence[str]) -> Origin:
    """Reverse `encode_origins` for one window."""
    file_number, axis, section, row, column, height, width = stored
    return Origin(
        file=None if file_number is None else files[file_number],
        axis=axis,
        section=section,
        row=row,
        column=column,
        height=height,
        width=width,
    )


def encode_fields(sample: Sample) -> list[int] | None:
    """Return each window's field number, or None if the names of the files tell as much."""
    fields = number_in_order(sample.fields)
    return None if fields == fields_by_file(sample.origins) else list(fields)


def encode_scale(scale: Scale) -> dict[str, Any]:
    """Return a scale as format 1 stores it, in an index and in an archive."""
    return {"unit": scale.unit, "size": scale.size, "pixel_size": scale.pixel_size}


def decode_scale(body: dict[str, Any]) -> Scale:
    """Reverse `encode_scale`."""
    return Scale(unit=body["unit"], size=body["size"], pixel_size=body["pixel_size"])


def encode_settings(settings: Settings) -> dict[str, Any]:
    """Return the body of the record under `SETTINGS_KEY`."""
    return {
        "window": settings.window,
        "windows": settings.windows,
        "scale": settings.scale,
        "boundary_rule": settings.boundary_rule,
        "statistics": settings.statistics,
    }


def decode_settings(body: dict[str, Any], path: Path) -> Settings:
    """Reverse `encode_settings`, for the index in `path`."""
    if body.keys() != {"window", "windows", "scale", "boundary_rule", "statistics"}:
        raise DamagedIndex(path, f"its settings are not those of format {FORMAT}")
    return Settings(
        window=body["window"],
        windows=body["windows"],
        scale=body["scale"],
        boundary_rule=body["boundary_rule"],
        statistics=body["statistics"],
    )


def _checksum(key: bytes, body: bytes | memoryview) -> bytes:
    return zlib.crc32(body, zlib.crc32(key)).to_bytes(4, "big")
