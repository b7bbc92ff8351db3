"""Judge whether the regions of a segmentation are grains. Any picture can be cut into regions."""

import numpy as np
from scipy import fft, ndimage

from msearch.grains.boundary import Labels, Mask, boundaries_of
from msearch.grains.detect.micrograph import parameters
from msearch.grains.detect.micrograph.filter_evidence import FloatImage, WorkingPage
from msearch.grains.detect.micrograph.smoothing_scale import SmoothingTrial, run_trial
from msearch.grains.detect.morphology import dilate
from msearch.grains.detect.page import Page, no_structure_warning


def plausibility_warning(
    working: WorkingPage, evidence: FloatImage, labels: Labels, trial: SmoothingTrial
) -> str | None:
    """Return a warning that the picture shows no grains, or None if its regions look like them."""
    valid = working.page.valid
    areas = np.bincount(labels[valid], minlength=1)
    has_few_regions = np.count_nonzero(areas) < parameters.MIN_GRAINS
    if has_few_regions or areas.max() > parameters.MAX_REGION_SHARE * areas.sum():
        return no_structure_warning("it has next to no boundaries over most of its area")

    if trial.clarity < parameters.NOISE_CLARITY and not _is_clearer_than_noise(working):
        return no_structure_warning("it looks like noise or a smooth shade")

    boundaries = boundaries_of(labels) & valid
    guessed_share = np.mean(evidence[boundaries] < parameters.GUESSED_EVIDENCE)
    has_faint_lines = trial.cue != "contrast" and trial.clarity < parameters.MIN_LINE_CLARITY
    if guessed_share > parameters.MAX_GUESSED_SHARE or has_faint_lines:
        return no_structure_warning("its marks do not join up into boundaries")

    is_clear = trial.clarity >= parameters.CLEAR_CLARITY
    max_unevenness = parameters.MAX_UNEVENNESS_IF_CLEAR if is_clear else parameters.MAX_UNEVENNESS
    if _unevenness(evidence, boundaries, valid) > max_unevenness:
        return no_structure_warning("its edges crowd into some parts, as in a photograph")

    is_faint = parameters.NOISE_CLARITY <= trial.clarity < parameters.CLEAR_CLARITY
    if is_faint and _shading(working, labels, boundaries) > parameters.MAX_SHADING:
        return no_structure_warning("the regions between its edges are shaded, as in a photograph")
    return None


def _is_clearer_than_noise(working: WorkingPage) -> bool:
    """Return whether the page is clearer than noise with the same spectrum, which has no edges.

    The noise is made by giving random signs to the page's cosine transform.
    """
    page = working.page.excerpt(parameters.TRIAL_SIDE)
    spectrum = fft.dctn(page.values.astype(np.float32), axes=(0, 1))
    rng = np.random.default_rng(0)
    noise_clarities = []
    for signs in rng.choice((-1, 1), (parameters.NOISE_TRIALS, *page.valid.shape, 1)):
        noise = Page(fft.idctn(spectrum * signs, axes=(0, 1)), page.valid)
        noise_clarities.append(run_trial(noise, working.sigma).clarity)
    min_clarity = max(
        parameters.MIN_CLARITY_OVER_NOISE * np.mean(noise_clarities), parameters.MIN_CLARITY
    )
    return bool(run_trial(page, working.sigma).clarity > min_clarity)


def _unevenness(evidence: FloatImage, boundaries: Mask, valid: Mask) -> float:
    """Return the local mean evidence in the busy parts of the page, over that in the quiet ones."""
    boundary_pixels = max(boundaries.sum(), 1)
    diameter = parameters.DIAMETER_PER_AREA_PER_BOUNDARY_PIXEL * valid.sum() / boundary_pixels
    side = round(parameters.UNEVENNESS_SIDE_DIAMETERS * diameter)
    side = max(side, parameters.UNEVENNESS_MIN_SIDE)
    side = min(side, min(valid.shape) // parameters.UNEVENNESS_MIN_SQUARES)
    total = ndimage.uniform_filter(evidence * valid, side)[valid]
    weight = ndimage.uniform_filter(valid.astype(np.float32), side)[valid]
    quiet, busy = np.quantile(total / weight, parameters.UNEVENNESS_QUANTILES)
    return float(busy / max(quiet, parameters.TINY_EVIDENCE))


def _shading(working: WorkingPage, labels: Labels, boundaries: Mask) -> float:
    """Return how much brightness varies inside regions, over how much it steps between them."""
    brightness = ndimage.gaussian_filter(working.page.brightness(), working.sigma)
    inside = ~dilate(boundaries, parameters.SHADING_BOUNDARY_MARGIN) & working.page.valid
    if not inside.any():
        return 0
    ids = labels[inside]
    inside_brightness = brightness[inside]
    region_means = np.bincount(ids, inside_brightness) / np.maximum(np.bincount(ids), 1)
    variation = np.std(inside_brightness - region_means[ids])
    steps = ndimage.morphological_gradient(brightness, parameters.SHADING_STEP_SIDE)[boundaries]
    return float(variation / max(np.median(steps), parameters.TINY_BRIGHTNESS))
