"""The test of whether two samples of windows show one microstructure.

The verdict goes by whether their traits agree within a tolerance (`equivalence.py`). For the floor
and the p-value, the windows of both sides are pooled and dealt out again at random, which shows
what chance alone would give. docs/comparing.md describes the verdict, and docs/method.md the rest.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from msearch.common.notebook import NotebookDisplay
from msearch.common.workers import thread_pool
from msearch.metric.balanced_transport import least_cost
from msearch.metric.equivalence import (
    MIN_AREA_FACTOR,
    Decision,
    Gap,
    Verdict,
    decide,
    field_variation,
    find_gaps,
)
from msearch.metric.solver import CostTable
from msearch.metric.traits import SIZE, measure_traits, without_direction
from msearch.windows.packing import Packed
from msearch.windows.sample import Sample

# The origin of these values is not recorded.

#: Fewest independent windows a side that give a verdict.
_MIN_INDEPENDENT_WINDOWS = 5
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

#: What the verdict turns on if all traits agree, and yet the distance is far above its floor.
_PATTERN = "pattern of boundaries"

Interval = tuple[float, float]
#: Whether grain size counts, is scaled away on request, or had to be for want of a pixel size.
Sizes = Literal["compared", "ignored", "unknown"]


@dataclass(frozen=True)
class Criteria:
    """What a verdict goes by."""

    alpha: float
    tolerance: float
    symmetric: bool
    """Whether a side may be turned by right angles and mirrored."""
    sizes: Sizes


@dataclass(frozen=True)
class Sameness(NotebookDisplay):
    """The result of testing whether two specimens show the same microstructure.

    It is the `test` of a `Comparison`. The verdict goes by six traits of the grains' size, spread,
    elongation and shape. The distance, its floor and the p-value come from the independent windows
    alone, so `distance` can differ from `Comparison.distance`, though the units are the same.

    Attributes
    ----------
    verdict : {"same", "different", "undecided"}
        `"same"` if every trait is shown to agree within `tolerance`, and `"different"` if one is
        shown to differ by more. Otherwise `"undecided"`.
    p_value : float or None
        The chance that windows from one uniform microstructure would give sides at least this far
        apart, by their energy distance. It allows nothing for the variation between fields, and
        so is often small for two fields of one specimen. It is None, as are the floor and all
        that follows `tolerance` but `area_needed`, if a side has fewer than 5 independent windows
        or there are too few to reach `alpha`.
    alpha : float
        The most often that either `"same"` or `"different"` may be wrong.
    windows : tuple of (int, int)
        Number of independent windows on each side.
    distance : float
        The exact microstructure distance between those windows.
    interval : tuple of (float, float) or None
        The range around `distance` that holds 95% of its chance error, at these numbers of
        windows. None if there is no `p_value`.
    floor : float or None
        The distance to expect if both sides were one microstructure.
    floor_interval : tuple of (float, float) or None
        The range that holds 95% of the distances that one microstructure would give.
    tolerance : float
        The relative difference in a trait that does not count, such as 0.1 for 10%.
    trait : str or None
        The trait on which the verdict turns, such as `"mean intercept"`.
    difference : float or None
        The share by which one side exceeds the other in that trait. For a trait on the arcsine
        scale, it is an angle of up to π/2.
    difference_interval : tuple of (float, float) or None
        The range of that difference which was held against `tolerance`. Each end errs at the rate
        `alpha`.
    field_variation : float or None
        The relative standard deviation of grain size between the fields of a side, beyond what
        their few grains explain. None also if each side has one field, or if size does not count.
    area_needed : float or None
        If undecided, about how many times the present area of both sides would decide it. None
        if there is a verdict, or if no reasonable area would give one.
    """

    verdict: Verdict
    p_value: float | None
    alpha: float
    windows: tuple[int, int]
    distance: float
    interval: Interval | None
    floor: float | None
    floor_interval: Interval | None
    tolerance: float = 0.0
    trait: str | None = None
    difference: float | None = None
    difference_interval: Interval | None = None
    field_variation: float | None = None
    area_needed: float | None = None
    #: The distances of the random deals that give the floor, for a plot.
    _shuffled: tuple[float, ...] = field(default=(), repr=False)


def permutation_test(
    a: Packed,
    b: Packed,
    distance: float,
    pooled_costs: Callable[[Packed], CostTable],
    alpha: float,
    seed: int,
    threads: int,
) -> Sameness:
    """Return the floor and p-value of two sets of independent windows, with no verdict.

    `distance` is that between them. `pooled_costs` returns the cost of every pair of its windows.
    """
    counts = len(a), len(b)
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

    a, b = sorted((a, b), key=lambda side: side.tobytes())  # so that their order has no effect
    costs = pooled_costs(np.concatenate([a, b]))
    split = len(a)
    rng = np.random.default_rng(seed)
    permutations = max(_MIN_PERMUTATIONS, math.ceil(_PERMUTATIONS_IN_TAIL / alpha))
    p_value = _p_value(costs, split, permutations, rng)
    shuffled = _shuffled_distances(costs, split, rng, threads)
    floor_low, floor_high = np.quantile(shuffled, [_LOW_QUANTILE, _HIGH_QUANTILE]).tolist()
    standard_error = _standard_error(costs[:split, split:], rng, threads)
    margin = NormalDist().inv_cdf(_HIGH_QUANTILE) * standard_error
    return Sameness(
        verdict="undecided",
        p_value=p_value,
        alpha=alpha,
        windows=counts,
        distance=distance,
        interval=(max(distance - margin, 0.0), distance + margin),
        floor=float(np.mean(shuffled)),
        floor_interval=(floor_low, floor_high),
        _shuffled=tuple(shuffled),
    )


def with_verdict(test: Sameness, a: Sample, b: Sample, criteria: Criteria) -> Sameness:
    """Return a `permutation_test` with the verdict on two samples, whose windows may overlap."""
    test = replace(test, tolerance=criteria.tolerance)
    if test.p_value is None:
        return replace(test, area_needed=_factor_for_any_verdict(test.windows, test.alpha))

    sides = [measure_traits(a), measure_traits(b)]
    if criteria.symmetric:
        sides = [without_direction(traits) for traits in sides]
    if criteria.sizes != "compared":
        for traits in sides:
            del traits[SIZE]
    gaps = find_gaps(sides[0], sides[1], criteria.alpha)
    decision = decide(gaps, criteria.tolerance)
    if decision.verdict == "same":
        decision = _differing_pattern(test, criteria) or decision
    if criteria.sizes == "unknown" and decision.verdict != "different":
        return replace(test, trait=SIZE)

    gap = decision.gap
    return replace(
        test,
        verdict=decision.verdict,
        trait=gap.trait,
        difference=math.expm1(gap.size),
        difference_interval=(
            math.expm1(max(gap.size - gap.margin, 0.0)),
            math.expm1(gap.size + gap.margin),
        ),
        field_variation=field_variation(gaps),
        area_needed=decision.area_needed,
    )


def _differing_pattern(test: Sameness, criteria: Criteria) -> Decision | None:
    """Return "different" if the distance exceeds its floor by more than the tolerance.

    That catches what no trait measures, such as a regular lattice against random grains.
    """
    if not (test.p_value and test.floor and test.interval and test.distance > test.floor):
        return None
    error = (test.interval[1] / test.distance - 1) / NormalDist().inv_cdf(_HIGH_QUANTILE)
    margin = error * NormalDist().inv_cdf(1 - criteria.alpha)
    gap = Gap(_PATTERN, math.log(test.distance / test.floor), margin, 0.0, None)
    decision = decide([gap], criteria.tolerance)
    return decision if decision.verdict == "different" and test.p_value <= test.alpha else None


def _factor_for_any_verdict(counts: tuple[int, int], alpha: float) -> float:
    """Return the multiple of the independent windows that is the least for any verdict."""
    enough = _MIN_INDEPENDENT_WINDOWS
    while not can_decide((enough, enough), alpha):
        enough += 1
    return max(enough / min(counts), MIN_AREA_FACTOR)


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


def _shuffled_distances(
    costs: CostTable, split: int, rng: np.random.Generator, threads: int
) -> list[float]:
    """Return the microstructure distances of random deals, with `split` windows on one side."""
    deals = [np.split(rng.permutation(len(costs)), [split]) for _ in range(_RESAMPLES)]
    return _distances_within(costs, deals, threads)


def _standard_error(costs_between: CostTable, rng: np.random.Generator, threads: int) -> float:
    """Return the standard error of the microstructure distance, by the delete-half jackknife.

    A bootstrap would repeat windows, which raises a distance.
    """
    halves = [
        [rng.permutation(count)[: count // 2] for count in costs_between.shape]
        for _ in range(_RESAMPLES)
    ]
    return float(np.std(_distances_within(costs_between, halves, threads), ddof=1))


def _distances_within(
    costs: CostTable, choices: list[list[NDArray[np.intp]]], threads: int
) -> list[float]:
    """Return the microstructure distance for each choice of rows and columns."""

    def distance(choice: list[NDArray[np.intp]]) -> float:
        rows, columns = choice
        return least_cost(costs[rows].take(columns, axis=1))

    with thread_pool(threads) as pool:
        return list(pool.map(distance, choices))
