"""Find the grains that a line drawing depicts, whatever the width of its lines."""

import numpy as np
from scipy import ndimage

from msearch.common.late_imports import late_import
from msearch.grains.boundary import Labels, Mask, boundaries_of
from msearch.grains.detect.base import PageGrains
from msearch.grains.detect.ink import palette_of
from msearch.grains.detect.morphology import (
    EIGHT_NEIGHBOURS,
    connected_pieces,
    dilate,
    edge_count,
    erode,
    fill_from_nearest,
    thick_parts,
)
from msearch.grains.detect.page import WIDEST_LINE, Page, no_structure_warning, tiles
from msearch.grains.detect.surround import surrounding_regions

#: A grain's diameter in pixels, over its area per edge. A disc has 4 edges for each pixel of its
#: diameter, which makes this 16/π, or about 5.
_DIAMETER_PER_AREA_PER_EDGE = 5

# Origin of the rest: not recorded.

#: Side, in pixels, of the excerpt from which the colours of paper and ink are found.
_EXCERPT_SIDE = 1024
#: Margin, in pixels, around each tile in which open lines are found.
_TILE_MARGIN = 64
#: A hole's radius is at least this many line widths, and `_HOLE_EXTRA_RADIUS` pixels more.
_MIN_HOLE_LINE_WIDTHS = 1.5
_HOLE_EXTRA_RADIUS = 2
#: A piece of ink is a spot if its length² / area is under this.
_MAX_SPOT_ELONGATION = 2.5
#: A surround is bare if edges among the grains are over this many times as dense as its open lines.
_BARE_DENSITY_RATIO = 5
#: Radius of the smallest bare patch, over the area per edge. It comes to about a grain's diameter.
_BARE_RADIUS_PER_AREA_PER_EDGE = 2
#: Most edges per pixel in a drawing. Random pixels have more, and they join up as lines do.
_MAX_EDGES_PER_PIXEL = 0.8
#: A piece of ink belongs to a network if it is longer than this many line widths, or than
#: `_NETWORK_PAGE_SHARE` of the page's shorter side.
_NETWORK_LINE_WIDTHS = 25
_NETWORK_PAGE_SHARE = 0.5

_NO_NETWORK_WARNING = no_structure_warning("its marks form no network of lines")

# Origin of both: dithered micrographs, against generated drawings of grains 3 px wide and more.

#: A drawing is doubted if over this share of its enclosed regions are single pixels,
_MAX_LONE_REGION_SHARE = 0.5
#: and they make up over this share of its area.
_MAX_LONE_AREA_SHARE = 0.005

_DITHER_WARNING = (
    "is read as a line drawing, but most of its grains are single pixels. "
    "If it is a dithered micrograph, give --kind micrograph, or use the original."
)


def grains_from_lines(page: Page) -> PageGrains:
    """Return a grain for each region of paper, grown through the ink until it meets the next."""
    if page.is_flat():
        labels = np.zeros(page.valid.shape, np.int32)
        return PageGrains(labels, page.valid, warning=_NO_NETWORK_WARNING)

    ink = palette_of(page.excerpt(_EXCERPT_SIDE, must_vary=True)).ink_on(page)
    valid = page.valid & ~_holes(ink, page.valid)
    ink &= valid
    labels = ndimage.label(valid & ~ink)[0]
    is_dithered = _is_mostly_lone_pixels(labels)
    labels = fill_from_nearest(labels, ink | ~valid)

    boundaries = boundaries_of(labels)
    open_lines = np.zeros_like(ink)
    for tile, padded, inner in tiles(ink.shape, _TILE_MARGIN):
        open_lines[tile] = _open_lines(ink[padded], boundaries[padded], valid[padded])[inner]

    valid &= ~_bare_surround(labels, valid, ink, open_lines)
    warning = _DITHER_WARNING if is_dithered else None
    if not _is_network(ink, page.valid):
        warning = _NO_NETWORK_WARNING
    return PageGrains(labels, valid, open_lines & valid, warning=warning)


def _is_mostly_lone_pixels(regions: Labels) -> bool:
    """Return whether the regions of paper, numbered from 1, are too fine to be grains."""
    areas = np.bincount(regions.ravel())[1:]
    most = max(_MAX_LONE_REGION_SHARE * len(areas), _MAX_LONE_AREA_SHARE * regions.size)
    return bool(np.count_nonzero(areas == 1) > most)


def _holes(ink: Mask, valid: Mask) -> Mask:
    """Return the patches of ink wider than a grain, across which boundaries could not be known."""
    edges = max(edge_count(ink & ~thick_parts(ink, WIDEST_LINE), valid), 1)
    paper_area = np.count_nonzero(valid & ~ink)
    grain_diameter = _DIAMETER_PER_AREA_PER_EDGE * paper_area / edges
    line_area = np.count_nonzero(ink & ~thick_parts(ink, WIDEST_LINE // 2))
    line_width = 2 * line_area / edges  # a line has an edge along each side
    radius = max(grain_diameter / 2, _MIN_HOLE_LINE_WIDTHS * line_width + _HOLE_EXTRA_RADIUS)
    return thick_parts(ink, round(min(radius, max(ink.shape))))


def _open_lines(ink: Mask, boundaries: Mask, valid: Mask) -> Mask:
    """Return the centres of the lines that have the same grain on both sides."""
    explained = boundaries | ~valid
    # A frame drawn around the picture is no boundary.
    explained[[0, -1]] = True
    explained[:, [0, -1]] = True
    clearance = ndimage.distance_transform_edt(~explained)
    centres = late_import("skimage.morphology").skeletonize(ink) & ~explained

    # A centre that merely strays from its boundary stays within the line's own half-width.
    surely_open = centres & (clearance > ndimage.distance_transform_edt(ink) + 1)
    surely_open &= ~_spots(ink)
    # Follow each such line towards the boundary, and then take the last step to join it.
    detached = centres & (clearance > 1)
    lines: Mask = ndimage.binary_propagation(surely_open, EIGHT_NEIGHBOURS, detached)
    lines |= centres & ndimage.binary_dilation(lines, EIGHT_NEIGHBOURS)
    return lines


def _spots(ink: Mask) -> Mask:
    """Return dust, and pores inside grains: pieces of ink hardly longer than they are wide."""
    pieces, lengths = connected_pieces(ink)
    is_spot = lengths**2 < _MAX_SPOT_ELONGATION * np.bincount(pieces.ravel())
    spots: Mask = is_spot[pieces] & ink
    return spots


def _bare_surround(labels: Labels, valid: Mask, ink: Mask, open_lines: Mask) -> Mask:
    """Return the bare paper around the drawing.

    Grains whose lines do not close are one region with that paper, but are not part of the result.
    """
    surround = surrounding_regions(labels, valid)
    if not surround.any():
        return surround
    specimen = valid & ~surround
    edge_density = edge_count(labels, specimen) / np.count_nonzero(specimen)
    if open_lines[surround].mean() < edge_density / _BARE_DENSITY_RATIO:
        return surround
    radius = round(_BARE_RADIUS_PER_AREA_PER_EDGE / edge_density)
    return surround & dilate(erode(~ink, radius), radius)


def _is_network(ink: Mask, valid: Mask) -> bool:
    """Return whether most of the ink is in pieces far longer than a line is wide, unlike text."""
    edges = edge_count(ink, valid)
    if not 0 < edges < _MAX_EDGES_PER_PIXEL * np.count_nonzero(valid):
        return False
    pieces, lengths = connected_pieces(ink)
    line_width = 2 * np.count_nonzero(ink) / edges
    min_length = min(_NETWORK_LINE_WIDTHS * line_width, _NETWORK_PAGE_SHARE * min(ink.shape))
    return bool(np.median(lengths[pieces[ink]]) > min_length)
