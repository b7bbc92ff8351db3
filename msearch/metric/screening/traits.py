"""The ways in which a window's grains can depart from the reference. Each is one-sided."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from msearch.grains.census import Values
from msearch.metric.screening.cells import MIN_COVER, Sum

Cause = Literal["fine", "coarse", "elongated", "empty", "look"]

#: Directions of elongation that are tried. One between two of them keeps 92% of its strength.
_DIRECTIONS = 8
_STRETCHES: tuple[Cause, ...] = tuple("elongated" for _ in range(_DIRECTIONS))
#: The cause that each trait stands for.
CAUSES: tuple[Cause, ...] = ("fine", "coarse", *_STRETCHES, "empty")
#: The least share of a window that counts as empty. Origin: judgement; a pore among the grains
#: takes less.
_LEAST_EMPTY = 0.5
#: The least tolerance, which keeps a limit above 0 where the reference is a perfect lattice.
_LEAST_TOLERANCE = 0.001
#: Most of the area that boundary pixels are taken to cover, which keeps its logarithm finite.
_MAX_BOUNDARY_COVER = 0.99
#: Stands in for a sum of nothing in a division.
_TINY = 1e-9


@dataclass(frozen=True, eq=False)
class Norm:
    """The sums over the whole reference, from which departures are measured."""

    totals: Values

    def departures(self, sums: Values) -> Values:
        """Return the traits of some windows, along the first axis.

        A window that is partly masked scatters more, so its traits are scaled down to match, or
        are NaN if too little is left.
        """
        usual = self.totals.reshape(-1, *[1] * (sums.ndim - 1))
        traits = self._traits(sums) - self._traits(usual)
        cover = np.array([sums[Sum.SEEN if each == "empty" else Sum.COUNTED] for each in CAUSES])
        return np.where(cover >= MIN_COVER, traits * np.sqrt(cover.clip(0)), np.nan)

    def size_ratio(self, sums: Values) -> float | None:
        """Return the size of some grains over the reference's, or None if they have no boundary."""
        if not sums[Sum.BOUNDARY]:
            return None
        return float(boundary_density(self.totals) / boundary_density(sums))

    def _traits(self, sums: Values) -> Values:
        """Return the traits, before those of the reference are taken off."""
        means = sums / np.maximum(sums[Sum.COUNTED], _TINY)
        # Each side of the density is on the scale that gives it the shorter tail.
        density = boundary_density(sums) / boundary_density(self.totals)
        usual = self.totals[Sum.ALONG_X : Sum.RISING + 1] / self.totals[Sum.COUNTED]
        along_x, along_y, falling, rising = (
            means[position] / max(each, _TINY) for position, each in enumerate(usual, Sum.ALONG_X)
        )
        # Where boundaries are few their directions are chance, so they count for less.
        amount = np.maximum((along_x + along_y + falling + rising) / len(usual), 1)
        stretches = [
            ((along_y - along_x) * math.cos(angle) + (falling - rising) * math.sin(angle)) / amount
            for angle in np.arange(_DIRECTIONS) * 2 * math.pi / _DIRECTIONS
        ]
        empty = sums[Sum.EMPTY] / np.maximum(sums[Sum.SEEN], _TINY)
        return np.array([np.log(np.maximum(density, _TINY)), 1 - density, *stretches, empty])


def boundary_density(sums: Values) -> Values:
    """Return the boundary pixels per area, with those that coincide in fine grains restored."""
    cover = sums[Sum.BOUNDARY] / np.maximum(sums[Sum.COUNTED], _TINY)
    density: Values = -np.log1p(-np.clip(cover, 0, _MAX_BOUNDARY_COVER))
    return density


def least_limits(tolerance: float) -> Values:
    """Return the least limit of each trait."""
    ratio = 1 + max(tolerance, _LEAST_TOLERANCE)
    least = {"coarse": 1 - 1 / ratio, "empty": _LEAST_EMPTY}
    return np.array([least.get(cause, math.log(ratio)) for cause in CAUSES])


def limits_as_ratios(limits: Values) -> tuple[float, float, float]:
    """Return the grain sizes, over the reference's, and the stretch that some limits allow."""
    fine, coarse, elongated = (
        float(limits[np.array(CAUSES) == cause].max()) for cause in ("fine", "coarse", "elongated")
    )
    return math.exp(-fine), 1 / (1 - coarse) if coarse < 1 else math.inf, math.exp(elongated)
