"""Writes and reads an archive: the portable copy of an index, as a ZIP of JSON and NumPy files.

docs/architecture.md describes its members. The reader trusts nothing in them. It fetches them by
the names that it expects, into memory, so none is ever written to disk.
"""

import io
import json
import math
import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile, ZipInfo

import numpy as np

from msearch.common import defaults as default
from msearch.common.errors import InputError, TooLarge, describe_error
from msearch.common.limits import Limits, environment_variable, require_metadata_fits
from msearch.common.units import Scale
from msearch.common.validation import real_number, require_choice, whole_number
from msearch.formats.grids.npy import read_npy_header
from msearch.storage.record_format import (
    encode_fields,
    encode_material,
    encode_origins,
    encode_scale,
)
from msearch.storage.records import Record, plain_metadata, require_name
from msearch.windows.packing import Packed
from msearch.windows.sample import Origin, Sample, fields_by_file

#: The header's `kind`, which tells an archive from other ZIP files.
KIND = "msearch archive"
#: The version of the archive's format. A newer one is refused.
VERSION = 1
#: The member that describes the whole index.
HEADER_MEMBER = "index.json"

#: A member's permissions, rw-r--r--, in the upper 16 bits, where ZIP keeps those of Unix.
_MEMBER_ATTRIBUTES = 0o644 << 16
#: The level of deflate, which is its fastest. Origin: not recorded.
_COMPRESSION_LEVEL = 1

#: Largest count or position that is read: the largest 32-bit integer.
_MAX_INTEGER = 2**31 - 1
#: The range of a scale's lengths, which is just inside the one that `common/units.py` accepts.
_MIN_LENGTH = 1.1e-9
_MAX_LENGTH = 0.9e9
#: Most bytes of JSON for one byte of metadata, which it may spell as \u0000.
_JSON_BYTES_PER_METADATA_BYTE = 6

# Other limits of the reader. Origin: not recorded.

#: Bytes of JSON allowed for each window's origin, with its share of the files' names.
_JSON_BYTES_PER_ORIGIN = 400
#: Bytes of JSON allowed in a member for everything but metadata and origins.
_OTHER_JSON_BYTES = 2**20
#: Most characters of another library's error that a message quotes.
_MAX_CAUSE_LENGTH = 200


@dataclass(frozen=True)
class ArchiveHeader:
    """What an archive says of the index as a whole."""

    #: Side of a window, in pixels.
    window: int
    #: Default number of windows for a material.
    windows: int
    #: Version of the rule that found the boundaries.
    boundary_rule: int
    #: None if no material has fixed it.
    scale: Scale | None
    #: Number of materials in the archive.
    materials: int


@dataclass(frozen=True)
class ArchivedMaterial:
    """One material of an archive, once it is checked. Its statistics are not archived."""

    name: str
    sample: Sample
    metadata: dict[str, Any]
    stamps: list[bytes]


def write_archive(
    path: Path, header: ArchiveHeader, materials: Iterable[tuple[Record, Sample]]
) -> None:
    """Write an archive to `path`, which is replaced only once all of it is on disk."""
    draft = path.with_name(f".msearch-{uuid.uuid4().hex}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as file:
            with ZipFile(file, "w") as archive:
                _write_member(archive, HEADER_MEMBER, _encode_header(header))
                for number, (record, sample) in enumerate(materials):
                    description = _encode_description(record, sample)
                    _write_member(archive, _member_name(number, "json"), description)
                    _write_member(archive, _member_name(number, "npy"), _encode_windows(sample))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {describe_error(error)}. Use another path."
        ) from error
    finally:
        with suppress(OSError):
            draft.unlink()


class ArchiveReader:
    """An open archive. Its `header` is checked at once, and each material when it is read."""

    def __init__(self, path: Path, limits: Limits) -> None:
        """Open the archive at `path`. No member that is larger than `limits` allow is unpacked."""
        self._path = path
        self._limits = limits
        with self._translate_errors():
            self._zip = ZipFile(path)
        try:
            self.header = self._read_header()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """Close the file."""
        self._zip.close()

    def read_material(self, number: int) -> ArchivedMaterial:
        """Read and check the material with that number, counted from 0."""
        with self._translate_errors():
            windows = self._read_windows(_member_name(number, "npy"))
            max_bytes = (
                _JSON_BYTES_PER_METADATA_BYTE * self._limits.metadata_bytes
                + _JSON_BYTES_PER_ORIGIN * len(windows)
                + _OTHER_JSON_BYTES
            )
            content = self._read_member(_member_name(number, "json"), max_bytes, "metadata_bytes")
            material = _decode_description(json.loads(content), windows)
            require_metadata_fits(material.metadata, self._limits)
            return material

    def _read_header(self) -> ArchiveHeader:
        """Read and check the header. Its version comes first, as a newer one may differ in all."""
        with self._translate_errors():
            content = self._read_member(HEADER_MEMBER, _OTHER_JSON_BYTES, "metadata_bytes")
            stored = json.loads(content)
            require_choice("Its kind", stored["kind"], [KIND])
            version = whole_number("Its version", stored["version"])
        if version > VERSION:
            raise InputError(
                f"{self._path} is an archive of version {version}, newer than this program's "
                f"{VERSION}. Upgrade msearch."
            )
        with self._translate_errors():
            return _decode_header(stored)

    def _read_windows(self, member: str) -> Packed:
        """Read a material's windows, checking their type and shape before NumPy loads them."""
        width = self.header.window
        bytes_per_row = (width + 7) // 8
        file = io.BytesIO(self._read_member(member, self._limits.voxels // 8, "voxels"))
        declared = read_npy_header(file)
        if declared.dtype != np.uint8 or declared.shape[1:] != (width, bytes_per_row):
            raise ValueError(f"{member} does not hold packed {width} px windows")
        declared_rows = math.prod(declared.shape[:2])
        if not default.K * width <= declared_rows <= len(file.getbuffer()) // bytes_per_row:
            raise ValueError(f"{member} holds too few windows")
        file.seek(0)
        windows: Packed = np.ascontiguousarray(np.load(file, allow_pickle=False))
        padding_bits = 8 * bytes_per_row - width  # the lowest of each row's last byte
        padding_mask = (1 << padding_bits) - 1
        if (windows[..., -1] & padding_mask).any():
            raise ValueError(f"{member} has pixels outside its windows")
        return windows

    def _read_member(self, member: str, max_bytes: int, limit_name: str) -> bytes:
        """Return a member's content. `limit_name` is the field of `Limits` behind `max_bytes`."""
        if member not in self._zip.NameToInfo:
            raise ValueError(f"it lacks {member}")
        info = self._zip.getinfo(member)
        if info.compress_type not in (ZIP_STORED, ZIP_DEFLATED):  # others unpack without bounds
            raise ValueError(f"{member} is compressed by another method than deflate")
        if info.file_size > max_bytes:
            raise TooLarge(
                f"{self._path} declares {info.file_size:,} bytes for {member}, over the limit of "
                f"{max_bytes:,}. If that is right, raise {environment_variable(limit_name)}."
            )
        with self._zip.open(info) as file:
            return file.read(info.file_size + 1)

    @contextmanager
    def _translate_errors(self) -> Iterator[None]:
        """Turn any failure but `TooLarge` into an `InputError` that names the archive."""
        try:
            yield
        except TooLarge:
            raise
        except Exception as error:  # zipfile, json and NumPy raise nearly anything
            if isinstance(error, KeyError):
                cause = f"it lacks {error}"
            else:
                cause = describe_error(error)[:_MAX_CAUSE_LENGTH]
            raise InputError(
                f"{self._path} cannot be read as an archive: {cause}. "
                "Give a file that 'msearch export' wrote."
            ) from error


def _member_name(number: int, extension: str) -> str:
    """Return the name of a material's description ("json") or of its windows ("npy")."""
    return f"materials/{number:06}.{extension}"


def _write_member(archive: ZipFile, name: str, content: bytes) -> None:
    """Add a member without today's date, so that one index always gives the same bytes."""
    member = ZipInfo(name)
    member.external_attr = _MEMBER_ATTRIBUTES
    archive.writestr(member, content, ZIP_DEFLATED, compresslevel=_COMPRESSION_LEVEL)


def _encode_header(header: ArchiveHeader) -> bytes:
    """Return the content of `HEADER_MEMBER`."""
    stored = {
        "kind": KIND,
        "version": VERSION,
        "window": header.window,
        "windows": header.windows,
        "boundary_rule": header.boundary_rule,
        "scale": encode_scale(header.scale) if header.scale else None,
        "materials": header.materials,
    }
    return json.dumps(stored, indent=2).encode()


def _encode_description(record: Record, sample: Sample) -> bytes:
    """Return the content of a material's JSON member."""
    stored = {
        **encode_material(record.material),
        "origins": encode_origins(sample.origins, record.material.files),
        "stamps": sorted(stamp.hex() for stamp in record.stamps),
    }
    if fields := encode_fields(sample):
        stored["fields"] = fields
    return json.dumps(stored).encode()


def _encode_windows(sample: Sample) -> bytes:
    """Return the content of a material's NumPy member."""
    file = io.BytesIO()
    np.save(file, sample.windows)
    return file.getvalue()


def _decode_header(stored: dict[str, Any]) -> ArchiveHeader:
    """Reverse `_encode_header`, checking every value."""
    stored_scale = stored["scale"]
    materials = whole_number("materials", stored["materials"], 0, _MAX_INTEGER)
    scale = None
    if stored_scale is not None or materials:  # only an empty index may lack a scale
        scale = _decode_scale(stored_scale)
    return ArchiveHeader(
        window=whole_number("window", stored["window"], default.MIN_WINDOW, default.MAX_WINDOW),
        windows=whole_number("windows", stored["windows"], default.K, _MAX_INTEGER),
        boundary_rule=whole_number("boundary_rule", stored["boundary_rule"]),
        scale=scale,
        materials=materials,
    )


def _decode_scale(stored: dict[str, Any]) -> Scale:
    """Reverse `encode_scale`, checking every value."""
    require_choice("The unit", stored["unit"], ("px", "um", "grain"))
    pixel_size = None if stored["pixel_size"] is None else _decode_length(stored["pixel_size"])
    return Scale(stored["unit"], _decode_length(stored["size"]), pixel_size)


def _decode_length(value: object) -> float:
    """Return one of a scale's lengths, or raise if it is not a number in range."""
    return real_number("A length", value, _MIN_LENGTH, _MAX_LENGTH)


def _decode_description(stored: dict[str, Any], windows: Packed) -> ArchivedMaterial:
    """Reverse `_encode_description`, checking every value, and that they fit `windows`."""
    name = stored["name"]
    require_name(name)
    files = stored["files"]
    stored_origins = stored["origins"]
    if not isinstance(files, list) or not all(map(_is_file_name, files)):
        raise ValueError("its files are not a list of names")
    if not stored["windows"] == len(stored_origins) == len(windows):
        raise ValueError(f"the windows and origins of {name!r} differ in number")
    independent = whole_number("independent", stored["independent"], 1, len(windows))
    origins = tuple(_origin(files, *stored_origin) for stored_origin in stored_origins)

    stored_fields = stored.get("fields", fields_by_file(origins))
    if len(stored_fields) != len(windows):
        raise ValueError(f"the windows and fields of {name!r} differ in number")
    fields = tuple(whole_number("A field", field, 0, _MAX_INTEGER) for field in stored_fields)

    sample = Sample(windows, origins, fields, independent)
    stamps = [bytes.fromhex(stamp) for stamp in stored["stamps"]]
    return ArchivedMaterial(name, sample, plain_metadata(stored["metadata"]), stamps)


def _is_file_name(value: object) -> bool:
    """Return whether a value is text and not empty. Text that is not valid Unicode raises."""
    return isinstance(value, str) and len(value.encode()) > 0


def _origin(files: list[str], file: object, axis: Any, *numbers: object) -> Origin:
    """Return the origin whose stored values follow `files`, checking every one."""
    if axis is not None:
        require_choice("An axis", axis, ("z", "y", "x"))
    section, row, column, height, width = (
        None if number is None else whole_number("A position", number, 0, _MAX_INTEGER)
        for number in numbers
    )
    name = None if file is None else files[whole_number("A file", file, 0, len(files) - 1)]
    return Origin(name, axis, section, row, column, height, width)
