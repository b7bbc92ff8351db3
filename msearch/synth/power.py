"""The power diagram of weighted seeds, on a voxel grid."""

from functools import reduce

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from msearch.common.progress import Progress, tracked
from msearch.synth.seeds import Reals


def power_diagram(
    shape: tuple[int, ...], step: Reals, centres: Reals, radii: Reals, progress: Progress | None
) -> NDArray[np.int32]:
    """For the voxel at index × `step`, the seed with the least distance² − radius²."""
    # Each seed visits just the box where that is below `reach`, which settles nearly all voxels.
    reach = 1.25 * float(np.mean(radii**2))
    least = np.full(shape, reach, np.float32)
    owner = np.full(shape, -1, np.int32)
    half = np.sqrt(radii**2 + reach)[:, None]
    starts = np.clip(np.ceil((centres - half) / step), 0, shape).astype(int).tolist()
    stops = np.clip(np.floor((centres + half) / step) + 1, 0, shape).astype(int).tolist()
    axes = [np.arange(length) * size for length, size in zip(shape, step, strict=True)]
    for seed in tracked(range(len(radii)), "Growing grains", len(radii), progress):
        box = tuple(map(slice, starts[seed], stops[seed]))
        squares = [
            (axis[part] - at) ** 2 for axis, part, at in zip(axes, box, centres[seed], strict=True)
        ]
        squares[0] -= radii[seed] ** 2
        power = reduce(np.add.outer, squares)
        owner[box][power < least[box]] = seed
        np.minimum(least[box], power, out=least[box])

    # A further coordinate turns the power into a plain distance, for the voxels left over.
    unsettled = np.nonzero(owner < 0)
    lifted = np.column_stack([centres, np.sqrt((radii**2).max() - radii**2)])
    voxels = np.column_stack([np.transpose(unsettled) * step, np.zeros(len(unsettled[0]))])
    owner[unsettled] = KDTree(lifted).query(voxels)[1]
    return owner
