"""One micrograph into grains."""

import math

import numpy as np
from PIL import Image
from skimage.segmentation import watershed

from msearch.grains.boundary import Labels, Mask, boundaries_of
from msearch.grains.detect.base import PageGrains
from msearch.grains.detect.micrograph.blemishes import without_pits, without_scratches
from msearch.grains.detect.micrograph.filter_evidence import FloatImage, View, evidence_of
from msearch.grains.detect.micrograph.plausibility import doubt_about
from msearch.grains.detect.micrograph.smoothing_scale import best_scale
from msearch.grains.detect.micrograph.watershed import regions_of
from msearch.grains.detect.morphology import fill_from_nearest, grown
from msearch.grains.detect.page import Page, no_structure, tiles
from msearch.grains.detect.surround import surrounding_regions

_LEAST_SIDE = 16  # px


def segment(page: Page) -> PageGrains:
    if min(page.valid.shape) < _LEAST_SIDE or page.is_flat():
        warning = no_structure("it is blank" if page.is_flat() else "it is too small")
        return PageGrains(np.zeros(page.valid.shape, np.int32), page.valid, warning=warning)
    page = _in_range(page)
    found = _segment(page)
    surround = surrounding_regions(found.labels, page.valid)
    if not surround.any() or not _stands_out(page, surround):
        return found
    return _segment(Page(page.values, page.valid & ~surround))  # it swayed scale and threshold


def _in_range(page: Page) -> Page:
    """Wide numbers are brought to between 0 and 1, since filters work in single precision."""
    if page.values.itemsize < 4:
        return page
    seen = page.values[page.valid]
    least, most = float(seen.min()), float(seen.max())
    return Page(((page.values - least) / (most - least)).clip(0, 1).astype(np.float32), page.valid)


def _stands_out(page: Page, surround: Mask) -> bool:
    """Whether it is darker or brighter than the specimen, as a mount is and a huge grain is not."""
    shade = page.values.mean(axis=-1, dtype=np.float32)
    darkest, brightest = np.quantile(shade[page.valid & ~surround], (0.05, 0.95))
    return not darkest <= np.median(shade[surround]) <= brightest


def _segment(page: Page) -> PageGrains:
    page = page.extended()
    trial = best_scale(page)
    view = View.of(page, trial.scale)
    valid, diameter = view.page.valid, trial.diameter * view.scale / trial.scale
    evidence = evidence_of(view, trial.cue)
    if trial.cue == "contrast":
        labels = regions_of(evidence, valid, view.scale)
    else:
        evidence = without_pits(without_scratches(evidence, diameter), view.scale)
        labels = regions_of(evidence, valid, view.scale)
        labels = _without_pores(labels, view, diameter, dark=trial.cue == "dark lines")
    return PageGrains(
        enlarged(fill_from_nearest(labels, ~valid), evidence, page.valid.shape),
        page.valid,
        note=f"segmented by {trial.cue}",
        warning=doubt_about(view, evidence, labels, trial),
    )


def _without_pores(labels: Labels, view: View, diameter: float, dark: bool) -> Labels:
    """A small region that is more like a line than its own outline is, is shared out."""
    ink = view.page.values.mean(axis=-1, dtype=np.float32) * (-1 if dark else 1)
    outline = boundaries_of(labels)

    def means(part: Labels) -> Labels:
        ids, count = labels[part], labels.max() + 1
        with np.errstate(invalid="ignore"):
            return np.bincount(ids, ink[part], count) / np.bincount(ids, minlength=count)

    small = np.bincount(labels.ravel()) < diameter**2 / 2
    return fill_from_nearest(labels, (small & (means(~outline) > means(outline)))[labels])


def enlarged(labels: Labels, evidence: FloatImage, shape: tuple[int, ...]) -> Labels:
    """Each boundary settles on the crest of the interpolated evidence, and so has no steps."""
    if labels.shape == shape:
        return labels
    down, across = (small / large for small, large in zip(labels.shape, shape, strict=True))
    cores = np.where(boundaries_of(labels), 0, labels + 1)
    image = Image.fromarray(evidence)
    result = np.empty(shape, np.int32)
    for tile, (rows, columns), inner in tiles(shape, margin=math.ceil(6 / down)):
        y, x = np.arange(rows.start, rows.stop), np.arange(columns.start, columns.stop)
        nearest = np.ix_(((y + 0.5) * down).astype(int), ((x + 0.5) * across).astype(int))
        box = columns.start * across, rows.start * down, columns.stop * across, rows.stop * down
        box = tuple(np.minimum(box, image.size * 2))  # against rounding
        relief = np.asarray(image.resize((len(x), len(y)), Image.Resampling.BICUBIC, box))
        seeds = cores[nearest]
        flooded = watershed(relief, seeds, mask=grown(seeds == 0, 1))
        result[tile] = np.where(flooded > 0, flooded - 1, labels[nearest])[inner]
    return result
