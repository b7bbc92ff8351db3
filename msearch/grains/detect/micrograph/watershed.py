"""Cut the evidence of boundaries into regions.

A watershed cuts it into *basins*, far more of them than there are grains. Neighbours then merge
wherever the *divide* between them is too weak to be a boundary.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from skimage.segmentation import watershed

from msearch.grains.boundary import Labels, Mask
from msearch.grains.detect.micrograph import parameters
from msearch.grains.detect.micrograph.filter_evidence import FloatImage
from msearch.grains.detect.morphology import label_areas
from msearch.grains.detect.page import tiles

RegionIds = NDArray[np.intp]
#: Floats that `np.bincount` has added up. Its type stubs call them integers.
RealSums = NDArray[Any]


class _Divides(NamedTuple):
    """The stretches along which two regions meet. Each array has an entry for every stretch.

    Attributes
    ----------
    first, second : ndarray of int
        The regions on its two sides.
    total_strength : ndarray of float
        The sum of `_pixel_strength` along it.
    length : ndarray of float
        The number of pairs of neighbouring pixels that it separates.
    """

    first: RegionIds
    second: RegionIds
    total_strength: RealSums
    length: RealSums

    def pooled(self, new_ids: RegionIds) -> "_Divides":
        """Return one divide for each pair of regions, after region `i` becomes `new_ids[i]`."""
        first, second = new_ids[self.first], new_ids[self.second]
        are_apart = first != second
        # Each unordered pair is packed into one number, whose two digits have this base.
        base = len(new_ids)
        keys = np.minimum(first, second).astype(np.int64) * base + np.maximum(first, second)
        pair_keys, pair_of_divide = np.unique(keys[are_apart], return_inverse=True)
        return _Divides(
            first=pair_keys // base,
            second=pair_keys % base,
            total_strength=np.bincount(pair_of_divide, self.total_strength[are_apart]),
            length=np.bincount(pair_of_divide, self.length[are_apart]),
        )


def regions_of(evidence: FloatImage, valid: Mask, sigma: float) -> Labels:
    """Return the regions that the evidence encloses, labelled from 0.

    The labels of invalid pixels mean nothing.
    """
    basins = _basins(evidence, sigma)
    return merged_basins(basins, _pixel_strength(evidence), valid, sigma, parameters.MERGE_LEVELS)


def merged_basins(
    basins: Labels, strength: NDArray[Any], valid: Mask, sigma: float, levels: Iterable[float]
) -> Labels:
    """Merge the basins in place until every divide has a mean `strength` of 1, and return them.

    Small regions need more, and specks are always merged. `sigma` is the unit of their size.
    `levels` are the strengths, rising to 1, that a divide needs in the first rounds of merging.
    """
    basin_count = int(basins.max()) + 1
    areas = label_areas(basins, valid) / sigma**2
    divides = _find_divides(basins, strength, valid, basin_count)
    region_of_basin = _merge_basins(divides, areas, iter(levels))
    for tile, _, _ in tiles(basins.shape, 0):
        basins[tile] = region_of_basin[basins[tile]]
    return basins


def _basins(evidence: FloatImage, sigma: float) -> Labels:
    """Return the basins of the watershed.

    The side of a tile cuts basins in two, and merging joins them again.
    """
    basins = np.empty(evidence.shape, np.int32)
    labels_used = 0
    for tile, padded, inner in tiles(evidence.shape, parameters.WATERSHED_TILE_MARGIN):
        relief = evidence[padded] ** parameters.RELIEF_EXPONENT
        # The blurred copy raises a saddle across each gap in a line, for a divide to follow.
        relief += ndimage.gaussian_filter(relief, parameters.RELIEF_BLUR_SIGMAS * sigma)
        tile_basins = watershed(relief)[inner]
        basins[tile] = tile_basins + labels_used
        labels_used += tile_basins.max() + 1
    return basins


def _pixel_strength(evidence: FloatImage) -> FloatImage:
    """Return what each pixel adds to a divide: 1 on a crest of evidence 1, and never over 2.

    With that limit, one deep pit cannot make up for a long, bare stretch. The flank of a crest
    counts for less, or any divide across a narrow grain would be held up by the grain's sides.
    """
    share_of_crest = evidence / (
        ndimage.maximum_filter(evidence, size=3) + parameters.TINY_EVIDENCE
    )
    sharpened = evidence * share_of_crest**parameters.FLANK_EXPONENT
    strength: FloatImage = 2 * sharpened / (1 + sharpened)
    return strength


def _find_divides(basins: Labels, strength: FloatImage, valid: Mask, basin_count: int) -> _Divides:
    """Return one divide for each pair of basins that meet."""
    same_ids = np.arange(basin_count)
    strips = [
        *_divides_between_rows(basins, strength, valid, same_ids),
        *_divides_between_rows(basins.T, strength.T, valid.T, same_ids),
    ]
    fields = [np.concatenate(field) for field in zip(*strips, strict=True)]
    return _Divides(*fields).pooled(same_ids)


def _divides_between_rows(
    basins: Labels, strength: FloatImage, valid: Mask, same_ids: RegionIds
) -> list[_Divides]:
    """Return the divides between each row and the next, pooled within each strip of rows."""
    strips = []
    last_row = len(basins) - 1
    for top in range(0, last_row, parameters.DIVIDE_STRIP_ROWS):
        bottom = min(top + parameters.DIVIDE_STRIP_ROWS, last_row)
        above, below = slice(top, bottom), slice(top + 1, bottom + 1)
        crosses = (basins[above] != basins[below]) & valid[above] & valid[below]
        stronger_side = np.maximum(strength[above][crosses], strength[below][crosses])
        pixel_pairs = _Divides(
            first=basins[above][crosses],
            second=basins[below][crosses],
            total_strength=stronger_side.astype(float),
            length=np.ones(len(stronger_side)),
        )
        strips.append(pixel_pairs.pooled(same_ids))
    return strips


def _merge_basins(divides: _Divides, areas: RealSums, levels: Iterator[float]) -> RegionIds:
    """Return the region of each basin, after merging until every divide has a strength of 1.

    The weakest divides go first, so that the others are judged along their whole length. `areas`
    are those of the basins, in sigma².
    """
    region_of_basin = np.arange(len(areas))
    while True:
        level = next(levels, 1)
        first, second = _pairs_to_merge(divides, areas, level)
        if level == 1 and not len(first):
            return region_of_basin
        graph = coo_array(
            (np.ones(len(first), bool), (first, second)), shape=(len(areas), len(areas))
        )
        _, new_ids = connected_components(graph, directed=False)
        region_of_basin = new_ids[region_of_basin]
        areas = np.bincount(new_ids, areas)
        divides = divides.pooled(new_ids)


def _pairs_to_merge(
    divides: _Divides, areas: RealSums, level: float
) -> tuple[RegionIds, RegionIds]:
    """Return the pairs whose divide is under `level`, and is the smaller region's weakest."""
    first, second = divides.first, divides.second
    smaller = np.where(areas[first] <= areas[second], first, second)
    area = areas[smaller]
    strength = divides.total_strength / divides.length * area / (area + parameters.DOUBTFUL_AREA)

    is_speck = area < parameters.MIN_REGION_AREA
    speck_cap = parameters.SPECK_STRENGTH_BASE + (
        parameters.SPECK_STRENGTH_RANGE * strength / (1 + strength)
    )
    strength[is_speck] = np.minimum(strength, speck_cap)[is_speck]

    weakest_of_region = np.full(len(areas), np.inf)
    np.minimum.at(weakest_of_region, first, strength)
    np.minimum.at(weakest_of_region, second, strength)
    should_merge = (strength < level) & (strength == weakest_of_region[smaller])
    return first[should_merge], second[should_merge]
