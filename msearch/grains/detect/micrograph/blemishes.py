"""Marks that pass for etched boundaries: pits, which are too short, and scratches, too straight."""

import numpy as np
from skimage.draw import line
from skimage.transform import probabilistic_hough_line

from msearch.grains.boundary import Mask
from msearch.grains.detect.micrograph.filter_evidence import FloatImage
from msearch.grains.detect.morphology import grown, pieces_of
from msearch.grains.detect.page import tiles

_LONGEST_PIT = 8.5  # smoothing scales
_SHORTEST = 2.8  # grain diameters
_LEAST_PIXELS = 120
_FAINTEST = 0.5  # of the evidence for a boundary
_MOST_SHARE = 0.15  # of all lines; more, and it is the grains that are long and straight
_ANGLES = np.linspace(-np.pi / 2, np.pi / 2, 360, endpoint=False)


def without_pits(evidence: FloatImage, scale: float) -> FloatImage:
    """Damps short marks that stand alone, which a divide would string together."""
    marks, lengths = pieces_of(evidence > 0.7)
    is_pit = (lengths < _LONGEST_PIT * scale)[marks] & (marks > 0)
    return np.where(is_pit, np.float32(0.4), evidence)


def without_scratches(evidence: FloatImage, diameter: float) -> FloatImage:
    """A boundary that a scratch crosses is left with a gap, which merging closes."""
    lines = evidence > _FAINTEST
    length = round(max(_SHORTEST * diameter * _elongation(evidence), _LEAST_PIXELS))
    scratches = np.zeros_like(lines)
    for _, padded, _ in tiles(lines.shape, margin=length // 2):
        scratches[padded] |= _straight(lines[padded], length)
    scratches = grown(scratches, 2) & lines
    if scratches.sum() > _MOST_SHARE * lines.sum():
        return evidence
    return np.where(scratches, np.float32(_FAINTEST / 2), evidence)


def _elongation(evidence: FloatImage) -> float:
    """1 for round grains, and more the more the evidence changes in one direction only."""
    part = np.minimum(evidence[:1024, :1024], 2)
    slopes = np.reshape(np.gradient(part), (2, -1)).astype(float)
    least, most = np.linalg.eigvalsh(slopes @ slopes.T)
    return float(most / least) if least > most / 20 else 20


def _straight(lines: Mask, length: int) -> Mask:
    found = np.zeros_like(lines)
    for start, end in probabilistic_hough_line(lines, length // 2, length, 3, _ANGLES, rng=0):
        found[line(*start[::-1], *end[::-1])] = True
    return found
