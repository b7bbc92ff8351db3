"""Read NumPy's .npy arrays."""

from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from msearch.common.errors import UnusableData
from msearch.formats.decoding.damage import DamagedFile
from msearch.formats.raster import Raster, raster_from_array, require_allowed_size

#: The first version of the .npy format. Later ones have a wider field for the header's length.
_FIRST_VERSION = (1, 0)


@dataclass(frozen=True)
class NpyHeader:
    """The header of an .npy file declares the shape and the type of its array."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]


def load(path: Path) -> Raster:
    """Read an .npy file."""
    with path.open("rb") as file:
        return raster_from_array(read_npy_array(file))


def read_npy_array(file: IO[bytes]) -> NDArray[Any]:
    """Read the array in an open .npy file, unless it is over the limits or holds pickles."""
    header = read_npy_header(file)
    if header.dtype.hasobject:
        raise UnusableData(
            "holds pickled objects, which are not safe to load. "
            "Save an array of numbers, with allow_pickle=False."
        )
    require_allowed_size(header.shape, header.dtype.itemsize)
    file.seek(0)
    return npy_format.read_array(file, allow_pickle=False)


def read_npy_header(file: IO[bytes]) -> NpyHeader:
    """Read the header of an open .npy file, and leave the file at the start of its values."""
    try:
        if npy_format.read_magic(file) == _FIRST_VERSION:
            shape, _, dtype = npy_format.read_array_header_1_0(file)
        else:
            shape, _, dtype = npy_format.read_array_header_2_0(file)
    except OSError:
        raise
    except Exception as error:  # the header is Python source, so any error of the parser may come
        raise DamagedFile("the header of an array is damaged") from error
    return NpyHeader(shape, dtype)
