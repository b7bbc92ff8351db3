import numpy as np
import pytest
from helpers import grain_windows, needs_kernel

import msearch
from msearch.common.workers import Workers
from msearch.metric import pooled_costs
from msearch.metric.window_distance import WindowMetric, all_costs
from msearch.windows.packing import pack

pytestmark = needs_kernel

A, B = grain_windows(60, 40, 12, seed=1), grain_windows(60, 40, 13, seed=2)


def costs_of(windows):
    metric = WindowMetric.from_options(1, False, None, 1)
    return pooled_costs.pooled_costs(windows, metric, Workers(1), None)


def test_a_large_pool_is_close_to_exact_and_blind_to_the_sides():
    pool = pack(np.concatenate([A, B]))
    costs = costs_of(pool)
    exact = all_costs(pool[:10], pool[10:], WindowMetric.from_options(1, False, None, 1))
    assert np.abs(costs[:10, 10:] / exact - 1).mean() < 0.015
    order = np.random.default_rng(0).permutation(len(pool))
    assert np.array_equal(costs_of(pool[order]), costs[np.ix_(order, order)])


def test_the_test_is_that_of_solving_every_pair(monkeypatch):
    quick = msearch.compare(A, B).test
    monkeypatch.setattr(pooled_costs, "_MAX_WINDOWS_SOLVED_IN_FULL", 1000)
    full = msearch.compare(A, B).test
    assert (quick.distance, quick.verdict) == (full.distance, full.verdict)
    assert quick.floor == pytest.approx(full.floor, rel=5e-4)
    assert quick.interval == pytest.approx(full.interval, rel=1e-3)
    assert quick.p_value == pytest.approx(full.p_value, abs=0.05)


def test_windows_that_are_all_alike_cost_nothing():
    assert not costs_of(pack(np.zeros((110, 16, 16), bool))).any()
