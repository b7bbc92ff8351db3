"""DREAM.3D volumes, in the layouts of file versions 7 and 8."""

from pathlib import Path

import h5py
import numpy as np

from msearch.formats.raster import Raster, Spacing, Unusable

_ROOTS = ("DataContainers", "DataStructure")  # versions 7 and 8
_ID_NAMES = ("featureids", "grainids")


def load(path: Path, array: str | None) -> Raster:
    with h5py.File(path, "r") as file:
        ids = _grain_ids(file)
        if ids.external or ids.is_virtual:
            raise Unusable("keeps its grain ids in other files. Save it as one file.")
        return Raster(ids[()], kind="labels", void=0, spacing=_spacing(ids.parent.parent))


def _grain_ids(file: h5py.File) -> h5py.Dataset:
    names: list[str] = []
    file.visit(names.append)  # follows no link, so never leaves the file
    found = [name for name in names if _holds_grain_ids(name, file[name])]
    if not found:
        raise Unusable(
            "holds no grain ids on a voxel grid. "
            "In DREAM.3D, pack or segment the grains and save the FeatureIds array."
        )
    if len(found) > 1:
        raise Unusable(f"holds several grain maps ({', '.join(found)}). Save it with just one.")
    return file[found[0]]


def _holds_grain_ids(name: str, node: h5py.HLObject) -> bool:
    parts = name.split("/")
    return (
        parts[0] in _ROOTS
        and parts[-1].lower().replace(" ", "").replace("_", "") in _ID_NAMES
        and isinstance(node, h5py.Dataset)
        and node.dtype.kind in "iu"
        and node.shape[3:] == (1,)
    )


def _spacing(geometry: h5py.Group) -> Spacing | None:
    stored = geometry.attrs.get("_SPACING")
    if stored is None:
        names: list[str] = []
        geometry.visit(names.append)
        if "_SIMPL_GEOMETRY/SPACING" not in names:
            return None
        stored = geometry["_SIMPL_GEOMETRY/SPACING"][()]
    # Through text, so that a 32-bit 0.35 stays 0.35.
    x, y, z = (float(str(step)) for step in np.ravel(stored))
    return Spacing(z, y, x) if min(x, y) > 0 else None
