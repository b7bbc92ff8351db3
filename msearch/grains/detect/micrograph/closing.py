"""Close the network's boundaries into grains.

Each pixel runs downhill into a basin, and basins merge wherever the divide between them is too
faint. So a gap in a boundary is bridged if the rest of it is clear.
"""

import numpy as np
from scipy import ndimage

from msearch.grains.boundary import Labels, Mask
from msearch.grains.detect.micrograph.learned_evidence import CERTAIN, Chances
from msearch.grains.detect.micrograph.watershed import merged_basins
from msearch.grains.detect.page import tiles

# Origin of the tuned numbers: the tuning pictures of docs/detector.md.

#: A divide is a boundary if its mean probability is this share of that of the picture's clear
#: boundaries. So faint lines count in a faint picture, but not among deep grooves, as twins are.
_MIN_SHARE_OF_CLEAR = 0.47
#: Clear boundaries have this quantile of the probabilities that are over this.
_CLEAR_QUANTILE = 0.9
_NEGLIGIBLE_CHANCE = 0.15
#: Least mean probability of a boundary, however faint the picture.
_MIN_BOUNDARY_CHANCE = 0.25
#: The unit in which `merged_basins` judges the size of a region, in pixels.
_SIZE_UNIT = 1.0
#: The share of that probability that a divide needs to survive each early round of merging.
_MERGE_LEVELS = (0.3, 0.3, 0.5, 0.7, 0.85)
#: Side, in pixels, of the mean whose blur raises a saddle across each gap in a line.
_SADDLE_SIDE = 5
#: Below this probability, the relief is level ground inside a grain.
_LEVEL_CHANCE = 0.03
#: Pixels around a tile, so that a basin which its side cuts keeps its shape.
_TILE_MARGIN = 32


def close_boundaries(boundary: Chances, valid: Mask) -> Labels:
    """Return the grains that the boundaries enclose, labelled from 0."""
    basins = np.empty(boundary.shape, np.int32)
    labels_used = 0
    for tile, padded, inner in tiles(boundary.shape, _TILE_MARGIN):
        tile_basins = _basins(boundary[padded])[inner]
        basins[tile] = tile_basins + labels_used
        labels_used += tile_basins.max() + 1
    strengths = np.arange(CERTAIN + 1) / (CERTAIN * _least_chance(boundary, valid))
    strength = strengths.astype(np.float16)[boundary]
    return merged_basins(basins, strength, valid, _SIZE_UNIT, _MERGE_LEVELS)


def _least_chance(boundary: Chances, valid: Mask) -> float:
    """Return the mean probability that a divide needs in this picture."""
    parts = (boundary[tile][valid[tile]] for tile, _, _ in tiles(boundary.shape, 0))
    counts = np.sum([np.bincount(part, minlength=CERTAIN + 1) for part in parts], axis=0)
    counts[: round(_NEGLIGIBLE_CHANCE * CERTAIN)] = 0
    clear = np.searchsorted(counts.cumsum(), _CLEAR_QUANTILE * counts.sum()) / CERTAIN
    return max(_MIN_BOUNDARY_CHANCE, _MIN_SHARE_OF_CLEAR * float(clear))


def _basins(boundary: Chances) -> Labels:
    """Return the basin in which each pixel ends, if it always steps to its lowest 4-neighbour.

    This is the watershed by steepest descent, which takes a fraction of the time of flooding.
    """
    relief = boundary.astype(np.float32)
    relief = (relief + ndimage.uniform_filter(relief, _SADDLE_SIDE)) / 2
    relief = np.pad(relief, 1, constant_values=np.inf)
    heights = relief.ravel()
    pixels = np.flatnonzero((heights >= _LEVEL_CHANCE * CERTAIN) & np.isfinite(heights))

    downhill, lowest = pixels, heights[pixels]
    for offset in (-relief.shape[1], -1, 1, relief.shape[1]):
        neighbours = pixels + offset
        height = heights[neighbours]
        downhill = np.where(height < lowest, neighbours, downhill)
        lowest = np.minimum(height, lowest)

    moves = downhill != pixels
    pixels, downhill = pixels[moves], downhill[moves]
    is_floor = np.isfinite(relief)
    is_floor.flat[pixels] = False
    basins: Labels = ndimage.label(is_floor)[0]
    ids = basins.ravel()
    while len(pixels):  # each round, the basins climb a pixel
        reached = ids[downhill]
        ids[pixels] = reached
        pixels, downhill = pixels[reached == 0], downhill[reached == 0]
    return basins[1:-1, 1:-1]
