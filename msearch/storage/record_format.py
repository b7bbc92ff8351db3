"""The format of the store: LMDB's keys and values, their checksums, and a material's fields.

A *value* is a checksum followed by a *body* in msgpack. A material has a record in each *table*,
which is the set of keys that start with one letter. Every key, field name and order here is bytes
on disk, as docs/architecture.md describes them. `settings.py` has the records of the whole store.
"""

import hashlib
import zlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import msgpack
import numpy as np

from msearch.common.errors import DamagedIndex
from msearch.storage.field_records import encode_scatter
from msearch.storage.lmdb_transaction import Transaction
from msearch.storage.records import Material, PreparedMaterial, Record
from msearch.windows.packing import Packed
from msearch.windows.sample import Origin, Sample, fields_by_file, number_in_order

#: The key of `[materials, windows]`, by which a lost record is noticed.
TOTALS_KEY = b"#totals"

# The tables.
MATERIAL_TABLE = b"m"  # a material's description: its `Record`
ORIGINS_TABLE = b"o"
SCATTER_TABLE = b"s"
WINDOWS_TABLE = b"w"
FIELDS_TABLE = b"f"  # only for materials whose files do not tell their fields of view apart
ALL_TABLES = (MATERIAL_TABLE, ORIGINS_TABLE, SCATTER_TABLE, WINDOWS_TABLE, FIELDS_TABLE)
#: From format 2, this has a record for each attachment that a material's description names.
ATTACHMENTS_TABLE = b"a"

#: Bytes of the CRC-32 that starts a value.
CHECKSUM_BYTES = 4
#: Bytes of the SHA-256 of a material's name that its keys hold.
_NAME_HASH_BYTES = 16

#: `[file, axis, section, row, column, height, width]`, with None for what does not apply.
StoredOrigin = list[Any]

#: msgpack's first byte for a string of over 64 kB, and the bytes that come before its content.
_LONG_BYTES_TAG = 0xC6
_LONG_BYTES_HEADER = 5


class Entries:
    """The records that one transaction sees, as a mapping from keys to bodies.

    Writing a record adds its checksum. Reading one that is missing, or that fails its checksum,
    raises `DamagedIndex`.
    """

    def __init__(self, transaction: Transaction, path: Path) -> None:
        """Wrap a transaction. `path` is the folder of the index, which errors name."""
        self.transaction = transaction
        self.path = path

    def __contains__(self, key: bytes) -> bool:
        return self.transaction.get(key) is not None

    def __getitem__(self, key: bytes) -> Any:
        return decode_value(key, self.transaction.get(key) or b"", self.path)

    def __setitem__(self, key: bytes, body: object) -> None:
        packed_body = msgpack.packb(body)
        self.transaction.put(key, _checksum(key, packed_body) + packed_body)

    def packed_body(self, key: bytes) -> memoryview:
        """Return the body of a record that must exist, checked but not decoded."""
        return _checked_body(key, self.transaction.get(key) or b"", self.path)

    def is_empty(self) -> bool:
        """Return whether there was no record at all when the transaction began."""
        return self.transaction.was_empty()

    def get(self, key: bytes) -> Any:
        """Return the body of a record that need not exist, or None."""
        value = self.transaction.get(key)
        return None if value is None else decode_value(key, value, self.path)

    def keys_in(self, table: bytes, skip_damaged: bool = False) -> Iterator[bytes]:
        """Return the keys that one table had when the transaction began, in order."""
        return self.transaction.keys_at_start(table, skip_damaged)

    def record(self, name: str) -> Record | None:
        """Return the record of the material of that name, or None if there is none."""
        key = key_of(MATERIAL_TABLE, name)
        return decode_record(self[key]) if key in self else None


def key_of(table: bytes, name: str) -> bytes:
    """Return a material's key in a table. It holds a hash, as names can be too long for LMDB."""
    name_hash = hashlib.sha256(name.encode(errors="surrogatepass")).digest()
    return table + name_hash[:_NAME_HASH_BYTES]


def attachment_key(name: str, attachment: str) -> bytes:
    """Return the key of one attachment of the material of that name."""
    return key_of(ATTACHMENTS_TABLE, name) + attachment.encode()


def decode_value(key: bytes, value: bytes, path: Path) -> Any:
    """Return the body of a value of the index in `path`, or raise if it fails its checksum."""
    return msgpack.unpackb(_checked_body(key, value, path))


def decode_items(packed_body: memoryview, positions: Iterable[int]) -> dict[int, Any]:
    """Return some items of a body that is a list, by position, and decode no others."""
    unpacker = msgpack.Unpacker(max_buffer_size=len(packed_body))
    unpacker.feed(packed_body)
    unpacker.read_array_header()
    items, start = {}, 0
    for position in sorted(set(positions)):
        for _ in range(position - start):
            unpacker.skip()
        items[position], start = unpacker.unpack(), position + 1
    return items


def view_bytes(packed_body: memoryview) -> bytes | memoryview:
    """Return a body that is a string of bytes, with no copy of a long one."""
    if packed_body[0] == _LONG_BYTES_TAG:
        return packed_body[_LONG_BYTES_HEADER:]
    body: bytes = msgpack.unpackb(packed_body)
    return body


def _checked_body(key: bytes, value: bytes, path: Path) -> memoryview:
    """Return a value without its checksum, or raise if it fails that."""
    packed_body = memoryview(value)[CHECKSUM_BYTES:]
    if value[:CHECKSUM_BYTES] != _checksum(key, packed_body):
        raise DamagedIndex(path, "a record is missing or fails its checksum")
    return packed_body


def encode_bodies(prepared: PreparedMaterial) -> dict[bytes, object]:
    """Return the bodies of a material's records, by key."""
    record = prepared.record
    sample = prepared.sample
    name = record.material.name
    description = {
        **encode_material(record.material),
        "digest": record.digest,
        "stamps": sorted(record.stamps),
        "count": record.count,
        "mean": record.mean.tobytes(),
    }
    if record.attachments:
        description["attachments"] = record.attachments
    if record.pictures:
        description["pictures"] = record.pictures
    if record.crystals:
        description["crystals"] = record.crystals
    tables: dict[bytes, object] = {
        MATERIAL_TABLE: description,
        ORIGINS_TABLE: encode_origins(sample.origins, record.material.files),
        SCATTER_TABLE: encode_scatter(prepared.profile.scatter),
        WINDOWS_TABLE: sample.windows.tobytes(),
    }
    if fields := encode_fields(sample):
        # Version 0.1 would replace the material and leave this behind, which the digest shows.
        tables[FIELDS_TABLE] = {"digest": record.digest, "fields": fields}
    bodies = {key_of(table, name): body for table, body in tables.items()}
    for attachment, content in prepared.attachments.items():
        bodies[attachment_key(name, attachment)] = content
    return bodies


def decode_record(body: dict[str, Any]) -> Record:
    """Decode the body of a record of `MATERIAL_TABLE`."""
    material = Material(
        name=body["name"],
        windows=body["windows"],
        independent=body["independent"],
        files=tuple(body["files"]),
        metadata=body["metadata"],
        measured=body.get("measured", {}),
    )
    return Record(
        material=material,
        digest=body["digest"],
        count=body["count"],
        mean=np.frombuffer(body["mean"], "<f4"),
        stamps=frozenset(body["stamps"]),
        attachments=tuple(body.get("attachments", ())),
        pictures=body.get("pictures", b""),
        crystals=body.get("crystals", b""),
    )


def decode_windows(body: bytes | memoryview, width: int) -> Packed:
    """Decode the body of a record of `WINDOWS_TABLE`, for windows of that side in pixels."""
    return np.frombuffer(body, np.uint8).reshape(-1, width, (width + 7) // 8)


def encode_material(material: Material) -> dict[str, Any]:
    """Return a material as it is stored, in an index and in an archive.

    The name must come first, where `audit.py` looks for it in a damaged record.
    """
    return {
        "name": material.name,
        "windows": material.windows,
        "independent": material.independent,
        "files": list(material.files),
        "metadata": material.metadata,
        **({"measured": material.measured} if material.measured else {}),
    }


def encode_origins(origins: Iterable[Origin], files: Sequence[str]) -> list[StoredOrigin]:
    """Return origins as they are stored, with each file as its position in `files`."""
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


def _checksum(key: bytes, packed_body: bytes | memoryview) -> bytes:
    """Return the CRC-32 of a record's key followed by its body."""
    return zlib.crc32(packed_body, zlib.crc32(key)).to_bytes(CHECKSUM_BYTES, "big")
