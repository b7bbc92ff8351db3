"""Evidence of boundaries into grains: a watershed, and then merging across its weak divides."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from skimage.segmentation import watershed

from msearch.grains.boundary import Labels, Mask
from msearch.grains.detect.micrograph.filter_evidence import FloatImage
from msearch.grains.detect.page import tiles

Ids = NDArray[np.intp]
Sums = NDArray[Any]

# Areas are in squares of the smoothing scale.
_SMALLEST_AREA = 30
_DOUBTFUL_AREA = 6  # a region of this size needs twice the strength of a large one
_LEVELS = np.repeat(np.linspace(0.1, 1, 10), 2)
_STRIP = 512  # rows at a time, to bound memory


class _Divides(NamedTuple):
    """Each stretch along which two regions meet."""

    one: Ids
    other: Ids
    total: Sums
    """Of the strength along it."""
    length: Sums

    def pooled(self, owner: Ids) -> "_Divides":
        """With one entry for each pair of owners."""
        one, other = owner[self.one], owner[self.other]
        apart = one != other
        keys = np.minimum(one, other).astype(np.int64) * len(owner) + np.maximum(one, other)
        pairs, pair = np.unique(keys[apart], return_inverse=True)
        sums = (np.bincount(pair, each[apart]) for each in (self.total, self.length))
        return _Divides(*np.divmod(pairs, len(owner)), *sums)


def regions_of(evidence: FloatImage, valid: Mask, scale: float) -> Labels:
    """Labels from 0. Those of invalid pixels mean nothing."""
    basins = _basins(evidence, scale)
    count = int(basins.max()) + 1
    areas = np.bincount(basins[valid], minlength=count) / scale**2
    owner = _merged(_divides(basins, _strength(evidence), valid, count), areas)
    labels: Labels = owner.astype(np.int32)[basins]
    return labels


def _strength(evidence: FloatImage) -> FloatImage:
    """What a pixel adds to a divide: 1 where the evidence is 1, and never over 2.

    One deep pit then cannot make up for a long, bare stretch. The flank of a crest counts for
    less, or any divide across a narrow grain would stand on those of its sides.
    """
    crests = evidence * (evidence / (ndimage.maximum_filter(evidence, 3) + 1e-9)) ** 0.6
    strength: FloatImage = 2 * crests / (1 + crests)
    return strength


def _basins(evidence: FloatImage, scale: float) -> Labels:
    """A tile's edge cuts basins in two, and merging joins them again."""
    basins, count = np.empty(evidence.shape, np.int32), 0
    for tile, padded, inner in tiles(evidence.shape, margin=32):
        relief = evidence[padded] ** 0.6
        # The blurred part raises a pass across each gap in a line, for a divide to follow.
        relief += ndimage.gaussian_filter(relief, 3 * scale)
        found = watershed(relief)[inner]
        basins[tile] = found + count
        count += found.max() + 1
    return basins


def _divides(basins: Labels, strength: FloatImage, valid: Mask, count: int) -> _Divides:
    parts, itself = [], np.arange(count)
    for ids, high, seen in (basins, strength, valid), (basins.T, strength.T, valid.T):
        for top in range(0, len(ids) - 1, _STRIP):
            bottom = min(top + _STRIP, len(ids) - 1)
            above, below = slice(top, bottom), slice(top + 1, bottom + 1)
            meet = (ids[above] != ids[below]) & seen[above] & seen[below]
            total = np.maximum(high[above][meet], high[below][meet]).astype(float)
            pixels = _Divides(ids[above][meet], ids[below][meet], total, np.ones(len(total)))
            parts.append(pixels.pooled(itself))
    return _Divides(*map(np.concatenate, zip(*parts, strict=True))).pooled(itself)


def _merged(divides: _Divides, areas: Sums) -> Ids:
    """The grain of each basin. The weakest divides go first, so that the rest are judged whole."""
    owner = np.arange(len(areas))
    levels = iter(_LEVELS)
    while True:
        level = next(levels, 1)
        one, other = _weakest(divides, areas, level)
        if level == 1 and not len(one):
            return owner
        links = coo_array((np.ones(len(one), bool), (one, other)), (len(areas),) * 2)
        joined = connected_components(links, directed=False)[1]
        owner, areas, divides = joined[owner], np.bincount(joined, areas), divides.pooled(joined)


def _weakest(divides: _Divides, areas: Sums, level: float) -> tuple[Ids, Ids]:
    """The pairs whose divide is under that level, and is the weakest that the smaller one has."""
    one, other = divides.one, divides.other
    smaller = np.where(areas[one] <= areas[other], one, other)
    area = areas[smaller]
    strength = divides.total / divides.length * area / (area + _DOUBTFUL_AREA)
    specks = area < _SMALLEST_AREA
    strength[specks] = np.minimum(strength, 0.9 + 0.1 * strength / (1 + strength))[specks]
    least = np.full(len(areas), np.inf)
    np.minimum.at(least, one, strength)
    np.minimum.at(least, other, strength)
    weak = (strength < level) & (strength == least[smaller])
    return one[weak], other[weak]
