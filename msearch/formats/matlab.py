"""Read MATLAB's .mat files: up to version 7 through SciPy, and 7.3, which is HDF5."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import OversizeData, UnusableData
from msearch.formats import unknown_layout
from msearch.formats.decoding.array_choice import ArrayChoice
from msearch.formats.decoding.hdf5_access import list_datasets, read_dataset
from msearch.formats.decoding.named_arrays import LazyArray, NamedArrays
from msearch.formats.decoding.subprocess_reader import read_in_subprocess
from msearch.formats.orientations import Orientations
from msearch.formats.raster import (
    Raster,
    is_coloured,
    narrow_to_int32,
    raster_from_array,
    require_allowed_size,
)

#: Bytes in a double, MATLAB's usual type. Every variable's size is judged as if it had that type.
_DOUBLE_BYTES = 8
#: The classes in which MTEX keeps a map or its grains.
_MTEX_CLASSES = {"EBSD", "EBSDsquare", "EBSDhex", "EBSD3", "EBSD3square", "grain2d", "grain3d"}


def load(path: Path, array: str | None) -> Raster | Orientations:
    """Read the named variable, or else the evident map."""
    if h5py.is_hdf5(path):
        return _read_hdf5(path, array)
    # SciPy's reader crashes on some damaged files.
    return read_in_subprocess(_read_with_scipy, path, array)


def _read_variables(
    arrays: dict[str, LazyArray], classes: set[str], wanted: str | None
) -> Raster | Orientations:
    """Read the map among a file's arrays. If there is none, say so of any MTEX object's class."""
    try:
        return unknown_layout.read(NamedArrays(arrays), wanted, _raster_from_matrix)
    except UnusableData as problem:
        mtex_classes = classes & _MTEX_CLASSES
        if not mtex_classes or isinstance(problem, OversizeData):
            raise
        raise UnusableData(
            f"holds an MTEX object ({min(mtex_classes)}), which only MATLAB can open: in MTEX, run "
            f"export(ebsd, 'map.ctf') and give that file. Apart from that, it {problem}"
        ) from None


def _read_hdf5(path: Path, array: str | None) -> Raster | Orientations:
    """Read a file of version 7.3, whose arrays have their axes in reverse order."""
    with h5py.File(path, "r") as file:
        arrays = {}
        classes = {_class_of(file[name]) for name in file if _is_own_node(file, name)}
        for name, dataset in list_datasets(file).items():
            classes.add(_class_of(dataset))
            is_object = "MATLAB_object_decode" in dataset.attrs
            if name.startswith("#") or is_object or dataset.shape is None:  # "#" is MATLAB's own
                continue
            if _class_of(dataset) != "char":
                read = partial(_read_transposed, dataset)
                arrays[name] = LazyArray(dataset.shape[::-1], dataset.dtype, read)
            elif dataset.shape[1:] == (1,):  # one line of text
                arrays[name] = LazyArray((), np.dtype(str), partial(_read_text, dataset))
        return _read_variables(arrays, classes, array)


def _is_own_node(file: h5py.File, name: str) -> bool:
    """Return whether a name at the top of a file is no link to another place."""
    return isinstance(file.get(name, getlink=True), h5py.HardLink)


def _class_of(node: h5py.HLObject) -> str:
    """Return the MATLAB class of a dataset or a group, or "" if it has none."""
    name = node.attrs.get("MATLAB_class", "")
    return name.decode(errors="replace") if isinstance(name, bytes) else str(name)


def _read_transposed(dataset: h5py.Dataset) -> NDArray[Any]:
    """Read an array with its axes in MATLAB's order."""
    return read_dataset(dataset).T


def _read_text(dataset: h5py.Dataset) -> NDArray[np.str_]:
    """Read a line of text, which is stored as the numbers of its UTF-16 characters."""
    return np.array(read_dataset(dataset).astype("<u2").tobytes().decode("utf-16-le", "replace"))


def _read_with_scipy(path: Path, array: str | None) -> Raster | Orientations:
    """Read a file of a version before 7.3."""
    from scipy.io import loadmat, whosmat

    arrays = {}
    classes: set[str] = set()
    with path.open("rb") as file:
        for part in _split_variables(file):
            with suppress(TypeError):  # an object has no shape, which SciPy trips over
                for _, shape, _ in whosmat(part):
                    require_allowed_size(shape, _DOUBLE_BYTES)
            for name, value in loadmat(part).items():
                if not name.startswith("__"):  # SciPy adds entries such as __header__
                    for nested_name, values in _nested_arrays(value, name, classes):
                        arrays[nested_name] = LazyArray.of(values)
    return _read_variables(arrays, classes, array)


def _split_variables(file: IO[bytes]) -> list[IO[bytes]]:
    """Return a file for each variable, so that an object does not hide the sizes of the rest."""
    from scipy.io.matlab import matfile_version, varmats_from_mat

    major_version, _ = matfile_version(file)
    if major_version == 0:  # of MATLAB 4, which has no objects
        return [file]
    return [part for _, part in varmats_from_mat(file)]


def _nested_arrays(
    value: object, name: str, classes: set[str]
) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield each array with its path, down through structs and cells, which count from 1.

    The class of each object on the way is added to `classes`.
    """
    from scipy.io.matlab import MatlabOpaque

    if not isinstance(value, np.ndarray):
        return
    if isinstance(value, MatlabOpaque):
        # Its fields name its class, and point into a part of the file that is not documented.
        for field in (field for record in value.ravel().tolist() for field in record):
            if isinstance(field, bytes | str):
                classes.add(field.decode(errors="replace") if isinstance(field, bytes) else field)
        return
    classes.add(getattr(value, "classname", ""))
    if not value.dtype.hasobject:
        yield name, value
        return
    for number, element in enumerate(value.ravel(order="F"), start=1):
        path = f"{name}/{number}" if value.size > 1 else name
        for member in value.dtype.names or ():  # of a struct
            yield from _nested_arrays(element[member], f"{path}/{member}", classes)
        yield from _nested_arrays(element, path, classes)  # of a cell


def _raster_from_matrix(_: ArrayChoice, matrix: NDArray[Any]) -> Raster:
    """Return the raster of an array with MATLAB's axes: row, column and page."""
    is_volume = matrix.ndim == 3 and not is_coloured(matrix)
    if is_volume:
        matrix = narrow_to_int32(np.moveaxis(matrix, 2, 0))
    return raster_from_array(matrix)
