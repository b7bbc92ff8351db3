"""Damp marks that pass for etched boundaries: pits are too short, and scratches too straight."""

import numpy as np
from skimage.draw import line
from skimage.transform import probabilistic_hough_line

from msearch.grains.boundary import Mask
from msearch.grains.detect.micrograph import parameters
from msearch.grains.detect.micrograph.filter_evidence import FloatImage
from msearch.grains.detect.morphology import connected_pieces, dilate
from msearch.grains.detect.page import tiles


def damp_pits(evidence: FloatImage, sigma: float) -> FloatImage:
    """Return the evidence with short, isolated marks damped.

    The watershed would otherwise string them together into a boundary.
    """
    marks, lengths = connected_pieces(evidence > parameters.PIT_EVIDENCE)
    is_short = lengths < parameters.MAX_PIT_SIGMAS * sigma
    pits = is_short[marks] & (marks > 0)
    return np.where(pits, np.float32(parameters.DAMPED_PIT_EVIDENCE), evidence)


def damp_scratches(evidence: FloatImage, diameter: float) -> FloatImage:
    """Return the evidence with straight lines that cross several grains damped.

    `diameter` is that of a typical grain, in pixels. A boundary that a scratch crosses is left
    with a gap, which closes when regions are merged.
    """
    marks = evidence > parameters.SCRATCH_EVIDENCE
    several_grains = parameters.MIN_SCRATCH_DIAMETERS * diameter * _elongation(evidence)
    min_length = round(max(several_grains, parameters.MIN_SCRATCH_PIXELS))
    scratches = np.zeros_like(marks)
    for _, padded, _ in tiles(marks.shape, margin=min_length // 2):
        scratches[padded] |= _straight_lines(marks[padded], min_length)
    scratches = dilate(scratches, parameters.SCRATCH_RADIUS) & marks
    if scratches.sum() > parameters.MAX_SCRATCH_SHARE * marks.sum():
        return evidence
    return np.where(scratches, np.float32(parameters.DAMPED_SCRATCH_EVIDENCE), evidence)


def _elongation(evidence: FloatImage) -> float:
    """Return 1 for equiaxed grains, and more if the evidence changes mostly in one direction.

    It is the ratio of the eigenvalues of the evidence's structure tensor.
    """
    side = parameters.ELONGATION_EXCERPT_SIDE
    excerpt = np.minimum(evidence[:side, :side], parameters.ELONGATION_EVIDENCE_CAP)
    gradients = np.reshape(np.gradient(excerpt), (2, -1)).astype(float)
    smaller, larger = np.linalg.eigvalsh(gradients @ gradients.T)
    if smaller > larger / parameters.MAX_ELONGATION:
        return float(larger / smaller)
    return parameters.MAX_ELONGATION


def _straight_lines(marks: Mask, min_length: int) -> Mask:
    """Return the centres of the straight lines in `marks` of at least `min_length` pixels."""
    segments = probabilistic_hough_line(
        marks,
        threshold=min_length // parameters.SCRATCH_VOTES_DIVISOR,
        line_length=min_length,
        line_gap=parameters.MAX_SCRATCH_GAP,
        theta=parameters.SCRATCH_ANGLES,
        rng=0,
    )
    lines = np.zeros_like(marks)
    for (start_x, start_y), (end_x, end_y) in segments:
        lines[line(start_y, start_x, end_y, end_x)] = True
    return lines
