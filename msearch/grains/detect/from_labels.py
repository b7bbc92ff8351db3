"""Find the grains of a label map or volume.

The work is to decide which label is background, and so no grain. Narrow gaps of background are
then filled from the nearest grain, and wide ones are masked as holes.

A volume may fill most of the memory, so it is taken a page at a time and seldom copied.
"""

import math
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from skimage.measure import label

from msearch.formats.raster import Raster
from msearch.grains.boundary import Labels, Mask, boundaries_of
from msearch.grains.colours import colour_ids
from msearch.grains.detect.base import Grains
from msearch.grains.detect.morphology import edge_count, fill_from_nearest, frame_of, thick_parts
from msearch.grains.detect.page import WIDEST_LINE, has_alpha, page_of, pages_to_examine
from msearch.grains.detect.surround import surrounding_regions
from msearch.grains.measurements import SMALLEST_GRAIN

#: The id that `colour_ids` gives to white, with 8 bits in each of three channels.
_WHITE = 0xFFFFFF

# Origin of all these thresholds: not recorded.

# A seam, which is one label drawn between the grains.

#: Fewest labels in a map with a seam, counting the seam's own.
_SEAM_MIN_LABELS = 3
#: Least share of all edges that lie along the seam.
_SEAM_MIN_EDGE_SHARE = 0.8
#: Most edges around the seam's parts that are wider than a line, as a share of all its edges.
_SEAM_MAX_THICK_SHARE = 0.5

# Other kinds of background.

#: A label is scattered if it has over this many times as many regions as the average label.
_SCATTERED_REGION_RATIO = 10
#: A label of 0 or less that is kept as a grain gets a warning if it covers over this share of the
#: frame, in a map of at least `_DOUBTFUL_MIN_LABELS` labels.
_DOUBTFUL_FRAME_SHARE = 0.6
_DOUBTFUL_MIN_LABELS = 4

# Noise.

#: A map of over `_NOISE_MIN_AREA` pixels is noise if over this share of it lies in specks.
_NOISE_SPECK_SHARE = 0.5
_NOISE_MIN_AREA = 100

# Filling gaps.

#: Half the width of the widest gap that is filled, over the area per edge. It makes that width
#: about a fifth of a grain's diameter.
_FILL_RADIUS_PER_AREA_PER_EDGE = 0.25
#: Range of that half-width, in pixels.
_MIN_FILL_RADIUS = 2
_MAX_FILL_RADIUS = WIDEST_LINE
#: Rows and columns within which a grain is looked for before a distance transform is used.
_QUICK_SEARCH_RADIUS = 2

_NOISE_WARNING = (
    "looks like noise: most of it lies in grains of a few pixels. "
    "If it has an id for each orientation, group those into grains first."
)


@dataclass(frozen=True, eq=False)
class _LabelPage:
    """One page of labels, and which of its pixels count. Both have shape (y, x)."""

    ids: Labels
    valid: Mask

    def without(self, background: int | None) -> "_LabelPage":
        """Return the page with the pixels of the background label made invalid."""
        if background is None:
            return self
        return _LabelPage(self.ids, self.valid & (self.ids != background))

    def regions(self) -> Labels:
        """Return the connected regions of one label, numbered from 1. Invalid pixels are 0."""
        ranks = np.searchsorted(np.unique(self.ids), self.ids)
        return np.asarray(label(np.where(self.valid, ranks + 1, 0)))


@dataclass(frozen=True)
class _Background:
    """The label that means "no grain", if there is one, and what to tell the user about it."""

    label: int | None
    is_seam: bool = False
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def grains_from_labels(raster: Raster, keep: Mask | None, guess_background: bool) -> Grains:
    """Return a grain for each label or colour, other than the background.

    With `guess_background`, a background label is looked for if the raster names none. Pixels
    outside `keep`, a (y, x) mask, do not affect that choice.
    """
    values = raster.values
    colours = values[..., :-1] if has_alpha(values) else values
    ids = _as_integers(colour_ids(colours))

    def page_at(z: int) -> _LabelPage:
        return _LabelPage(ids[z], page_of(values[z], keep).valid)

    examined = [page_at(z) for z in pages_to_examine(len(ids))]
    background = _Background(raster.void)
    if guess_background and raster.void is None:
        busiest = max(examined, key=lambda page: edge_count(page.ids, page.valid))
        background = _guess_background(
            busiest, is_coloured=colours.shape[-1] > 1, format_gives_kind=raster.kind is not None
        )
    examined = [page.without(background.label) for page in examined]

    warnings = background.warnings
    if _is_noise(examined):
        warnings = (*warnings, _NOISE_WARNING)
    fill_radius = _fill_radius(examined)
    if background.is_seam:
        fill_radius = max(fill_radius, WIDEST_LINE // 2)

    # Neither array is allocated until some page needs it.
    labels = ids
    valid = None
    for z in range(len(ids)):
        gaps = ~page_at(z).without(background.label).valid
        holes, narrow_gaps = _split_gaps(gaps, keep, fill_radius)
        if holes.any():
            if valid is None:
                valid = np.ones(ids.shape, bool)
            valid[z] = ~holes
        if narrow_gaps.any():
            if labels is ids:
                labels = _compact_copy(ids)
            labels[z][narrow_gaps] = _nearest_labels(ids[z], gaps, narrow_gaps)
    return Grains(labels, "labels", valid, notes=background.notes, warnings=warnings)


def _guess_background(page: _LabelPage, is_coloured: bool, format_gives_kind: bool) -> _Background:
    """Return the background of a page: a seam, a surround, scattered points, or none.

    If the file's format says what kind of data it holds, no seam is looked for and no warning is
    given.
    """
    if not format_gives_kind:
        seam = _seam_label(page)
        if seam is not None:
            note = "the lines between its grains shared out among them"
            return _Background(seam, is_seam=True, notes=(note,))

    background = _surrounding_or_scattered_label(page, is_coloured)
    if background is not None:
        note = "its surround masked" if background > 0 else f"label {background} taken for no grain"
        return _Background(background, notes=(note,))

    if format_gives_kind:
        return _Background(None)
    return _Background(None, warnings=_doubts_about_frame(page))


def _seam_label(page: _LabelPage) -> int | None:
    """Return the label, if any, that is drawn between the grains, as a watershed does with 0."""
    ids, counts = np.unique(page.ids[boundaries_of(page.ids) & page.valid], return_counts=True)
    if len(ids) < _SEAM_MIN_LABELS:
        return None
    candidate = int(ids[counts.argmax()])
    seam = (page.ids == candidate) & page.valid
    seam_edges = edge_count(seam, page.valid)
    thick_edges = edge_count(thick_parts(seam, WIDEST_LINE // 2), page.valid)
    separates_grains = seam_edges > _SEAM_MIN_EDGE_SHARE * edge_count(page.ids, page.valid)
    is_thin = thick_edges < _SEAM_MAX_THICK_SHARE * seam_edges
    return candidate if separates_grains and is_thin else None


def _surrounding_or_scattered_label(page: _LabelPage, is_coloured: bool) -> int | None:
    """Return the label, if any, that lies around the grains or is scattered among them.

    It is the lowest label, if that is 0 or less. In a coloured map, a surround may also be white.
    """
    if not page.valid.any():
        return None
    regions = page.regions()
    valid_ids = page.ids[page.valid]
    surround_ids = page.ids[surrounding_regions(regions, page.valid)]
    lowest = int(valid_ids.min())
    if lowest <= 0 and lowest in surround_ids:
        return lowest
    if is_coloured and _WHITE in surround_ids:
        return _WHITE
    lowest_regions = len(np.unique(regions[page.valid & (page.ids == lowest)]))
    label_count = len(np.unique(valid_ids))
    is_scattered = lowest_regions > _SCATTERED_REGION_RATIO * regions.max() / label_count
    return lowest if lowest <= 0 and is_scattered else None


def _doubts_about_frame(page: _LabelPage) -> tuple[str, ...]:
    """Return a warning if the lowest label is 0 or less and covers most of the frame."""
    ids = np.unique(page.ids[page.valid])
    if len(ids) < _DOUBTFUL_MIN_LABELS or ids[0] > 0:
        return ()
    lowest = ids[0]
    frame = frame_of(page.ids)[frame_of(page.valid)]
    if np.count_nonzero(frame == lowest) <= _DOUBTFUL_FRAME_SHARE * len(frame):
        return ()
    return (
        f"has label {lowest} along most of its edge, which is taken for a grain. "
        f"Give --background {lowest} if it is none, or --background none if it is one.",
    )


def _is_noise(pages: list[_LabelPage]) -> bool:
    """Return whether most of the area lies in specks, which are too small to be grains."""
    areas = np.concatenate([np.bincount(page.regions().ravel())[1:] for page in pages])
    total_area = areas.sum()
    speck_area = areas[areas < SMALLEST_GRAIN].sum()
    return bool(total_area > _NOISE_MIN_AREA and speck_area > _NOISE_SPECK_SHARE * total_area)


def _fill_radius(pages: list[_LabelPage]) -> int:
    """Return half the width, in pixels, of the widest gap to fill among grains of this size."""
    edges = sum(edge_count(page.ids, page.valid) for page in pages)
    if not edges:
        return _MIN_FILL_RADIUS
    area = sum(np.count_nonzero(page.valid) for page in pages)
    radius = _FILL_RADIUS_PER_AREA_PER_EDGE * area / edges
    return int(np.clip(radius, _MIN_FILL_RADIUS, _MAX_FILL_RADIUS))


def _split_gaps(gaps: Mask, keep: Mask | None, fill_radius: int) -> tuple[Mask, Mask]:
    """Return the holes to mask and the narrow gaps to fill. What lies outside `keep` is neither."""
    kept_gaps = gaps if keep is None else gaps & keep
    if not kept_gaps.any() or gaps.all():
        return kept_gaps, np.zeros_like(gaps)
    holes = thick_parts(gaps, fill_radius) & kept_gaps
    return holes, kept_gaps & ~holes


def _nearest_labels(ids: Labels, gaps: Mask, narrow_gaps: Mask) -> Labels:
    """Return the nearest label outside `gaps` for each pixel of `narrow_gaps`, as a flat array.

    Usually every such pixel has a grain close by, which spares a distance transform of the page.
    """
    rows, columns = np.nonzero(narrow_gaps)
    nearest = ids[rows, columns]
    pending = np.arange(len(rows))
    offsets = product(range(-_QUICK_SEARCH_RADIUS, _QUICK_SEARCH_RADIUS + 1), repeat=2)
    for down, across in sorted(offsets, key=lambda offset: math.hypot(*offset)):
        y = (rows[pending] + down).clip(0, ids.shape[0] - 1)
        x = (columns[pending] + across).clip(0, ids.shape[1] - 1)
        in_grain = ~gaps[y, x]
        nearest[pending[in_grain]] = ids[y[in_grain], x[in_grain]]
        pending = pending[~in_grain]
    if len(pending):
        return fill_from_nearest(ids, gaps)[narrow_gaps]
    return nearest


def _compact_copy(ids: Labels) -> Labels:
    """Return a copy of the labels, in a narrower integer type if one holds them all."""
    for dtype in np.int16, np.uint16, np.int32:
        limits = np.iinfo(dtype)
        is_narrower = limits.bits < 8 * ids.itemsize
        if is_narrower and limits.min <= ids.min() and ids.max() <= limits.max:
            return ids.astype(dtype)
    return ids.copy()


def _as_integers(ids: NDArray[Any]) -> Labels:
    """Return the labels as integers.

    Floats keep their values if all are whole and fit in 32 bits, and are otherwise ranked from 1.
    NaN counts as 0, which does no harm because those pixels are invalid.
    """
    if ids.dtype == bool:
        return ids.view(np.uint8)
    if ids.dtype.kind != "f":
        return ids
    distinct = np.unique(np.concatenate([np.unique(_finite_or_zero(page)) for page in ids]))
    are_whole = not (distinct % 1).any()
    keep_values = are_whole and float(np.abs(distinct).max()) <= np.iinfo(np.int32).max
    integers = np.empty(ids.shape, np.int32)
    for z, page in enumerate(ids):
        if keep_values:
            integers[z] = _finite_or_zero(page)
        else:
            integers[z] = np.searchsorted(distinct, _finite_or_zero(page)) + 1
    return integers


def _finite_or_zero(page: NDArray[Any]) -> NDArray[Any]:
    """Return the values with 0 in place of NaN and infinity."""
    return np.where(np.isfinite(page), page, 0)
