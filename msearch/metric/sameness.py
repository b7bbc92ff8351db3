"""Whether two sets of independent windows could come from one microstructure."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Literal

import numpy as np

from msearch.metric.balanced_transport import least_cost
from msearch.metric.solver import CostTable
from msearch.windows.packing import Packed

Verdict = Literal["same", "different", "undecided"]
Interval = tuple[float, float]

FEWEST = 5  # windows a side
AMPLE_WINDOWS = 30  # with fewer, only large differences show
_SHUFFLES = 200  # for the floor and the intervals, each of which takes a transport
_PERMUTATIONS = 1999  # at least, for the test
_BATCH = 500


@dataclass(frozen=True)
class Sameness:
    """The test of "same microstructure". Every figure is from the independent windows alone."""

    verdict: Verdict
    """"same" means that no difference was found, and "undecided" that windows are too few."""
    p_value: float | None
    alpha: float
    windows: tuple[int, int]
    distance: float
    interval: Interval | None
    """Holds 95% of the chance error of `distance`, at these numbers of windows."""
    floor: float | None
    """The distance to expect if both were one microstructure."""
    floor_interval: Interval | None
    """Holds 95% of those distances."""
    _shuffled: tuple[float, ...] = field(default=(), repr=False)


def can_decide(counts: tuple[int, int], alpha: float) -> bool:
    """There must be ways enough to deal the windows for a p-value as low as `alpha`."""
    return min(counts) >= FEWEST and alpha * math.comb(sum(counts), min(counts)) >= 2


def permutation_test(
    a: Packed, b: Packed, costs_among: Callable[[Packed], CostTable], alpha: float, seed: int
) -> Sameness:
    counts = len(a), len(b)
    a, b = sorted((a, b), key=lambda each: each.tobytes())  # so that their order has no effect
    costs, split = costs_among(np.concatenate([a, b])), len(a)
    distance = least_cost(costs[:split, split:])
    if not can_decide(counts, alpha):
        return Sameness("undecided", None, alpha, counts, distance, None, None, None)
    rng = np.random.default_rng(seed)
    p_value = _p_value(costs, split, max(_PERMUTATIONS, math.ceil(10 / alpha)), rng)
    deals = (np.split(rng.permutation(len(costs)), [split]) for _ in range(_SHUFFLES))
    shuffled = [least_cost(costs[np.ix_(*deal)]) for deal in deals]
    low, high = np.quantile(shuffled, [0.025, 0.975]).tolist()
    error = NormalDist().inv_cdf(0.975) * _standard_error(costs[:split, split:], rng)
    return Sameness(
        verdict="different" if p_value <= alpha else "same",
        p_value=p_value,
        alpha=alpha,
        windows=counts,
        distance=distance,
        interval=(max(distance - error, 0.0), distance + error),
        floor=float(np.mean(shuffled)),
        floor_interval=(low, high),
        _shuffled=tuple(shuffled),
    )


def _p_value(costs: CostTable, split: int, permutations: int, rng: np.random.Generator) -> float:
    """Of the energy distance: twice the mean cost between the sets, less the means within each.

    It uses every pair, where a transport plan uses one a window, and so finds smaller differences.
    """
    weights = np.where(np.arange(len(costs)) < split, 1 / split, -1 / (len(costs) - split))
    observed, as_large = -weights @ costs @ weights, 0
    for start in range(0, permutations, _BATCH):
        dealt = rng.permuted(np.tile(weights, (min(_BATCH, permutations - start), 1)), axis=1)
        as_large += int((-(dealt @ costs * dealt).sum(axis=1) >= observed - 1e-12).sum())
    return float(1 + as_large) / (1 + permutations)


def _standard_error(costs: CostTable, rng: np.random.Generator) -> float:
    """By the delete-half jackknife. A bootstrap would repeat windows, which raises a distance."""
    halves = ([rng.permutation(n)[: n // 2] for n in costs.shape] for _ in range(_SHUFFLES))
    return float(np.std([least_cost(costs[np.ix_(*half)]) for half in halves], ddof=1))
