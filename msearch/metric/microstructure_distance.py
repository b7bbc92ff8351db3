"""The exact distance between two samples of windows, and how it converges as they grow.

The microstructure distance is the mean cost of the optimal transport between the samples, where a
pair of windows costs its window distance. Few pairs need solving in full. An optimal plan on
estimated costs comes with a price for every pair. If the pairs that it uses are exact, and every
other is known to cost at least its price, it is optimal on the true costs. Showing that a pair
costs more than a price takes the kernel a small part of a full solve.
"""

import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from msearch.common.notebook import NotebookDisplay, Tabular
from msearch.common.progress import Progress, track_progress
from msearch.common.workers import Workers
from msearch.metric.balanced_transport import least_cost, plan_and_prices
from msearch.metric.solver import CostTable
from msearch.metric.window_distance import WindowMetric, all_costs, per_pixel
from msearch.windows.features.poisson_flow import poisson_flows
from msearch.windows.packing import Packed
from msearch.windows.symmetry import all_symmetries

# These change the time that a distance takes, and never its value. Origin: not recorded.

#: Up to this many pairs, it is quicker to solve them all than to bound them.
_MAX_PAIRS_WITHOUT_BOUNDS = 400
#: Pairs solved beside each one that the plan uses, as they may take its place.
_RUNNERS_UP_PER_PAIR = 2
#: Windows of the first sample for each further runner-up that a round solves.
_WINDOWS_PER_EXTRA_RUNNER_UP = 2
#: Share by which a bound must pass its price, so that it outlasts small changes of price.
_PRICE_MARGIN = 0.01

# The points of a convergence curve. Origin: not recorded.

#: Fewest windows a side at any point but the last.
_MIN_CURVE_WINDOWS = 5
#: A round number of windows gets a point only if it is below this share of the last point's.
_MAX_SHARE_OF_LAST_POINT = 0.8
#: Round numbers of windows are 1, 2 and 5 times this many powers of ten, starting from 1.
_CURVE_DECADES = 7
#: Most distances, each on other windows, that are averaged for one point.
_MAX_REPEATS = 8


@dataclass(frozen=True)
class SampleDistance:
    """The microstructure distance between two samples, and the work that it took."""

    #: The mean cost of the optimal plan, divided by `per_pixel`.
    distance: float
    #: Number of pairs of windows that were solved in full.
    solved: int


@dataclass(frozen=True)
class Point(NotebookDisplay):
    """One point of a convergence curve: the distance at one number of windows.

    Attributes
    ----------
    a : str
        Name of the first microstructure.
    b : str
        Name of the second. It equals `a` for the distance between two samples of one
        microstructure.
    windows : int
        Number of windows on each side.
    distance : float
        The exact microstructure distance, in the units of `Comparison.distance`. It is the mean
        of up to 8 repeats, each on other windows.
    standard_error : float or None
        Standard error of that mean. None if there were windows for only one repeat.
    """

    a: str
    b: str
    windows: int
    distance: float
    standard_error: float | None


@dataclass(frozen=True)
class Convergence(Tabular):
    """How the distances between and within microstructures change with the number of windows.

    It is the `convergence` of a `Comparison` or a `Matrix`. Draw it with `plot`. There are enough
    windows when the gaps between the curves stop changing.

    Attributes
    ----------
    points : tuple of Point
        A curve for each pair of microstructures, and for each with itself, one after another. A
        curve has points at 5, 10, 20, 50, ... windows a side, and ends at all that there are.
    independent : dict of str to int
        For each microstructure, the number of its windows that do not overlap each other. Its
        distance to itself is too low where the two sides together take more than that.
    """

    points: tuple[Point, ...]
    independent: dict[str, int]

    def to_dict(self) -> dict[str, Any]:
        """Return the curves in JSON's types.

        Returns
        -------
        dict
            `points`, a list with a dict of each point's attributes, and `independent`.
        """
        return {"points": [asdict(point) for point in self.points], "independent": self.independent}


def sample_distance(a: Packed, b: Packed, metric: WindowMetric) -> SampleDistance:
    """Return the exact microstructure distance between two samples of windows."""
    pair_count = len(a) * len(b)
    if metric.has_bounds and pair_count > _MAX_PAIRS_WITHOUT_BOUNDS:
        return _distance_by_bounds(a, b, metric)
    return SampleDistance(least_cost(all_costs(a, b, metric)), pair_count)


def convergence_curves(
    names: Sequence[str],
    samples: Sequence[Packed],
    most: int,
    metric: WindowMetric,
    workers: Workers,
    progress: Progress | None,
) -> tuple[Point, ...]:
    """Return a curve for each pair of samples, and each with itself, up to `most` windows a side.

    A sample is compared with itself by dealing its windows alternately to the two sides.
    """
    pairs = list(combinations_with_replacement(range(len(names)), 2))
    # A matrix draws twice the windows, and compares materials by every other one. So do its curves.
    sides = [sample[::2] if len(sample) == 2 * most else sample for sample in samples]

    def curve_task(i: int, j: int) -> Callable[[], list[Point]]:
        if i == j:
            a, b = samples[i][0::2], samples[i][1::2]
        else:
            a, b = sides[i], sides[j]
        return partial(_curve, (names[i], names[j]), a[:most], b[:most], metric)

    tasks = (curve_task(i, j) for i, j in pairs)
    curves = track_progress(workers.run_all(tasks), "Comparing", len(pairs), progress)
    return tuple(point for curve in curves for point in curve)


def _distance_by_bounds(a: Packed, b: Packed, metric: WindowMetric) -> SampleDistance:
    """Return the microstructure distance for p = 1, solving only the pairs that decide it."""
    shape = len(a), len(b)
    estimates = _estimate_costs(a, b, metric)
    bounds = np.zeros(shape)  # lower bounds on the costs, and the costs themselves where exact
    is_exact = np.zeros(shape, bool)
    prices = np.zeros(shape)
    while True:
        costs = _best_known_costs(estimates, bounds, is_exact)
        plan, price_changes = plan_and_prices(costs - prices)  # quicker from the last prices
        prices += price_changes

        used_but_unsolved = (plan > 0) & ~is_exact
        if used_but_unsolved.any():
            slack = np.where(is_exact, np.inf, costs - prices)
            to_solve = _with_runners_up(used_but_unsolved, slack)
            limits = None
        else:
            to_solve = bounds < prices  # these could still improve the plan
            if not to_solve.any():
                break
            limits = (prices[to_solve] * (1 + _PRICE_MARGIN)).astype(np.int32)

        rows, columns = np.array(np.nonzero(to_solve))  # a copy is contiguous, as the kernel needs
        if limits is None:
            bounds[to_solve] = metric.solver.solve(a, b, rows, columns)
            is_exact[to_solve] = True
        else:
            bounds[to_solve] = metric.solver.solve_within(a, b, rows, columns, limits)
            is_exact[to_solve] = bounds[to_solve] <= limits

    mean_cost = (plan * bounds).sum() / plan.size
    return SampleDistance(float(mean_cost) / per_pixel(a.shape[1], 1), int(is_exact.sum()))


def _estimate_costs(a: Packed, b: Packed, metric: WindowMetric) -> CostTable:
    """Return every window distance as the flows estimate it, up to a factor."""
    variants = all_symmetries(a) if metric.solver.symmetric else a
    by_symmetry = cdist(poisson_flows(variants), poisson_flows(b), "cityblock")
    estimates: CostTable = by_symmetry.reshape(len(a), -1, len(b)).min(axis=1)
    return estimates


def _best_known_costs(
    estimates: CostTable, bounds: CostTable, is_exact: NDArray[np.bool_]
) -> CostTable:
    """Return the exact costs where known, and elsewhere estimates that are scaled to fit those.

    All are whole numbers, and none is below its bound.
    """
    gain = bounds[is_exact].sum() / (estimates[is_exact].sum() or 1)
    if gain == 0:  # nothing is solved yet, or only pairs that cost nothing
        gain = 1
    return np.where(is_exact, bounds, np.maximum(bounds, np.rint(gain * estimates)))


def _with_runners_up(pairs: NDArray[np.bool_], slack: CostTable) -> NDArray[np.bool_]:
    """Return a mask of `pairs` together with the unsolved pairs that are nearest to being used.

    `slack` is each pair's cost less its price, and is infinite for those already solved.
    """
    extra = len(pairs) // _WINDOWS_PER_EXTRA_RUNNER_UP
    count = min((1 + _RUNNERS_UP_PER_PAIR) * int(pairs.sum()) + extra, slack.size - 1)
    chosen = pairs.copy()
    chosen.flat[np.argpartition(slack, count, axis=None)[:count]] = True
    return chosen & np.isfinite(slack)


def _curve(names: tuple[str, str], a: Packed, b: Packed, metric: WindowMetric) -> list[Point]:
    """Return the points of one curve, each from runs of windows that have none in common."""
    available = min(len(a), len(b))
    points = []
    for count in _curve_counts(available):
        starts = range(0, available - count + 1, count)[:_MAX_REPEATS]
        runs = [slice(start, start + count) for start in starts]
        distances = [sample_distance(a[run], b[run], metric).distance for run in runs]
        standard_error = None
        if len(distances) > 1:
            standard_error = statistics.stdev(distances) / math.sqrt(len(distances))
        points.append(Point(*names, count, statistics.fmean(distances), standard_error))
    return points


def _curve_counts(available: int) -> list[int]:
    """Return the numbers of windows at which a curve has points: round ones, and then all.

    >>> _curve_counts(200), _curve_counts(53), _curve_counts(0)
    ([5, 10, 20, 50, 100, 200], [5, 10, 20, 53], [])
    """
    round_numbers = (digit * 10**power for power in range(_CURVE_DECADES) for digit in (1, 2, 5))
    limit = _MAX_SHARE_OF_LAST_POINT * available
    counts = [count for count in round_numbers if _MIN_CURVE_WINDOWS <= count < limit]
    if available > 0:
        counts.append(available)
    return counts
