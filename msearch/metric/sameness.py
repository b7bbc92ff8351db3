"""The permutation test of whether two sets of independent windows show one microstructure.

The windows of both sides are pooled and dealt out again at random, which shows what chance alone
would give. docs/method.md describes the test, and docs/accuracy.md measures its error rates.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Literal

import numpy as np

from msearch.metric.balanced_transport import least_cost
from msearch.metric.solver import CostTable
from msearch.windows.packing import Packed

# The origin of these values is not recorded.

#: Fewest independent windows a side that give a verdict.
_MIN_INDEPENDENT_WINDOWS = 5
#: With fewer independent windows a side than this, only large differences show.
AMPLE_WINDOWS = 30
#: Random draws for the floor, and again for the distance's interval. Each takes a transport.
_RESAMPLES = 200
#: Fewest random deals for the p-value.
_MIN_PERMUTATIONS = 1999
#: A small `alpha` gets more deals, so that about this many of them lie in a tail of that size.
_PERMUTATIONS_IN_TAIL = 10
#: Deals that are scored in one matrix product.
_PERMUTATIONS_PER_BATCH = 500
#: Energy distances that differ by less than this are equal but for rounding.
_TIE_TOLERANCE = 1e-12

#: The quantiles that enclose the central 95%.
_LOW_QUANTILE = 0.025
_HIGH_QUANTILE = 0.975
#: Deals that may tie for the largest energy distance: the true one, and that with sides swapped.
_EXTREME_DEALS = 2

Verdict = Literal["same", "different", "undecided"]
Interval = tuple[float, float]


@dataclass(frozen=True)
class Sameness:
    """The result of testing whether two specimens show the same microstructure.

    It is the `test` of a `Comparison`. Every figure comes from the independent windows alone, so
    `distance` can differ from `Comparison.distance`, though the units are the same.

    Attributes
    ----------
    verdict : {"same", "different", "undecided"}
        `"different"` if `p_value` is at most `alpha`. `"same"` means only that no difference was
        found. `"undecided"` means that a side has fewer than 5 independent windows, or that there
        are too few to reach `alpha`.
    p_value : float or None
        The chance that one microstructure would give sides at least this far apart, by their
        energy distance. None if undecided.
    alpha : float
        The significance level of the test.
    windows : tuple of (int, int)
        Number of independent windows on each side.
    distance : float
        The exact microstructure distance between those windows.
    interval : tuple of (float, float) or None
        The range around `distance` that holds 95% of its chance error, at these numbers of
        windows. None if undecided.
    floor : float or None
        The distance to expect if both sides were one microstructure. None if undecided.
    floor_interval : tuple of (float, float) or None
        The range that holds 95% of the distances that one microstructure would give. None if
        undecided.
    """

    verdict: Verdict
    p_value: float | None
    alpha: float
    windows: tuple[int, int]
    distance: float
    interval: Interval | None
    floor: float | None
    floor_interval: Interval | None
    #: The distances of the random deals that give the floor, for a plot.
    _shuffled: tuple[float, ...] = field(default=(), repr=False)


def permutation_test(
    a: Packed, b: Packed, pairwise_costs: Callable[[Packed], CostTable], alpha: float, seed: int
) -> Sameness:
    """Test at the level `alpha` whether two sets of independent windows show one microstructure.

    `pairwise_costs` returns the cost of every pair of the windows that it is given.
    """
    counts = len(a), len(b)
    a, b = sorted((a, b), key=lambda side: side.tobytes())  # so that their order has no effect
    costs = pairwise_costs(np.concatenate([a, b]))
    split = len(a)
    costs_between = costs[:split, split:]
    distance = least_cost(costs_between)
    if not can_decide(counts, alpha):
        return Sameness(
            verdict="undecided",
            p_value=None,
            alpha=alpha,
            windows=counts,
            distance=distance,
            interval=None,
            floor=None,
            floor_interval=None,
        )

    rng = np.random.default_rng(seed)
    permutations = max(_MIN_PERMUTATIONS, math.ceil(_PERMUTATIONS_IN_TAIL / alpha))
    p_value = _p_value(costs, split, permutations, rng)
    shuffled = _shuffled_distances(costs, split, rng)
    floor_low, floor_high = np.quantile(shuffled, [_LOW_QUANTILE, _HIGH_QUANTILE]).tolist()
    margin = NormalDist().inv_cdf(_HIGH_QUANTILE) * _standard_error(costs_between, rng)
    return Sameness(
        verdict="different" if p_value <= alpha else "same",
        p_value=p_value,
        alpha=alpha,
        windows=counts,
        distance=distance,
        interval=(max(distance - margin, 0.0), distance + margin),
        floor=float(np.mean(shuffled)),
        floor_interval=(floor_low, floor_high),
        _shuffled=tuple(shuffled),
    )


def can_decide(counts: tuple[int, int], alpha: float) -> bool:
    """Return whether sides of so many windows can give a p-value as low as `alpha`."""
    if min(counts) < _MIN_INDEPENDENT_WINDOWS:
        return False
    possible_deals = math.comb(sum(counts), min(counts))
    return alpha * possible_deals >= _EXTREME_DEALS


def _p_value(costs: CostTable, split: int, permutations: int, rng: np.random.Generator) -> float:
    """Return the p-value of the energy distance between the first `split` windows and the rest.

    The energy distance is twice the mean cost between the sides, less the mean within each. It
    uses every pair, where a transport plan uses one a window, and so finds smaller differences.
    """
    # With these weights w, the energy distance is -wᵀ costs w, and a deal is a permutation of w.
    weights = np.where(np.arange(len(costs)) < split, 1 / split, -1 / (len(costs) - split))
    observed = -weights @ costs @ weights
    at_least_as_large = 0
    for start in range(0, permutations, _PERMUTATIONS_PER_BATCH):
        batch_size = min(_PERMUTATIONS_PER_BATCH, permutations - start)
        deals = rng.permuted(np.tile(weights, (batch_size, 1)), axis=1)
        energy_distances = -((deals @ costs) * deals).sum(axis=1)
        at_least_as_large += int((energy_distances >= observed - _TIE_TOLERANCE).sum())
    return float(1 + at_least_as_large) / (1 + permutations)  # the true deal counts too


def _shuffled_distances(costs: CostTable, split: int, rng: np.random.Generator) -> list[float]:
    """Return the microstructure distances of random deals, with `split` windows on one side."""
    distances = []
    for _ in range(_RESAMPLES):
        order = rng.permutation(len(costs))
        distances.append(least_cost(costs[np.ix_(order[:split], order[split:])]))
    return distances


def _standard_error(costs_between: CostTable, rng: np.random.Generator) -> float:
    """Return the standard error of the microstructure distance, by the delete-half jackknife.

    A bootstrap would repeat windows, which raises a distance.
    """
    distances = []
    for _ in range(_RESAMPLES):
        rows, columns = (rng.permutation(count)[: count // 2] for count in costs_between.shape)
        distances.append(least_cost(costs_between[np.ix_(rows, columns)]))
    return float(np.std(distances, ddof=1))
