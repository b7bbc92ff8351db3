"""Writes and reads the portable ZIP file. The reader trusts nothing in it.

Members are fetched by the names that we expect, into memory, so none is ever written to disk.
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

KIND, VERSION = "msearch archive", 1
HEADER = "index.json"
_MOST = 2**31 - 1
_PLAIN_JSON = 2**20  # bytes, for all but metadata and origins
_BYTES_AN_ORIGIN = 400  # with its share of the files' names
_ESCAPING = 6  # JSON may spell a byte as \u0000


@dataclass(frozen=True)
class ArchiveHeader:
    window: int
    windows: int
    boundary_rule: int
    scale: Scale | None
    """None if no material has fixed it."""
    materials: int


def member_of(number: int, extension: str) -> str:
    return f"materials/{number:06}.{extension}"


def write_archive(
    path: Path, header: ArchiveHeader, materials: Iterable[tuple[Record, Sample]]
) -> None:
    draft = path.with_name(f".msearch-{uuid.uuid4().hex}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as file:
            with ZipFile(file, "w") as archive:
                _put(archive, HEADER, _encode_header(header))
                for number, (record, sample) in enumerate(materials):
                    _put(archive, member_of(number, "json"), _description(record, sample))
                    np.save(windows := io.BytesIO(), sample.windows)
                    _put(archive, member_of(number, "npy"), windows.getvalue())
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


def _encode_header(header: ArchiveHeader) -> bytes:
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


def _description(record: Record, sample: Sample) -> bytes:
    stored = {
        **encode_material(record.material),
        "origins": encode_origins(sample.origins, record.material.files),
        "stamps": sorted(stamp.hex() for stamp in record.stamps),
    }
    if fields := encode_fields(sample):
        stored["fields"] = fields
    return json.dumps(stored).encode()


def _put(archive: ZipFile, name: str, content: bytes) -> None:
    """With no date, so that one index always gives the same bytes."""
    member = ZipInfo(name)
    member.external_attr = 0o644 << 16
    archive.writestr(member, content, ZIP_DEFLATED, compresslevel=1)


@dataclass(frozen=True)
class ArchivedMaterial:
    name: str
    sample: Sample
    metadata: dict[str, Any]
    stamps: list[bytes]


class ArchiveReader:
    def __init__(self, path: Path, limits: Limits) -> None:
        self._path, self._limits = path, limits
        with self._explained():
            self._zip = ZipFile(path)
        try:
            with self._explained():
                header = json.loads(self._bytes(HEADER, _PLAIN_JSON, "metadata_bytes"))
                require_choice("Its kind", header["kind"], [KIND])
                version = whole_number("Its version", header["version"])
            if version > VERSION:
                raise InputError(
                    f"{path} is an archive of version {version}, newer than this program's "
                    f"{VERSION}. Upgrade msearch."
                )
            with self._explained():
                self.header = _header(header)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._zip.close()

    def item(self, number: int) -> ArchivedMaterial:
        with self._explained():
            windows = self._windows(member_of(number, "npy"))
            most = _ESCAPING * self._limits.metadata_bytes + _BYTES_AN_ORIGIN * len(windows)
            content = self._bytes(member_of(number, "json"), most + _PLAIN_JSON, "metadata_bytes")
            item = _item(json.loads(content), windows)
            require_metadata_fits(item.metadata, self._limits)
            return item

    def _windows(self, member: str) -> Packed:
        width = self.header.window
        file = io.BytesIO(self._bytes(member, self._limits.voxels // 8, "voxels"))
        shape = (declared := read_npy_header(file)).shape
        if declared.dtype != np.uint8 or shape[1:] != (width, (width + 7) // 8):
            raise ValueError(f"{member} does not hold packed {width} px windows")
        if not default.K * width <= math.prod(shape[:2]) <= len(file.getbuffer()) // shape[2]:
            raise ValueError(f"{member} holds too few windows")
        file.seek(0)
        windows: Packed = np.ascontiguousarray(np.load(file, allow_pickle=False))
        if (windows[..., -1] & (1 << -width % 8) - 1).any():
            raise ValueError(f"{member} has pixels outside its windows")
        return windows

    def _bytes(self, member: str, most: int, limit: str) -> bytes:
        if member not in self._zip.NameToInfo:
            raise ValueError(f"it lacks {member}")
        info = self._zip.getinfo(member)
        if info.compress_type not in (ZIP_STORED, ZIP_DEFLATED):  # others unpack without bounds
            raise ValueError(f"{member} is compressed by another method than deflate")
        if info.file_size > most:
            raise TooLarge(
                f"{self._path} declares {info.file_size:,} bytes for {member}, over the limit of "
                f"{most:,}. If that is right, raise {environment_variable(limit)}."
            )
        with self._zip.open(info) as file:
            return file.read(info.file_size + 1)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except TooLarge:
            raise
        except Exception as error:  # zipfile, json and NumPy raise nearly anything
            cause = (
                f"it lacks {error}" if isinstance(error, KeyError) else describe_error(error)[:200]
            )
            raise InputError(
                f"{self._path} cannot be read as an archive: {cause}. "
                "Give a file that 'msearch export' wrote."
            ) from error


def _header(stored: dict[str, Any]) -> ArchiveHeader:
    scale, materials = stored["scale"], whole_number("materials", stored["materials"], 0, _MOST)
    if scale is not None or materials:
        require_choice("The unit", scale["unit"], ("px", "um", "grain"))
        pixel_size = None if scale["pixel_size"] is None else _length(scale["pixel_size"])
        scale = Scale(scale["unit"], _length(scale["size"]), pixel_size)
    return ArchiveHeader(
        whole_number("window", stored["window"], default.MIN_WINDOW, default.MAX_WINDOW),
        whole_number("windows", stored["windows"], default.K, _MOST),
        whole_number("boundary_rule", stored["boundary_rule"]),
        scale,
        materials,
    )


def _length(value: object) -> float:
    return real_number("A length", value, 1.1e-9, 0.9e9)


def _item(stored: dict[str, Any], windows: Packed) -> ArchivedMaterial:
    require_name(stored["name"])
    files, places = stored["files"], stored["origins"]
    if not isinstance(files, list) or not all(isinstance(e, str) and e.encode() for e in files):
        raise ValueError("its files are not a list of names")
    if not stored["windows"] == len(places) == len(windows):
        raise ValueError(f"the windows and origins of {stored['name']!r} differ in number")
    independent = whole_number("independent", stored["independent"], 1, len(windows))
    origins = tuple(_origin(files, *each) for each in places)
    fields = stored.get("fields", fields_by_file(origins))
    if len(fields) != len(windows):
        raise ValueError(f"the windows and fields of {stored['name']!r} differ in number")
    fields = tuple(whole_number("A field", each, 0, _MOST) for each in fields)
    sample = Sample(windows, origins, fields, independent)
    stamps = [bytes.fromhex(each) for each in stored["stamps"]]
    return ArchivedMaterial(stored["name"], sample, plain_metadata(stored["metadata"]), stamps)


def _origin(files: list[str], file: object, axis: Any, *numbers: object) -> Origin:
    if axis is not None:
        require_choice("An axis", axis, ("z", "y", "x"))
    section, row, column, height, width = (
        None if each is None else whole_number("A position", each, 0, _MOST) for each in numbers
    )
    name = None if file is None else files[whole_number("A file", file, 0, len(files) - 1)]
    return Origin(name, axis, section, row, column, height, width)
