"""Sets the limits that sound material stays within, from the variation of the reference.

The false-alarm rate is that of a whole map. It is shared equally among all the windows and traits
that are tested, so that the limits lie far beyond what a reference can show by itself. They
therefore rest on a model of each tail, and allow for how little of it the reference holds.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from msearch.common.errors import InputError
from msearch.grains.census import Values
from msearch.metric.screening.cells import CELLS_PER_GRAIN, WINDOW_SIDES, Sum, sliding
from msearch.metric.screening.look import UsualLook
from msearch.metric.screening.traits import CAUSES, Norm

#: Share of the false-alarm rate that the test of single grains gets. Origin: judgement.
_SHARE_FOR_GRAINS = 0.2
#: Even with an endless reference, a trait has the tails of Student's t with this many degrees of
#: freedom. Origin: the false alarms on generated maps of seeds 0 to 999, which no benchmark uses.
_TAIL_FREEDOM = 60
#: A reference is too small if its smallness widens a limit by more than this factor. Origin:
#: judgement; beyond it, only the grossest departures would be found.
_MAX_WIDENING = 1.35
#: Where the reference has too few large windows, the scatter is taken to fall with this power of a
#: window's side. Origin: it is 1 for independent grains, and less where like grains cluster.
_SCATTER_POWER = 0.7
#: No limit is under this many times the greatest departure in the reference. Origin: judgement.
_MARGIN_OVER_REFERENCE = 1.1
#: The least limit on a look, which matters only where the reference hardly varies. Origin: under
#: what any of the sample steels gives.
_LEAST_LOOK = 4.0

#: The largest grains that the tail is fitted to: a share, and the least and greatest number.
#: Origin: judgement.
_TAIL_SHARE = 0.1
_TAIL_COUNTS = (10, 200)
#: No grain under this many typical diameters is abnormal. Origin: judgement.
_LEAST_ABNORMAL = 2.5
#: Windows make room for one grain of this share of the limit on a diameter. Origin: few grains
#: exceed it in the maps on which `_TAIL_FREEDOM` was chosen.
_SOUND_GRAIN_SHARE = 0.8


@dataclass(frozen=True, eq=False)
class Scatter:
    """How far the reference's windows of one size depart from its mean, in each trait."""

    side: float
    """In cells."""
    deviation: Values
    """The standard deviation of a normal distribution with the same upper half."""
    greatest: Values
    count: float
    """How many windows that do not overlap it is worth."""

    @classmethod
    def of(cls, side: float, departures: Values, count: float) -> "Scatter":
        """Return the scatter of departures with the axes (trait, window), of which some are NaN."""
        judged = np.maximum(np.isfinite(departures).sum(axis=1), 1)
        upper = np.nan_to_num(departures).clip(0)
        # Sorting makes the sum the same in any order of the fields.
        deviation = np.sqrt(2 * np.sort(upper**2, axis=1).sum(axis=1) / judged)
        return cls(side, deviation, upper.max(axis=1, initial=0), count)


@dataclass(frozen=True, eq=False)
class Reference:
    """All that screening needs to know of accepted material."""

    norm: Norm
    scatters: Sequence[Scatter]
    """From the smallest windows to the largest."""
    diameters: Values
    """Of its grains, in rising order. There are none if they are not known."""
    typical_diameter: float
    cell: int
    looks: Sequence[UsualLook] = ()
    """For each size of window that it has enough of, if both sides are micrographs."""
    picture_looks: Sequence[Values] = ()
    """The usual look of each of its micrographs, if so."""

    @classmethod
    def of_fields(
        cls, sums: Sequence[Values], diameters: Values, typical: float, cell: int
    ) -> "Reference":
        """Return the reference that some fields give, each as the sums of its cells."""
        norm = Norm(np.sort([each.sum(axis=(1, 2)) for each in sums], axis=0).sum(axis=0))
        scatters = []
        for side in WINDOW_SIDES:
            by_field = [norm.departures(sliding(each, side)) for each in sums]
            departures = np.hstack([each.reshape(len(CAUSES), -1) for each in by_field])
            judged = min(np.isfinite(departures[0]).sum(), norm.totals[Sum.COUNTED])
            scatters.append(Scatter.of(side, departures, judged / side**2))
        return cls(norm, scatters, np.sort(diameters), typical, cell)

    @classmethod
    def of_windows(
        cls, sums: Values, width: int, diameters: Values, typical: float, cell: int
    ) -> "Reference":
        """Return the reference that windows of `width` pixels give, which do not overlap."""
        norm = Norm(sums.sum(axis=1))
        scatter = Scatter.of(width / cell, norm.departures(sums), sums.shape[1])
        return cls(norm, [scatter], np.sort(diameters), typical, cell)

    def window_limits(self, cells: float, rate: float, least: Values) -> Values:
        """Return the limits for a map of so many cells, with the axes (window side, trait)."""
        chance = self._chance(cells, rate)
        needed = _windows_needed(chance)
        ample = [each for each in self.scatters if each.count >= needed]
        if not ample:
            raise InputError(_too_small(self.scatters[0], needed, rate))

        # A large grain that passes by itself must not fail a window, by leaving it no boundaries.
        largest = self.grain_limit(cells, rate) * _SOUND_GRAIN_SHARE / self.cell
        is_coarse = (np.array(CAUSES) == "coarse") & (largest < math.inf)

        limits = []
        for side in WINDOW_SIDES:
            known = min(ample, key=lambda each: abs(math.log(each.side / side)))
            # To a smaller window, the scatter is carried as steeply as it can rise.
            factor = (known.side / side) ** (_SCATTER_POWER if side > known.side else 1)
            deviation, greatest = known.deviation * factor, known.greatest * factor
            for own in (each for each in self.scatters if each.side == side):
                deviation, greatest = np.maximum(deviation, own.deviation), own.greatest
            limit = deviation * _standard_limit(chance, known.count)
            emptied = np.where(is_coarse, min(math.pi / 4 * (largest / side) ** 2, 1), 0)
            floors = [greatest * _MARGIN_OVER_REFERENCE, least, emptied]
            limits.append(np.max([limit, *floors], axis=0))
        return np.array(limits)

    def look_limits(self, cells: float, rate: float) -> list[float]:
        """Return the limit for each of the `looks`, for a map of so many cells."""
        limits = []
        for look in self.looks:
            scatter = Scatter.of(look.side, look.held_out[None], look.count)
            limit = scatter.deviation[0] * _standard_limit(self._chance(cells, rate), scatter.count)
            limits.append(max(limit, scatter.greatest[0] * _MARGIN_OVER_REFERENCE, _LEAST_LOOK))
        return limits

    def grain_limit(self, cells: float, rate: float) -> float:
        """Return the diameter above which a grain of a map of so many cells is abnormal.

        The largest grains are taken to fall off exponentially, at a rate that is itself uncertain.
        """
        total = len(self.diameters)
        count = int(np.clip(_TAIL_SHARE * total, *_TAIL_COUNTS))
        if total <= 2 * count:
            return math.inf
        start = self.diameters[-count - 1]
        excess = (self.diameters[-count:] - start).sum()
        grains = cells * self.cell**2 / (math.pi / 4 * np.mean(self.diameters**2))
        odds = grains * count / total / (rate * _SHARE_FOR_GRAINS)
        return max(
            float(start + excess * (odds ** (1 / count) - 1)),
            float(self.diameters[-1]) * _MARGIN_OVER_REFERENCE,
            _LEAST_ABNORMAL * self.typical_diameter,
        )

    def _chance(self, cells: float, rate: float) -> float:
        """Return the share of the false-alarm rate that one test of one window gets."""
        tests = len(WINDOW_SIDES) * len(CAUSES) + len(self.looks)
        return rate * (1 - _SHARE_FOR_GRAINS) / (cells * tests)


def _standard_limit(chance: float, count: float) -> float:
    """Return the deviations that a new window exceeds by that chance, after `count` were seen."""
    freedom = 1 / (1 / (count - 1) + 1 / _TAIL_FREEDOM)
    return -float(stdtrit(freedom, chance)) * math.sqrt(1 + 1 / count)


def _windows_needed(chance: float) -> int:
    """Return the fewest windows that support a limit which is to be exceeded by that chance."""
    count = 2
    while _standard_limit(chance, count) > -_MAX_WIDENING * stdtrit(_TAIL_FREEDOM, chance):
        count += 1
    return count


def _too_small(scatter: Scatter, needed: int, rate: float) -> str:
    """Return the message for a reference that has too few windows."""
    return (
        f"The reference is too small for a false-alarm rate of {100 * rate:g}% on a map of this "
        f"size: it is worth {math.floor(scatter.count)} windows of "
        f"{scatter.side / CELLS_PER_GRAIN:.2g} grains a side, and {needed} are needed. "
        "Give more fields of it, or a lower magnification."
    )
