"""Checksums that show whether a source can be read again, and gives the same data.

They notice accidents, and are no defence against forgery. Those of files are stored in an index, so
the way they are computed is part of its format.
"""

import io
import os
import zlib
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from msearch.common.errors import UnusableData
from msearch.formats.file_bundle import FileBundle
from msearch.formats.registry import companions_of
from msearch.grains.microstructure import Microstructure

#: The key of a source's own checksum. Those of its companions are their names.
MAIN_FILE = ""

#: Bytes that count at each end of a file. A larger file is mostly diffraction patterns.
_END_BYTES = 2**26
#: Bytes that are read at a time.
_CHUNK_BYTES = 2**20


def file_checksums(source: object) -> dict[str, int] | None:
    """Return the checksums of a file and its companions. None for an array, or if they are gone."""
    if isinstance(source, FileBundle):
        return {
            name if number else MAIN_FILE: _checksum(io.BytesIO(content))
            for number, (name, content) in enumerate(source.files.items())
        }
    if not isinstance(source, str | os.PathLike):
        return None
    path = Path(source).expanduser()
    checksums = {}
    try:
        for file in (path, *companions_of(path)):
            with file.open("rb") as opened:
                checksums[MAIN_FILE if file is path else file.name] = _checksum(opened)
    except (OSError, ValueError, UnusableData):
        return None
    return checksums


def sealed(structure: Microstructure) -> Microstructure:
    """Return a microstructure for a user to hold, in which `unless_edited` notices any edit."""
    if structure._file_checksums is None:
        return structure
    return replace(structure, _grains_checksum=_grains_checksum(structure))


def unless_edited(structure: Microstructure) -> Microstructure:
    """Return a user's microstructure, cut off from its file unless it is as `read` returned it."""
    if structure._file_checksums is None:
        return structure
    if structure._grains_checksum == _grains_checksum(structure):
        return structure
    return replace(structure, _file_checksums=None)


def _checksum(file: BinaryIO) -> int:
    """Return the CRC-32 of a file's size as decimal text, and then of its two ends."""
    size = file.seek(0, os.SEEK_END)
    checksum = zlib.crc32(str(size).encode())
    for start in range(0, size, _CHUNK_BYTES):
        if start < _END_BYTES or start >= size - _END_BYTES:
            file.seek(start)
            checksum = zlib.crc32(file.read(_CHUNK_BYTES), checksum)
    return checksum


def _grains_checksum(structure: Microstructure) -> int:
    """Return the CRC-32 of all that a user can change in a microstructure to change its windows."""
    facts = structure.labels.shape, structure.kind, structure.file, structure.aspect
    checksum = zlib.crc32(repr((facts, structure.pixel_size)).encode())
    for array in structure.labels, structure.valid:
        if array is not None:
            checksum = zlib.crc32(np.ascontiguousarray(array).data, checksum)
    return checksum
