"""Tell a label map from a line drawing and from a micrograph.

A picture of flat colours is a label map or a sharp drawing. One with continuous tones is a
micrograph or a soft drawing, which is one that is anti-aliased or was saved as JPEG. Tones that a
small palette has cut into steps still count as continuous.
"""

import numpy as np
import scipy  # its slow parts load when they are first used
from numpy.typing import NDArray
from scipy import ndimage
from skimage.measure import label

from msearch.common.defaults import Kind
from msearch.common.late_imports import late_import
from msearch.grains.boundary import Labels, Mask, boundaries_of
from msearch.grains.colours import colour_ids
from msearch.grains.detect.ink import Palette, forms_lines, palette_of
from msearch.grains.detect.morphology import dilate, edge_count, erode
from msearch.grains.detect.page import WIDEST_LINE, Page, has_picture_dtype, has_wide_dtype
from msearch.grains.detect.surround import mask_blank
from msearch.grains.measurements import SMALLEST_GRAIN

# Origin of all these thresholds, where no other is given: not recorded.

#: Side, in pixels, of the excerpt by which a page is judged.
_EXCERPT_SIDE = 768

# A picture that was enlarged by repeating its pixels.

#: Range of the share of its rows, and of its columns, that differ from the one before.
_MIN_DISTINCT_SHARE = 0.2
_MAX_DISTINCT_SHARE = 0.7
#: Fewest such rows, and fewest such columns.
_MIN_DISTINCT_COUNT = 64

# Flat colours or continuous tones.

#: With flat colours, at most this share of boundary pixels lies in no 2 × 2 block of one colour.
_MAX_LOOSE_SHARE = 0.5
#: With flat colours, at least this share of the colours fills such a block at a boundary.
_MIN_SOLID_COLOUR_SHARE = 0.25
#: Fewest colours in a smooth gradient that rounding has cut into bands.
_MIN_BANDS = 16
#: Least share of the edges in such a gradient that are steps of exactly one grey level.
_MIN_UNIT_STEP_SHARE = 0.8
#: One grey level of a byte, also when it has been widened to 16 bits in either usual way.
_UNIT_STEPS = (1, 256, 257)
#: The values are grain ids if there are under this many connected regions per distinct value.
_MAX_REGIONS_PER_ID = 2

# Tones that were reduced to a palette. Origin: the sample micrographs in 4 to 64 colours, against
# generated label maps in as few colours, with and without specks.

#: Range of the number of colours.
_PALETTE_SIZES = range(4, 257)
#: Fewest specks for each colour, and their least share of all regions.
_MIN_SPECKS_PER_COLOUR = 4
_MIN_SPECK_SHARE = 0.3
#: Greatest mean difference in colour across an edge, over that between any two of the colours.
_MAX_EDGE_CONTRAST = 0.7
#: Least range of the values for each colour. Ids that count from 0 or 1 have a range of under 1.
_MIN_RANGE_PER_COLOUR = 1.5
#: Least share of such a picture that has the two commonest colours, if it is a drawing.
_MIN_PAPER_AND_INK_SHARE = 0.65

# Tones that were dithered in the web palette, which is Pillow's default and that of old GIF files.
# Origin: a sample micrograph and generated ones, in which 8% to 58% of the pixels are lone.

#: The step between that palette's levels.
_WEB_PALETTE_STEP = 51
#: Least share of the edges that are one such step.
_MIN_WEB_STEP_SHARE = 0.7
#: Least share of the pixels that have no neighbour of their own colour.
_MIN_LONE_SHARE = 0.03
#: The blur, in pixels, that gives the tones back.
_DITHER_BLUR = 1.0

# A sharp drawing.

#: Colours in a plain drawing: the paper and one ink. The paper is among this many commonest.
_PLAIN_DRAWING_COLOURS = 2
#: Least share of all edges that lie between paper and ink.
_MIN_PAPER_EDGE_SHARE = 0.7
#: Least share of the paper that is of exactly one colour.
_MIN_PLAIN_PAPER_SHARE = 0.5

# A soft drawing.

#: Greatest difference of single pixels from the paper's colour, such as JPEG causes, as a share of
#: the ink's contrast. It is measured at `_ROUGHNESS_QUANTILE` of the paper's pixels.
_MAX_ROUGHNESS = 0.12
_ROUGHNESS_QUANTILE = 0.9
#: Greatest variation of the paper from place to place, as a share of the ink's contrast. It is
#: measured between `_BLOTCH_QUANTILES` of the mean brightness in squares of `_BLOTCH_SIDE` pixels.
_MAX_BLOTCHINESS = 0.012
_BLOTCH_QUANTILES = (0.1, 0.9)
_BLOTCH_SIDE = 9
#: Least ratio of the contrast of faint lines to that of strong ones, which are taken at
#: `_LINE_CONTRAST_QUANTILES` along the centre lines.
_MIN_LINE_EVENNESS = 0.6
_LINE_CONTRAST_QUANTILES = (0.2, 0.8)

# A micrograph whose darkest or brightest parts are clipped, and so as even as paper. Origin: midway
# between two such pictures of pearlite, and traced and generated drawings, blurred and compressed.

#: Range of the contrast of a half-tone, as a share of the ink's.
_HALF_TONES = (0.25, 0.75)
#: Depth, in pixels, to which the sides of a soft line may have half-tones.
_SOFT_SIDE = 2
#: Least share of the supposed ink that has half-tones deeper than that.
_MIN_SHADED_SHARE = 0.05
#: Least share of the pieces of the supposed paper that are specks.
_MIN_PAPER_SPECK_SHARE = 0.5


def kind_of(page: Page) -> Kind:
    """Return the kind of picture that a page is. It must not be flat."""
    excerpt = _without_repeats(page.excerpt(_EXCERPT_SIDE, must_vary=True))
    ids = colour_ids(excerpt.values)
    if _is_dithered(excerpt, ids):
        tones = ndimage.gaussian_filter(excerpt.values, (_DITHER_BLUR, _DITHER_BLUR, 0))
        return "lines" if _is_soft_drawing(Page(tones, excerpt.valid)) else "micrograph"
    if not _has_continuous_tones(ids, excerpt.valid) and not _is_banded(excerpt, ids):
        if not _is_posterised(excerpt, ids):
            return "lines" if _is_sharp_drawing(excerpt, ids) else "labels"
        # Each of a micrograph's few shades is as even as paper, but no two of them prevail.
        counts = np.sort(np.unique(ids[excerpt.valid], return_counts=True)[1])
        if counts[-_PLAIN_DRAWING_COLOURS:].sum() < _MIN_PAPER_AND_INK_SHARE * counts.sum():
            return "micrograph"
    if _holds_grain_ids(excerpt):
        return "labels"
    if _is_soft_drawing(mask_blank(page).excerpt(_EXCERPT_SIDE, must_vary=True)):
        return "lines"
    return "micrograph"


def _without_repeats(page: Page) -> Page:
    """Undo a small enlargement by repeated pixels, which gives any picture flat colours."""
    ids = np.where(page.valid, colour_ids(page.values), 0)
    rows, columns = _distinct_rows(ids), _distinct_rows(ids.T)
    is_enlarged = all(
        _MIN_DISTINCT_SHARE < distinct.mean() < _MAX_DISTINCT_SHARE
        and distinct.sum() >= _MIN_DISTINCT_COUNT
        for distinct in (rows, columns)
    )
    if is_enlarged:
        return Page(page.values[rows][:, columns], page.valid[rows][:, columns])
    return page


def _distinct_rows(ids: Labels) -> Mask:
    """Return whether each row differs from the one before it. The first always does."""
    return np.append(True, (ids[1:] != ids[:-1]).any(axis=1))


def _has_continuous_tones(ids: Labels, valid: Mask) -> bool:
    """Return whether most boundary pixels, or most colours, fill no 2 × 2 block of one colour.

    The grains of a label map do fill such blocks.
    """
    ranks = np.where(valid, np.unique(ids, return_inverse=True)[1] + 1, 0)
    corner = ranks[1:, 1:]
    is_flat_block = (
        (corner == ranks[:-1, 1:]) & (corner == ranks[1:, :-1]) & (corner == ranks[:-1, :-1])
    )
    blocks = np.pad(is_flat_block, 1)
    in_flat_block = blocks[1:, 1:] | blocks[:-1, 1:] | blocks[1:, :-1] | blocks[:-1, :-1]

    boundaries = boundaries_of(ranks) & valid
    loose_by_colour = np.bincount(ranks[boundaries & ~in_flat_block], minlength=1)
    loose = loose_by_colour.sum() - loose_by_colour.max()  # one colour may be that of thin lines
    if loose > _MAX_LOOSE_SHARE * boundaries.sum():
        return True
    solid_colours = len(np.unique(ranks[in_flat_block & boundaries]))
    return solid_colours < _MIN_SOLID_COLOUR_SHARE * len(np.unique(ranks[valid]))


def _is_banded(page: Page, ids: Labels) -> bool:
    """Return whether the flat patches are only those that rounding leaves in a smooth gradient."""
    if not has_picture_dtype(page.values) or len(np.unique(ids[page.valid])) < _MIN_BANDS:
        return False
    steps = _steps(page)
    is_unit_step = np.isin(steps, _UNIT_STEPS)
    return bool(is_unit_step.sum() > _MIN_UNIT_STEP_SHARE * (steps > 0).sum())


def _steps(page: Page) -> NDArray[np.int32]:
    """Return the greatest difference in any channel between each two neighbouring pixels."""
    values = page.values.astype(np.int32)
    valid = page.valid
    steps_down = np.abs(np.diff(values, axis=0)).max(axis=-1)[valid[1:] & valid[:-1]]
    steps_across = np.abs(np.diff(values, axis=1)).max(axis=-1)[valid[:, 1:] & valid[:, :-1]]
    return np.concatenate([steps_down, steps_across])


def _is_dithered(page: Page, ids: Labels) -> bool:
    """Return whether lone pixels of neighbouring levels of the web palette stand for tones."""
    if page.values.dtype != np.uint8 or (page.values[page.valid] % _WEB_PALETTE_STEP).any():
        return False
    steps = _steps(page)
    if np.sum(steps == _WEB_PALETTE_STEP) <= _MIN_WEB_STEP_SHARE * np.count_nonzero(steps):
        return False
    numbers = np.where(page.valid, np.unique(ids, return_inverse=True)[1] + 1, 0)
    areas = np.bincount(label(numbers, connectivity=1).ravel())[1:]
    return bool(np.sum(areas == 1) > _MIN_LONE_SHARE * page.valid.sum())


def _is_posterised(page: Page, ids: Labels) -> bool:
    """Return whether the flat patches are only those that a small palette leaves of a picture.

    Noise then frays every patch into specks, and each colour borders mostly on those most like it.
    A label map may have specks too, but its colours meet at random.
    """
    _, firsts, ranks = np.unique(ids[page.valid], return_index=True, return_inverse=True)
    if len(firsts) not in _PALETTE_SIZES:
        return False
    colours = page.values[page.valid][firsts].astype(float)
    is_whole = not (colours % 1).any()
    are_ids = has_wide_dtype(page.values) or np.ptp(colours) < _MIN_RANGE_PER_COLOUR * len(colours)
    if is_whole and are_ids:
        return False

    numbers = np.zeros(ids.shape, int)
    numbers[page.valid] = ranks + 1
    areas = np.bincount(label(numbers, connectivity=1).ravel())[1:]
    specks = np.count_nonzero(areas < SMALLEST_GRAIN)
    if specks < max(_MIN_SPECKS_PER_COLOUR * len(colours), _MIN_SPECK_SHARE * len(areas)):
        return False

    before = np.concatenate([numbers[:-1].ravel(), numbers[:, :-1].ravel()])
    after = np.concatenate([numbers[1:].ravel(), numbers[:, 1:].ravel()])
    is_edge = (before != after) & (before > 0) & (after > 0)
    if not is_edge.any():
        return False
    contrasts = np.linalg.norm(colours[before[is_edge] - 1] - colours[after[is_edge] - 1], axis=1)
    return bool(
        contrasts.mean() < _MAX_EDGE_CONTRAST * scipy.spatial.distance.pdist(colours).mean()
    )


def _holds_grain_ids(page: Page) -> bool:
    """Return whether the values are whole numbers of 32 bits or more that each keep to one place.

    A grey level recurs all over a picture.
    """
    values = page.values[..., 0]
    if page.values.shape[-1] > 1 or not has_wide_dtype(values) or (values[page.valid] % 1).any():
        return False
    distinct, ranks = np.unique(np.where(page.valid, values, 0), return_inverse=True)
    region_count = label(np.where(page.valid, ranks + 1, 0)).max()
    return bool(region_count < _MAX_REGIONS_PER_ID * len(distinct))


def _is_sharp_drawing(page: Page, ids: Labels) -> bool:
    """Return whether nearly all edges lie between the paper and lines, of whatever colours."""
    min_edges = _MIN_PAPER_EDGE_SHARE * edge_count(ids, page.valid)
    colours, counts = np.unique(ids[page.valid], return_counts=True)
    if len(colours) > _PLAIN_DRAWING_COLOURS:
        commonest = colours[np.argsort(-counts)[:_PLAIN_DRAWING_COLOURS]]
        if not any(edge_count(ids == colour, page.valid) > min_edges for colour in commonest):
            return False

    ink = palette_of(page).ink_on(page)
    paper = page.valid & ~ink
    if not paper.any():
        return False
    _, paper_counts = np.unique(ids[paper], return_counts=True)
    is_plain = bool(paper_counts.max() > _MIN_PLAIN_PAPER_SHARE * paper.sum())
    return is_plain and edge_count(ink, page.valid) > min_edges and forms_lines(ink, page.valid)


def _is_soft_drawing(page: Page) -> bool:
    """Return whether the page has even lines on even paper.

    In a micrograph, the grains differ from one another and so do the grooves.
    """
    palette = palette_of(page)
    ink = palette.ink_on(page)
    if _blotchiness(page, palette, ink) > _MAX_BLOTCHINESS or not forms_lines(ink, page.valid):
        return False
    if _is_clipped_micrograph(page, palette, ink):
        return False
    pores = dilate(erode(ink, WIDEST_LINE // 2), WIDEST_LINE // 2)
    centres = late_import("skimage.morphology").skeletonize(ink) & ~pores
    if not centres.any():
        return False
    contrast = page.distance_from(palette.paper) * page.valid
    line_contrast = ndimage.maximum_filter(contrast, size=3)[centres]
    faint, strong = (np.quantile(line_contrast, level) for level in _LINE_CONTRAST_QUANTILES)
    return bool(faint > _MIN_LINE_EVENNESS * strong)


def _is_clipped_micrograph(page: Page, palette: Palette, ink: Mask) -> bool:
    """Return whether the supposed ink is shaded inside, and frays the paper into specks."""
    contrast = page.distance_from(palette.paper) / palette.contrast
    is_half_tone = (contrast > _HALF_TONES[0]) & (contrast < _HALF_TONES[1])
    if (is_half_tone & erode(ink, _SOFT_SIDE)).sum() <= _MIN_SHADED_SHARE * ink.sum():
        return False
    areas = np.bincount(label(page.valid & ~ink, connectivity=1).ravel())[1:]
    return bool(np.mean(areas < SMALLEST_GRAIN) > _MIN_PAPER_SPECK_SHARE)


def _blotchiness(page: Page, palette: Palette, ink: Mask) -> float:
    """Return how much the paper's brightness varies, ripples aside, over the ink's contrast.

    It is infinite if there is no paper, or if the paper is too rough to be that of a drawing.
    """
    paper = page.valid & ~dilate(ink, 1)
    if not paper.any():
        return np.inf
    roughness = np.quantile(page.distance_from(palette.paper)[paper], _ROUGHNESS_QUANTILE)
    if roughness > _MAX_ROUGHNESS * palette.contrast:
        return np.inf
    total = ndimage.uniform_filter(page.brightness() * paper, _BLOTCH_SIDE)
    weight = ndimage.uniform_filter(paper.astype(np.float32), _BLOTCH_SIDE)
    far_from_ink = paper & (weight >= np.median(weight[paper]))
    dark, bright = np.quantile(total[far_from_ink] / weight[far_from_ink], _BLOTCH_QUANTILES)
    return float((bright - dark) / palette.contrast)
