"""The classic detector, which finds grains with ridge and edge filters and no trained weights.

The steps are:

1. Choose the smoothing scale and the cue, and shrink the picture to suit (`smoothing_scale.py`).
2. Filter it into evidence of boundaries (`filter_evidence.py`).
3. If boundaries are lines, damp scratches and pits (`blemishes.py`).
4. Cut the evidence into regions (`watershed.py`), and remove pores.
5. Return to full size, and judge whether the regions are grains (`plausibility.py`).
"""

import math

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from skimage.segmentation import watershed

from msearch.grains.boundary import Labels, Mask, boundaries_of
from msearch.grains.detect.base import PageGrains
from msearch.grains.detect.micrograph import parameters
from msearch.grains.detect.micrograph.blemishes import damp_pits, damp_scratches
from msearch.grains.detect.micrograph.filter_evidence import FloatImage, WorkingPage, evidence_of
from msearch.grains.detect.micrograph.plausibility import plausibility_warning
from msearch.grains.detect.micrograph.smoothing_scale import choose_smoothing
from msearch.grains.detect.micrograph.watershed import regions_of
from msearch.grains.detect.morphology import dilate, fill_from_nearest
from msearch.grains.detect.page import Page, tiles


def classic_grains(page: Page) -> PageGrains:
    """Return the grains among all the valid pixels of a page."""
    page = page.with_invalid_filled()
    trial = choose_smoothing(page)
    working = WorkingPage.of(page, trial.sigma)
    valid = working.page.valid
    diameter = trial.diameter * working.sigma / trial.sigma  # in working pixels

    evidence = evidence_of(working, trial.cue)
    if trial.cue == "contrast":
        labels = regions_of(evidence, valid, working.sigma)
    else:
        evidence = damp_scratches(evidence, diameter)
        evidence = damp_pits(evidence, working.sigma)
        labels = regions_of(evidence, valid, working.sigma)
        labels = _without_pores(labels, working.page, diameter, dark=trial.cue == "dark lines")

    return PageGrains(
        _enlarge(fill_from_nearest(labels, ~valid), evidence, page.valid.shape),
        page.valid,
        note=f"segmented by {trial.cue}",
        warning=plausibility_warning(working, evidence, labels, trial),
    )


def _without_pores(labels: Labels, page: Page, diameter: float, dark: bool) -> Labels:
    """Return the labels with each pore shared out among its neighbours.

    A pore is a small region whose inside is darker than its own outline, or brighter if the lines
    are not `dark`. `diameter` is that of a typical grain, in pixels.
    """
    likeness_to_lines = -page.brightness() if dark else page.brightness()
    outlines = boundaries_of(labels)

    def mean_by_region(part: Mask) -> NDArray[np.float64]:
        ids = labels[part]
        count = labels.max() + 1
        totals = np.bincount(ids, likeness_to_lines[part], minlength=count)
        with np.errstate(invalid="ignore"):  # a thin region has no inside
            return totals / np.bincount(ids, minlength=count)

    is_small = np.bincount(labels.ravel()) < parameters.MAX_PORE_AREA * diameter**2
    is_pore = is_small & (mean_by_region(~outlines) > mean_by_region(outlines))
    return fill_from_nearest(labels, is_pore[labels])


def _enlarge(labels: Labels, evidence: FloatImage, shape: tuple[int, ...]) -> Labels:
    """Return the labels enlarged to the picture's own (y, x) shape.

    A watershed settles each boundary on the crest of the interpolated evidence, so that it does
    not become a staircase.
    """
    if labels.shape == shape:
        return labels
    y_zoom = labels.shape[0] / shape[0]
    x_zoom = labels.shape[1] / shape[1]
    interiors = np.where(boundaries_of(labels), 0, labels + 1)  # 0 is for the watershed to fill
    image = Image.fromarray(evidence)
    enlarged = np.empty(shape, np.int32)
    margin = math.ceil(parameters.ENLARGEMENT_TILE_MARGIN / y_zoom)
    for tile, (rows, columns), inner in tiles(shape, margin):
        # Rounding could put the far sides of the box outside the image.
        box = (
            columns.start * x_zoom,
            rows.start * y_zoom,
            min(columns.stop * x_zoom, image.width),
            min(rows.stop * y_zoom, image.height),
        )
        y = np.arange(rows.start, rows.stop)
        x = np.arange(columns.start, columns.stop)
        relief = np.asarray(image.resize((len(x), len(y)), Image.Resampling.BICUBIC, box))

        # The working pixel under the centre of each full-size one.
        nearest = np.ix_(((y + 0.5) * y_zoom).astype(int), ((x + 0.5) * x_zoom).astype(int))
        seeds = interiors[nearest]
        flooded = watershed(relief, seeds, mask=dilate(seeds == 0, 1))
        enlarged[tile] = np.where(flooded > 0, flooded - 1, labels[nearest])[inner]
    return enlarged
