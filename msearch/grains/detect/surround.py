"""Find the surround of a specimen: the blank or the mount around it, which is not a grain.

`mask_blank` goes by colour, before grains are found. `surrounding_regions` goes by shape, after.
"""

import numpy as np
from scipy import ndimage

from msearch.common.late_imports import late_import
from msearch.grains.boundary import Labels, Mask
from msearch.grains.colours import commonest_colour
from msearch.grains.detect.morphology import box_lengths, dilate, edge_count, erode, frame_of
from msearch.grains.detect.page import WIDEST_LINE, Page, tiles

# Thresholds for a blank of one colour. Origin: not recorded.

#: Greatest difference from the blank's colour, as a share of the picture's range. Allows for JPEG.
_COLOUR_TOLERANCE = 0.03
#: Least share of the frame that a blank covers.
_MIN_FRAME_SHARE = 0.5
#: The same if its colour is the darkest or the brightest in the picture.
_MIN_FRAME_SHARE_IF_EXTREME = 0.2
#: Least share of the specimen that outlasts an erosion that removes the widest line.
_MIN_SOLID_SHARE = 0.25
#: Greatest share of the specimen that has the blank's colour.
_MAX_BLANK_COLOUR_SHARE = 0.3
#: How far the eroded blank spreads back through pixels of its colour, in radii of that erosion.
_REGROWTH_RADII = 3

# Thresholds for a surround among labelled regions. Origin: not recorded.

#: Least share of the frame that a region of the surround touches.
_MIN_CONTACT_SHARE = 0.1
#: Least length of that contact, as a multiple of the length of a long grain.
_MIN_CONTACT_GRAINS = 4
#: The quantile of the other regions' lengths that counts as the length of a long grain.
_LONG_GRAIN_QUANTILE = 0.95
#: Fewest other regions from which that length can be judged.
_MIN_GRAINS = 8
#: Fewest edges between grains, for each edge between a grain and the surround.
_MIN_INNER_EDGE_RATIO = 0.5
#: Least share of its convex hull that the specimen fills.
_MIN_SOLIDITY = 0.6
#: For speed, the hull is found on a subsample with no fewer pixels than this on its longer side.
_HULL_SIDE = 200


def mask_blank(page: Page) -> Page:
    """Return the page with wide patches of one colour along its frame made invalid.

    The page is unchanged if there are none, or if the grains are of that colour too.
    """
    frame = frame_of(page.values)[frame_of(page.valid)]
    if not frame.size:
        return page
    colour = commonest_colour(frame)
    darkest, brightest = page.extremes()
    tolerance = _COLOUR_TOLERANCE * (brightest - darkest)
    is_extreme = colour.max() <= darkest + tolerance or colour.min() >= brightest - tolerance
    min_frame_share = _MIN_FRAME_SHARE_IF_EXTREME if is_extreme else _MIN_FRAME_SHARE
    min_contact = min_frame_share * len(frame)

    has_colour = page.valid.copy()
    for tile, _, _ in tiles(page.valid.shape, 0):
        has_colour[tile] &= page[tile].distance_from(colour) <= tolerance
    if frame_of(has_colour).sum() < min_contact:
        return page
    blank = _wide_patches_on_frame(has_colour, page.valid)
    specimen = page.valid & ~dilate(blank, 1)  # pixels on the rim are partly blank

    # The paper of a drawing is no blank: what is left without it is thin, or holds more paper.
    solid_area = np.count_nonzero(erode(specimen, WIDEST_LINE // 2))
    is_blank = (
        frame_of(blank).sum() >= min_contact
        and solid_area > _MIN_SOLID_SHARE * np.count_nonzero(specimen)
        and has_colour[specimen].mean() < _MAX_BLANK_COLOUR_SHARE
    )
    return Page(page.values, specimen) if is_blank else page


def surrounding_regions(labels: Labels, valid: Mask) -> Mask:
    """Return the pixels of regions that run along the frame much farther than a grain could."""
    contact = np.bincount(frame_of(labels)[frame_of(valid)], minlength=labels.max() + 1)
    is_candidate = contact > _MIN_CONTACT_SHARE * contact.sum()
    if not is_candidate.any():
        return np.zeros_like(valid)

    grain_lengths = box_lengths(np.where(valid & ~is_candidate[labels], labels + 1, 0))
    grain_lengths = grain_lengths[grain_lengths > 0]
    if len(grain_lengths) < _MIN_GRAINS:
        return np.zeros_like(valid)
    min_contact = _MIN_CONTACT_GRAINS * np.quantile(grain_lengths, _LONG_GRAIN_QUANTILE)
    is_surround = is_candidate & (contact > min_contact)
    surround: Mask = is_surround[labels] & valid

    # A matrix is no surround. Its particles touch it, and not one another.
    specimen = valid & ~surround
    are_packed = edge_count(labels, specimen) > _MIN_INNER_EDGE_RATIO * edge_count(surround, valid)
    if are_packed and _is_compact(specimen):
        return surround
    return np.zeros_like(valid)


def _wide_patches_on_frame(mask: Mask, valid: Mask) -> Mask:
    """Return the parts of `mask` that are wider than any line and that touch the frame."""
    radius = WIDEST_LINE // 2
    cores, count = ndimage.label(erode(mask | ~valid, radius) & valid)
    touches_frame = np.bincount(frame_of(cores), minlength=count + 1) > 0
    touches_frame[0] = False
    patches: Mask = ndimage.binary_dilation(
        touches_frame[cores], iterations=_REGROWTH_RADII * radius, mask=mask
    )
    return patches


def _is_compact(specimen: Mask) -> bool:
    """Return whether the specimen fills most of its convex hull.

    A surround lies around the grains, whereas a very large grain runs between them.
    """
    step = max(1, max(specimen.shape) // _HULL_SIDE)
    subsample = specimen[::step, ::step]
    if not subsample.any():
        return False
    return bool(
        subsample.sum()
        > _MIN_SOLIDITY * late_import("skimage.morphology").convex_hull_image(subsample).sum()
    )
