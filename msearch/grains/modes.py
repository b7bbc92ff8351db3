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
#: Greatest exponent in a density, against overflow.
_MAX_EXPONENT = 50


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


def _one_population(x: Values, parameters: Values) -> tuple[Values, Values]:
    """Return the log density of a generalised gamma, less a constant, and its derivatives.

    A skew of 0 is a normal.
    """
    middle, sigma, skew = parameters
    scaled = np.minimum(skew * (x - middle) / sigma, _MAX_EXPONENT)
    density = (scaled - np.expm1(scaled)) / skew**2
    slope = np.where(scaled < _MAX_EXPONENT, -np.expm1(scaled), 0) / skew**2
    by_skew = (slope * scaled - 2 * density) / skew
    return density, np.array([-slope * skew / sigma, -slope * scaled / sigma, by_skew])


def _two_populations(x: Values, parameters: Values) -> tuple[Values, Values]:
    """Return the log density of two normals, less a constant, and its derivatives.

    `middle` is that of the fine one.
    """
    middle, sigma, separation, log_odds = parameters
    z = (x - middle) / sigma
    log_coarse = log_odds - (z - separation) ** 2 / 2
    density = np.logaddexp(-(z**2) / 2, log_coarse)
    coarse = np.exp(log_coarse - density)  # the chance that a grain of that size is a coarse one
    by_middle = (z - coarse * separation) / sigma
    return density, np.array([by_middle, by_middle * z, coarse * (z - separation), coarse])


def _fit(
    model: Callable[[Values, Values], tuple[Values, Values]],
    x: Values,
    counts: Values,
    start: list[float],
    bounds: Sequence[tuple[float, float]],
) -> tuple[float, list[float]]:
    """Return the greatest log-likelihood of a model for counts in classes, and its parameters."""
    from scipy.optimize import minimize

    def loss(parameters: Values) -> tuple[float, Values]:
        density, derivatives = model(x, parameters)
        log_shares = density - np.logaddexp.reduce(density)
        excess = counts.sum() * np.exp(log_shares) - counts
        return -float(np.sum(counts * log_shares)), np.sum(derivatives * excess, axis=1)

    best = minimize(loss, start, method="L-BFGS-B", jac=True, bounds=bounds)
    return -float(best.fun), best.x.tolist()
