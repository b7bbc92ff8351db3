import numpy as np
import pytest
from helpers import grain_windows, needs_kernel
from hypothesis import given
from hypothesis import strategies as st

from msearch import InputError, window_distance, window_distances

SOLVERS = [pytest.param("kernel", marks=needs_kernel), "scipy", "dense"]


def pixel(row, column, width=9):
    window = np.zeros((width, width), bool)
    window[row, column] = True
    return window


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_pixel_takes_the_cheaper_of_moving_and_the_reservoir(solver):
    assert window_distance(pixel(3, 3), pixel(4, 5), solver=solver) == 3
    assert window_distance(pixel(0, 4), pixel(8, 4), solver=solver) == 2
    assert window_distance(pixel(4, 6), np.zeros((9, 9)), solver=solver) == 3
    assert window_distance(np.zeros((9, 9)), np.zeros((9, 9)), solver=solver) == 0


@needs_kernel
@given(st.integers(4, 66), st.lists(st.floats(0, 1), min_size=4, max_size=4), st.integers(0, 99))
def test_the_metric_axioms_hold(width, densities, seed):
    noise = np.random.default_rng(seed).random((4, width, width))
    windows = noise < np.array(densities)[:, None, None]
    d = window_distances(windows, windows)
    assert np.array_equal(d > 0, (windows[:, None] != windows).any(axis=(2, 3)))
    assert np.array_equal(d, d.T)
    assert (d[:, None, :] <= d[:, :, None] + d).all()


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("threads", [1, 3])
def test_a_table_holds_each_pairs_distance(solver, threads):
    a, b = grain_windows(3, 14, 6), grain_windows(4, 14, 5, seed=1)
    expected = [[window_distance(x, y, solver="dense") for y in b] for x in a]
    assert window_distances(a, b, threads, solver=solver).tolist() == expected


def test_any_layout_and_number_type_is_accepted():
    a, b = grain_windows(2, 20, 7)
    expected = window_distance(a, b)
    assert window_distance(a.T, b.T.astype(float)) == expected
    assert window_distance(a[::-1].tolist(), b[::-1].astype(np.uint8)) == expected
    assert window_distances(np.zeros((0, 20, 20)), [a, b]).shape == (0, 2)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (np.zeros((9, 8)), "shape"),
        (np.zeros((8, 8)), "8 and 9 px"),
        (np.zeros((3, 3)), "4 to 256"),
        (np.zeros((257, 257)), "4 to 256"),
        (np.full((9, 9), 255), "True and False"),
        (np.full((9, 9), np.nan), "True and False"),
        (np.zeros((2, 9, 9)), "window_distances"),
        ([np.zeros((9, 9)), np.zeros((8, 8))], "differ in size"),
        ("window.png", "shape"),
    ],
)
def test_what_is_not_a_window_is_refused(bad, message):
    with pytest.raises(InputError, match=message):
        window_distance(bad, pixel(1, 1))


@pytest.mark.parametrize("options", [{"threads": 0}, {"threads": 1.5}, {"solver": "magic"}])
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        window_distances(pixel(1, 1), pixel(2, 2), **options)
