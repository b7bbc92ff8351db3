"""The power diagram of weighted seeds, on a voxel grid."""

import math
from functools import reduce

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from msearch.common.progress import Progress, track_progress

Reals = NDArray[np.float64]

_CANDIDATES = 16
_NEIGHBOURS = 4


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
    for seed in track_progress(range(len(radii)), "Growing grains", len(radii), progress):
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


def ball_volume(radius: float, dimensions: int) -> float:
    return math.pi * radius**2 if dimensions == 2 else 4 / 3 * math.pi * radius**3


def lognormal_radii(
    diameter: float, spread: float, volume: float, dimensions: int, rng: np.random.Generator
) -> Reals:
    """As many as fill `volume` on average, with the given mean diameter."""
    typical = ball_volume(diameter / 2, dimensions)
    count = volume / typical / math.exp(dimensions * (dimensions - 1) * spread**2 / 2)
    return diameter / 2 * rng.lognormal(-(spread**2) / 2, spread, max(1, round(count)))


def place(radii: Reals, box: Reals, rng: np.random.Generator) -> Reals:
    """Centres for radii in falling order: each takes the roomiest of some random spots.

    The box is periodic, or its walls would attract them.
    """
    centres = rng.random((len(radii), len(box))) * box
    placed = 1
    while placed < len(radii):
        batch = min(placed // 20 + 1, len(radii) - placed)
        spots = rng.random((batch, _CANDIDATES, len(box))) * box
        tree = KDTree(centres[:placed], boxsize=box, balanced_tree=False)
        distances, nearest = tree.query(spots, range(1, min(_NEIGHBOURS, placed) + 1))
        room = (distances - radii[nearest]).min(axis=-1)
        centres[placed : placed + batch] = spots[np.arange(batch), room.argmax(axis=-1)]
        placed += batch
    return centres
