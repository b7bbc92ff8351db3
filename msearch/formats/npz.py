"""Read NumPy's .npz archives."""

from functools import partial
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from numpy.typing import NDArray

from msearch.formats import unknown_layout
from msearch.formats.decoding.array_choice import choose_array
from msearch.formats.decoding.map_evidence import may_be_map
from msearch.formats.decoding.named_arrays import LazyArray, NamedArrays
from msearch.formats.grids.npy import read_npy_array, read_npy_header
from msearch.formats.orientations import Orientations
from msearch.formats.raster import Raster, raster_from_array


def load(path: Path, array: str | None) -> Raster | Orientations:
    """Read the named array, or else the evident map. Only what is needed is unpacked."""
    with ZipFile(path) as archive:
        arrays = {}
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    header = read_npy_header(file)
                if not header.dtype.hasobject:
                    read = partial(_read_member, archive, member)
                    arrays[member.removesuffix(".npy")] = LazyArray(
                        header.shape, header.dtype, read
                    )
        if len(arrays) == 1 and may_be_map(*next(iter(arrays.items()))):
            # This is a compressed .npy, which may as well hold a micrograph.
            choice = choose_array(arrays, array)
            return choice.annotate(raster_from_array(arrays[choice.name].read()))
        return unknown_layout.read(
            NamedArrays(arrays), array, lambda _, values: raster_from_array(values)
        )


def _read_member(archive: ZipFile, member: str) -> NDArray[Any]:
    """Unpack one array."""
    with archive.open(member) as file:
        return read_npy_array(file)
