"""The grains of an EBSD map: regions of one phase with no large turn between neighbours."""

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

Indices = NDArray[np.int32]

# A gap is filled if none of it lies further from a grain than a tenth of a grain's width.
_LEAST_REACH, _MOST_REACH = 3, 8  # px
_PAIRS_AT_ONCE = 2**17
_LEAST_IN_GRAINS = 0.05  # of the indexed points; a map with fewer is noise


def grains_in(data: Orientations, misorientation: float, keep: Mask | None) -> Grains:
    """`misorientation` is in degrees. Pixels outside `keep`, a (y, x) mask, have no say."""
    inside = np.ones(data.phase.shape[1:], bool) if keep is None else keep
    indexed = (data.phase != UNINDEXED) & inside
    if not indexed.any():
        raise UnusableData("has no indexed points in the part that is used. Use another part.")
    labels, _ = _grown_from(indexed, inside, _LEAST_REACH, data, misorientation)
    # Only measured points count, or a wild one in a gap would grow into a grain.
    sound = indexed & (np.bincount(labels[indexed]) >= SMALLEST_GRAIN)[labels]
    area, measured, in_grains = len(labels) * inside.sum(), indexed.sum(), sound.sum()
    if in_grains < _LEAST_IN_GRAINS * measured:
        raise UnusableData(
            f"shows no grains: nearly all its points differ from their neighbours by over "
            f"{misorientation:g}°. Check its indexing and step size, or raise --misorientation."
        )
    valid = sound
    if in_grains < area:
        reach = _reach(labels, sound)
        labels, near = _grown_from(sound, inside, reach, data, misorientation)
        # Spreading only so far keeps a hole from running out along unindexed boundaries.
        holes = ndimage.binary_dilation(inside & ~near, np.ones((1, 3, 3)), reach, mask=~sound)
        valid = inside & ~holes
    notes = _notes(misorientation, area, measured, in_grains, valid.sum())
    warnings = tuple(_doubts(measured / area, in_grains / measured))
    return Grains(labels, "ebsd", None if valid.all() else valid, notes=notes, warnings=warnings)


def _notes(degrees: float, area: int, measured: int, in_grains: int, valid: int) -> tuple[str, ...]:
    counts = {
        "unindexed": area - measured,
        "in misindexed specks": measured - in_grains,
        "masked as holes": area - valid,
    }
    shares = (f"{_percent(n / area)} of points {what}" for what, n in counts.items() if n)
    return f"grains parted at {degrees:g}°", *shares


def _doubts(indexed: float, in_grains: float) -> Iterator[str]:
    if indexed < 0.5:
        yield f"is mostly unindexed: only {_percent(indexed)} of its points have an orientation."
    if in_grains < 0.7:
        yield (
            f"looks noisy, or too coarse for its grains: {_percent(1 - in_grains)} of its indexed "
            f"points lie in specks of under {SMALLEST_GRAIN} px."
        )


def _percent(share: float) -> str:
    return f"{share:.1%}" if share >= 0.001 else "under 0.1%"


def _reach(labels: Labels, sound: Mask) -> int:
    cuts = sum(len(np.unique(page[mask])) for page, mask in zip(labels, sound, strict=True))
    return int(np.clip(np.sqrt(sound.sum() / cuts) / 10, _LEAST_REACH, _MOST_REACH))


def _grown_from(
    seeds: Mask, inside: Mask, reach: int, data: Orientations, misorientation: float
) -> tuple[Labels, Mask]:
    """Labels from 1 up, and the pixels that lie within `reach` of a seed.

    Gaps take the orientation of the nearest seed before grains are found, so that a scratch
    does not cut a grain in two. Pixels out of reach join nothing, but carry the nearest label,
    so that the rim of a hole is not taken for a boundary.
    """
    source = np.empty(seeds.shape, np.int32)
    near = np.empty(seeds.shape, bool)
    for z, page in enumerate(seeds):
        source[z], near[z] = _nearest_seeds(page, reach)
        source[z] += z * page.size
    phase = np.where(near & inside, data.phase.ravel()[source], np.int16(UNINDEXED))
    regions = _regions([_links(source, phase, axis, data, misorientation) for axis in range(3)])
    is_grain = np.zeros(regions.max() + 1, bool)
    is_grain[regions[seeds]] = True
    return (is_grain.cumsum(dtype=np.int32) * is_grain)[regions].ravel()[source], near


def _nearest_seeds(seeds: Mask, reach: int) -> tuple[Indices, Mask]:
    """For one slice: the flat index of each pixel's nearest seed, and whether that is near."""
    if seeds.all() or not seeds.any():
        return np.arange(seeds.size, dtype=np.int32).reshape(seeds.shape), seeds
    row, column = ndimage.distance_transform_edt(
        ~seeds, return_distances=False, return_indices=True
    )
    own_row, own_column = np.ogrid[: len(seeds), : seeds.shape[1]]
    distance = np.hypot(row - own_row, column - own_column, dtype=np.float32)
    return row * seeds.shape[1] + column, distance <= reach


def _links(
    source: Indices, phase: NDArray[np.int16], axis: int, data: Orientations, degrees: float
) -> Mask:
    """Whether each pixel is in one grain with the one before it along an axis."""
    links = np.zeros(phase.shape, bool)
    if phase.shape[axis] == 1:
        return links
    stride = int(np.prod(phase.shape[axis + 1 :]))
    euler, sources, phases = data.euler.reshape(-1, 3), source.ravel(), phase.ravel()
    for start in range(stride, phase.size, _PAIRS_AT_ONCE):
        stop = min(start + _PAIRS_AT_ONCE, phase.size)
        here, before = slice(start, stop), slice(start - stride, stop - stride)
        a, b = quaternions(euler[sources[here]]), quaternions(euler[sources[before]])
        for key, symmetry in data.symmetry.items():
            both = (phases[here] == key) & (phases[before] == key)
            links.ravel()[here][both] = are_within(a[both], b[both], symmetry, degrees)
    np.moveaxis(links, axis, 0)[0] = False  # these were compared with the far side
    return links


def _regions(links: list[Mask]) -> Indices:
    """Connected components. Joining runs along x first keeps the graph small."""
    runs = (~links[2]).cumsum(dtype=np.int32).reshape(links[2].shape) - 1
    starts, ends = [], []
    for axis in (0, 1):
        before = np.roll(runs, 1, axis)
        repeats = np.roll(links[axis], 1, 2) & links[2] & np.roll(links[2], 1, axis)
        starts.append(runs[links[axis] & ~repeats])
        ends.append(before[links[axis] & ~repeats])
    pairs, count = (np.concatenate(starts), np.concatenate(ends)), runs.max() + 1
    graph = coo_array((np.ones(len(pairs[0]), bool), pairs), shape=(count, count))
    regions: Indices = connected_components(graph, directed=False)[1][runs]
    return regions
