"""Draw the radii of seeds, place the seeds, and give each voxel of a grid to one of them.

The *power* of a point with respect to a seed is distance² − radius². In a power diagram, each
point belongs to the seed of least power. Lengths are in pixels of unstretched grains.
"""

import math
from functools import reduce

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from msearch.common.progress import Progress, track_progress

# Origin of all these: not recorded.

#: Random spots among which each seed takes the roomiest.
_CANDIDATE_SPOTS = 16
#: Nearest seeds against which the room at a spot is measured.
_NEIGHBOURS = 4
#: Seeds are placed in batches, within which they ignore each other. A batch holds one seed, and
#: one more for every this many that are already placed.
_PLACED_PER_BATCH_SEED = 20
#: Each seed visits only the voxels where its power is under this many times the mean radius².
#: That settles nearly all voxels, and a slower search settles the rest.
_POWER_LIMIT = 1.25


def lognormal_radii(
    diameter: float, spread: float, volume: float, dimensions: int, rng: np.random.Generator
) -> NDArray[np.float64]:
    """Return as many random radii as fill `volume` on average.

    `diameter` is the mean diameter, and `spread` is the standard deviation of its logarithm.
    """
    # The mean volume exceeds that of a grain of the mean diameter by this factor.
    volume_excess = math.exp(dimensions * (dimensions - 1) * spread**2 / 2)
    count = volume / _ball_volume(diameter / 2, dimensions) / volume_excess
    log_mean = -(spread**2) / 2  # gives the lognormal factor a mean of 1
    return diameter / 2 * rng.lognormal(log_mean, spread, max(1, round(count)))


def place_seeds(
    radii: NDArray[np.float64], box: NDArray[np.float64], rng: np.random.Generator
) -> NDArray[np.float64]:
    """Return a centre for each radius, with shape (seed, axis), in a box with these sides.

    The radii must be in falling order. Each seed takes the roomiest of some random spots. The box
    is periodic, or its walls would attract the seeds.
    """
    centres = rng.random((len(radii), len(box))) * box
    placed = 1
    while placed < len(radii):
        batch_size = min(placed // _PLACED_PER_BATCH_SEED + 1, len(radii) - placed)
        spots = rng.random((batch_size, _CANDIDATE_SPOTS, len(box))) * box
        tree = KDTree(centres[:placed], boxsize=box, balanced_tree=False)
        # A range keeps the axis of neighbours even when there is only one.
        distances, neighbours = tree.query(spots, k=range(1, min(_NEIGHBOURS, placed) + 1))
        room = (distances - radii[neighbours]).min(axis=-1)
        centres[placed : placed + batch_size] = spots[np.arange(batch_size), room.argmax(axis=-1)]
        placed += batch_size
    return centres


def power_diagram(
    shape: tuple[int, ...],
    voxel_size: NDArray[np.float64],
    centres: NDArray[np.float64],
    radii: NDArray[np.float64],
    progress: Progress | None,
) -> NDArray[np.int32]:
    """Return the seed of least power for each voxel, which lies at its index × `voxel_size`."""
    power_limit = _POWER_LIMIT * float(np.mean(radii**2))
    least_power = np.full(shape, power_limit, np.float32)
    seed_of_voxel = np.full(shape, -1, np.int32)

    # The box around each seed, outside which its power is over the limit.
    half_side = np.sqrt(radii**2 + power_limit)[:, None]
    starts = np.clip(np.ceil((centres - half_side) / voxel_size), 0, shape).astype(int).tolist()
    stops = np.clip(np.floor((centres + half_side) / voxel_size) + 1, 0, shape).astype(int).tolist()
    coordinates = [np.arange(count) * size for count, size in zip(shape, voxel_size, strict=True)]

    for seed in track_progress(range(len(radii)), "Growing grains", len(radii), progress):
        box = tuple(map(slice, starts[seed], stops[seed]))
        terms_by_axis = [
            (positions[span] - centre) ** 2
            for positions, span, centre in zip(coordinates, box, centres[seed], strict=True)
        ]
        terms_by_axis[0] -= radii[seed] ** 2
        power = reduce(np.add.outer, terms_by_axis)
        seed_of_voxel[box][power < least_power[box]] = seed
        np.minimum(least_power[box], power, out=least_power[box])

    unsettled = np.nonzero(seed_of_voxel < 0)
    points = np.transpose(unsettled) * voxel_size
    seed_of_voxel[unsettled] = _seeds_of_least_power(points, centres, radii)
    return seed_of_voxel


def _seeds_of_least_power(
    points: NDArray[np.float64], centres: NDArray[np.float64], radii: NDArray[np.float64]
) -> NDArray[np.intp]:
    """Return the seed of least power for each of the (point, axis) coordinates.

    Lifting the smaller seeds along one further axis makes that the nearest seed.
    """
    # Square before taking the maximum. A scalar's square can differ from an array's in the last
    # bit, which would make a height imaginary.
    heights = np.sqrt((radii**2).max() - radii**2)
    tree = KDTree(np.column_stack([centres, heights]))
    seeds: NDArray[np.intp] = tree.query(np.column_stack([points, np.zeros(len(points))]))[1]
    return seeds


def _ball_volume(radius: float, dimensions: int) -> float:
    """Return the area of a disc, or the volume of a sphere."""
    if dimensions == 2:
        return math.pi * radius**2
    return 4 / 3 * math.pi * radius**3
