"""Tell a line drawing's ink from its paper, whatever their colours."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from msearch.common.late_imports import late_import
from msearch.grains.boundary import Mask, boundaries_of
from msearch.grains.colours import commonest_colour
from msearch.grains.detect.morphology import EIGHT_NEIGHBOURS, edge_count, thick_parts
from msearch.grains.detect.page import WIDEST_LINE, Page

# Thresholds for which pixels are ink. Origin: not recorded.

#: Least contrast of ink, as a share of a typical line's. JPEG ripples stay under it.
_MIN_INK_CONTRAST = 0.25
#: A line ends at each side where its contrast falls to this share of that at its centre.
_LINE_SIDE_CONTRAST = 0.4
#: Side, in pixels, of the square in which a pixel looks for the peak contrast of its line.
_PEAK_FILTER_SIZE = 5
#: Power of the gradient by which pixels are weighted in the typical contrast of a line.
_STEEPNESS_EXPONENT = 1.5

# Thresholds for what has the shape of lines. Origin: not recorded.

#: Least outline² / area of a line. That is about 11 for a disc, and 4 × length / width for a line.
_MIN_LINE_SHAPE_FACTOR = 30
#: Least share of the ink's edges that are left when its thick parts are taken out.
_MIN_THIN_EDGE_SHARE = 0.5
#: A mask forms lines if its `line_share` is over this.
_MIN_LINE_SHARE = 0.5

# Thresholds for taking the commonest colour for ink, and not paper. Origin: not recorded.

#: Least share of the page that the other colours cover.
_SWAP_MIN_AREA_SHARE = 0.1
#: Least `line_share` of the commonest colour.
_SWAP_MIN_LINE_SHARE = 0.8
#: Greatest ratio of the upper to the lower quartile of its lines' widths, give or take a pixel.
_SWAP_MAX_WIDTH_RATIO = 1.5
#: The new paper must be plain: this share of it lies within `_SWAP_PLAIN_CONTRAST` of its colour,
#: which is a share of the contrast of a typical line.
_SWAP_PLAIN_SHARE = 0.4
_SWAP_PLAIN_CONTRAST = 0.125


@dataclass(frozen=True, eq=False)
class Palette:
    """The colour of a drawing's paper, and how strongly its lines differ from that.

    Attributes
    ----------
    paper : ndarray, shape (channel,)
        The colour of the paper.
    contrast : float
        How far the centre of a typical line is from that colour, in the picture's own units.
    """

    paper: NDArray[Any]
    contrast: float

    def ink_on(self, page: Page) -> Mask:
        """Return the pixels of `page` that are ink."""
        contrast = page.distance_from(self.paper) * page.valid
        centre_contrast = np.minimum(ndimage.maximum_filter(contrast, size=3), self.contrast)
        ink: Mask = contrast > np.maximum(
            _LINE_SIDE_CONTRAST * centre_contrast, _MIN_INK_CONTRAST * self.contrast
        )
        return ink


def palette_of(page: Page) -> Palette:
    """Return the palette of a drawing.

    The paper is the commonest colour, unless that forms lines of a more even width than the rest
    does. Thick lines around fine grains can cover most of a picture.
    """
    palette = _palette_with_paper(page, commonest_colour(page.values[page.valid]))
    ink = palette.ink_on(page)
    paper = page.valid & ~ink
    if ink.sum() < _SWAP_MIN_AREA_SHARE * page.valid.sum() or not paper.any():
        return palette
    if line_share(paper) < _SWAP_MIN_LINE_SHARE:
        return palette
    swapped = _palette_with_paper(page, commonest_colour(page.values[ink]))
    paper_variation = np.quantile(page.distance_from(swapped.paper)[ink], _SWAP_PLAIN_SHARE)
    is_plain = paper_variation < _SWAP_PLAIN_CONTRAST * swapped.contrast
    return swapped if is_plain and _look_swapped(ink, paper) else palette


def forms_lines(ink: Mask, valid: Mask) -> bool:
    """Return whether the ink forms lines, and not particles. Filled pores are ignored."""
    thin_ink = ink & ~thick_parts(ink, WIDEST_LINE)
    if edge_count(thin_ink, valid) < _MIN_THIN_EDGE_SHARE * edge_count(ink, valid):
        return False
    return line_share(thin_ink) > _MIN_LINE_SHARE


def line_share(mask: Mask) -> float:
    """Return the share of a mask's outline that belongs to long, thin pieces."""
    pieces = ndimage.label(mask, EIGHT_NEIGHBOURS)[0]
    areas = np.bincount(pieces[mask])
    outlines = np.bincount(pieces[mask & boundaries_of(mask)], minlength=len(areas))
    is_line = outlines**2 > _MIN_LINE_SHAPE_FACTOR * areas
    return float(outlines[is_line].sum() / max(outlines.sum(), 1))


def _palette_with_paper(page: Page, paper: NDArray[Any]) -> Palette:
    """Return the palette with this colour of paper, by measuring the contrast of the lines."""
    contrast = page.distance_from(paper) * page.valid
    # The top-hat keeps only thin marks, since pores and holes may be much stronger than lines.
    thin_marks = ndimage.white_tophat(contrast, WIDEST_LINE + 1)
    if not thin_marks.any():
        thin_marks = contrast
    if not np.ptp(thin_marks):
        return Palette(paper, np.inf)
    peaks = ndimage.maximum_filter(thin_marks, _PEAK_FILTER_SIZE).ravel()
    # Weighted by steepness, so that neither ripples on the paper nor the insides of pores count.
    steepness = ndimage.morphological_gradient(thin_marks, size=3).ravel().astype(float)
    median_peak = np.quantile(
        peaks, 0.5, weights=steepness**_STEEPNESS_EXPONENT, method="inverted_cdf"
    )
    return Palette(paper, float(median_peak))


def _look_swapped(ink: Mask, paper: Mask) -> bool:
    """Return whether the supposed paper is shaped more like drawn lines than `ink` is."""
    paper_narrow, paper_median, paper_wide = _width_quartiles(paper)
    is_thin = paper_median <= WIDEST_LINE + 1
    is_even = paper_wide < _SWAP_MAX_WIDTH_RATIO * paper_narrow + 1
    if not (is_thin and is_even):
        return False
    ink_narrow, _, ink_wide = _width_quartiles(ink)
    is_more_even_than_ink = paper_wide - paper_narrow < ink_wide - ink_narrow
    return bool(line_share(ink) < _MIN_LINE_SHARE or is_more_even_than_ink)


def _width_quartiles(mask: Mask) -> NDArray[np.float64]:
    """Return the three quartiles of a mask's width along its centre lines, in pixels."""
    widths = (
        2
        * ndimage.distance_transform_edt(mask)[late_import("skimage.morphology").skeletonize(mask)]
    )
    return np.quantile(widths, (0.25, 0.5, 0.75))
