"""Read MATLAB's .mat files: up to version 7 through SciPy, and 7.3, which is HDF5."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from msearch.formats.decoding.array_choice import choose_array
from msearch.formats.decoding.hdf5_access import list_datasets, read_dataset
from msearch.formats.decoding.subprocess_reader import read_in_subprocess
from msearch.formats.raster import (
    Raster,
    is_coloured,
    narrow_to_int32,
    raster_from_array,
    require_allowed_size,
)

#: Bytes in a double, MATLAB's usual type. Every variable's size is judged as if it had that type.
_DOUBLE_BYTES = 8


def load(path: Path, array: str | None) -> Raster:
    """Read the named variable, or else the likeliest grain map."""
    if h5py.is_hdf5(path):
        return _read_hdf5(path, array)
    # SciPy's reader crashes on some damaged files.
    return read_in_subprocess(_read_with_scipy, path, array)


def _read_hdf5(path: Path, array: str | None) -> Raster:
    """Read a file of version 7.3, whose arrays have their axes in reverse order."""
    with h5py.File(path, "r") as file:
        arrays = {
            name: dataset
            for name, dataset in list_datasets(file).items()
            if _is_numeric_variable(name, dataset)
        }
        choice = choose_array(arrays, array)
        return choice.annotate(_raster_from_matrix(read_dataset(arrays[choice.name]).T))


def _is_numeric_variable(name: str, dataset: h5py.Dataset) -> bool:
    """Return whether a dataset is neither text nor in a group of MATLAB's own, such as #refs#."""
    return not name.startswith("#") and dataset.attrs.get("MATLAB_class") not in (b"char", "char")


def _read_with_scipy(path: Path, array: str | None) -> Raster:
    """Read a file of a version before 7.3."""
    from scipy.io import loadmat, whosmat

    for _, shape, _ in whosmat(path):
        require_allowed_size(shape, _DOUBLE_BYTES)
    arrays: dict[str, NDArray[Any]] = {}
    for name, value in loadmat(path).items():
        if not name.startswith("__"):  # SciPy adds entries such as __header__
            arrays.update(_nested_arrays(value, name))
    choice = choose_array(arrays, array)
    return choice.annotate(_raster_from_matrix(arrays[choice.name]))


def _nested_arrays(value: object, name: str) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield each array with its path, down through structs and cells, which count from 1."""
    if not isinstance(value, np.ndarray):
        return
    if not value.dtype.hasobject:
        yield name, value
        return
    for number, element in enumerate(value.ravel(order="F"), start=1):
        path = f"{name}/{number}" if value.size > 1 else name
        for member in value.dtype.names or ():  # of a struct
            yield from _nested_arrays(element[member], f"{path}/{member}")
        yield from _nested_arrays(element, path)  # of a cell


def _raster_from_matrix(matrix: NDArray[Any]) -> Raster:
    """Return the raster of an array with MATLAB's axes: row, column and page."""
    is_volume = matrix.ndim == 3 and not is_coloured(matrix)
    if is_volume:
        matrix = narrow_to_int32(np.moveaxis(matrix, 2, 0))
    return raster_from_array(matrix)
