"""The cost of every pair among the pooled windows of a comparison's test.

A small pool is solved in full. In a large one every pair is bounded, the pairs that a transport
between random halves could use are solved, and those show how to turn the other bounds into
estimates. Nothing here knows which side a window came from, so the permutation test keeps its
error rate exactly.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import eye_array, hstack

from msearch.common.progress import Progress, track_progress
from msearch.common.workers import Workers
from msearch.metric.solver import BoundLevel, CostTable, StackPositions
from msearch.metric.window_distance import WindowMetric, per_pixel
from msearch.windows.packing import Packed

#: Most windows for which every pair is solved. Origin: below it, the pairs that are solved anyway
#: are over a quarter of all.
_MAX_WINDOWS_SOLVED_IN_FULL = 100
#: Partners with which each window is solved. Origin: on generated pools of 400, more move the floor
#: by under a tenth of its own scatter over seeds.
_LIKELY_PARTNERS = 20
#: One pair in so many is solved whatever its bound, so that the fit covers distant pairs too.
_CALIBRATION_STEP = 101
#: Rounds of the estimate of each window's dual. Origin: further rounds change few partners.
_DUAL_ROUNDS = 8
#: Weight of a prior of 0 on each term of the fit, in solved pairs. It only has to be small.
_RIDGE = 1e-3
#: Pairs in one task, which is one step of the progress. Origin: not recorded.
_PAIRS_PER_TASK = 2000

_Measure = Callable[[Packed, Packed, StackPositions, StackPositions], NDArray[Any]]


def pooled_costs(
    windows: Packed, metric: WindowMetric, workers: Workers, progress: Progress | None
) -> CostTable:
    """Return the cost of each window against each, divided by `per_pixel`."""
    # A bound may depend on which of a pair comes first, so the pixels alone decide the order.
    order = np.array(sorted(range(len(windows)), key=lambda i: windows[i].tobytes()))
    rows, columns = (order[each] for each in np.triu_indices(len(windows), 1))

    def measured(measure: _Measure, pairs: NDArray[np.intp], title: str) -> NDArray[np.float64]:
        batches = np.array_split(pairs, len(pairs) // _PAIRS_PER_TASK + 1)
        tasks = (partial(measure, windows, windows, rows[each], columns[each]) for each in batches)
        results = track_progress(workers.run_all(tasks), title, len(batches), progress)
        return np.concatenate(list(results), dtype=np.float64)

    every_pair = np.arange(len(rows))
    if not metric.has_bounds or len(windows) <= _MAX_WINDOWS_SOLVED_IN_FULL:
        costs = measured(metric.solve, every_pair, "Solving pairs")
    else:
        bound = partial(metric.solver.solve, level=BoundLevel.FAIR)
        bounds = measured(bound, every_pair, "Bounding pairs")
        is_solved = _is_likely(bounds, len(windows)) | (every_pair % _CALIBRATION_STEP == 0)
        solved = measured(metric.solve, every_pair[is_solved], "Solving pairs")
        costs = _calibrated(bounds, is_solved, solved, len(windows))

    table = np.zeros((len(windows), len(windows)))
    table[rows, columns] = table[columns, rows] = costs
    return table / per_pixel(windows.shape[1], metric.p)


def _is_likely(bounds: NDArray[np.float64], count: int) -> NDArray[np.bool_]:
    """Return which pairs, of the upper triangle, a transport is likely to use.

    Those are not the nearest pairs, as an outlying window needs a partner too. They are the pairs
    whose cost is least once each window's dual is taken off it.
    """
    pairs = np.triu_indices(count, 1)
    table = np.full((count, count), np.inf)
    table[pairs] = table[pairs[::-1]] = bounds
    duals = np.zeros(count)
    for _ in range(_DUAL_ROUNDS):
        nearest = np.partition(table - duals, _LIKELY_PARTNERS)[:, :_LIKELY_PARTNERS]
        duals = np.floor((duals + nearest.mean(axis=1)) / 2)  # whole, so that sums are exact
    slack = table - duals
    is_partner = slack <= np.partition(slack, _LIKELY_PARTNERS - 1)[:, [_LIKELY_PARTNERS - 1]]
    is_likely: NDArray[np.bool_] = (is_partner | is_partner.T)[pairs]
    return is_likely


def _calibrated(
    bounds: NDArray[np.float64],
    is_solved: NDArray[np.bool_],
    solved: NDArray[np.float64],
    count: int,
) -> NDArray[np.float64]:
    """Return the solved costs, and for the other pairs their bounds with a likely shortfall added.

    A bound misses the detail that is finer than its grid. That is close to a sum of a share for
    each window, and one that follows the bound itself; least squares gives them.
    """
    rows, columns = np.triu_indices(count, 1)
    windows = eye_array(count, format="csr")
    sizes = bounds / max(bounds.mean(), 1)
    terms = hstack([windows[rows[is_solved]] + windows[columns[is_solved]], sizes[is_solved, None]])
    # The ridge settles what is left free if the bounds are all alike.
    normal = (terms.T @ terms).toarray() + _RIDGE * np.eye(count + 1)
    fit = np.linalg.solve(normal, terms.T @ (solved - bounds[is_solved]))
    costs = bounds + np.rint(fit[rows] + fit[columns] + fit[-1] * sizes).clip(min=0)
    costs[is_solved] = solved
    return np.asarray(costs)
