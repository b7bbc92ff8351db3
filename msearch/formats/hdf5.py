"""Tell which layout an HDF5 file has, and read it.

The file may hold an EBSD map, the output of DREAM.3D, DAMASK, ITK or pymicro, or any arrays.
"""

from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import UnusableData
from msearch.formats import unknown_layout
from msearch.formats.crystals import unless_unusable
from msearch.formats.decoding.array_choice import ArrayChoice
from msearch.formats.decoding.hdf5_access import DatasetsByPath, list_datasets, named_arrays
from msearch.formats.decoding.named_arrays import NamedArrays
from msearch.formats.decoding.named_steps import raster_with_steps
from msearch.formats.ebsd.h5ebsd import load_if_ebsd
from msearch.formats.grids import dream3d, itk_hdf5, vtk
from msearch.formats.grids.hdf5_orientations import read_pymicro
from msearch.formats.orientations import Orientations
from msearch.formats.raster import Raster, raster_from_array, raster_from_grid


def load(path: Path, array: str | None) -> Raster | Orientations:
    """Read an HDF5 file. `array` names the scan or the array to read."""
    with h5py.File(path, "r") as file:
        datasets = list_datasets(file)
        orientations = load_if_ebsd(datasets, array)
        if orientations is not None:
            return orientations
        if any(root in list(file) for root in dream3d.ROOT_GROUPS):
            return dream3d.read_grain_map(file, array)
        if itk_hdf5.holds_image(datasets):
            return itk_hdf5.read_image(datasets, array)
        is_damask_result = "DADF5_version_major" in file.attrs
        if is_damask_result and array is None:
            return _read_damask_grid(datasets)
        arrays = named_arrays(file, datasets)
        return unknown_layout.read(arrays, array, partial(_to_raster, datasets, arrays))


def _read_damask_grid(datasets: DatasetsByPath) -> Raster:
    """Read the copy of its starting grid that a DAMASK result keeps. It has no other grain ids."""
    grids = [name for name in datasets if name.startswith("setup/") and name.endswith(".vti")]
    if not grids:
        raise UnusableData("is a DAMASK result without its grid. Give the .vti that it was run on.")
    name = grids[0]
    with TemporaryDirectory() as folder:
        copy = Path(folder, "grid.vti")
        copy.write_bytes(np.ravel(datasets[name][()])[0])
        raster = vtk.load(copy, None)
    return replace(raster, notes=(f"the undeformed grid {name}", *raster.notes))


def _to_raster(
    datasets: DatasetsByPath, arrays: NamedArrays, choice: ArrayChoice, values: NDArray[Any]
) -> Raster:
    """Return the raster of the chosen array, with what its attributes say."""
    dataset = datasets.get(choice.name)
    if dataset is None:  # it is one field of a dataset
        return raster_from_array(values)
    if "nodes_dimension" in dataset.parent.attrs and dataset.ndim <= 3:
        raster = _pymicro_raster(dataset, values, choice.is_named_as_ids)
        if not choice.is_named_as_ids:
            return raster
        return replace(raster, orientations=unless_unusable(partial(read_pymicro, datasets)))
    return raster_with_steps(values, choice.name, arrays)


def _pymicro_raster(dataset: h5py.Dataset, values: NDArray[Any], holds_ids: bool) -> Raster:
    """Return an array of pymicro, whose spacing is in mm or in µm without saying which."""
    if "transpose_indices" not in dataset.attrs:  # then it is stored x, y, z
        values = values.T
    steps = np.ravel(dataset.parent.attrs.get("spacing", ()))[: values.ndim][::-1]
    if not holds_ids:
        return raster_from_grid(values, steps)
    np.maximum(values, 0, out=values)  # -1 marks voxels that two grains claim
    return replace(raster_from_grid(values, steps), kind="labels", void=0)
