"""Finds the scale at which a micrograph shows its grains best, and what marks their boundaries."""

from dataclasses import dataclass, replace

import numpy as np

from msearch.grains.boundary import boundaries_of
from msearch.grains.detect.micrograph.filter_evidence import (
    WORKING_SCALE,
    Cue,
    View,
    cue_of,
    evidence_of,
)
from msearch.grains.detect.micrograph.watershed import regions_of
from msearch.grains.detect.morphology import grown
from msearch.grains.detect.page import Page

_SCALES = 0.8 * 2 ** (np.arange(10) / 2)  # px
TRIAL_SIDE = 288  # px, at the working resolution
_FEWEST_PIXELS = 48**2
_NEARLY, _FAIRLY = 0.82, 0.7  # shares of the best clarity
_SCALES_A_GRAIN = 30


@dataclass(frozen=True)
class SmoothingTrial:
    """The outcome of segmenting part of a picture at one scale."""

    scale: float
    """In the picture's pixels."""
    cue: Cue
    clarity: float
    """The evidence on the boundaries found, over that between them."""
    diameter: float


def best_scale(page: Page) -> SmoothingTrial:
    """Noise hides boundaries at fine scales, and at coarse ones they run together.

    Of the scales between, the one nearest to a fixed share of a grain's diameter is taken, so
    that the same detail counts at any magnification.
    """
    pixels = np.count_nonzero(page.valid)
    fitting = [each for each in _SCALES if pixels * (WORKING_SCALE / each) ** 2 >= _FEWEST_PIXELS]
    trials = [trial_at(page, float(scale)) for scale in fitting or _SCALES[:1]]
    best = max(trials, key=_merit)
    lines = max((each for each in trials if each.cue != "contrast"), key=_merit, default=best)
    if lines.scale > best.scale and lines.clarity > max(4, best.clarity / 6):
        best = lines  # wide ones, which at a finer scale pass for grains of their own
    alike = [each for each in trials if each.cue == best.cue]
    finest = next(each for each in alike if _merit(each) >= _NEARLY * _merit(best))
    coarsest = max(each.scale for each in alike if _merit(each) >= _FAIRLY * _merit(best))
    wanted = finest.diameter / _SCALES_A_GRAIN
    return replace(finest, scale=min(max(wanted, finest.scale), coarsest))


def _merit(trial: SmoothingTrial) -> float:
    """Scales near that of a pixel see the sensor as much as the specimen, and must do better."""
    return float(trial.clarity * min(1, trial.scale / WORKING_SCALE) ** 0.2)


def trial_at(page: Page, scale: float) -> SmoothingTrial:
    reduction = max(1, scale / WORKING_SCALE)
    view = View.of(page.sample(round(TRIAL_SIDE * reduction)), scale)
    valid = view.page.valid
    if not valid.any():
        return SmoothingTrial(scale, "contrast", 0, 0)
    cue = cue_of(view)
    evidence = evidence_of(view, cue)
    labels = regions_of(evidence, valid, view.scale)
    boundaries = boundaries_of(labels)
    on, between = evidence[boundaries & valid], evidence[~grown(boundaries, 1) & valid]
    if not on.size or not between.size:
        return SmoothingTrial(scale, cue, 0, 0)
    typical = float(np.quantile(on, 0.3))
    clarity = typical / (between.mean() + 0.02 * typical + 1e-9)  # finite with no noise at all
    count = len(np.unique(labels[valid]))
    trust = min(1, count / 8)  # a few regions can be clear by luck
    return SmoothingTrial(scale, cue, clarity * trust, 3.6 * valid.sum() / on.size * reduction)
