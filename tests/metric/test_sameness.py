"""The test of sameness is checked as in `scripts/benchmark sameness`, but on small windows."""

import numpy as np
import pytest
from helpers import grain_windows, needs_kernel, voronoi

import msearch
from msearch.windows.independence import independent_windows

pytestmark = needs_kernel


def verdicts(trials, count, **other):
    """Yield a test of two new maps for each trial. `other` changes the recipe of the second."""
    for trial in range(trials):
        a = msearch.synthesize((400, 400), diameter=10, seed=2 * trial)
        b = msearch.synthesize((400, 400), seed=2 * trial + 1, **{"diameter": 10, **other})
        yield msearch.compare(a, b, window=24, windows=count, scale="native", kind="labels").test


@pytest.mark.thorough
def test_one_material_is_seldom_called_different():
    pool = grain_windows(100 * 30, 16, 7).reshape(100, 15, 2, 16, 16)
    tests = [msearch.compare(trial[:, 0], trial[:, 1]).test for trial in pool]
    assert sum(test.verdict == "different" for test in tests) <= 5
    assert sum(test.p_value <= 0.05 for test in tests) <= 8
    assert 0.4 < np.mean([test.p_value for test in tests]) < 0.6
    mean = np.mean([test.distance for test in tests])
    assert np.mean([test.floor for test in tests]) == pytest.approx(mean, rel=0.01)
    assert sum(test.interval[0] < mean < test.interval[1] for test in tests) >= 90
    assert sum(t.floor_interval[0] <= t.distance <= t.floor_interval[1] for t in tests) >= 88


@pytest.mark.parametrize("change", [{"diameter": 11.5}, {"elongation": 2}])
def test_a_change_of_size_or_shape_is_found(change):
    tests = list(verdicts(4, 100, **change))
    assert [test.verdict for test in tests] == ["different"] * 4
    assert all(test.distance > test.floor for test in tests)


def test_the_order_of_the_two_and_the_threads_change_nothing():
    a, b = grain_windows(12, 16, 6), grain_windows(12, 16, 7, seed=1)
    assert msearch.compare(a, b, threads=1).test == msearch.compare(b, a, threads=3).test


def test_only_independent_windows_are_tested():
    result = msearch.compare(voronoi((70, 70), 7), voronoi((70, 70), 7, 1), window=16, windows=60)
    assert result.windows == (60, 60)
    assert 5 <= max(result.test.windows) <= 16


def test_too_few_give_no_verdict():
    result = msearch.compare(grain_windows(4, 16, 4), grain_windows(30, 16, 12))
    assert (result.test.verdict, result.test.p_value, result.test.floor) == (
        "undecided",
        None,
        None,
    )
    assert "too few for a verdict" in result.warnings[0]
    assert result.test.area_needed >= 5 / 4


def test_a_repeated_window_counts_once():
    windows = grain_windows(12, 16, 6)
    assert msearch.compare(np.tile(windows[:6], (5, 1, 1)), windows[6:]).test.windows == (6, 6)


def test_windows_through_the_same_grains_of_a_volume_count_once(index):
    index.add("a", voronoi((34, 34, 34), 6), windows=60)
    sample = index.stored("a")._sample
    slabs = 34**3 / (16 * 16 * 6)
    assert 4 < len(independent_windows(sample)) < slabs < sample.independent
