"""Tells a drawing's ink from its paper."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from skimage.morphology import skeletonize

from msearch.grains.boundary import Mask, boundaries_of
from msearch.grains.colours import commonest_colour
from msearch.grains.detect.morphology import EIGHT_NEIGHBOURS, edge_count, thick_parts
from msearch.grains.detect.page import WIDEST_LINE, Page

_FAINTEST = 0.25  # of a typical line's contrast; JPEG ripples stay under it
_EDGE = 0.4  # of the contrast at its centre, where a line ends


@dataclass(frozen=True, eq=False)
class Palette:
    paper: NDArray[Any]
    contrast: float
    """How far the centre of a typical line is from the colour of the paper."""

    def ink_on(self, page: Page) -> Mask:
        contrast = page.distance_from(self.paper) * page.valid
        centre = np.minimum(ndimage.maximum_filter(contrast, 3), self.contrast)
        ink: Mask = contrast > np.maximum(_EDGE * centre, _FAINTEST * self.contrast)
        return ink


def palette_of(page: Page) -> Palette:
    """The paper is the commonest colour, unless that forms lines of a more even width."""
    palette = _on_paper(page, commonest_colour(page.values[page.valid]))
    ink = palette.ink_on(page)
    paper = page.valid & ~ink
    if ink.sum() < 0.1 * page.valid.sum() or not paper.any() or stringy_share(paper) < 0.8:
        return palette
    narrow, median, wide = _widths(paper)
    ink_narrow, _, ink_wide = _widths(ink)
    is_ink = median <= WIDEST_LINE + 1 and wide < 1.5 * narrow + 1
    if is_ink and (stringy_share(ink) < 0.5 or wide - narrow < ink_wide - ink_narrow):
        swapped = _on_paper(page, commonest_colour(page.values[ink]))
        is_plain = np.quantile(page.distance_from(swapped.paper)[ink], 0.4) < swapped.contrast / 8
        return swapped if is_plain else palette
    return palette


def is_stringy(ink: Mask, valid: Mask) -> bool:
    """Whether it forms lines, and not particles. Filled pores do not count against it."""
    lines = ink & ~thick_parts(ink, WIDEST_LINE)
    if 2 * edge_count(lines, valid) < edge_count(ink, valid):
        return False
    return stringy_share(lines) > 0.5


def stringy_share(ink: Mask) -> float:
    """The share of its outline that belongs to long, thin pieces."""
    pieces = ndimage.label(ink, EIGHT_NEIGHBOURS)[0]
    area = np.bincount(pieces[ink])
    outline = np.bincount(pieces[ink & boundaries_of(ink)], minlength=len(area))
    # outline² / area is about 11 for a disc, and 4 × length / width for a line.
    return float(outline[outline**2 > 30 * area].sum() / max(outline.sum(), 1))


def _on_paper(page: Page, paper: NDArray[Any]) -> Palette:
    contrast = page.distance_from(paper) * page.valid
    # Pores and holes may be much stronger than faint lines.
    thin = ndimage.white_tophat(contrast, WIDEST_LINE + 1)
    thin = thin if thin.any() else contrast
    if not np.ptp(thin):
        return Palette(paper, np.inf)
    heights = ndimage.maximum_filter(thin, 5).ravel()
    # Weighted by steepness, so that neither ripples on the paper nor the insides of pores count.
    weights = ndimage.morphological_gradient(thin, 3).ravel().astype(float) ** 1.5
    return Palette(paper, float(np.quantile(heights, 0.5, weights=weights, method="inverted_cdf")))


def _widths(mask: Mask) -> NDArray[np.float64]:
    """Their quartiles, along the centre lines."""
    widths = 2 * ndimage.distance_transform_edt(mask)[skeletonize(mask)]
    return np.quantile(widths, (0.25, 0.5, 0.75))
