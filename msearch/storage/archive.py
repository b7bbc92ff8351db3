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
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile, ZipInfo

import numpy as np

from msearch.common import defaults as default
from msearch.common.errors import InputError, TooLarge, describe_error
from msearch.common.limits import Limits, environment_variable, require_metadata_fits, use_limits
from msearch.common.validation import require_choice, whole_number
from msearch.formats.decoding.damage import DamagedFile, describe_fault
from msearch.formats.grids.npy import read_npy_header
from msearch.storage.archive_members import (
    KIND,
    ArchivedMaterial,
    ArchiveHeader,
    attachment_names,
    decode_description,
    decode_header,
    encode_description,
    encode_header,
)
from msearch.storage.crystal_records import require_sound_crystals
from msearch.storage.field_records import require_sound_fields
from msearch.storage.grain_records import GRAINS, decode_grains
from msearch.storage.recipes import RECIPE, decode_recipe
from msearch.storage.settings import FIRST_FORMAT, FORMAT
from msearch.storage.snapshot import Snapshot
from msearch.storage.thumbnail_records import require_sound_thumbnails
from msearch.windows.packing import Packed
from msearch.windows.sample import Sample

#: The member that describes the whole index.
HEADER_MEMBER = "index.json"

#: A member's permissions, rw-r--r--, in the upper 16 bits, where ZIP keeps those of Unix.
_MEMBER_ATTRIBUTES = 0o644 << 16
#: The level of deflate, which is its fastest. Origin: not recorded.
_COMPRESSION_LEVEL = 1

#: Most bytes of JSON for one byte of metadata, which it may spell as \u0000.
_JSON_BYTES_PER_METADATA_BYTE = 6

# Other limits of the reader. Origin: not recorded.

#: Bytes of JSON allowed for each window's origin, with its share of the files' names.
_JSON_BYTES_PER_ORIGIN = 400
#: Bytes of JSON allowed in a member for everything but metadata and origins.
_OTHER_JSON_BYTES = 2**20
#: Most times that a large attachment may grow as it is unpacked. Real ones are mostly compressed
#: already, and decoding one can take sixty times its length in memory.
_MAX_EXPANSION = 50
#: Most characters of a cause, which may quote the archive.
_MAX_CAUSE_LENGTH = 200


def write_archive(
    path: Path, header: ArchiveHeader, snapshot: Snapshot, names: Iterable[str]
) -> None:
    """Write the materials of those names to `path`, which is replaced only once all are on disk."""
    draft = path.with_name(f".msearch-{uuid.uuid4().hex}")
    process_id = os.getpid()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with io.BufferedWriter(_OwnFile(draft)) as file:
            with ZipFile(file, "w") as archive:
                _write_member(archive, HEADER_MEMBER, encode_header(header))
                for number, name in enumerate(names):
                    _write_material(archive, number, snapshot, name)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {describe_error(error)}. Use another path."
        ) from error
    finally:
        with suppress(OSError):
            if os.getpid() == process_id:
                draft.unlink()


class _OwnFile(io.FileIO):
    """A new file that a forked child leaves alone, even as it closes what it has inherited."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "x")
        self._process_id = os.getpid()

    def write(self, content: Any, /) -> int:
        return super().write(content) if os.getpid() == self._process_id else len(content)

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        return super().seek(offset, whence) if os.getpid() == self._process_id else offset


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
        with self._translate_errors(), use_limits(self._limits):
            windows = self._read_windows(_member_name(number, "npy"))
            max_bytes = (
                _JSON_BYTES_PER_METADATA_BYTE * self._limits.metadata_bytes
                + _JSON_BYTES_PER_ORIGIN * len(windows)
                + _OTHER_JSON_BYTES
            )
            content = self._read_member(_member_name(number, "json"), max_bytes, "metadata_bytes")
            stored = json.loads(content)
            material = decode_description(stored, windows, self._read_attachments(number, stored))
            require_metadata_fits(material.metadata, self._limits)
            return material

    def _read_attachments(self, number: int, stored: dict[str, Any]) -> dict[str, bytes]:
        """Read a material's attachments, which together may be as large as its windows may."""
        if self.header.settings.format == FIRST_FORMAT:
            return {}
        attachments = {}
        bytes_left = self._limits.voxels // 8
        for name in attachment_names(stored):
            member = _member_name(number, f"{name}.bin")
            attachments[name] = self._read_member(member, bytes_left, "voxels")
            packed_bytes = self._zip.getinfo(member).compress_size
            if len(attachments[name]) > _OTHER_JSON_BYTES + _MAX_EXPANSION * packed_bytes:
                raise DamagedFile(f"{member} unpacks to far more than any real one")
            bytes_left -= len(attachments[name])
        if RECIPE in attachments:
            decode_recipe(attachments[RECIPE])
        if GRAINS in attachments:
            decode_grains(attachments[GRAINS])
        require_sound_fields(attachments)
        require_sound_crystals(attachments, self.header.settings.window)
        require_sound_thumbnails(attachments)
        return attachments

    def _read_header(self) -> ArchiveHeader:
        """Read and check the header. Its version comes first, as a newer one may differ in all."""
        with self._translate_errors():
            content = self._read_member(HEADER_MEMBER, _OTHER_JSON_BYTES, "metadata_bytes")
            stored = json.loads(content)
            require_choice("Its kind", stored["kind"], [KIND])
            version = whole_number("Its version", stored["version"])
        if version > FORMAT:
            raise InputError(
                f"{self._path} is an archive of version {version}, newer than this program's "
                f"{FORMAT}. Upgrade msearch."
            )
        with self._translate_errors():
            return decode_header(stored, version)

    def _read_windows(self, member: str) -> Packed:
        """Read a material's windows, checking their type and shape before NumPy loads them."""
        width = self.header.settings.window
        bytes_per_row = (width + 7) // 8
        file = io.BytesIO(self._read_member(member, self._limits.voxels // 8, "voxels"))
        declared = read_npy_header(file)
        if declared.dtype != np.uint8 or declared.shape[1:] != (width, bytes_per_row):
            raise DamagedFile(f"{member} does not hold packed {width} px windows")
        declared_rows = math.prod(declared.shape[:2])
        is_too_few = 0 < declared_rows < default.K * width  # it may have only its appearance
        if is_too_few or not 0 <= declared_rows <= len(file.getbuffer()) // bytes_per_row:
            raise DamagedFile(f"{member} holds too few windows")
        file.seek(0)
        windows: Packed = np.ascontiguousarray(np.load(file, allow_pickle=False))
        padding_bits = 8 * bytes_per_row - width  # the lowest of each row's last byte
        padding_mask = (1 << padding_bits) - 1
        if (windows[..., -1] & padding_mask).any():
            raise DamagedFile(f"{member} has pixels outside its windows")
        return windows

    def _read_member(self, member: str, max_bytes: int, limit_name: str) -> bytes:
        """Return a member's content. `limit_name` is the field of `Limits` behind `max_bytes`."""
        if member not in self._zip.NameToInfo:
            raise DamagedFile(f"it lacks {member}")
        info = self._zip.getinfo(member)
        if info.compress_type not in (ZIP_STORED, ZIP_DEFLATED):  # others unpack without bounds
            raise DamagedFile(f"{member} is compressed by another method than deflate")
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
            if isinstance(error, OSError) and error.errno:
                cause = os.strerror(error.errno)
            else:
                cause = describe_fault(error, "it is damaged or incomplete, or of another kind")
            cause = cause[:_MAX_CAUSE_LENGTH]
            raise InputError(
                f"{self._path} cannot be read as an archive: {cause}. "
                "Give a file that 'msearch export' wrote."
            ) from error


def _member_name(number: int, extension: str) -> str:
    """Return the name of a material's description ("json"), windows ("npy") or an attachment."""
    return f"materials/{number:06}.{extension}"


def _write_material(archive: ZipFile, number: int, snapshot: Snapshot, name: str) -> None:
    """Add the members of one material."""
    sample = snapshot.sample(name)
    description = encode_description(snapshot.record(name), sample)
    _write_member(archive, _member_name(number, "json"), description)
    _write_member(archive, _member_name(number, "npy"), _encode_windows(sample))
    for attachment, content in snapshot.attachments(name).items():
        _write_member(archive, _member_name(number, f"{attachment}.bin"), content)


def _write_member(archive: ZipFile, name: str, content: bytes) -> None:
    """Add a member without today's date, so that one index always gives the same bytes."""
    member = ZipInfo(name)
    member.external_attr = _MEMBER_ATTRIBUTES
    archive.writestr(member, content, ZIP_DEFLATED, compresslevel=_COMPRESSION_LEVEL)


def _encode_windows(sample: Sample) -> bytes:
    """Return the content of a material's NumPy member."""
    file = io.BytesIO()
    np.save(file, sample.windows)
    return file.getvalue()
