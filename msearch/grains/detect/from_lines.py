"""A line drawing into the grains that it depicts, whatever the width of its lines."""

import numpy as np
from scipy import ndimage
from skimage.morphology import skeletonize

from msearch.grains.boundary import Labels, Mask, boundaries_of
from msearch.grains.detect.base import PageGrains
from msearch.grains.detect.ink import palette_of
from msearch.grains.detect.morphology import (
    EIGHT_NEIGHBOURS,
    edge_count,
    fill_from_nearest,
    grown,
    pieces_of,
    shrunk,
    thick_parts,
)
from msearch.grains.detect.page import WIDEST_LINE, Page, no_structure, tiles
from msearch.grains.detect.surround import surrounding_regions

_SAMPLE = 1024  # px
_NO_NETWORK = no_structure("its marks form no network of lines")


def trace(page: Page) -> PageGrains:
    if page.is_flat():
        return PageGrains(np.zeros(page.valid.shape, np.int32), page.valid, warning=_NO_NETWORK)
    ink = palette_of(page.sample(_SAMPLE, varied=True)).ink_on(page)
    valid = page.valid & ~_holes(ink, page.valid)
    ink &= valid
    labels = fill_from_nearest(ndimage.label(valid & ~ink)[0], ink | ~valid)
    closed = boundaries_of(labels)
    open_lines = np.zeros_like(ink)
    for tile, padded, inner in tiles(ink.shape, margin=64):
        open_lines[tile] = _open_lines(ink[padded], closed[padded], valid[padded])[inner]
    valid &= ~_bare_surround(labels, valid, ink, open_lines)
    warning = None if _is_network(ink, page.valid) else _NO_NETWORK
    return PageGrains(labels, valid, open_lines & valid, warning=warning)


def _holes(ink: Mask, valid: Mask) -> Mask:
    """Patches of ink wider than a grain, across which boundaries could only be made up."""
    edges = edge_count(ink & ~thick_parts(ink, WIDEST_LINE), valid)
    paper = np.count_nonzero(valid & ~ink)
    diameter = 5 * paper / max(edges, 1)  # a disc has 4 edges for each pixel of its diameter
    width = 2 * np.count_nonzero(ink & ~thick_parts(ink, WIDEST_LINE // 2)) / max(edges, 1)
    reach = round(min(max(diameter / 2, 1.5 * width + 2), max(ink.shape)))
    return thick_parts(ink, reach)


def _open_lines(ink: Mask, closed: Mask, valid: Mask) -> Mask:
    """The centres of lines that have the same grain on both sides."""
    known = closed | ~valid
    known[[0, -1]] = known[:, [0, -1]] = True  # a frame around the picture is no boundary
    clearance = ndimage.distance_transform_edt(~known)
    loose = skeletonize(ink) & ~known
    # A centre that merely strays from its boundary stays within the line's own half-width.
    beyond = loose & (clearance > ndimage.distance_transform_edt(ink) + 1)
    beyond &= ~_spots(ink)
    apart = loose & (clearance > 1)
    lines: Mask = ndimage.binary_propagation(beyond, EIGHT_NEIGHBOURS, apart)
    lines |= loose & ndimage.binary_dilation(lines, EIGHT_NEIGHBOURS)  # to join the boundary
    return lines


def _spots(ink: Mask) -> Mask:
    """Dust, and pores inside grains: pieces that are hardly longer than they are wide."""
    pieces, lengths = pieces_of(ink)
    spots: Mask = (lengths**2 < 2.5 * np.bincount(pieces.ravel()))[pieces] & ink
    return spots


def _bare_surround(labels: Labels, valid: Mask, ink: Mask, open_lines: Mask) -> Mask:
    """Paper around the drawing. Grains whose lines do not close join it, and are no blank."""
    surround = surrounding_regions(labels, valid)
    if not surround.any():
        return surround
    density = edge_count(labels, valid & ~surround) / np.count_nonzero(valid & ~surround)
    if open_lines[surround].mean() < density / 5:
        return surround
    reach = round(2 / density)  # about a grain's diameter
    return surround & grown(shrunk(~ink, reach), reach)


def _is_network(ink: Mask, valid: Mask) -> bool:
    """Whether most of the ink is in pieces far longer than it is wide, as letters are not."""
    edges = edge_count(ink, valid)
    if not 0 < edges < 0.8 * np.count_nonzero(valid):  # random pixels join up too
        return False
    pieces, lengths = pieces_of(ink)
    width = 2 * np.count_nonzero(ink) / edges
    return bool(np.median(lengths[pieces[ink]]) > min(25 * width, min(ink.shape) / 2))
