"""Read Neper's raster tessellations (.tesr).

A file has a text header of sections, whose names start with stars. The **data section holds the
cell id of each voxel, as text or binary, or names another file that holds them.
"""

import io
import math
import re
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import UnusableData
from msearch.formats.crystals import unless_unusable
from msearch.formats.decoding.text_encoding import open_text, unicode_encoding
from msearch.formats.decoding.voxel_block import find_data_file
from msearch.formats.grids.tesr_orientations import read_orientations
from msearch.formats.raster import Raster, raster_from_grid, require_allowed_size

#: The NumPy type of each binary data format of .tesr.
_DTYPE_OF_FORMAT = {
    "binary8": "u1",
    "binary16": "<u2",
    "binary16_big": ">u2",
    "binary32": "<i4",
    "binary32_big": ">i4",
}
#: Most bytes in an id, in any of the data formats.
_MAX_ID_BYTES = 4
#: The lines that may start the data: the name of its format, and then of the file that holds it.
_FORMAT_LINE = re.compile(rb"\s*(ascii|binary\w*)[ \t]*\r?\n")
_FILE_LINE = re.compile(rb"\s*\*file\s+([^\r\n]+)")

# How many bytes are read at once. Origin: not recorded.

#: To tell the text's encoding.
_ENCODING_PEEK_BYTES = 16
#: To match one of the lines that start the data.
_LINE_PEEK_BYTES = 4096
#: To see what follows binary ids.
_TRAILER_PEEK_BYTES = 64
#: To parse ids that are written as text.
_TEXT_CHUNK_BYTES = 2**22


@dataclass(frozen=True)
class _TesrHeader:
    """The header of a .tesr file describes its voxels.

    Attributes
    ----------
    shape : tuple of int
        Number of voxels along (z, y, x) or (y, x).
    steps : tuple of float
        Size of a voxel along those axes, in no known unit.
    data_format : str
        Version 2.0 names it in the header. Later ones do so at the start of the data, which wins.
    sections : dict of str to list of str
        The words of each of its sections.
    """

    shape: tuple[int, ...]
    steps: tuple[float, ...]
    data_format: str
    sections: dict[str, list[str]]


def load(path: Path) -> Raster:
    """Read a .tesr file, in which cell 0 is no grain."""
    with _open_as_bytes(path) as file:
        header = _read_header(file)
        require_allowed_size(header.shape, _MAX_ID_BYTES)
        data_format = _read_optional_line(_FORMAT_LINE, file) or header.data_format
        count = math.prod(header.shape)
        data_name = _read_optional_line(_FILE_LINE, file)
        if data_name:
            with find_data_file(path, data_name).open("rb") as data_file:
                ids = _read_ids(data_file, data_format, count)
        else:
            ids = _read_ids(file, data_format, count)
    read_voxels = partial(_read_voxel_orientations, path)
    orientations = unless_unusable(partial(read_orientations, header.sections, ids, read_voxels))
    raster = raster_from_grid(ids.reshape(header.shape), header.steps)
    return replace(raster, kind="labels", void=0, orientations=orientations)


def companions(path: Path) -> list[Path]:
    """Return the file that holds the cell ids, if they are not in the .tesr file itself."""
    with _open_as_bytes(path) as file:
        _read_header(file)
        _read_optional_line(_FORMAT_LINE, file)
        data_name = _read_optional_line(_FILE_LINE, file)
    return [find_data_file(path, data_name)] if data_name else []


def _open_as_bytes(path: Path) -> IO[bytes]:
    """Open a file as bytes, converted to UTF-8 if an editor has saved it as UTF-16."""
    with path.open("rb") as file:
        encoding = unicode_encoding(file.read(_ENCODING_PEEK_BYTES))
    if encoding.startswith("utf-8"):
        return path.open("rb")
    with open_text(path) as text:
        return io.BytesIO(text.read().encode())


def _read_header(file: IO[bytes]) -> _TesrHeader:
    """Read the header, and leave the file at the start of the data."""
    sections = _read_sections(file)
    if "***tesr" not in sections or "**general" not in sections:
        raise UnusableData("has no header of a Neper raster. Check its extension and contents.")
    if "**data" not in sections:
        raise UnusableData(
            "holds no cell ids. Write it with a **data section, or give the EBSD map itself."
        )
    # **general holds the number of dimensions, then the sizes and then the steps, each from x on.
    first_word, *numbers = sections["**general"]
    dimensions = int(first_word)
    sizes = numbers[:dimensions]
    steps = numbers[dimensions:][:dimensions]
    # The data format follows the version in **format, or stands on the line of **data.
    named_formats = [*sections.get("**format", [])[1:], *sections["**data"]]
    return _TesrHeader(
        shape=tuple(int(size) for size in reversed(sizes)),
        steps=tuple(float(step.replace(",", ".")) for step in reversed(steps)),
        data_format=named_formats[0] if named_formats else "ascii",
        sections=sections,
    )


def _read_sections(file: IO[bytes]) -> dict[str, list[str]]:
    """Return the words of each section, up to the line where the ids or orientations begin."""
    sections: dict[str, list[str]] = {}
    section_words: list[str] = []
    for line in file:
        for word in line.decode("utf-8-sig", errors="replace").split():
            if word.startswith("*"):
                section_words = sections.setdefault(word, [])
            else:
                section_words.append(word)
        if "**data" in sections or "**oridata" in sections:
            break
    return sections


def _read_voxel_orientations(path: Path) -> list[str]:
    """Return the words of the section **oridata, which follows the ids, or none."""
    with _open_as_bytes(path) as file:
        for line in file:
            _, found, rest = line.partition(b"**oridata")
            if found:
                return (rest + file.read()).partition(b"*")[0].decode(errors="replace").split()
    return []


def _read_optional_line(pattern: re.Pattern[bytes], file: IO[bytes]) -> str | None:
    """Return what the pattern captures and move past it, if the file goes on with a match."""
    start = file.tell()
    match = pattern.match(file.read(_LINE_PEEK_BYTES))
    if match is None:
        file.seek(start)
        return None
    file.seek(start + match.end())
    return match[1].decode(errors="replace").strip()


def _read_ids(file: IO[bytes], data_format: str, count: int) -> NDArray[Any]:
    """Read exactly `count` ids, in this machine's byte order."""
    if data_format == "ascii":
        return _read_text_ids(file, count)
    if data_format not in _DTYPE_OF_FORMAT:
        raise UnusableData(f"has data in the unknown format {data_format!r}. Write it as ascii.")
    ids = np.fromfile(file, _DTYPE_OF_FORMAT[data_format], count)
    trailer = file.read(_TRAILER_PEEK_BYTES).lstrip()
    # A file that is a few bytes short would have its "***end" read as ids.
    if len(ids) < count or (trailer and not trailer.startswith(b"**")):
        raise _miscount_error(count)
    if ids.dtype.isnative:
        return ids
    return ids.byteswap(inplace=True).view(ids.dtype.newbyteorder())


def _read_text_ids(file: IO[bytes], count: int) -> NDArray[np.int32]:
    """Parse exactly `count` ids, a chunk at a time, up to the next section or the file's end."""
    ids = np.empty(count, np.int32)
    filled = 0
    cut_number = b""  # the start of a number that the last chunk ended in
    while True:
        chunk, next_section, _ = file.read(_TEXT_CHUNK_BYTES).partition(b"*")
        is_last = bool(next_section) or not chunk
        text = cut_number + chunk
        whole_numbers = text if is_last else text.rstrip(b"0123456789-")
        cut_number = text[len(whole_numbers) :]
        if whole_numbers.strip():
            values = np.fromstring(whole_numbers, np.int32, sep=" ")
            if filled + len(values) > count:
                raise _miscount_error(count)
            ids[filled : filled + len(values)] = values
            filled += len(values)
        if is_last:
            break
    if filled < count:
        raise _miscount_error(count)
    return ids


def _miscount_error(count: int) -> UnusableData:
    """Return the error for data that holds more or fewer than `count` ids."""
    return UnusableData(
        f"does not hold the {count:,} voxels that its header declares. Copy or export it again."
    )
