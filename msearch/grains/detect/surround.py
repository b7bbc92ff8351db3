"""The blank around a specimen, which is no grain."""

import numpy as np
from scipy import ndimage
from skimage.morphology import convex_hull_image

from msearch.grains.boundary import Labels, Mask
from msearch.grains.colours import commonest_colour
from msearch.grains.detect.morphology import edge_count, frame_of, grown, lengths_of, shrunk
from msearch.grains.detect.page import WIDEST_LINE, Page

_TOLERANCE = 0.03  # of the picture's range, for JPEG
_LEAST_OF_FRAME = 0.2
_FEWEST_GRAINS = 8


def without_blank(page: Page) -> Page:
    """Masks wide patches of one colour that lie along the frame, if the grains are not of it."""
    edge = frame_of(page.values)[frame_of(page.valid)]
    if not edge.size:
        return page
    colour = commonest_colour(edge)
    shades = page.values[page.valid]
    darkest, brightest = float(shades.min()), float(shades.max())
    tolerance = _TOLERANCE * (brightest - darkest)
    is_extreme = colour.max() <= darkest + tolerance or colour.min() >= brightest - tolerance
    least = (_LEAST_OF_FRAME if is_extreme else 0.5) * len(edge)
    alike = (page.distance_from(colour) <= tolerance) & page.valid
    if frame_of(alike).sum() < least:
        return page
    blank = _along_the_frame(alike, page.valid)
    rest = page.valid & ~grown(blank, 1)  # the rim is part blank
    # What is left of a drawing without its paper is thin, or has more of that paper in it.
    is_solid = np.count_nonzero(shrunk(rest, WIDEST_LINE // 2)) > np.count_nonzero(rest) / 4
    is_blank = frame_of(blank).sum() >= least and is_solid and alike[rest].mean() < 0.3
    return Page(page.values, rest) if is_blank else page


def surrounding_regions(labels: Labels, valid: Mask) -> Mask:
    """The regions that run along the frame much farther than any grain could."""
    contact = np.bincount(frame_of(labels)[frame_of(valid)], minlength=labels.max() + 1)
    long = contact > 0.1 * contact.sum()
    if not long.any():
        return np.zeros_like(valid)
    others = np.where(valid & ~long[labels], labels + 1, 0)
    lengths = lengths_of(others)
    lengths = lengths[lengths > 0]
    if len(lengths) < _FEWEST_GRAINS:
        return np.zeros_like(valid)
    surround: Mask = (long & (contact > 4 * np.quantile(lengths, 0.95)))[labels] & valid
    # Particles in a matrix touch it and not one another.
    are_packed = 2 * edge_count(labels, valid & ~surround) > edge_count(surround, valid)
    return surround if are_packed and _is_compact(valid & ~surround) else np.zeros_like(valid)


def _is_compact(specimen: Mask) -> bool:
    """A surround lies around the grains, and a very large grain runs between them."""
    step = max(1, max(specimen.shape) // 200)
    sparse = specimen[::step, ::step]
    return bool(sparse.any() and sparse.sum() > 0.6 * convex_hull_image(sparse).sum())


def _along_the_frame(alike: Mask, valid: Mask) -> Mask:
    reach = WIDEST_LINE // 2
    pieces, count = ndimage.label(shrunk(alike | ~valid, reach) & valid)
    touching = np.bincount(frame_of(pieces), minlength=count + 1) > 0
    touching[0] = False
    blank: Mask = ndimage.binary_dilation(touching[pieces], iterations=3 * reach, mask=alike)
    return blank
