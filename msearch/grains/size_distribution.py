"""The distribution of grain diameters, from the grains that no edge cuts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from msearch.grains.census import Census, Values


@dataclass(frozen=True, eq=False)
class WholeGrains:
    """The whole grains of some sections, from the smallest to the largest."""

    diameters: Values
    """Those of circles with the grains' areas."""
    aspect_ratios: Values
    weights: Values
    """How many grains each stands for, since the edge cuts large ones more often."""

    @classmethod
    def of(cls, sections: Sequence[Census]) -> "WholeGrains":
        """Return the whole grains of some sections, whose order has no effect."""
        grains = np.concatenate([section.grains[~section.grains["cut"]] for section in sections])
        aspect_ratios = grains["length"] / grains["width"]
        order = np.lexsort([aspect_ratios, grains["weight"], grains["area"]])
        diameters = equivalent_diameter(grains["area"])
        return cls(diameters[order], aspect_ratios[order], grains["weight"][order])

    def mean(self, values: Values) -> float:
        """Return the mean of a value for each grain. There must be one."""
        return float(np.average(values, weights=self.weights))

    def quantile(self, share: float) -> float:
        """Return the diameter that a share of the grains, by number, do not exceed."""
        below = (np.cumsum(self.weights) - self.weights / 2) / self.weights.sum()
        return float(np.interp(share, below, self.diameters))

    @property
    def spread(self) -> float:
        """The standard deviation of the diameters, over their mean."""
        mean = self.mean(self.diameters)
        return math.sqrt(self.mean((self.diameters - mean) ** 2)) / mean


def equivalent_diameter(areas: Values) -> Values:
    """Return the diameters of circles with some areas."""
    return np.sqrt(4 / math.pi * areas)
