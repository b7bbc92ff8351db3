"""Read ITK's MetaImage files: .mha, and .mhd with its data file. They record no unit."""

import re
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import UnusableData
from msearch.formats.decoding.voxel_block import (
    Encoding,
    find_data_file,
    header_lines,
    raster_from_voxels,
    read_voxels,
)
from msearch.formats.raster import Raster

#: NumPy's code for each ElementType, without its "MET_". A LONG has four bytes on any machine.
_DTYPE_OF_NAME = {
    "CHAR": "i1",
    "UCHAR": "u1",
    "SHORT": "i2",
    "USHORT": "u2",
    "INT": "i4",
    "UINT": "u4",
    "LONG": "i4",
    "ULONG": "u4",
    "LONG_LONG": "i8",
    "ULONG_LONG": "u8",
    "FLOAT": "f4",
    "DOUBLE": "f8",
}
#: The field that ends the header. It names the data file, or is LOCAL if the data follows.
_DATA_FIELD = "ElementDataFile"

MetaImageFields = dict[str, str]


def load(path: Path) -> Raster:
    """Read a MetaImage file."""
    with path.open("rb") as file:
        fields = _read_fields(file)
        if data_files := _data_files(path, fields):
            with data_files[0].open("rb") as data_file:
                values = _read_values(data_file, fields)
        else:
            values = _read_values(file, fields)
    steps = (fields.get("ElementSpacing") or fields.get("ElementSize", "")).split()
    return raster_from_voxels(values, [float(step) for step in reversed(steps)])


def companions(path: Path) -> list[Path]:
    """Return the file that holds the voxels, if they do not follow the header."""
    with path.open("rb") as file:
        return _data_files(path, _read_fields(file))


def _read_fields(file: IO[bytes]) -> MetaImageFields:
    """Read the header, and leave the file where it ends."""
    fields = {}
    for line in header_lines(file):
        name, _, value = line.partition("=")
        fields[name.strip()] = value.strip()
        if _DATA_FIELD in fields:
            break
    for name in "DimSize", "ElementType", _DATA_FIELD:
        if name not in fields:
            raise UnusableData(f"has no {name} in its header. Check its extension and contents.")
    return fields


def _data_files(path: Path, fields: MetaImageFields) -> list[Path]:
    """Return the one file that the header names, or [] if the data follows the header."""
    name = fields[_DATA_FIELD]
    if re.match(r"LIST\b|.*%\d*d", name):
        raise UnusableData("keeps its slices in separate files. Save it as one .mha.")
    return [] if name.upper() == "LOCAL" else [find_data_file(path, name)]


def _read_values(file: IO[bytes], fields: MetaImageFields) -> NDArray[Any]:
    """Read the array from where its data starts, with a last axis of channels."""

    def is_set(name: str, default: str = "False") -> bool:
        return fields.get(name, default).lower() in ("true", "1")

    sizes = [int(size) for size in fields["DimSize"].split()]
    if int(fields.get("NDims", len(sizes))) != len(sizes):
        raise UnusableData("has a DimSize that does not fit its NDims. Export it again.")
    code = _DTYPE_OF_NAME.get(fields["ElementType"].removeprefix("MET_").removesuffix("_ARRAY"))
    if code is None:
        raise UnusableData(
            f"holds values of type {fields['ElementType']!r}. Save them as integers."
        )
    is_big_endian = is_set("BinaryDataByteOrderMSB") or is_set("ElementByteOrderMSB")
    dtype = np.dtype(code).newbyteorder(">" if is_big_endian else "<")
    encoding: Encoding = "raw" if is_set("BinaryData", "True") else "text"
    if is_set("CompressedData"):
        encoding = "zlib"
    shape = [*reversed(sizes), int(fields.get("ElementNumberOfChannels", 1))]
    return read_voxels(file, shape, dtype, encoding, int(fields.get("HeaderSize", 0)))
