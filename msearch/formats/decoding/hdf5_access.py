"""Walk an HDF5 file without leaving it: one can link to any file on the machine."""

import math
from contextlib import suppress
from functools import partial
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import UnusableData
from msearch.formats.decoding.named_arrays import ENTRY_SIZE_LIMIT, LazyArray, NamedArrays
from msearch.formats.raster import require_allowed_size

#: The datasets below a group, by their paths relative to it.
DatasetsByPath = dict[str, h5py.Dataset]


def list_datasets(group: h5py.Group) -> DatasetsByPath:
    """Return every dataset below a group whose data lies in the file itself."""
    datasets = {}

    def keep_if_local(path: str | bytes, node: h5py.HLObject) -> None:
        if isinstance(node, h5py.Dataset) and not node.external and not node.is_virtual:
            if isinstance(path, bytes):
                path = path.decode(errors="replace")
            datasets[path] = node

    group.visititems(keep_if_local)  # follows neither soft nor external links
    return datasets


def lazy_arrays(datasets: DatasetsByPath) -> dict[str, LazyArray]:
    """Return the datasets as arrays that `read_dataset` will read."""
    return {
        path: LazyArray(dataset.shape, dataset.dtype, partial(read_dataset, dataset))
        for path, dataset in datasets.items()
        if dataset.shape is not None
    }


def named_arrays(file: h5py.File, datasets: DatasetsByPath) -> NamedArrays:
    """Return a file's datasets, with the small attributes of them and of its groups."""
    attributes = {}

    def keep_attributes(path: str | bytes, node: h5py.HLObject) -> None:
        for name in node.attrs:
            with suppress(OSError, TypeError, ValueError):  # h5py cannot read every type
                if math.prod(node.attrs.get_id(name).shape) < ENTRY_SIZE_LIMIT:
                    values = np.asarray(node.attrs[name])
                    attributes[f"{path!s}/{name}".lstrip("/")] = LazyArray.of(values)

    keep_attributes("", file)
    file.visititems(keep_attributes)
    return NamedArrays(lazy_arrays(datasets), attributes)


def read_dataset(dataset: h5py.Dataset) -> NDArray[Any]:
    """Return the values of a dataset, in this machine's byte order."""
    require_allowed_size(dataset.shape, dataset.dtype.itemsize)
    # HDF5 would make up zeros for an array that was declared and never written.
    if not dataset.id.get_storage_size():
        raise UnusableData(f"declares {dataset.name} but holds no data for it. Export it again.")
    _require_filters(dataset)
    if dataset.dtype.kind not in "biuf":
        return np.asarray(dataset[()])
    return np.asarray(dataset.astype(dataset.dtype.newbyteorder("="))[()])


def _require_filters(dataset: h5py.Dataset) -> None:
    """Refuse a dataset whose compression, such as Blosc, needs a plug-in that is not there."""
    properties = dataset.id.get_create_plist()
    for position in range(properties.get_nfilters()):
        code, *_ = properties.get_filter(position)
        if not h5py.h5z.filter_avail(code):
            raise UnusableData(
                f"compresses {dataset.name} in a way that needs a plug-in (HDF5 filter {code}). "
                "Save it with gzip, or without compression."
            )
