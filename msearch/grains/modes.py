"""Finds whether the grain sizes of a specimen have two modes, as in a duplex structure.

Two models are fitted to the logarithms of the diameters. One population is a generalised gamma,
which runs from the lognormal to the skewed sizes of sections. Two are lognormals of one width.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from msearch.grains.census import Values
from msearch.grains.size_distribution import WholeGrains

# Origin of these numbers: set on the tuning pairs of scripts/benchmarks/reasons.py.

#: Share of the grains, the smallest, that is not fitted. Specks and the tips of grains lie there.
_IGNORED_SHARE = 0.1
#: Least gain in log-likelihood by which two populations must beat one.
_MIN_GAIN = 2.5
#: Most grains that a fit is credited with, since with thousands no model is right.
_MAX_GRAINS = 1000
#: Least distance between the two, in their widths. Below 2 they could never leave a valley.
_MIN_SEPARATION = 2.5
#: Least ratio between their diameters.
_MIN_RATIO = 1.5
#: Least share of the area in either.
_MIN_AREA_SHARE = 0.1
#: Number of classes into which the diameters are sorted.
_CLASSES = 40
#: The shares of the grains in the coarse population from which fits start.
_FIRST_COARSE_SHARES = (0.05, 0.4)


@dataclass(frozen=True)
class TwoModes:
    """Two populations of grains, with their mean diameters and the diameter that divides them."""

    fine: float
    coarse: float
    divide: float


def find_two_modes(grains: WholeGrains) -> TwoModes | None:
    """Return two populations, if they fit some grains clearly better than one."""
    diameters, weights = grains.diameters, grains.weights
    logs = np.log(diameters)
    centre = grains.mean(logs)
    width = math.sqrt(grains.mean((logs - centre) ** 2))
    smallest = math.log(grains.quantile(_IGNORED_SHARE))
    if logs[-1] - smallest < math.log(_MIN_RATIO):
        return None
    # The classes run on past the largest grain, since that none lies there is evidence too.
    counts, edges = np.histogram(logs, _CLASSES, (smallest, logs[-1] + width), weights=weights)
    counts *= min(np.count_nonzero(logs >= smallest), _MAX_GRAINS) / counts.sum()
    x = ((edges[1:] + edges[:-1]) / 2 - centre) / width

    one, _ = _fit(_one_population, x, counts, [0, 1, 0.3], [(-5, 5), (0.1, 5), (0.01, 3)])
    bounds = [(-5, 5), (0.05, 2), (0, 30), (-10, 10)]
    two, (middle, sigma, separation, log_odds) = max(
        _fit(_two_populations, x, counts, [-share, 0.6, 3, math.log(share)], bounds)
        for share in _FIRST_COARSE_SHARES
    )
    if two - one < _MIN_GAIN or separation < _MIN_SEPARATION:
        return None

    # Where a grain is as likely to be of either population.
    divide = math.exp(centre + width * (middle + sigma * (separation / 2 - log_odds / separation)))
    is_coarse = diameters >= divide
    coarse_share = grains.mean(is_coarse * diameters**2) / grains.mean(diameters**2)
    if min(coarse_share, 1 - coarse_share) < _MIN_AREA_SHARE:
        return None
    fine, coarse = (
        float(np.average(diameters[side], weights=weights[side]))
        for side in (~is_coarse, is_coarse)
    )
    return TwoModes(fine, coarse, divide) if coarse >= _MIN_RATIO * fine else None


def _one_population(x: Values, parameters: Values) -> Values:
    """Return the log density of a generalised gamma, less a constant. A skew of 0 is a normal."""
    middle, sigma, skew = parameters
    scaled = np.minimum(skew * (x - middle) / sigma, 50)  # against overflow
    density: Values = (scaled - np.expm1(scaled)) / skew**2
    return density


def _two_populations(x: Values, parameters: Values) -> Values:
    """Return the log density of two normals, less a constant. `middle` is that of the fine one."""
    middle, sigma, separation, log_odds = parameters
    z = (x - middle) / sigma
    density: Values = np.logaddexp(-(z**2) / 2, log_odds - (z - separation) ** 2 / 2)
    return density


def _fit(
    model: Callable[[Values, Values], Values],
    x: Values,
    counts: Values,
    start: list[float],
    bounds: Sequence[tuple[float, float]],
) -> tuple[float, list[float]]:
    """Return the greatest log-likelihood of a model for counts in classes, and its parameters."""
    from scipy.optimize import minimize

    def loss(parameters: Values) -> float:
        density = model(x, parameters)
        return -float(np.sum(counts * (density - np.logaddexp.reduce(density))))

    best = minimize(loss, start, method="L-BFGS-B", bounds=bounds)
    return -float(best.fun), best.x.tolist()
