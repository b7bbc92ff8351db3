"""Read DREAM.3D volumes, in the layouts of file versions 7 and 8."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import UnusableData
from msearch.formats.crystals import unless_unusable
from msearch.formats.decoding.array_choice import IdEvidence, choose_array, id_evidence, list_names
from msearch.formats.decoding.hdf5_access import DatasetsByPath, list_datasets, read_dataset
from msearch.formats.decoding.named_arrays import LazyArray, parent_of
from msearch.formats.decoding.rectilinear import raster_from_edges
from msearch.formats.grids.hdf5_orientations import read_dream3d
from msearch.formats.raster import Raster, raster_from_grid

#: The group that holds the data, in file versions 7 and 8, and in those of DREAM.3D 4.
ROOT_GROUPS = ("DataContainers", "DataStructure", "VoxelDataContainer")

#: The µm in a unit, by DREAM.3D's code for it: pm, nm, µm, mm and cm. Metres (10) are left out,
#: since that is what it writes when no unit was set, beside a spacing in µm.
_MICRONS_OF_UNIT_CODE = {4: 1e-6, 5: 1e-3, 6: 1.0, 7: 1e3, 8: 1e4}
#: Stands for the code of a geometry that records none.
_NO_UNIT_CODE = -1
#: Without one of those codes, a step below this is in metres: in µm it would be an atom's size.
_MAX_STEP_IN_METRES = 1e-4
_MICRONS_PER_METRE = 1e6
#: Bytes in one of DREAM.3D's grain ids. Masks and imported pictures have fewer.
_ID_BYTES = 4


def load(path: Path, array: str | None) -> Raster:
    """Read a .dream3d file."""
    with h5py.File(path, "r") as file:
        return read_grain_map(file, array)


def read_grain_map(file: h5py.File, array: str | None) -> Raster:
    """Read the named voxel array of an open file, or else its grain ids."""
    datasets = list_datasets(file)
    shapes = {name: _voxel_shape(name, datasets) for name in datasets}
    grids = {
        name: LazyArray(shape, datasets[name].dtype, partial(read_dataset, datasets[name]))
        for name, shape in shapes.items()
        if shape
    }
    has_ids = (_may_hold_ids(name, dataset) for name, dataset in grids.items())
    if not grids or (array is None and not any(has_ids)):
        alternative = f", or give --array one of {list_names(grids)}" if grids else ""
        raise UnusableData(
            "holds no grain ids on a voxel grid. "
            f"In DREAM.3D, pack or segment the grains and save the FeatureIds array{alternative}."
        )
    choice = choose_array(grids, array)
    grid = grids[choice.name]
    geometry = datasets[choice.name].parent.parent
    values = grid.read().reshape(grid.shape)
    raster = _raster_on_geometry(values, geometry)
    if _may_hold_ids(choice.name, grid):
        raster = replace(raster, kind="labels", void=0)
        if id_evidence(choice.name, grid) >= IdEvidence.PART_OF_NAME:  # and not phases, say
            orientations = unless_unusable(partial(read_dream3d, values, geometry))
            raster = replace(raster, orientations=orientations)
    declared = _declared_shape(choice.name, datasets)
    if declared and declared != grid.shape:
        found_size, declared_size = (" × ".join(map(str, s[::-1])) for s in (grid.shape, declared))
        warning = (
            f"has an array of {found_size} voxels, though its geometry says {declared_size}; "
            "the array is believed."
        )
        raster = replace(raster, warnings=(*raster.warnings, warning))
    return choice.annotate(raster)


def _voxel_shape(name: str, datasets: DatasetsByPath) -> tuple[int, ...]:
    """Return the (z, y, x) of a dataset that holds one value for each voxel, or else ().

    DREAM.3D adds an axis of components. Scripts leave it out, or leave the voxels in one row.
    """
    shape: tuple[int, ...] = datasets[name].shape or ()
    if not name.startswith(ROOT_GROUPS):
        return ()
    if len(shape) == 4:
        return shape[:3] if shape[3] == 1 else ()
    declared = _declared_shape(name, datasets)
    sides = [length for length in shape if length != 1]
    if declared and sides in (
        [length for length in declared if length != 1],
        [math.prod(declared)],
    ):
        return declared
    is_named = len(shape) == 3 and id_evidence(name, datasets[name]) == IdEvidence.NAME
    return shape if is_named else ()


def _declared_shape(name: str, datasets: DatasetsByPath) -> tuple[int, ...]:
    """Return the (z, y, x) that the geometry of a dataset declares, or ()."""
    geometry = parent_of(parent_of(name))
    sizes = datasets[name].parent.parent.attrs.get("_DIMENSIONS", ())
    for path in f"{geometry}/_SIMPL_GEOMETRY/DIMENSIONS", f"{geometry}/DIMENSIONS":
        if path in datasets and datasets[path].size == 3:
            sizes = read_dataset(datasets[path])
    return tuple(map(int, np.ravel(sizes)[::-1])) if np.size(sizes) == 3 else ()


def _may_hold_ids(name: str, dataset: LazyArray) -> bool:
    """Return whether an array is named as grain ids, or has their type under a neutral name."""
    if dataset.dtype.itemsize >= _ID_BYTES:
        return id_evidence(name, dataset) >= IdEvidence.WHOLE_NUMBERS
    return id_evidence(name, dataset) >= IdEvidence.PART_OF_NAME


def _raster_on_geometry(values: NDArray[Any], geometry: h5py.Group) -> Raster:
    """Return the raster of a (z, y, x) array on a rectilinear or an image geometry."""
    datasets = {
        name.removeprefix("_SIMPL_GEOMETRY/"): dataset
        for name, dataset in list_datasets(geometry).items()
    }
    by_plain_name = {name.replace(" ", "").lower(): dataset for name, dataset in datasets.items()}
    if all(f"{axis}bounds" in by_plain_name for axis in "zyx"):
        edges = [read_dataset(by_plain_name[f"{axis}bounds"]).ravel() for axis in "zyx"]
        return raster_from_edges(values, edges, _length_unit(geometry, np.diff(edges[-1])))

    if "SPACING" in datasets:
        spacing = read_dataset(datasets["SPACING"])
    else:
        spacing = geometry.attrs.get("_SPACING")
    if spacing is None:
        return raster_from_grid(values)
    steps = np.ravel(spacing)  # x, y, z: the reverse of the array's axes
    return raster_from_grid(values, steps[::-1], _length_unit(geometry, steps[:1]))


def _length_unit(geometry: h5py.Group, x_steps: NDArray[Any]) -> float:
    """Return a geometry's unit in µm, from its code or else from the size of its steps."""
    code = np.ravel(geometry.attrs.get("Units", _NO_UNIT_CODE))[0]
    guess = _MICRONS_PER_METRE if x_steps.max() < _MAX_STEP_IN_METRES else 1.0
    return _MICRONS_OF_UNIT_CODE.get(code, guess)
