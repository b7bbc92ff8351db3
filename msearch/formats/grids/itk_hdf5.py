"""Read the HDF5 files of ITK, which keep an image's VoxelData beside its Dimension and Spacing."""

import re

from msearch.common.errors import UnusableData
from msearch.formats.decoding.array_choice import choose_array
from msearch.formats.decoding.hdf5_access import DatasetsByPath, read_dataset
from msearch.formats.decoding.voxel_block import raster_from_voxels
from msearch.formats.raster import Raster

_VOXEL_PATH = re.compile("ITKImage/[^/]+/VoxelData")


def holds_image(datasets: DatasetsByPath) -> bool:
    """Return whether a file has ITK's layout."""
    return any(map(_VOXEL_PATH.fullmatch, datasets))


def read_image(datasets: DatasetsByPath, array: str | None) -> Raster:
    """Read the only image, or the one that `array` names. ITK records no unit."""
    images = {path: dataset for path, dataset in datasets.items() if _VOXEL_PATH.fullmatch(path)}
    choice = choose_array(images, array)
    values = read_dataset(images[choice.name])
    group = choice.name.removesuffix("VoxelData")

    def read_reversed(name: str) -> list[float]:
        # These entries start with x, and the array's axes end with it.
        dataset = datasets.get(group + name)
        return [] if dataset is None else read_dataset(dataset).ravel()[::-1].tolist()

    shape = tuple(read_reversed("Dimension")) or values.shape
    if shape not in (values.shape, values.shape[:-1]):
        raise UnusableData("has VoxelData that does not fit its Dimension. Export it again.")
    has_channels = len(shape) < values.ndim
    return choice.annotate(
        raster_from_voxels(values if has_channels else values[..., None], read_reversed("Spacing"))
    )
