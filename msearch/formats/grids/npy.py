"""NumPy's .npy arrays."""

from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from msearch.formats.raster import Raster, from_array, require_room


@dataclass(frozen=True)
class NpyHeader:
    shape: tuple[int, ...]
    dtype: np.dtype[Any]


def load(path: Path) -> Raster:
    with path.open("rb") as file:
        return from_array(values_in(file))


def read_npy_header(file: IO[bytes]) -> NpyHeader:
    is_old = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0)(file)
    return NpyHeader(shape, dtype)


def values_in(file: IO[bytes]) -> NDArray[Any]:
    header = read_npy_header(file)
    require_room(header.shape, header.dtype.itemsize)
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)
