"""Marks the grains and cells of a field that exceed the reference's limits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from msearch.grains.boundary import Mask
from msearch.grains.census import Values
from msearch.metric.screening.cells import WINDOW_SIDES, Field, Sum, sliding
from msearch.metric.screening.limits import Reference
from msearch.metric.screening.traits import CAUSES, Cause

#: A window that lies half on a region has half its departure, so that is where the region ends.
_EDGE_SHARE = 0.5
#: Gaps between marks that are narrower than this many cells are filled. Origin: set by eye; it is
#: one grain more than the smallest window, which could not have judged them.
_CLOSED_GAP = 7
#: The most heat of an unmarked cell. Its window may exceed a limit by overlapping a region.
_HEAT_BESIDE = 0.99


@dataclass(frozen=True, eq=False)
class Marks:
    """What was found in each cell of a field."""

    sums: Values
    look: Values
    """As from `field_look`, or zeros if the look is not judged."""
    causes: dict[Cause, Mask]
    """The cells that the windows have marked, for each cause."""
    by_windows: Mask
    """All of those, with the narrow gaps between them and any abnormal grains that they touch."""
    heat: Values
    """The greatest departure of a window around the cell, over its limit. Under 1 if unmarked."""
    abnormal: Values
    """The diameter of any abnormal grain in the cell over the reference's typical one, or 0."""
    grain_heat: NDArray[np.float32] | None
    """For each of the source's pixels in such a grain, its diameter over the limit, or 0."""

    def within(self, box: tuple[slice, ...]) -> "Marks":
        """Return the marks in a box of cells."""
        causes = {cause: cells[box] for cause, cells in self.causes.items()}
        sums, look = self.sums[:, *box], self.look[:, *box]
        return Marks(
            sums, look, causes, self.by_windows[box], self.heat[box], self.abnormal[box], None
        )


@dataclass(frozen=True, eq=False)
class Thresholds:
    """The limits that a reference sets for one map."""

    windows: Values
    """With the axes (window side, trait)."""
    looks: list[float]
    grain: float

    def pooled(self, cells: float) -> float:
        """Return the limit on the logarithm of the size of all the grains in so many cells.

        They scatter no more than those of a window that they fill, so they get its limit on fine
        grains, both ways. That one is always finite, unlike a window's limit on coarse ones.
        """
        limits = self.windows[:, CAUSES.index("fine")]
        return float(np.interp(math.sqrt(cells), WINDOW_SIDES, limits))


def mark_field(
    field: Field, sums: Values, look: Values, reference: Reference, limits: Thresholds
) -> Marks:
    """Mark the abnormal grains, the windows of other grains, the rest, and then another look.

    Small windows go first, and what is marked is left out of later ones. These would otherwise
    smear a narrow, strong departure over the sound material beside it.
    """
    grain_heat = _grain_heat(field, limits.grain)
    abnormal = np.zeros(sums.shape[1:])
    if grain_heat is not None:
        cell_rows, cell_columns = field.cell_positions(reference.cell)
        rows, columns = np.nonzero(grain_heat)
        sizes = grain_heat[rows, columns] * float(limits.grain / reference.typical_diameter)
        np.maximum.at(abnormal, (cell_rows[rows], cell_columns[columns]), sizes.astype(float))

    is_open = (sums[Sum.SEEN] > 0) & (abnormal == 0)
    causes = {cause: np.zeros(is_open.shape, bool) for cause in get_args(Cause)}
    heat = np.zeros(is_open.shape)

    def mark(side: int, names: Sequence[Cause], scores: Values) -> None:
        scores = np.nan_to_num(scores) * is_open
        np.maximum(heat, scores.max(axis=0), out=heat)
        for cause, score in zip(names, scores, strict=True):
            if score.max() > 1:
                peak = ndimage.maximum_filter(score, side)
                is_marked = (peak > 1) & (score >= _EDGE_SHARE * peak)
                causes[cause] |= is_marked
                is_open[is_marked] = False

    for side, side_limits in zip(WINDOW_SIDES, limits.windows, strict=True):
        departures = reference.norm.departures(sliding(sums * is_open, side))
        mark(side, CAUSES, departures / side_limits[:, None, None])
    rest = sums[:, is_open].sum(axis=1)
    if rest[Sum.COUNTED] >= WINDOW_SIDES[0] ** 2:
        ratio = reference.norm.size_ratio(rest)
        score = abs(math.log(ratio)) / limits.pooled(rest[Sum.COUNTED]) if ratio else 0
        if ratio and score > 1:
            mark(1, ["coarse" if ratio > 1 else "fine"], np.full((1, *is_open.shape), score))
    for usual, limit in zip(reference.looks, limits.looks, strict=True):
        mark(usual.side, ["look"], usual.departures(look * is_open)[None] / limit)

    is_seen = sums[Sum.SEEN] > 0
    closed = ndimage.grey_closing(is_seen & ~is_open, _CLOSED_GAP) & is_seen
    by_windows = ndimage.binary_propagation(np.any(list(causes.values()), axis=0), mask=closed)
    heat = np.where(by_windows, heat, heat.clip(max=_HEAT_BESIDE))
    return Marks(sums, look, causes, by_windows, heat, abnormal, grain_heat)


def _grain_heat(field: Field, limit: float) -> NDArray[np.float32] | None:
    """Return `Marks.grain_heat`, or None if no grain is abnormal."""
    grains, diameters = field.grain_diameters()
    if diameters.max() <= limit:
        return None
    return np.where(diameters > limit, diameters / limit, 0).astype(np.float32).take(grains)
