"""Any picture can be cut into regions. This judges whether they are grains."""

import numpy as np
from scipy import fft, ndimage

from msearch.grains.boundary import Labels, boundaries_of
from msearch.grains.detect.micrograph.filter_evidence import FloatImage, View
from msearch.grains.detect.micrograph.smoothing_scale import TRIAL_SIDE, SmoothingTrial, trial_at
from msearch.grains.detect.morphology import grown
from msearch.grains.detect.page import Page, no_structure

_FEWEST_GRAINS = 5
_BEYOND_CHANCE = 3.0  # clarity; blurred noise reaches about 2.1
_MOST_GUESSED = 0.13  # of the boundaries, drawn across gaps in the evidence
_FAINTEST_LINES = 3.5  # clarity
_CLEAR = 6.5  # clarity; a mix of fine and coarse grains is uneven too, but clear


def doubt_about(
    view: View, evidence: FloatImage, labels: Labels, trial: SmoothingTrial
) -> str | None:
    """A warning, or None if the regions look like grains."""
    areas = np.bincount(labels[view.page.valid], minlength=1)
    if np.count_nonzero(areas) < _FEWEST_GRAINS or areas.max() > 0.55 * areas.sum():
        return no_structure("it has next to no boundaries over most of its area")
    if trial.clarity < _BEYOND_CHANCE and not _beats_chance(view):
        return no_structure("it looks like noise or a smooth shade")
    guessed = np.mean(evidence[boundaries_of(labels) & view.page.valid] < 0.7)
    if guessed > _MOST_GUESSED or (trial.cue != "contrast" and trial.clarity < _FAINTEST_LINES):
        return no_structure("its marks do not join up into boundaries")
    is_clear = trial.clarity >= _CLEAR
    if _unevenness(view, evidence, labels) > (8 if is_clear else 2.7):
        return no_structure("its edges crowd into some parts, as in a photograph")
    if _BEYOND_CHANCE <= trial.clarity < _CLEAR and _shading(view, labels) > 0.38:
        return no_structure("the regions between its edges are shaded, as in a photograph")
    return None


def _beats_chance(view: View) -> bool:
    """Whether it is clearer than noise with the same spectrum, which has no edges."""
    page = view.page.sample(TRIAL_SIDE)
    spectrum = fft.dctn(page.values.astype(np.float32), axes=(0, 1))
    signs = np.random.default_rng(0).choice((-1, 1), (3, *page.valid.shape, 1))
    noises = (Page(fft.idctn(spectrum * each, axes=(0, 1)), page.valid) for each in signs)
    chance = np.mean([trial_at(noise, view.scale).clarity for noise in noises])
    return bool(trial_at(page, view.scale).clarity > max(1.16 * chance, 1.4))


def _unevenness(view: View, evidence: FloatImage, labels: Labels) -> float:
    """The evidence in the busier squares of two grains a side, over that in the quieter ones."""
    valid = view.page.valid
    diameter = 3.6 * valid.sum() / max((boundaries_of(labels) & valid).sum(), 1)
    side = min(max(round(2 * diameter), 24), min(valid.shape) // 3)
    total, weight = (
        ndimage.uniform_filter(each, side)[valid]
        for each in (evidence * valid, valid.astype(np.float32))
    )
    quiet, busy = np.quantile(total / weight, (0.1, 0.9))
    return float(busy / max(quiet, 1e-9))


def _shading(view: View, labels: Labels) -> float:
    """How much the shade varies within regions, against how much it does across boundaries."""
    shade = ndimage.gaussian_filter(view.page.values.mean(axis=-1, dtype=np.float32), view.scale)
    boundaries = boundaries_of(labels) & view.page.valid
    inside = ~grown(boundaries, 2) & view.page.valid
    if not inside.any():
        return 0
    ids, shades = labels[inside], shade[inside]
    means = np.bincount(ids, shades) / np.maximum(np.bincount(ids), 1)
    across = np.median(ndimage.morphological_gradient(shade, 7)[boundaries])
    return float(np.std(shades - means[ids]) / max(across, 1e-30))
