"""Neper's raster tessellations (.tesr): a text header, then cell ids as text or binary."""

import io
import math
import re
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import UnusableData
from msearch.formats.decoding.text_encoding import open_text, unicode_encoding
from msearch.formats.raster import Raster, from_grid, require_room

_TYPES = {
    "binary8": "u1",
    "binary16": "<u2",
    "binary16_big": ">u2",
    "binary32": "<i4",
    "binary32_big": ">i4",
}
_ENCODING = re.compile(rb"\s*(ascii|binary\w*)[ \t]*\r?\n")
_FILE = re.compile(rb"\s*\*file\s+([^\r\n]+)")
_CHUNK = 2**22  # bytes of text that are parsed at once


@dataclass(frozen=True)
class _Header:
    shape: tuple[int, ...]
    steps: tuple[float, ...]
    encoding: str
    """Version 2.0 names it here, and later ones at the start of the data."""


def load(path: Path) -> Raster:
    with _opened(path) as file:
        header = _header(file)
        require_room(header.shape, 4)
        named = _skip(_ENCODING, file)
        encoding, count = named or header.encoding, math.prod(header.shape)
        if name := _skip(_FILE, file):
            with _beside(path, name).open("rb") as data:
                ids = _ids(data, encoding, count)
        else:
            ids = _ids(file, encoding, count)
    return replace(from_grid(ids.reshape(header.shape), header.steps), kind="labels", void=0)


def companions(path: Path) -> list[Path]:
    with _opened(path) as file:
        _header(file)
        _skip(_ENCODING, file)
        return [_beside(path, name)] if (name := _skip(_FILE, file)) else []


def _opened(path: Path) -> IO[bytes]:
    """As bytes with no byte-order mark, even if an editor has saved it as UTF-16."""
    with path.open("rb") as file:
        encoding = unicode_encoding(file.read(16))
    if encoding.startswith("utf-8"):
        return path.open("rb")
    with open_text(path) as text:
        return io.BytesIO(text.read().encode())


def _header(file: IO[bytes]) -> _Header:
    """Reads up to the start of the cell ids."""
    sections: dict[str, list[str]] = {}
    words: list[str] = []
    for line in file:
        for word in line.decode("utf-8-sig", errors="replace").split():
            if word.startswith("*"):
                words = sections.setdefault(word, [])
            else:
                words.append(word)
        if sections.keys() & {"**data", "**oridata"}:
            break
    if "***tesr" not in sections or "**general" not in sections:
        raise UnusableData("has no header of a Neper raster. Check its extension and contents.")
    if "**data" not in sections:
        raise UnusableData(
            "holds no cell ids. Write it with a **data section, or give the EBSD map itself."
        )
    dimensions, *numbers = sections["**general"]
    sizes, steps = numbers[: int(dimensions)], numbers[int(dimensions) :][: int(dimensions)]
    return _Header(
        tuple(map(int, reversed(sizes))),
        tuple(float(step.replace(",", ".")) for step in reversed(steps)),
        [*sections.get("**format", [])[1:], *sections["**data"], "ascii"][0],
    )


def _skip(pattern: re.Pattern[bytes], file: IO[bytes]) -> str | None:
    """What the pattern captures, if the file goes on with it."""
    start = file.tell()
    match = pattern.match(file.read(4096))
    file.seek(start + (match.end() if match else 0))
    return match[1].decode(errors="replace").strip() if match else None


def _beside(path: Path, name: str) -> Path:
    """Only a file in the same folder: a header could name any file on the machine."""
    data = path.with_name(PureWindowsPath(name.strip('"')).name)
    if not data.is_file():
        raise UnusableData(
            f"keeps its cell ids in {data.name}, which is missing. Copy it alongside."
        )
    return data


def _ids(file: IO[bytes], encoding: str, count: int) -> NDArray[Any]:
    if encoding == "ascii":
        return _from_text(file, count)
    if encoding not in _TYPES:
        raise UnusableData(f"has data in the unknown format {encoding!r}. Write it as ascii.")
    ids = np.fromfile(file, _TYPES[encoding], count)
    rest = file.read(64).lstrip()
    # A file that is a few bytes short would have its "***end" read as ids.
    if len(ids) < count or (rest and not rest.startswith(b"**")):
        raise _miscounted(count)
    return ids if ids.dtype.isnative else ids.byteswap(inplace=True).view(ids.dtype.newbyteorder())


def _from_text(file: IO[bytes], count: int) -> NDArray[np.int32]:
    ids, filled, pending = np.empty(count, np.int32), 0, b""
    while True:
        chunk, end, _ = file.read(_CHUNK).partition(b"*")
        is_last = bool(end) or not chunk
        text = pending + chunk
        whole = text if is_last else text.rstrip(b"0123456789-")
        pending = text[len(whole) :]
        values = np.fromstring(whole, np.int32, sep=" ") if whole.strip() else ids[:0]
        if filled + len(values) > count or (is_last and filled + len(values) < count):
            raise _miscounted(count)
        ids[filled : filled + len(values)] = values
        filled += len(values)
        if is_last:
            return ids


def _miscounted(count: int) -> UnusableData:
    return UnusableData(
        f"does not hold the {count:,} voxels that its header declares. Copy or export it again."
    )
