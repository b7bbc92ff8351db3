"""Polishing scratches, which look like etched boundaries but run straight through many grains."""

import numpy as np
from skimage.draw import line
from skimage.transform import probabilistic_hough_line

from msearch.grains.boundary import Mask
from msearch.grains.micrograph.evidence import Field
from msearch.grains.page import grown, tiles

_SHORTEST = 2.5  # grain diameters
_LEAST_PIXELS = 120
_FAINTEST = 0.6  # of the evidence for a boundary
_MOST_SHARE = 0.15  # of all lines; more, and it is the grains that are long and straight
_ANGLES = np.linspace(-np.pi / 2, np.pi / 2, 360, endpoint=False)


def without_scratches(evidence: Field, diameter: float) -> Field:
    """A boundary that a scratch crosses is left with a gap, which merging closes."""
    lines = evidence > _FAINTEST
    length = round(max(_SHORTEST * diameter, _LEAST_PIXELS))
    scratches = np.zeros_like(lines)
    for _, padded, _ in tiles(lines.shape, margin=length // 2):
        scratches[padded] |= _straight(lines[padded], length)
    scratches = grown(scratches, 2) & lines
    if scratches.sum() > _MOST_SHARE * lines.sum():
        return evidence
    return np.where(scratches, np.float32(_FAINTEST / 2), evidence)


def _straight(lines: Mask, length: int) -> Mask:
    found = np.zeros_like(lines)
    for start, end in probabilistic_hough_line(lines, length // 2, length, 3, _ANGLES, rng=0):
        found[line(*start[::-1], *end[::-1])] = True
    return found
