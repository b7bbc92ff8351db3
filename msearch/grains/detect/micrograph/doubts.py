"""Decide which parts of a micrograph the learned detector cannot vouch for, and what to warn of."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from msearch.grains.boundary import Labels, Mask, boundaries_of
from msearch.grains.detect.micrograph.learned_evidence import CERTAIN, Chances, Evidence
from msearch.grains.detect.micrograph.working_size import WORKING_DIAMETER
from msearch.grains.detect.morphology import dilate, erode, label_areas, thick_parts
from msearch.grains.detect.page import tiles
from msearch.grains.measurements import boundary_length

# Origin of these numbers: the tuning pictures of docs/detector.md. Chances run from 0 to 1.

#: A picture shows a grain network if this share of it is legible. Where the plainly legible share
#: times this weight is greater, that counts instead.
_MIN_LEGIBLE_SHARE = 0.25
_LEGIBLE = 0.7
_PLAINLY_LEGIBLE = 0.95
_PLAIN_WEIGHT = 3
#: Unless most of it is plainly legible, it also needs this many grains, of which none covers more
#: than this share. Any photograph falls into a few regions once it is small enough.
_MIN_GRAINS = 12
_MAX_GRAIN_SHARE = 0.4
_MOST = 0.9
#: The grains that it needs unless most of it is legible.
_MIN_GRAINS_IF_PATCHY = 45
#: An area is unsure if its legibility is under the first, and in its worst part under the second.
_UNSURE = 0.45
_VERY_UNSURE = 0.2
#: Least radius of that worst part, in pixels.
_MIN_UNSURE_RADIUS = WORKING_DIAMETER // 5
#: A stretch of boundary is a guess if its probability is under this.
_GUESSED = 0.4
#: The shares of guessed boundary, and of unsure area, above which there is a warning.
_MAX_GUESSED_SHARE = 0.45
_MAX_UNSURE_SHARE = 0.25
#: Boundaries are faint too if the mean legibility, outside the masks, is under this.
_FAINT = 0.8
#: A pixel is in a pore if its probability is over this.
_PORE = 0.5
#: Radii of the smallest pores to mask, in grain diameters. The first that leaves room for windows
#: is taken. A smaller pore hides little of a boundary, and the network draws through it.
_PORE_RADII = (0.2, 0.3, 0.45, 0.7, 1)
#: Side of a window in grain diameters: the most that the paper recommends.
_WINDOW_DIAMETERS = 3
#: Least share of the places for a window that masked pores leave.
_MIN_ROOM_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class Doubts:
    """What cannot be trusted in a picture that does show grains.

    Attributes
    ----------
    masked : dict
        The pixels that are to get no windows, by the reason: "unsure" or "pores".
    warning : str or None
        It completes a sentence that starts with the picture's name.
    """

    masked: dict[str, Mask]
    warning: str | None


def shows_grain_network(evidence: Evidence, labels: Labels, valid: Mask) -> bool:
    """Return whether grains can be made out in enough of a picture, however faintly."""
    areas = label_areas(labels, valid & (evidence.legibility > _LEGIBLE * CERTAIN))
    plain_area = np.count_nonzero(valid & (evidence.legibility > _PLAINLY_LEGIBLE * CERTAIN))
    legible, plain = np.array([areas.sum(), plain_area]) / max(np.count_nonzero(valid), 1)
    if plain > _MOST:
        return True
    least_count = _MIN_GRAINS if legible > _MOST else _MIN_GRAINS_IF_PATCHY
    are_many = np.count_nonzero(areas) >= least_count
    are_even = areas.max() <= _MAX_GRAIN_SHARE * areas.sum()
    is_legible = max(legible, _PLAIN_WEIGHT * plain) > _MIN_LEGIBLE_SHARE
    return bool(is_legible and are_many and are_even)


def doubts_about(evidence: Evidence, labels: Labels, valid: Mask) -> Doubts:
    """Return the areas to mask, and a warning if much is masked or much was guessed."""
    unsure = _unsure_areas(evidence, valid)
    trusted = valid & ~unsure
    length = boundary_length(labels, trusted, None, (1, 1))
    diameter = 2 * np.count_nonzero(trusted) / length if length else WORKING_DIAMETER
    pores = _pores_to_mask((evidence.pore > _PORE * CERTAIN) & valid, trusted, diameter)
    trusted &= ~pores

    chances = _chances_along_boundaries(evidence, labels, trusted)
    guessed_share = np.mean(chances < _GUESSED * CERTAIN) if chances.size else 0
    unsure_share = np.count_nonzero(unsure) / np.count_nonzero(valid)
    legibility = evidence.legibility.mean(where=trusted) / CERTAIN if trusted.any() else 0
    warning = None
    if unsure_share > _MAX_UNSURE_SHARE:
        warning = (
            f"shows no clear grains over {unsure_share:.0%} of its area, which gets no windows. "
            "Check it with `msearch inspect`."
        )
    elif guessed_share > _MAX_GUESSED_SHARE or legibility < _FAINT:
        warning = (
            "has faint boundaries, so many of them are a guess. "
            "Check it with `msearch inspect`, and etch it further if they are wrong."
        )
    masked = {"unsure": unsure & ~pores, "pores": pores}
    return Doubts({why: mask for why, mask in masked.items() if mask.any()}, warning)


def _chances_along_boundaries(evidence: Evidence, labels: Labels, trusted: Mask) -> Chances:
    """Return the probability of a boundary at each trusted pixel that the labels put on one."""
    parts = (tile for tile, _, _ in tiles(labels.shape, 0))
    return np.concatenate(
        [evidence.boundary[part][boundaries_of(labels[part]) & trusted[part]] for part in parts]
    )


def _unsure_areas(evidence: Evidence, valid: Mask) -> Mask:
    """Return the areas in which no grains can be made out, as under a stain or out of focus."""
    worst = erode(evidence.legibility < _VERY_UNSURE * CERTAIN, _MIN_UNSURE_RADIUS) & valid
    if not worst.any():
        return worst
    doubtful = (evidence.legibility < _UNSURE * CERTAIN) & valid
    unsure: Mask = ndimage.binary_propagation(worst, mask=doubtful)
    return unsure


def _pores_to_mask(pores: Mask, trusted: Mask, diameter: float) -> Mask:
    """Return the large pores. In a very porous picture, those are only the very largest."""
    if pores.any():
        half_window = round(_WINDOW_DIAMETERS * diameter / 2)
        room = np.zeros_like(trusted)
        room[half_window:-half_window, half_window:-half_window] = True
        room &= erode(trusted, half_window)
        for radius in _PORE_RADII:
            large = thick_parts(pores, round(radius * diameter / 2**0.5))
            room_left = np.count_nonzero(room & ~dilate(large, half_window))
            if room_left > _MIN_ROOM_SHARE * np.count_nonzero(room):
                return large
    return np.zeros_like(pores)
