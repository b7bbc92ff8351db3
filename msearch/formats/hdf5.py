"""HDF5 files: an EBSD map, the layout of a program that we know, or any label array."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import h5py
import numpy as np

from msearch.common.errors import UnusableData
from msearch.formats.decoding.array_choice import choose
from msearch.formats.decoding.hdf5_access import datasets, values_of
from msearch.formats.ebsd.h5ebsd import load_if_ebsd
from msearch.formats.grids import dream3d, vtk
from msearch.formats.orientations import Orientations
from msearch.formats.raster import Raster, from_array, from_grid

_STEP_ATTRIBUTES = ("spacing", "voxel_size", "resolution")


def load(path: Path, array: str | None) -> Raster | Orientations:
    with h5py.File(path, "r") as file:
        if (scan := load_if_ebsd(file, array)) is not None:
            return scan
        if any(root in list(file) for root in dream3d.ROOTS):
            return dream3d.grain_map(file, array)
        arrays = datasets(file)
        if "DADF5_version_major" in file.attrs and array is None:
            return _damask_grid(arrays)
        choice = choose(arrays, array)
        dataset = arrays[choice.name]
        if "nodes_dimension" in dataset.parent.attrs and dataset.ndim <= 3:
            return choice.noted_in(_pymicro_field(dataset, choice.is_named_as_ids))
        return choice.noted_in(_plain_array(dataset))


def _plain_array(dataset: h5py.Dataset) -> Raster:
    values = values_of(dataset)
    if (steps := dataset.attrs.get("element_size_um")) is not None:  # Fiji and ilastik: z, y, x
        return from_grid(values, np.ravel(steps)[-values.ndim :], unit=1.0)
    for name in _STEP_ATTRIBUTES:
        steps = np.ravel(dataset.attrs.get(name, ()))
        if steps.dtype.kind in "iuf" and len(steps) == values.ndim and np.ptp(steps) > 0:
            doubt = f"does not say which axis each {name} is for; the array's order is assumed."
            return replace(from_grid(values, steps), warnings=(doubt,))
    return from_array(values)


def _pymicro_field(dataset: h5py.Dataset, holds_ids: bool) -> Raster:
    """Stored x, y, z, unless it is marked as transposed. The spacing is in mm or in µm."""
    values = values_of(dataset)
    values = values if "transpose_indices" in dataset.attrs else values.T
    steps = np.ravel(dataset.parent.attrs.get("spacing", ()))[: values.ndim][::-1]
    if not holds_ids:
        return from_grid(values, steps)
    np.maximum(values, 0, out=values)  # -1 marks voxels that two grains claim
    return replace(from_grid(values, steps), kind="labels", void=0)


def _damask_grid(arrays: dict[str, h5py.Dataset]) -> Raster:
    """A result file has no grain ids, but it keeps a copy of the grid that it started from."""
    grids = [name for name in arrays if name.startswith("setup/") and name.endswith(".vti")]
    if not grids:
        raise UnusableData("is a DAMASK result without its grid. Give the .vti that it was run on.")
    with TemporaryDirectory() as folder:
        (copy := Path(folder, "grid.vti")).write_bytes(np.ravel(arrays[grids[0]][()])[0])
        raster = vtk.load(copy, None)
    return replace(raster, notes=(f"the undeformed grid {grids[0]}", *raster.notes))
