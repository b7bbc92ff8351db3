"""Find the grains of an EBSD map: regions of one phase with no large misorientation inside.

Grains are found twice. The first pass shows which points are misindexed specks. The second treats
those as unindexed, fills narrow gaps from the nearest grain, and masks wide ones as holes.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from msearch.common.errors import UnusableData
from msearch.formats.orientations import UNINDEXED, Orientations
from msearch.grains.boundary import Labels, Mask
from msearch.grains.detect.base import Grains
from msearch.grains.measurements import SMALLEST_GRAIN
from msearch.grains.misorientation import are_within, quaternions

# Origin of all these: not recorded.

#: A gap is filled if none of it lies farther from a grain than the fill radius, which is the mean
#: grain width divided by this.
_FILL_RADII_PER_GRAIN = 10
#: Range of the fill radius, in pixels.
_MIN_FILL_RADIUS = 3
_MAX_FILL_RADIUS = 8
#: A map gets a warning if under this share of its points is indexed.
_WARN_INDEXED_SHARE = 0.5
#: A map gets a warning if under this share of its indexed points lies in grains, and not specks.
_WARN_GRAIN_SHARE = 0.7
#: A map is refused as noise if under this share of them does.
_MIN_GRAIN_SHARE = 0.05
#: Pairs of neighbours that are compared at a time, which bounds the memory used.
_PAIRS_AT_ONCE = 2**17

#: The smallest share that a percentage with one decimal can show.
_SMALLEST_SHOWN_SHARE = 0.001

#: For each pixel, the position of another pixel in the flattened map.
FlatIndices = NDArray[np.int32]


def grains_from_orientations(
    data: Orientations, misorientation: float, keep: Mask | None
) -> Grains:
    """Return the grains, within which neighbours differ by at most `misorientation` degrees.

    Pixels outside `keep`, a (y, x) mask, do not affect the result.
    """
    if keep is None:
        keep = np.ones(data.phase.shape[1:], bool)
    indexed = (data.phase != UNINDEXED) & keep
    if not indexed.any():
        raise UnusableData("has no indexed points in the part that is used. Use another part.")

    labels, _ = _grow_grains(indexed, keep, _MIN_FILL_RADIUS, data, misorientation)
    # Only indexed points count towards a grain's size, or a wild one in a gap would grow into one.
    is_grain = np.bincount(labels[indexed]) >= SMALLEST_GRAIN
    reliable = indexed & is_grain[labels]
    point_count = len(labels) * keep.sum()
    indexed_count = indexed.sum()
    reliable_count = reliable.sum()
    if reliable_count < _MIN_GRAIN_SHARE * indexed_count:
        raise UnusableData(
            f"shows no grains: nearly all its points differ from their neighbours by over "
            f"{misorientation:g}°. Check its indexing and step size, or raise --misorientation."
        )

    valid = reliable
    if reliable_count < point_count:
        radius = _fill_radius(labels, reliable)
        labels, reached = _grow_grains(reliable, keep, radius, data, misorientation)
        # A hole is what was not reached, spread back within its slice to the grains around it.
        # Spreading only so far keeps it from running out along unindexed boundaries.
        holes = ndimage.binary_dilation(
            keep & ~reached, np.ones((1, 3, 3)), iterations=radius, mask=~reliable
        )
        valid = keep & ~holes

    return Grains(
        labels,
        "ebsd",
        valid=None if valid.all() else valid,
        notes=_notes(misorientation, point_count, indexed_count, reliable_count, valid.sum()),
        warnings=tuple(_warnings(indexed_count / point_count, reliable_count / indexed_count)),
        measured=reliable,
    )


def _fill_radius(labels: Labels, reliable: Mask) -> int:
    """Return how far, in pixels, a gap is filled among grains of this size."""
    # A grain of a volume counts once in each slice that cuts it.
    grain_count = sum(
        len(np.unique(page[mask])) for page, mask in zip(labels, reliable, strict=True)
    )
    grain_width = np.sqrt(reliable.sum() / grain_count)
    return int(np.clip(grain_width / _FILL_RADII_PER_GRAIN, _MIN_FILL_RADIUS, _MAX_FILL_RADIUS))


def _grow_grains(
    seeds: Mask, keep: Mask, radius: int, data: Orientations, misorientation: float
) -> tuple[Labels, Mask]:
    """Return grain labels from 1 up, and the pixels that lie within `radius` of a seed.

    The seeds are the points whose orientations are used. Gaps take the orientation of the nearest
    seed before grains are found, so that a scratch does not cut a grain in two. Pixels beyond
    `radius` join nothing, but carry the nearest label, so that the rim of a hole is not taken
    for a boundary.
    """
    nearest_seed = np.empty(seeds.shape, np.int32)
    reached = np.empty(seeds.shape, bool)
    for z, page in enumerate(seeds):
        nearest_seed[z], reached[z] = _nearest_seeds(page, radius)
        nearest_seed[z] += z * page.size
    phase = np.where(reached & keep, data.phase.ravel()[nearest_seed], np.int16(UNINDEXED))
    regions = _linked_regions(
        [_links(nearest_seed, phase, axis, data, misorientation) for axis in range(3)]
    )

    has_seed = np.zeros(regions.max() + 1, bool)
    has_seed[regions[seeds]] = True
    label_of_region = np.where(has_seed, has_seed.cumsum(dtype=np.int32), 0)
    return label_of_region[regions].ravel()[nearest_seed], reached


def _nearest_seeds(seeds: Mask, radius: int) -> tuple[FlatIndices, Mask]:
    """Return each pixel's nearest seed in one (y, x) slice, and whether it is within `radius`."""
    if seeds.all() or not seeds.any():
        return np.arange(seeds.size, dtype=np.int32).reshape(seeds.shape), seeds
    seed_row, seed_column = ndimage.distance_transform_edt(
        ~seeds, return_distances=False, return_indices=True
    )
    height, width = seeds.shape
    row, column = np.ogrid[:height, :width]
    distance = np.hypot(seed_row - row, seed_column - column, dtype=np.float32)
    return seed_row * width + seed_column, distance <= radius


def _links(
    nearest_seed: FlatIndices,
    phase: NDArray[np.int16],
    axis: int,
    data: Orientations,
    misorientation: float,
) -> Mask:
    """Return whether each pixel is in the same grain as the one before it along `axis`."""
    links = np.zeros(phase.shape, bool)
    if phase.shape[axis] == 1:
        return links
    # In the flattened map, the pixel before lies `stride` places earlier.
    stride = int(np.prod(phase.shape[axis + 1 :]))
    euler = data.euler.reshape(-1, 3)
    flat_seed = nearest_seed.ravel()
    flat_phase = phase.ravel()
    for start in range(stride, phase.size, _PAIRS_AT_ONCE):
        stop = min(start + _PAIRS_AT_ONCE, phase.size)
        here = slice(start, stop)
        before = slice(start - stride, stop - stride)
        orientations_here = quaternions(euler[flat_seed[here]])
        orientations_before = quaternions(euler[flat_seed[before]])
        for phase_id, symmetry in data.symmetry.items():
            in_phase = (flat_phase[here] == phase_id) & (flat_phase[before] == phase_id)
            links.ravel()[here][in_phase] = are_within(
                orientations_here[in_phase], orientations_before[in_phase], symmetry, misorientation
            )
    np.moveaxis(links, axis, 0)[0] = False  # these were compared with the far side of the map
    return links


def _linked_regions(links: list[Mask]) -> Labels:
    """Return the connected components, numbered from 0, of the `_links` along z, y and x.

    The nodes of the graph are runs of linked pixels along x, which keeps it small.
    """
    x_axis = 2
    x_links = links[x_axis]
    runs = (~x_links).cumsum(dtype=np.int32).reshape(x_links.shape) - 1
    starts, ends = [], []
    for axis in (0, 1):
        # A link adds nothing if the one on its left joins the same two runs.
        is_repeat = np.roll(links[axis], 1, x_axis) & x_links & np.roll(x_links, 1, axis)
        is_new = links[axis] & ~is_repeat
        starts.append(runs[is_new])
        ends.append(np.roll(runs, 1, axis)[is_new])
    pairs = (np.concatenate(starts), np.concatenate(ends))
    run_count = runs.max() + 1
    graph = coo_array((np.ones(len(pairs[0]), bool), pairs), shape=(run_count, run_count))
    _, region_of_run = connected_components(graph, directed=False)
    regions: Labels = region_of_run[runs]
    return regions


def _notes(
    misorientation: float,
    point_count: int,
    indexed_count: int,
    reliable_count: int,
    valid_count: int,
) -> tuple[str, ...]:
    """Return the notes that give the angle used, and the shares of points that were set aside."""
    counts = {
        "unindexed": point_count - indexed_count,
        "in misindexed specks": indexed_count - reliable_count,
        "masked as holes": point_count - valid_count,
    }
    notes = [f"grains parted at {misorientation:g}°"]
    for description, count in counts.items():
        if count:
            notes.append(f"{_percent(count / point_count)} of points {description}")
    return tuple(notes)


def _warnings(indexed_share: float, grain_share: float) -> Iterator[str]:
    """Yield warnings if few points are indexed, or if few of the indexed ones lie in grains."""
    if indexed_share < _WARN_INDEXED_SHARE:
        yield (
            f"is mostly unindexed: only {_percent(indexed_share)} of its points have an "
            "orientation."
        )
    if grain_share < _WARN_GRAIN_SHARE:
        yield (
            f"looks noisy, or too coarse for its grains: {_percent(1 - grain_share)} of its "
            f"indexed points lie in specks of under {SMALLEST_GRAIN} px."
        )


def _percent(share: float) -> str:
    """Return a share as a percentage, without rounding a small one to zero."""
    return f"{share:.1%}" if share >= _SMALLEST_SHOWN_SHARE else "under 0.1%"
