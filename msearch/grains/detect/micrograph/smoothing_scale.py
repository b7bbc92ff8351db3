"""Find the smoothing scale at which a micrograph shows its grains best, by trial segmentations."""

from dataclasses import dataclass, replace

import numpy as np

from msearch.grains.boundary import boundaries_of
from msearch.grains.detect.micrograph import parameters
from msearch.grains.detect.micrograph.filter_evidence import Cue, WorkingPage, cue_of, evidence_of
from msearch.grains.detect.micrograph.watershed import regions_of
from msearch.grains.detect.morphology import dilate
from msearch.grains.detect.page import Page


@dataclass(frozen=True)
class SmoothingTrial:
    """The outcome of segmenting an excerpt of a picture at one smoothing scale.

    Attributes
    ----------
    sigma : float
        The smoothing scale, in the picture's own pixels.
    cue : str
        What marks the boundaries at that scale.
    clarity : float
        The evidence on the boundaries that were found, over that between them. It is 0 if there
        was nothing to measure.
    diameter : float
        The typical diameter of the regions, in the picture's own pixels, or 0 likewise.
    """

    sigma: float
    cue: Cue
    clarity: float
    diameter: float


def choose_smoothing(page: Page) -> SmoothingTrial:
    """Return the smoothing scale to segment with, and the cue, clarity and diameter to go by.

    Noise hides boundaries at fine scales, and at coarse ones they run together. Of the scales
    between, the one nearest to a fixed share of a grain's diameter is taken, so that the same
    detail counts at any magnification.
    """
    trials = [run_trial(page, sigma) for sigma in _sigmas_to_try(page)]
    best = _best_trial(trials)

    same_cue = [trial for trial in trials if trial.cue == best.cue]
    finest_merit = parameters.FINEST_MERIT_SHARE * _merit(best)
    coarsest_merit = parameters.COARSEST_MERIT_SHARE * _merit(best)
    finest = next(trial for trial in same_cue if _merit(trial) >= finest_merit)
    coarsest_sigma = max(trial.sigma for trial in same_cue if _merit(trial) >= coarsest_merit)

    ideal_sigma = finest.diameter / parameters.SIGMAS_PER_GRAIN
    return replace(finest, sigma=min(max(ideal_sigma, finest.sigma), coarsest_sigma))


def run_trial(page: Page, sigma: float) -> SmoothingTrial:
    """Segment an excerpt of the page at one smoothing scale, and measure the result."""
    reduction = max(1, sigma / parameters.WORKING_SIGMA)
    working = WorkingPage.of(page.excerpt(round(parameters.TRIAL_SIDE * reduction)), sigma)
    valid = working.page.valid
    if not valid.any():
        return SmoothingTrial(sigma, "contrast", clarity=0, diameter=0)

    cue = cue_of(working)
    evidence = evidence_of(working, cue)
    labels = regions_of(evidence, valid, working.sigma)
    boundaries = boundaries_of(labels)
    on_boundaries = evidence[boundaries & valid]
    between_boundaries = evidence[~dilate(boundaries, 1) & valid]
    if not on_boundaries.size or not between_boundaries.size:
        return SmoothingTrial(sigma, cue, clarity=0, diameter=0)

    signal = float(np.quantile(on_boundaries, parameters.CLARITY_QUANTILE))
    noise = between_boundaries.mean() + parameters.CLARITY_NOISE_FLOOR * signal
    clarity = signal / (noise + parameters.TINY_EVIDENCE)
    trust = min(1, len(np.unique(labels[valid])) / parameters.FULLY_TRUSTED_REGIONS)
    diameter = parameters.DIAMETER_PER_AREA_PER_BOUNDARY_PIXEL * valid.sum() / on_boundaries.size
    return SmoothingTrial(sigma, cue, clarity * trust, diameter * reduction)


def _sigmas_to_try(page: Page) -> list[float]:
    """Return the sigmas that leave enough pixels to judge, finest first, or else the finest."""
    pixel_count = np.count_nonzero(page.valid)
    sigmas = [
        float(sigma)
        for sigma in parameters.TRIAL_SIGMAS
        if pixel_count * (parameters.WORKING_SIGMA / sigma) ** 2 >= parameters.MIN_TRIAL_PIXELS
    ]
    return sigmas or [float(parameters.TRIAL_SIGMAS[0])]


def _best_trial(trials: list[SmoothingTrial]) -> SmoothingTrial:
    """Return the trial of most merit, unless a coarser one shows lines clearly enough.

    Those are wide lines, which at a finer scale pass for grains of their own.
    """
    best = max(trials, key=_merit)
    line_trials = [trial for trial in trials if trial.cue != "contrast"]
    best_lines = max(line_trials, key=_merit, default=best)
    min_clarity = max(
        parameters.WIDE_LINES_MIN_CLARITY, best.clarity / parameters.WIDE_LINES_CLARITY_DIVISOR
    )
    if best_lines.sigma > best.sigma and best_lines.clarity > min_clarity:
        return best_lines
    return best


def _merit(trial: SmoothingTrial) -> float:
    """Return a trial's clarity, reduced at scales near that of a pixel.

    Those scales see the camera's sensor as much as the specimen, so they must do better.
    """
    relative_sigma = min(1, trial.sigma / parameters.WORKING_SIGMA)
    return float(trial.clarity * relative_sigma**parameters.FINE_SIGMA_PENALTY_EXPONENT)
