"""The exact microstructure distance, with few of its pairs of windows solved in full.

An optimal plan on estimated costs comes with a price for every pair. If the pairs that it uses
are exact, and every other is known to cost at least its price, it is optimal on the true costs.
Showing that a pair costs more than a price takes the kernel a small part of a full solve.
"""

import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from itertools import combinations_with_replacement, starmap
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from msearch.common.progress import Progress, track_progress
from msearch.common.workers import Workers
from msearch.metric.balanced_transport import least_cost, plan_and_prices
from msearch.metric.solver import CostTable
from msearch.metric.window_distance import WindowMetric, all_costs, per_pixel
from msearch.windows.features.embedding import embed
from msearch.windows.packing import Packed
from msearch.windows.symmetry import all_symmetries

_SMALL = 400  # pairs; so few are quicker to solve than to bound
_RUNNERS_UP = 2  # pairs solved beside each that the plan uses, as they may take its place
_MARGIN = 0.01  # by which a bound must pass its price, so that it outlasts small changes of price
_PAIRS_A_STEP = 2000
_MOST_REPEATS = 8


@dataclass(frozen=True)
class SampleDistance:
    distance: float
    """Divided by the window's area."""
    solved: int
    """How many pairs were solved in full."""


def sample_distance(a: Packed, b: Packed, metric: WindowMetric) -> SampleDistance:
    if metric.p != 1 or metric.solver.name != "kernel" or len(a) * len(b) <= _SMALL:
        return SampleDistance(least_cost(all_costs(a, b, metric)), len(a) * len(b))
    estimates, bounds = _estimates(a, b, metric), np.zeros((len(a), len(b)))
    exact, prices = np.zeros(bounds.shape, bool), np.zeros(bounds.shape)
    while True:
        gain = bounds[exact].sum() / (estimates[exact].sum() or 1) or 1
        costs = np.where(exact, bounds, np.maximum(bounds, np.rint(gain * estimates)))
        plan, change = plan_and_prices(costs - prices)  # quicker from the last prices
        prices += change
        if (unsolved := (plan > 0) & ~exact).any():
            pairs, limits = (
                _with_runners_up(unsolved, np.where(exact, np.inf, costs - prices)),
                None,
            )
        elif (pairs := bounds < prices).any():
            limits = (prices[pairs] * (1 + _MARGIN)).astype(np.int32)
        else:
            total = (plan * bounds).sum() / plan.size
            return SampleDistance(float(total) / per_pixel(a.shape[1], 1), int(exact.sum()))
        rows, columns = np.array(np.nonzero(pairs))
        bounds[pairs] = found = metric.solver.solve(a, b, rows, columns, limits)
        exact[pairs] = True if limits is None else found <= limits


def costs_among(
    windows: Packed, metric: WindowMetric, workers: Workers, progress: Progress | None
) -> CostTable:
    """`all_costs` of a set with itself, in half the time."""
    table = np.zeros((len(windows),) * 2)
    rows, columns = np.array(np.triu_indices(len(windows), 1))
    steps = [slice(start, start + _PAIRS_A_STEP) for start in range(0, len(rows), _PAIRS_A_STEP)]
    found = workers.each(
        partial(metric.solve, windows, windows, rows[s], columns[s]) for s in steps
    )
    table[rows, columns] = np.concatenate(
        [[], *track_progress(found, "Solving pairs", len(steps), progress)]
    )
    return (table + table.T) / per_pixel(windows.shape[1], metric.p)


def _estimates(a: Packed, b: Packed, metric: WindowMetric) -> CostTable:
    ways = all_symmetries(a) if metric.solver.symmetric else a
    estimates: CostTable = cdist(embed(ways), embed(b)).reshape(len(a), -1, len(b)).min(axis=1)
    return estimates * (len(a[0]) / 2)  # near the true size, until solved pairs correct it


def _with_runners_up(pairs: NDArray[np.bool_], slack: CostTable) -> NDArray[np.bool_]:
    count = min((1 + _RUNNERS_UP) * int(pairs.sum()) + len(pairs) // 2, slack.size - 1)
    chosen = pairs.copy()
    chosen.flat[np.argpartition(slack, count, axis=None)[:count]] = True
    return chosen & np.isfinite(slack)


@dataclass(frozen=True)
class Point:
    a: str
    b: str
    """The same as `a` for a material's distance to other windows of its own."""
    windows: int
    """On each side."""
    distance: float
    standard_error: float | None
    """Over repeats on other windows. None if there were windows for only one."""


@dataclass(frozen=True)
class Convergence:
    """`msearch.plot` draws it."""

    points: tuple[Point, ...]
    independent: dict[str, int]
    """Each material's windows that overlap no other. Distances on more than that are too low."""

    def to_dict(self) -> dict[str, Any]:
        return {"points": [asdict(each) for each in self.points], "independent": self.independent}


def convergence_curves(
    names: Sequence[str],
    samples: Sequence[Packed],
    most: int,
    metric: WindowMetric,
    workers: Workers,
    progress: Progress | None,
) -> tuple[Point, ...]:
    """For each pair of samples, and each with itself, up to `most` windows a side."""
    pairs = list(combinations_with_replacement(range(len(names)), 2))
    firsts = [each[:: 2 if len(each) == 2 * most else 1] for each in samples]  # as in a matrix

    def task(i: int, j: int) -> Callable[[], list[Point]]:
        a, b = (samples[i][0::2], samples[i][1::2]) if i == j else (firsts[i], firsts[j])
        return partial(_curve, (names[i], names[j]), a[:most], b[:most], metric)

    found = track_progress(workers.each(starmap(task, pairs)), "Comparing", len(pairs), progress)
    return tuple(point for curve in found for point in curve)


def _curve(names: tuple[str, str], a: Packed, b: Packed, metric: WindowMetric) -> list[Point]:
    points, most = [], min(len(a), len(b))
    for count in _counts(most):
        starts = range(0, most - count + 1, count)[:_MOST_REPEATS]
        found = [
            sample_distance(a[s : s + count], b[s : s + count], metric).distance for s in starts
        ]
        error = statistics.stdev(found) / math.sqrt(len(found)) if len(found) > 1 else None
        points.append(Point(*names, count, statistics.fmean(found), error))
    return points


def _counts(most: int) -> list[int]:
    """Round numbers up to it.

    >>> _counts(200), _counts(53), _counts(0)
    ([5, 10, 20, 50, 100, 200], [5, 10, 20, 53], [])
    """
    round_numbers = (digit * 10**power for power in range(7) for digit in (1, 2, 5))
    return [each for each in round_numbers if 5 <= each < 0.8 * most] + [most] * (most > 0)
