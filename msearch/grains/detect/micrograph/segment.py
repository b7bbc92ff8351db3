"""Segment one micrograph into grains, with either detector, and mask the mount around them."""

from collections.abc import Callable

import numpy as np

from msearch.grains.boundary import Mask
from msearch.grains.detect.base import PageGrains
from msearch.grains.detect.micrograph import parameters
from msearch.grains.detect.page import Page, has_wide_dtype, no_structure_warning
from msearch.grains.detect.surround import surrounding_regions


def segment(page: Page, detector: Callable[[Page], PageGrains]) -> PageGrains:
    """Return the grains of a micrograph, with the mount around the specimen masked."""
    if page.is_flat():
        return _no_grains(page, "it is blank")
    if min(page.valid.shape) < parameters.MIN_SIDE:
        return _no_grains(page, "it is too small")

    page = _normalised(page)
    grains = detector(page)
    surround = surrounding_regions(grains.labels, page.valid)
    if surround.any() and _is_mount(page, surround):
        # The mount affected the scale and the contrast that were chosen, so start again without it.
        return detector(Page(page.values, page.valid & ~surround))
    return grains


def _no_grains(page: Page, reason: str) -> PageGrains:
    """Return one region that covers the page, with a warning that gives the reason."""
    labels = np.zeros(page.valid.shape, np.int32)
    return PageGrains(labels, page.valid, warning=no_structure_warning(reason))


def _normalised(page: Page) -> Page:
    """Bring values of 32 bits or more to between 0 and 1, as filters work in single precision."""
    if not has_wide_dtype(page.values):
        return page
    darkest, brightest = page.extremes()
    values = ((page.values - darkest) / (brightest - darkest)).clip(0, 1)
    return Page(values.astype(np.float32), page.valid)


def _is_mount(page: Page, surround: Mask) -> bool:
    """Return whether a surround is darker or brighter than the specimen, unlike a huge grain."""
    brightness = page.brightness()
    darkest, brightest = np.quantile(
        brightness[page.valid & ~surround], parameters.SPECIMEN_BRIGHTNESS_QUANTILES
    )
    return not darkest <= np.median(brightness[surround]) <= brightest
