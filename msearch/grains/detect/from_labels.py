"""A label map or volume into grains: which of its labels are no grain, and what becomes of those.

A volume may fill most of the memory, so it is taken a page at a time and seldom copied.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from skimage.measure import label

from msearch.formats.raster import Raster
from msearch.grains.boundary import Labels, Mask, boundaries_of
from msearch.grains.colours import colour_ids
from msearch.grains.detect.base import Grains
from msearch.grains.detect.morphology import edge_count, fill_from_nearest, frame_of, thick_parts
from msearch.grains.detect.page import WIDEST_LINE, page_of, some_pages
from msearch.grains.detect.surround import surrounding_regions
from msearch.grains.measurements import SMALLEST_GRAIN

_NOISE = (
    "looks like noise: most of it lies in grains of a few pixels. "
    "If it has an id for each orientation, group those into grains first."
)


@dataclass(frozen=True, eq=False)
class _Cut:
    """One page of labels."""

    ids: Labels
    valid: Mask

    def without(self, void: int | None) -> "_Cut":
        return self if void is None else _Cut(self.ids, self.valid & (self.ids != void))

    def regions(self) -> Labels:
        """Connected ones, numbered from 1. Invalid pixels are 0."""
        ranks = np.searchsorted(np.unique(self.ids), self.ids)
        return np.asarray(label((ranks + 1) * self.valid))


def from_labels(raster: Raster, keep: Mask | None, guess_void: bool) -> Grains:
    """If `guess_void`, a seam or a surround is looked for, where the format names none."""
    values = raster.values
    ids = _whole_numbers(colour_ids(values[..., :-1] if values.shape[-1] in (2, 4) else values))

    def cut(z: int) -> _Cut:
        return _Cut(ids[z], page_of(values[z], keep).valid)

    judged = [cut(z) for z in some_pages(len(ids))]
    void, reach, notes, warnings = raster.void, 0, [], []
    if guess_void and void is None:
        fullest = max(judged, key=lambda each: edge_count(each.ids, each.valid))
        if raster.kind is None and (void := _seam(fullest)) is not None:
            reach = WIDEST_LINE // 2
            notes.append("the lines between its grains shared out among them")
        elif (void := _background(fullest, is_coloured=values.shape[-1] > 2)) is not None:
            notes.append("its surround masked" if void > 0 else f"label {void} taken for no grain")
        elif raster.kind is None:
            warnings += _doubt_about_background(fullest)
    judged = [each.without(void) for each in judged]
    if _is_noise(judged):
        warnings.append(_NOISE)
    reach = max(reach, _speck_reach(judged))
    labels, valid = ids, None
    for z in range(len(ids)):
        gaps = ~cut(z).without(void).valid
        holes, specks = _holes_and_specks(gaps, keep, reach)
        if holes.any():
            valid = np.ones(ids.shape, bool) if valid is None else valid
            valid[z] = ~holes
        if specks.any():
            labels = _compact_copy(ids) if labels is ids else labels
            labels[z][specks] = _nearest(ids[z], gaps, specks)
    return Grains(labels, "labels", valid, notes=tuple(notes), warnings=tuple(warnings))


def _seam(cut: _Cut) -> int | None:
    """The label, if any, that is drawn between the grains, as a watershed does with 0."""
    ids, counts = np.unique(cut.ids[boundaries_of(cut.ids) & cut.valid], return_counts=True)
    if len(ids) < 3:
        return None
    candidate = int(ids[counts.argmax()])
    seam = (cut.ids == candidate) & cut.valid
    edges = edge_count(seam, cut.valid)
    parts_the_grains = edges > 0.8 * edge_count(cut.ids, cut.valid)
    is_thin = edge_count(thick_parts(seam, WIDEST_LINE // 2), cut.valid) < edges / 2
    return candidate if parts_the_grains and is_thin else None


def _background(cut: _Cut, is_coloured: bool) -> int | None:
    """The lowest label if it is 0 or less, or white, where that lies around or between the rest."""
    if not cut.valid.any():
        return None
    regions, seen = cut.regions(), cut.ids[cut.valid]
    surround = cut.ids[surrounding_regions(regions, cut.valid)]
    lowest = int(seen.min())
    if lowest <= 0 and lowest in surround:
        return lowest
    if is_coloured and 0xFFFFFF in surround:
        return 0xFFFFFF
    pieces = len(np.unique(regions[cut.valid & (cut.ids == lowest)]))
    is_scattered = pieces > 10 * regions.max() / len(np.unique(seen))
    return lowest if lowest <= 0 and is_scattered else None


def _doubt_about_background(cut: _Cut) -> list[str]:
    ids, edge = np.unique(cut.ids[cut.valid]), frame_of(cut.ids)[frame_of(cut.valid)]
    if len(ids) < 4 or ids[0] > 0 or np.count_nonzero(edge == ids[0]) <= 0.6 * len(edge):
        return []
    return [
        f"has label {ids[0]} along most of its edge, which is taken for a grain. "
        f"Give --background {ids[0]} if it is none, or --background none if it is one."
    ]


def _is_noise(cuts: list[_Cut]) -> bool:
    areas = np.concatenate([np.bincount(each.regions().ravel())[1:] for each in cuts])
    return bool(areas.sum() > 100 and areas[areas < SMALLEST_GRAIN].sum() > areas.sum() / 2)


def _speck_reach(cuts: list[_Cut]) -> int:
    """Half the width of the widest gap that is filled: 4 px, or a fifth of a grain's diameter."""
    edges = sum(edge_count(each.ids, each.valid) for each in cuts)
    area = sum(np.count_nonzero(each.valid) for each in cuts)
    return int(np.clip(0.25 * area / edges, 2, WIDEST_LINE)) if edges else 2


def _holes_and_specks(gaps: Mask, keep: Mask | None, reach: int) -> tuple[Mask, Mask]:
    """The gaps to mask and those to fill. What lies outside `keep` is neither."""
    inside = gaps if keep is None else gaps & keep
    if not inside.any() or gaps.all():
        return inside, np.zeros_like(gaps)
    holes = thick_parts(gaps, reach) & inside
    return holes, inside & ~holes


def _nearest(ids: Labels, gaps: Mask, specks: Mask) -> Labels:
    """The nearest label for each speck. Most have one next to them, which spares a transform."""
    rows, columns = np.nonzero(specks)
    found, pending = ids[rows, columns], np.arange(len(rows))
    for down, across in sorted(np.ndindex(5, 5), key=lambda at: np.hypot(at[0] - 2, at[1] - 2)):
        y = (rows[pending] + down - 2).clip(0, ids.shape[0] - 1)
        x = (columns[pending] + across - 2).clip(0, ids.shape[1] - 1)
        known = ~gaps[y, x]
        found[pending[known]] = ids[y[known], x[known]]
        pending = pending[~known]
    return fill_from_nearest(ids, gaps)[specks] if len(pending) else found


def _compact_copy(ids: Labels) -> Labels:
    for narrow in np.int16, np.uint16, np.int32:
        limits = np.iinfo(narrow)
        if limits.bits < 8 * ids.itemsize and limits.min <= ids.min() and ids.max() <= limits.max:
            return ids.astype(narrow)
    return ids.copy()


def _whole_numbers(ids: NDArray[Any]) -> Labels:
    """NaN becomes 0; it is invalid whatever it becomes."""
    if ids.dtype.kind != "f":
        return ids.view(np.uint8) if ids.dtype == bool else ids
    distinct = np.unique(np.concatenate([np.unique(_finite(page)) for page in ids]))
    are_whole = not (distinct % 1).any() and float(np.abs(distinct).max()) < 2**31
    whole = np.empty(ids.shape, np.int32)
    for z, page in enumerate(ids):
        whole[z] = _finite(page) if are_whole else np.searchsorted(distinct, _finite(page)) + 1
    return whole


def _finite(page: NDArray[Any]) -> NDArray[Any]:
    return np.where(np.isfinite(page), page, 0)
