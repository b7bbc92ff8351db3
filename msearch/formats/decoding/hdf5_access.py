"""Walks an HDF5 file without leaving it: a file can name any other file on the machine."""

from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import UnusableData
from msearch.formats.raster import require_room


def datasets(group: h5py.Group) -> dict[str, h5py.Dataset]:
    """Every dataset below a group whose data lies in the file itself, by relative path."""
    found = {}

    def keep(path: str | bytes, node: h5py.HLObject) -> None:
        if isinstance(node, h5py.Dataset) and not node.external and not node.is_virtual:
            found[path if isinstance(path, str) else path.decode(errors="replace")] = node

    group.visititems(keep)  # follows neither soft nor external links
    return found


def values_of(dataset: h5py.Dataset) -> NDArray[Any]:
    """HDF5 would make up zeros for an array that was declared and never written."""
    require_room(dataset.shape, dataset.dtype.itemsize)
    if not dataset.id.get_storage_size():
        raise UnusableData(f"declares {dataset.name} but holds no data for it. Export it again.")
    return np.asarray(dataset.astype(dataset.dtype.newbyteorder("="))[()])
