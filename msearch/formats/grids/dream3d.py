"""DREAM.3D volumes, in the layouts of file versions 7 and 8."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import UnusableData
from msearch.formats.decoding.array_choice import Evidence, choose, evidence, listed
from msearch.formats.decoding.hdf5_access import datasets, values_of
from msearch.formats.decoding.rectilinear import from_edges
from msearch.formats.raster import Raster, from_grid

ROOTS = ("DataContainers", "DataStructure")  # versions 7 and 8

# By DREAM.3D's code for the unit. Metres (10) are left out: that is what it writes when no unit
# was set, beside a spacing in µm.
_MICRONS_IN = {4: 1e-6, 5: 1e-3, 6: 1.0, 7: 1e3, 8: 1e4}
_LARGEST_STEP_IN_METRES = 1e-4  # as µm, this would be the size of an atom


def load(path: Path, array: str | None) -> Raster:
    with h5py.File(path, "r") as file:
        return grain_map(file, array)


def grain_map(file: h5py.File, array: str | None) -> Raster:
    grids = {name: each for name, each in datasets(file).items() if _is_on_voxels(name, each)}
    if not grids or (array is None and not any(map(_may_hold_ids, grids, grids.values()))):
        other = f", or give --array one of {listed(grids)}" if grids else ""
        raise UnusableData(
            "holds no grain ids on a voxel grid. "
            f"In DREAM.3D, pack or segment the grains and save the FeatureIds array{other}."
        )
    choice = choose(grids, array)
    ids = grids[choice.name]
    raster = _placed(values_of(ids)[..., 0], ids.parent.parent)
    if _may_hold_ids(choice.name, ids):
        raster = replace(raster, kind="labels", void=0)
    return choice.noted_in(raster)


def _is_on_voxels(name: str, dataset: h5py.Dataset) -> bool:
    return name.startswith(ROOTS) and dataset.ndim == 4 and dataset.shape[3] == 1


def _may_hold_ids(name: str, dataset: h5py.Dataset) -> bool:
    """Under whatever name, ids are 32-bit integers, unlike masks and imported pictures."""
    least = Evidence.WHOLE_NUMBERS if dataset.dtype.itemsize >= 4 else Evidence.PART_OF_NAME
    return evidence(name, dataset) >= least


def _placed(ids: NDArray[Any], geometry: h5py.Group) -> Raster:
    """Arrays are stored z, y, x, and their geometry x, y, z."""
    parts = {name.removeprefix("_SIMPL_GEOMETRY/"): d for name, d in datasets(geometry).items()}
    bounds = {name.replace(" ", "").lower(): each for name, each in parts.items()}
    if all(f"{axis}bounds" in bounds for axis in "zyx"):
        edges = [values_of(bounds[f"{axis}bounds"]).ravel() for axis in "zyx"]
        return from_edges(ids, edges, _unit(geometry, np.diff(edges[-1])))
    steps = values_of(parts["SPACING"]) if "SPACING" in parts else geometry.attrs.get("_SPACING")
    if steps is None:
        return from_grid(ids)
    return from_grid(ids, np.ravel(steps)[::-1], _unit(geometry, np.ravel(steps)[:1]))


def _unit(geometry: h5py.Group, steps: NDArray[Any]) -> float:
    code = np.ravel(geometry.attrs.get("Units", -1))[0]
    return _MICRONS_IN.get(code, 1e6 if steps.max() < _LARGEST_STEP_IN_METRES else 1.0)
