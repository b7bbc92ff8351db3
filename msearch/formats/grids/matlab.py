"""MATLAB's .mat files: up to version 7 through SciPy, and 7.3, which is HDF5."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from msearch.formats.decoding.array_choice import choose
from msearch.formats.decoding.hdf5_access import datasets, values_of
from msearch.formats.decoding.subprocess_reader import isolated
from msearch.formats.raster import Raster, from_array, is_coloured, narrowed, require_room


def load(path: Path, array: str | None) -> Raster:
    # SciPy's reader crashes on some damaged files.
    return _from_hdf5(path, array) if h5py.is_hdf5(path) else isolated(_from_classic, path, array)


def _from_hdf5(path: Path, array: str | None) -> Raster:
    with h5py.File(path, "r") as file:
        arrays = {
            name: each
            for name, each in datasets(file).items()
            if not name.startswith("#") and each.attrs.get("MATLAB_class") not in (b"char", "char")
        }
        choice = choose(arrays, array)
        return choice.noted_in(_from_matrix(values_of(arrays[choice.name]).T))


def _from_classic(path: Path, array: str | None) -> Raster:
    from scipy.io import loadmat, whosmat

    for _, shape, _ in whosmat(path):
        require_room(shape, 8)
    variables = {name: each for name, each in loadmat(path).items() if not name.startswith("__")}
    arrays = dict(pair for name, each in variables.items() for pair in _arrays_in(each, name))
    choice = choose(arrays, array)
    return choice.noted_in(_from_matrix(arrays[choice.name]))


def _arrays_in(value: object, name: str) -> Iterator[tuple[str, NDArray[Any]]]:
    """Down through structs and cells, whose elements count from 1."""
    if not isinstance(value, np.ndarray):
        return
    if not value.dtype.hasobject:
        yield name, value
        return
    for number, element in enumerate(value.ravel(order="F"), start=1):
        path = f"{name}/{number}" if value.size > 1 else name
        for field in value.dtype.names or ():
            yield from _arrays_in(element[field], f"{path}/{field}")
        yield from _arrays_in(element, path)


def _from_matrix(matrix: NDArray[Any]) -> Raster:
    """MATLAB's axes are row, column and page."""
    is_volume = matrix.ndim == 3 and not is_coloured(matrix)
    return from_array(narrowed(np.moveaxis(matrix, 2, 0)) if is_volume else matrix)
