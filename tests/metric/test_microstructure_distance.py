"""The microstructure distance is checked against an assignment on every pair of windows."""

import numpy as np
import pytest
from helpers import grain_windows, needs_kernel
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

import msearch
from msearch.metric.balanced_transport import least_cost, plan_and_prices
from msearch.metric.microstructure_distance import sample_distance
from msearch.metric.window_distance import WindowMetric
from msearch.windows.packing import pack


def by_assignment(costs):
    """Return the least mean cost, with unequal counts made equal by repeating rows and columns."""
    common = np.lcm(*costs.shape)
    square = np.kron(costs, np.ones(common // np.array(costs.shape)))
    return square[linear_sum_assignment(square)].mean()


@pytest.mark.parametrize("counts", [(1, 1), (3, 5), (30, 30), (20, 30)])
def test_the_distance_is_that_of_all_pairs_through_scipy(counts):
    a, b = grain_windows(counts[0], 16, 6), grain_windows(counts[1], 16, 8, seed=1)
    expected = by_assignment(msearch.window_distances(a, b, solver="scipy")) / 16**2
    assert msearch.compare(a, b).distance == pytest.approx(expected, rel=1e-12)


@needs_kernel
@pytest.mark.parametrize("diameter", [12, 20])
def test_most_pairs_are_never_solved_in_full(diameter):
    a, b = grain_windows(100, 40, 12), grain_windows(100, 40, diameter, seed=1)
    found = sample_distance(pack(a), pack(b), WindowMetric.from_options(1, False, None, 2))
    expected = by_assignment(msearch.window_distances(a, b)) / 40**2
    assert found.distance == pytest.approx(expected, rel=1e-12)
    assert found.solved < 100 * 100 / 4


@needs_kernel
@settings(max_examples=25)
@given(st.integers(0, 999), st.sampled_from([21, 28, 42]), st.floats(0, 1), st.booleans())
def test_bounds_lose_nothing_among_ties_blanks_and_repeats(seed, count, density, symmetric):
    rng = np.random.default_rng(seed)
    pool = rng.random((30, 7, 7)) < density * rng.random((30, 1, 1))
    a, b = rng.choice(pool, 21), rng.choice(pool, count)
    expected = by_assignment(msearch.window_distances(a, b, symmetric=symmetric)) / 49
    assert msearch.compare(a, b, symmetric=symmetric).distance == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("shape", [(12, 12), (9, 14)])
def test_prices_prove_a_plan_optimal(shape):
    costs = np.random.default_rng(0).integers(-20, 50, shape).astype(float)
    plan, prices = plan_and_prices(costs)
    assert (prices <= costs).all()
    assert np.array_equal(prices[plan > 0], costs[plan > 0])
    assert (plan * costs).sum() / plan.size == pytest.approx(prices.mean())
    assert least_cost(costs) == pytest.approx(prices.mean())


def test_the_entropic_distance_falls_to_the_exact_one_or_fails():
    a, b = grain_windows(20, 16, 6), grain_windows(25, 16, 8, seed=1)
    exact = msearch.compare(a, b).distance
    coarse, fine = (msearch.compare(a, b, epsilon=epsilon).distance for epsilon in (0.05, 0.002))
    assert exact * 0.9999 < fine < exact * 1.005 < coarse
    with pytest.raises(msearch.MsearchError, match="did not converge in 3 iterations"):
        msearch.compare(a, b, method="entropic", epsilon=1e-4, iterations=3)


def test_another_exponent_reaches_the_costs():
    a, b = grain_windows(4, 12, 6), grain_windows(4, 12, 8, seed=1)
    expected = by_assignment(msearch.window_distances(a, b, p=2)) / 12
    assert msearch.compare(a, b, p=2).distance == pytest.approx(expected)
