"""Balanced optimal transport between two sets of windows or of orientations, given all costs."""

from typing import Any

import numpy as np
import scipy  # its slow parts load when they are first used
from numpy.typing import NDArray

from msearch.common.errors import MsearchError
from msearch.metric.solver import CostTable

#: Largest share of the mass that an entropic plan may misplace. Origin: not recorded.
_MAX_MARGINAL_ERROR = 1e-4
#: Most Sinkhorn iterations at each ε above the final one. Origin: not recorded.
_MAX_WARM_UP_ITERATIONS = 200

#: Most iterations of the network simplex. It is the largest 32-bit integer, so in effect no limit.
_MAX_SIMPLEX_ITERATIONS = 2**31 - 1
#: POT's result code for a plan that is optimal.
_POT_OPTIMAL = 1

#: The mass that each window of one set sends to each of the other, with the shape of the costs.
MassTable = NDArray[np.float64]


def least_cost(costs: CostTable) -> float:
    """Return the mean cost of the optimal plan."""
    if costs.shape[0] == costs.shape[1]:
        # Taking each column's mean off it changes no plan's rank, and shortens the search.
        return float(costs[scipy.optimize.linear_sum_assignment(costs - costs.mean(axis=0))].mean())
    plan, _ = _network_simplex(costs)
    return float((plan * costs).sum() / costs.size)


def weighted_cost(supply: MassTable, demand: MassTable, costs: CostTable) -> float:
    """Return the cost of the optimal plan between two sets of weights that each add up to 1."""
    plan, _ = _network_simplex(costs, (supply, demand))
    return float((plan * costs).sum())


def plan_and_prices(costs: CostTable) -> tuple[MassTable, CostTable]:
    """Return an optimal plan whose entries add up to `costs.size`, and the prices that prove it.

    A price is the sum of a row's and a column's dual. It equals the cost wherever the plan is
    positive, and is nowhere above it. The costs must be whole numbers, and the prices then are too.
    """
    if costs.shape[0] != costs.shape[1]:
        plan, log = _network_simplex(costs)
        offset = log["u"][0]
        return plan, np.add.outer(log["u"] - offset, log["v"] + offset).round()
    rows, columns = scipy.optimize.linear_sum_assignment(costs)
    plan = np.zeros_like(costs)
    plan[rows, columns] = len(costs)
    return plan, _assignment_prices(costs, rows, columns)


@np.errstate(over="ignore")  # POT also takes exponentials of the duals, which we do not use
def entropic_cost(costs: CostTable, epsilon: float, iterations: int) -> float:
    """Return the mean cost, without its entropy, of the plan regularised by `epsilon`.

    Sinkhorn's iteration runs on logarithms. It starts from an ε near the range of the costs, and
    halves it down to `epsilon`. If the last stage does not converge in `iterations`, it raises.
    """
    import ot

    supply, demand = (np.full(count, 1 / count) for count in costs.shape)
    # POT stops on the Euclidean norm of the error, and the sum below can be √n times that.
    tolerance = _MAX_MARGINAL_ERROR / np.sqrt(len(demand)) / 2
    halvings = max(0, int(np.log2(max(np.ptp(costs), epsilon) / epsilon)))
    warm_start = None
    for halvings_left in range(halvings, -1, -1):
        is_last = halvings_left == 0
        plan, log = ot.bregman.sinkhorn_log(
            supply,
            demand,
            costs,
            epsilon * 2**halvings_left,
            numItermax=iterations if is_last else min(iterations, _MAX_WARM_UP_ITERATIONS),
            stopThr=tolerance,
            warmstart=warm_start,
            warn=False,
            log=True,
        )
        warm_start = 2 * log["log_u"], 2 * log["log_v"]  # duals over ε, which is about to halve
    error = np.abs(plan.sum(axis=1) - supply).sum() + np.abs(plan.sum(axis=0) - demand).sum()
    if not error <= _MAX_MARGINAL_ERROR:  # so that NaN fails too
        raise MsearchError(
            f"The entropic solver did not converge in {iterations} iterations: {error:.2g} of the "
            "mass is misplaced. Use a larger --epsilon, more --iterations, or the exact method."
        )
    return float((plan * costs).sum())


def _assignment_prices(
    costs: CostTable, rows: NDArray[np.intp], columns: NDArray[np.intp]
) -> CostTable:
    """Return the prices that prove the assignment of `rows` to `columns` optimal.

    SciPy does not return its duals. Those of the columns are the lengths of shortest paths, where
    a step moves a row from its assigned column to another. Bellman and Ford's method finds them.
    """
    assigned_costs = costs[rows, columns]
    step_costs = costs - assigned_costs[:, None]
    row_of_column = np.argsort(columns)
    column_duals = np.zeros(len(costs))
    active_rows = rows  # those whose column's dual has just fallen
    while len(active_rows):
        path_costs = step_costs[active_rows] + column_duals[columns[active_rows], None]
        shortest = np.minimum(column_duals, path_costs.min(axis=0))
        active_rows = row_of_column[shortest < column_duals]
        column_duals = shortest
    row_duals = assigned_costs - column_duals[columns]
    return np.add.outer(row_duals, column_duals)


def _network_simplex(
    costs: CostTable, weights: tuple[MassTable, MassTable] | None = None
) -> tuple[MassTable, dict[str, Any]]:
    """Return an optimal plan, and POT's log, which has the duals.

    Without the `weights` of the rows and the columns, the plan adds up to `costs.size`.
    """
    import ot  # takes seconds

    row_count, column_count = costs.shape
    supply = np.full(row_count, float(column_count))
    demand = np.full(column_count, float(row_count))
    least = costs.min()  # POT takes a problem for infeasible if its costs are far below 0
    plan, log = ot.emd(
        *(weights or (supply, demand)),
        np.ascontiguousarray(costs - least),
        _MAX_SIMPLEX_ITERATIONS,
        log=True,
        center_dual=False,
    )
    if log["result_code"] != _POT_OPTIMAL:
        raise MsearchError(f"The network simplex failed: {log['warning']}. Use fewer --windows.")
    log["u"] += least
    return plan, log
