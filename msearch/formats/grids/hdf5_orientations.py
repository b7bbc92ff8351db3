"""Read the orientations and phases that DREAM.3D and pymicro keep beside their grain ids."""

import math
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import UnusableData
from msearch.formats.crystals import Crystal, Laue, OrientedLabels, bunge_angles, from_rodrigues
from msearch.formats.decoding.hdf5_access import DatasetsByPath, list_datasets, read_dataset
from msearch.formats.ebsd.named_phases import crystal_named
from msearch.formats.raster import require_allowed_size

#: The Laue groups, in the order of DREAM.3D's codes for them.
_DREAM3D_LAUE: tuple[Laue, ...] = (
    *("6/mmm", "m-3m", "6/m", "m-3", "-1", "2/m"),
    *("mmm", "4/m", "4/mmm", "-3", "-3m"),
)
#: DREAM.3D's arrays of orientations, from the most wanted. Its quaternions have w last.
_DREAM3D_ORIENTATIONS = ("avgeulerangles", "eulerangles", "avgquats", "quats")
#: What these programs call a phase to which the user gave no name.
_NO_NAMES = ("primary", "unknown")
#: About the most voxels whose orientations are read. Origin: a hundred for each of 20,000 grains.
_MAX_VOXELS = 2_000_000


def read_dream3d(ids: NDArray[Any], geometry: h5py.Group) -> OrientedLabels | None:
    """Return the orientations of the features with these (z, y, x) ids, or else of their voxels."""
    datasets = list_datasets(geometry)
    named = [path for name in _DREAM3D_ORIENTATIONS for path in _paths_named(datasets, name)]
    by_voxel = [path for path in named if math.prod(datasets[path].shape[:-1]) == ids.size]
    by_feature = [
        path
        for path in named
        if path not in by_voxel and datasets[path].ndim == 2 and len(datasets[path]) > ids.max()
    ]
    if not (by_feature or by_voxel):
        return None
    crystals = _dream3d_crystals(datasets)
    path = (by_feature or by_voxel)[0]
    if by_feature:
        require_allowed_size(datasets[path].shape, datasets[path].dtype.itemsize)
    labels = np.arange(len(datasets[path])) if by_feature else ids
    stride = math.ceil(math.sqrt(labels.size / _MAX_VOXELS))

    def thinned(values: Any) -> NDArray[Any]:
        """Return a row for each label that is used, from an array or a dataset."""
        if labels.ndim == 3 and values.shape[:3] == labels.shape:
            require_allowed_size(values.shape, values.dtype.itemsize)
            pages = [values[z, ::stride, ::stride] for z in range(len(labels))]
            return np.reshape(pages, (-1, math.prod(values.shape[3:])))
        rows = values if isinstance(values, np.ndarray) else read_dataset(values)
        rows = rows.reshape(*labels.shape, -1)
        return thinned(rows) if labels.ndim == 3 else rows

    if datasets[path].shape[-1] not in (3, 4):
        raise UnusableData(f"has an array {path} that holds no orientations. Export it again.")
    values = thinned(datasets[path]).astype(float)
    euler = values if values.shape[1] == 3 else bunge_angles(np.roll(values, 1, axis=1))
    group = path.rpartition("/")[0]
    phases = [each for each in _paths_named(datasets, "phases") if each.startswith(f"{group}/")]
    if not phases and len(crystals) > 1:
        raise UnusableData(f"has {len(crystals)} phases, but no Phases beside {path}. Save them.")
    phase = thinned(datasets[phases[0]])[:, 0] if phases else np.full(len(euler), min(crystals))
    return OrientedLabels(thinned(labels)[:, 0], euler, phase, crystals)


def read_pymicro(datasets: DatasetsByPath) -> OrientedLabels | None:
    """Return the orientations in pymicro's table of grains, which are Rodrigues vectors."""
    table = datasets.get("GrainData/GrainDataTable")
    if table is None or not table.size:
        return None
    rows = read_dataset(table)
    crystals = {}

    def keep_phase(path: str, node: h5py.HLObject) -> None:
        if "phase_id" in node.attrs and str(path).startswith("PhaseData/"):
            symbol, name = (_text(node.attrs.get(key, "")) for key in ("symmetry", "name"))
            crystal = crystal_named(symbol, "Set the phase's lattice.", _given_name(name))
            crystals[int(node.attrs["phase_id"])] = crystal

    table.file.visititems(keep_phase)
    if not crystals:
        raise UnusableData("has orientations, but no crystal symmetry. Save its PhaseData too.")
    phase = rows["phase"] if len(crystals) > 1 else np.full(len(rows), min(crystals))
    euler = bunge_angles(from_rodrigues(rows["orientation"]))
    return OrientedLabels(rows["idnumber"], euler, phase, crystals)


def _dream3d_crystals(datasets: DatasetsByPath) -> dict[int, Crystal]:
    """Return the phases of a geometry by number. Number 0 is DREAM.3D's mark for no phase."""
    paths = _paths_named(datasets, "crystalstructures")
    codes = read_dataset(datasets[paths[0]]).ravel().tolist() if paths else []
    if len(codes) < 2 or not all(code in range(len(_DREAM3D_LAUE)) for code in codes[1:]):
        raise UnusableData(
            "has orientations, but an unknown crystal symmetry. Save the ensemble array "
            "CrystalStructures with it, with a Laue group for each phase."
        )
    named = [*_paths_named(datasets, "materialname"), *_paths_named(datasets, "phasename")]
    names = list(map(_text, read_dataset(datasets[named[0]]).ravel())) if named else []
    if len(names) != len(codes):
        names = [""] * len(codes)
    crystals = {}
    for number, code in list(enumerate(codes))[1:]:
        laue = _DREAM3D_LAUE[int(code)]
        crystals[number] = crystal_named(laue, "", _given_name(names[number]))
    return crystals


def _paths_named(datasets: DatasetsByPath, name: str) -> list[str]:
    """Return the paths whose last part is this name, but for spaces and the case of letters."""
    return [path for path in datasets if path.split("/")[-1].replace(" ", "").lower() == name]


def _text(value: object) -> str:
    """Return an attribute or an entry as text, which is empty if it is of another type."""
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    return value.strip() if isinstance(value, str) else ""


def _given_name(name: str) -> str:
    """Return a phase's name, unless it is only the program's default."""
    return "" if name.lower() in _NO_NAMES else name
