"""Balanced optimal transport between two sets of equally weighted windows, given all costs."""

from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from msearch.common.errors import MsearchError
from msearch.metric.solver import CostTable

_MARGINAL_ERROR = 1e-4  # the share of the mass that an entropic plan may misplace


def least_cost(costs: CostTable) -> float:
    """The mean cost of the optimal plan."""
    if costs.shape[0] == costs.shape[1]:
        return float(costs[linear_sum_assignment(costs)].mean())
    return float((_network_simplex(costs)[0] * costs).sum() / costs.size)


def plan_and_prices(costs: CostTable) -> tuple[CostTable, CostTable]:
    """An optimal plan whose entries add up to `costs.size`, and the prices that prove it.

    A price is the sum of a row's and a column's dual. It equals the cost wherever the plan is
    positive, and is nowhere above it. Whole costs give whole prices.
    """
    if costs.shape[0] != costs.shape[1]:
        plan, log = _network_simplex(costs)
        return plan, np.add.outer(log["u"] - log["u"][0], log["v"] + log["u"][0]).round()
    rows, columns = linear_sum_assignment(costs)
    plan = np.zeros_like(costs)
    plan[rows, columns] = len(costs)
    # SciPy keeps its duals to itself. They are shortest paths, where a step moves a row from its
    # own column to another.
    own = costs[rows, columns]
    steps, holders = costs - own[:, None], np.argsort(columns)
    duals = np.zeros(len(costs))
    while len(rows):
        shorter = np.minimum(duals, (steps[rows] + duals[columns[rows], None]).min(axis=0))
        rows, duals = holders[shorter < duals], shorter
    return plan, np.add.outer(own - duals[columns], duals)


@np.errstate(over="ignore")  # POT also takes exponentials of the duals, which we do not use
def entropic_cost(costs: CostTable, epsilon: float, iterations: int) -> float:
    """The mean cost, without its entropy, of the plan regularised by `epsilon`.

    Sinkhorn's iteration runs on logarithms, and starts from a larger ε that it halves.
    """
    import ot

    a, b = (np.full(side, 1 / side) for side in costs.shape)
    halvings = max(0, int(np.log2(max(np.ptp(costs), epsilon) / epsilon)))
    start = None
    for stage in range(halvings, -1, -1):
        plan, log = ot.bregman.sinkhorn_log(
            a,
            b,
            costs,
            epsilon * 2**stage,
            numItermax=min(iterations, 200) if stage else iterations,
            stopThr=_MARGINAL_ERROR / np.sqrt(len(b)) / 2,
            warmstart=start,
            warn=False,
            log=True,
        )
        start = 2 * log["log_u"], 2 * log["log_v"]
    error = np.abs(plan.sum(axis=1) - a).sum() + np.abs(plan.sum(axis=0) - b).sum()
    if not error <= _MARGINAL_ERROR:
        raise MsearchError(
            f"The entropic solver did not converge in {iterations} iterations: {error:.2g} of the "
            "mass is misplaced. Use a larger --epsilon, more --iterations, or the exact method."
        )
    return float((plan * costs).sum())


def _network_simplex(costs: CostTable) -> tuple[CostTable, dict[str, Any]]:
    import ot  # takes seconds

    rows, columns = costs.shape
    supply, demand = np.full(rows, float(columns)), np.full(columns, float(rows))
    plan, log = ot.emd(
        supply, demand, np.ascontiguousarray(costs), 2**31 - 1, log=True, center_dual=False
    )
    if log["result_code"] != 1:
        raise MsearchError(f"The network simplex failed: {log['warning']}. Use fewer --windows.")
    return plan, log
