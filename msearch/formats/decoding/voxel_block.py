"""Read the block of voxels that follows a text header or lies beside it, as in NRRD and MetaImage.

No more is ever unpacked than the header declares, and that has been checked against the limits.
"""

import bz2
import gzip
import io
import math
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import IO, Any, Literal

import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import UnusableData
from msearch.formats.raster import (
    COLOUR_CHANNEL_COUNTS,
    Raster,
    raster_from_grid,
    require_allowed_size,
)

Encoding = Literal["raw", "gzip", "bzip2", "zlib", "text"]

#: Most bytes in a header, with its comments. Origin: ample for a Slicer segmentation's.
_MAX_HEADER_BYTES = 2**22
#: Bytes that are read or unpacked at once. Origin: small beside any volume worth the care.
_CHUNK_BYTES = 2**20
#: Most bytes that one number takes as text, with the space around it. Origin: a double needs 25.
_MAX_NUMBER_BYTES = 64


def header_lines(file: IO[bytes]) -> Iterator[str]:
    """Yield a header's lines one at a time, each leaving the file at the start of the next."""
    while line := file.readline(_MAX_HEADER_BYTES):
        if file.tell() >= _MAX_HEADER_BYTES:
            raise UnusableData("has a header that does not end. Check its extension and contents.")
        yield line.decode("utf-8-sig", errors="replace").strip()


def find_data_file(header: Path, name: str) -> Path:
    """Return the named file in the folder of its header, which could name any on the machine."""
    bare_name = PureWindowsPath(name.strip('"')).name
    path = header.parent / bare_name
    if not path.is_file():
        raise UnusableData(f"keeps its voxels in {bare_name}, which is missing. Copy it alongside.")
    return path


def read_voxels(
    file: IO[bytes], shape: Sequence[int], dtype: np.dtype[Any], encoding: Encoding, skip: int = 0
) -> NDArray[Any]:
    """Read an array that fills the rest of a file, and refuse one of any other size.

    `skip` bytes of the unpacked data come first. With -1, the array is the end of a raw file.
    """
    if min(shape, default=0) < 1:
        raise UnusableData("declares a grid without voxels. Export it again.")
    require_allowed_size(shape, dtype.itemsize)
    count = math.prod(shape)
    size = count * dtype.itemsize
    if encoding == "text":
        values = _parse_text(file, count, dtype)
    else:
        if encoding == "raw":
            start = file.tell()
            length = file.seek(0, io.SEEK_END) - start
            if skip == -1:
                skip = length - size
            file.seek(start + min(max(skip, 0), length))
            skip = min(skip, 0)
        if not 0 <= skip <= _MAX_HEADER_BYTES:
            raise _miscount_error(count)
        data = bytearray()
        for chunk in _unpacked_chunks(file, encoding):
            data += chunk
            if len(data) > skip + size + _CHUNK_BYTES:
                break
        has_more = bool(data[skip + size :].strip(b"\r\n"))  # an editor may add a line's end
        if len(data) < skip + size or has_more:
            raise _miscount_error(count)
        values = np.frombuffer(data, dtype, count, skip)
    return values.reshape(shape)


def raster_from_voxels(
    values: NDArray[Any], steps: Sequence[float], unit: float | None = None
) -> Raster:
    """Return the raster of a grid whose last axis holds one value or a colour.

    `steps` has one for each of the other axes, in `unit` µm, or else is empty.
    """
    channels = values.shape[-1]
    is_colour = channels in COLOUR_CHANNEL_COUNTS and values.dtype.kind == "u"
    if channels != 1 and not is_colour:
        raise UnusableData(
            f"has {channels} values in each voxel, which are no colour. "
            "Save one label a voxel, without layers."
        )
    if steps and len(steps) != values.ndim - 1:
        raise UnusableData(f"gives {len(steps)} steps for {values.ndim - 1} axes. Export it again.")
    raster = raster_from_grid(values[..., 0], steps or None, unit)
    if is_colour:
        colours = values.astype(raster.values.dtype, copy=False)
        raster = replace(raster, values=colours.reshape(*raster.values.shape[:-1], channels))
    return raster


def _unpacked_chunks(file: IO[bytes], encoding: Encoding) -> Iterator[bytes]:
    """Yield the rest of a file, unpacked, in pieces of a bounded size."""
    if encoding == "zlib":
        unpacker = zlib.decompressobj(zlib.MAX_WBITS | 32)  # which takes gzip's wrapper too
        while not unpacker.eof:
            packed = unpacker.unconsumed_tail or file.read(_CHUNK_BYTES)
            chunk = unpacker.decompress(packed, _CHUNK_BYTES)
            if not (packed or chunk or unpacker.eof):
                raise EOFError("the compressed data stops early")
            yield chunk
        return
    stream: IO[bytes] | io.BufferedIOBase = file
    if encoding == "gzip":
        stream = gzip.GzipFile(fileobj=file)
    elif encoding == "bzip2":
        stream = bz2.BZ2File(file)
    while chunk := stream.read(_CHUNK_BYTES):
        yield chunk


def _parse_text(file: IO[bytes], count: int, dtype: np.dtype[Any]) -> NDArray[Any]:
    """Parse exactly `count` numbers, parted by white space or commas."""
    parts = []
    found = 0
    cut_number = b""  # the start of a number that the last chunk ended in
    while found <= count:
        chunk = file.read(_CHUNK_BYTES)
        text = cut_number + chunk.replace(b",", b" ")
        words = text.split()
        cut_number = words.pop() if chunk and not text[-1:].isspace() else b""
        if len(cut_number) > _MAX_NUMBER_BYTES:
            raise _miscount_error(count)
        parts.append(np.fromiter(map(float if dtype.kind == "f" else int, words), dtype))
        found += len(words)
        if not chunk:
            break
    if found != count:
        raise _miscount_error(count)
    return np.concatenate(parts)


def _miscount_error(count: int) -> UnusableData:
    """Return the error for data that holds more or fewer than `count` values."""
    return UnusableData(
        f"does not hold the {count:,} values that its header declares. Copy or export it again."
    )
