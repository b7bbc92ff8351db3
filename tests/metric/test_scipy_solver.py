"""The assignment solvers agree with each other, and stand in for a missing kernel."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import msearch
from msearch.metric import solver
from msearch.metric.scipy_solver import dense_distance, lower_bound, reduced_distance


@given(st.integers(4, 16), st.floats(0, 1), st.floats(0, 1), st.integers(0, 2**32))
def test_the_reduced_matrix_gives_the_papers_distance_and_the_bound_holds(
    width, density_a, density_b, seed
):
    noise = np.random.default_rng(seed).random((2, width, width))
    a, b = noise[0] < density_a, noise[1] < density_b
    assert lower_bound(a, b) <= reduced_distance(a, b) == dense_distance(a, b)


def test_a_matrix_too_large_for_memory_is_refused():
    full = np.ones((256, 256), bool)
    with pytest.raises(msearch.InputError, match="GB assignment matrix"):
        dense_distance(full, full)


def test_without_the_kernel_scipy_stands_in_and_says_so(monkeypatch):
    monkeypatch.setattr(solver, "INSTRUCTIONS", None)
    a, b = np.eye(6), np.zeros((6, 6))
    with pytest.warns(RuntimeWarning, match="SciPy solver"):
        assert msearch.window_distance(a, b) == 12
    with pytest.raises(msearch.MsearchError, match="compiler"):
        msearch.window_distance(a, b, solver="kernel")
