"""Read NRRD files (.nrrd, and .nhdr with its data file), as ITK, 3D Slicer and Fiji write them.

The header's lists start with the fastest axis, so they run against the axes of the array. pynrrd
is not used, as it unpacks data of any size and follows a header's path anywhere.
"""

import math
import re
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import UnusableData
from msearch.common.units import microns_per_unit
from msearch.formats.decoding.voxel_block import (
    Encoding,
    find_data_file,
    header_lines,
    raster_from_voxels,
    read_voxels,
)
from msearch.formats.raster import Raster

#: The names of each of NumPy's types, without their spaces, "_t", "signed" or a last "int".
_TYPE_NAMES = {
    "i1": "char int8",
    "u1": "uchar uint8",
    "i2": "short int16",
    "u2": "ushort uint16",
    "i4": "int int32",
    "u4": "uint uint32",
    "i8": "longlong int64",
    "u8": "ulonglong uint64",
    "f4": "float",
    "f8": "double",
}
_DTYPE_OF_NAME = {name: code for code, names in _TYPE_NAMES.items() for name in names.split()}
_ENCODING_OF_NAME: dict[str, Encoding] = {
    "raw": "raw",
    "gz": "gzip",
    "gzip": "gzip",
    "bz2": "bzip2",
    "bzip2": "bzip2",
    "txt": "text",
    "text": "text",
    "ascii": "text",
}
#: The kinds of an axis that runs through space. The last two say that its kind is not known.
_SPATIAL_KINDS = ("domain", "space", "none", "???")

#: The fields of a header, by their names in lower case and without spaces.
NrrdFields = dict[str, str]


def load(path: Path) -> Raster:
    """Read an NRRD file."""
    with path.open("rb") as file:
        fields = _read_fields(file)
        if "datafile" in fields:
            with _data_file(path, fields).open("rb") as data_file:
                values = _read_values(data_file, fields)
        else:
            values = _read_values(file, fields)

    steps = _steps(fields, values.ndim)
    channel_axes = _channel_axes(fields, values.ndim)
    if len(channel_axes) > 1:
        raise UnusableData("has several axes that are not in space. Save one label a voxel.")
    if channel_axes:
        values = np.moveaxis(values, -1 - channel_axes[0], -1)
        del steps[channel_axes[0]]
    else:
        values = values[..., None]

    units = _units(fields, len(steps))
    if not all(map(math.isfinite, steps)):
        steps = []
    if units:
        steps = [step * unit for step, unit in zip(steps, units, strict=False)]
    return raster_from_voxels(values, steps[::-1], unit=1.0 if units else None)


def companions(path: Path) -> list[Path]:
    """Return the file that holds the voxels, if they do not follow the header."""
    with path.open("rb") as file:
        fields = _read_fields(file)
    return [_data_file(path, fields)] if "datafile" in fields else []


def _read_fields(file: IO[bytes]) -> NrrdFields:
    """Read the header, which ends at a blank line."""
    lines = header_lines(file)
    if not next(lines, "").startswith("NRRD"):
        raise UnusableData("does not start as an NRRD file does. Check its extension and contents.")
    fields = {}
    for line in lines:
        if not line:
            break
        if match := re.match(r"([A-Za-z ]+):(?!=)(.*)", line):  # ":=" marks a writer's own key
            fields[match[1].replace(" ", "").lower()] = match[2].strip()
    for name in "type", "sizes", "encoding":
        if name not in fields:
            raise UnusableData(f"has no {name!r} in its header. Copy or export it again.")
    return fields


def _data_file(path: Path, fields: NrrdFields) -> Path:
    """Return the one file that a detached header names."""
    if re.match(r"LIST\b|.*%\d*d", fields["datafile"]):
        raise UnusableData("keeps its slices in separate files. Save it as one .nrrd.")
    return find_data_file(path, fields["datafile"])


def _read_values(file: IO[bytes], fields: NrrdFields) -> NDArray[Any]:
    """Read the array from where its data starts."""
    sizes = [int(size) for size in fields["sizes"].split()]
    if int(fields.get("dimension", len(sizes))) != len(sizes):
        raise UnusableData("has sizes that do not fit its dimension. Export it again.")
    encoding = _ENCODING_OF_NAME.get(fields["encoding"].lower())
    if encoding is None:
        raise UnusableData(f"has the encoding {fields['encoding']!r}. Save it as raw or gzip.")
    for _ in zip(range(int(fields.get("lineskip", 0))), header_lines(file), strict=False):
        pass
    dtype = _dtype(fields, is_text=encoding == "text")
    return read_voxels(file, sizes[::-1], dtype, encoding, int(fields.get("byteskip", 0)))


def _dtype(fields: NrrdFields, is_text: bool) -> np.dtype[Any]:
    """Return the type of the values, with its byte order."""
    name = fields["type"].lower().replace("unsigned ", "u")
    name = re.sub(r"^signed |_t$|(?<=short) int$|(?<=long) int$| ", "", name)
    if name not in _DTYPE_OF_NAME:
        raise UnusableData(f"holds values of type {fields['type']!r}. Save them as integers.")
    dtype = np.dtype(_DTYPE_OF_NAME[name])
    if is_text or dtype.itemsize == 1:
        return dtype
    endian = fields.get("endian", "").lower()
    if endian not in ("little", "big"):
        raise UnusableData("does not give the order of its bytes. Export it again.")
    return dtype.newbyteorder("<" if endian == "little" else ">")


def _directions(fields: NrrdFields) -> list[str]:
    """Return each axis's vector in space, such as "(0.5,0,0)", or "none"."""
    return re.findall(r"\([^()]*\)|none", fields.get("spacedirections", "").lower())


def _channel_axes(fields: NrrdFields, axis_count: int) -> list[int]:
    """Return the axes that do not run through space, counted from the fastest."""
    kinds = fields.get("kinds", "").lower().split()
    directions = _directions(fields)
    return [
        axis
        for axis in range(axis_count)
        if directions[axis : axis + 1] == ["none"]
        or any(kind not in _SPATIAL_KINDS for kind in kinds[axis : axis + 1])
    ]


def _steps(fields: NrrdFields, axis_count: int) -> list[float]:
    """Return the step along each axis from the fastest on, with NaN where there is none."""
    steps = [
        math.nan if vector == "none" else math.hypot(*map(float, vector.strip("()").split(",")))
        for vector in _directions(fields)
    ]
    steps = steps or [float(step) for step in fields.get("spacings", "").split()]
    if steps and len(steps) != axis_count:
        raise UnusableData(f"gives {len(steps)} steps for {axis_count} axes. Export it again.")
    return steps or [math.nan] * axis_count


def _units(fields: NrrdFields, axis_count: int) -> list[float]:
    """Return the unit of each spatial axis in µm, or [] unless all are known."""
    text = fields.get("spaceunits") or fields.get("units", "")
    names = re.findall(r'"([^"]*)"', text) or text.split()
    units = [unit for unit in map(microns_per_unit, names) if unit]
    return units[:axis_count] if len(units) >= axis_count else []
