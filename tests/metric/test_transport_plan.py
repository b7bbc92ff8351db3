"""Transport plans, other exponents and symmetric distances are checked by brute force."""

from itertools import permutations

import numpy as np
import pytest
from helpers import grain_windows
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import msearch
from msearch.metric.solver import BoundLevel, Solver
from msearch.windows import symmetry
from msearch.windows.packing import pack

WINDOWS = arrays(bool, (7, 7))


def eight_symmetries(window):
    """Return every turn and mirror image of a window, without using msearch."""
    return [np.rot90(face, turns) for face in (window, window.T) for turns in range(4)]


@settings(max_examples=60)
@given(WINDOWS, WINDOWS, st.sampled_from([1, 1.5, 2]), st.booleans())
def test_a_plan_moves_every_pixel_once_and_costs_the_distance(a, b, p, symmetric):
    plan = msearch.transport_plan(a, b, p=p, symmetric=symmetric)
    moves = np.concatenate([plan.matched, plan.to_reservoir, plan.from_reservoir])
    cost = (np.abs(moves[:, 0] - moves[:, 1]).sum(axis=1) ** p).sum() ** (1 / p)
    assert cost == pytest.approx(plan.distance)
    assert cost == pytest.approx(msearch.window_distance(a, b, p=p, symmetric=symmetric))
    assert np.array_equal(
        plan.a, symmetry.apply_symmetry(a, symmetry.SYMMETRY_NAMES.index(plan.symmetry))
    )
    for end, (window, edge) in enumerate([(plan.a, plan.to_reservoir), (b, plan.from_reservoir)]):
        pixels = np.concatenate([plan.matched[:, end], edge[:, end], plan.unmoved])
        assert sorted(pixels.tolist()) == np.argwhere(window).tolist()
        assert np.isin(edge[:, 1 - end], (-1, 7)).any(axis=1).all()


@pytest.mark.parametrize("p", [1, 2, 3.5])
@pytest.mark.parametrize("seed", range(4))
def test_any_exponent_gives_the_least_cost_of_every_matching(p, seed):
    pixels = np.random.default_rng(seed).permutation(81)[:6]
    starts, ends = np.stack(np.divmod(pixels, 9), 1).reshape(2, 3, 2)
    ends[0] = starts[0]
    a, b = np.zeros((2, 9, 9), bool)
    a[tuple(starts.T)] = b[tuple(ends.T)] = True

    def cost(x, y):
        if x is None or y is None:
            return sum(min(*(e + 1), *(9 - e)) ** p for e in (x, y) if e is not None)
        return np.abs(x - y).sum() ** p

    padded = [*starts, None, None, None]
    least = min(sum(map(cost, padded, order)) for order in permutations([*ends, None, None, None]))
    assert msearch.window_distance(a, b, p=p) == pytest.approx(least ** (1 / p))


def test_for_higher_p_a_shared_pixel_may_move():
    a, b = np.zeros((2, 11, 11), bool)
    a[5, 4:6] = b[5, 5:7] = True
    assert (len(msearch.transport_plan(a, b).unmoved), msearch.window_distance(a, b)) == (1, 2)
    assert msearch.window_distance(a, b, p=2) == pytest.approx(2**0.5)


@pytest.mark.parametrize("solver", [None, "scipy"])
def test_the_symmetric_distance_is_the_least_of_eight(solver):
    a, b = grain_windows(4, 20, 8), grain_windows(5, 20, 8, seed=1)
    least = np.array([msearch.window_distances(eight_symmetries(row), b).min(axis=0) for row in a])
    assert np.array_equal(msearch.window_distances(a, b, symmetric=True, solver=solver), least)
    assert not msearch.window_distances(eight_symmetries(a[0]), a[:1], symmetric=True).any()

    chosen = Solver.choose(solver, 1, True)
    rows, columns = np.indices(least.shape).reshape(2, -1)
    limits = np.full(least.size, np.median(least), np.int32)
    for level in BoundLevel:
        bounds = chosen.solve(pack(a), pack(b), rows, columns, limits, level)
        assert (bounds <= least.ravel()).all()
    assert np.array_equal(np.minimum(bounds, limits + 1), np.minimum(least.ravel(), limits + 1))


def test_each_symmetry_is_named_for_what_it_does():
    corners = np.array([[1, 2], [3, 4]])
    images = {
        name: symmetry.apply_symmetry(corners, number).tolist()
        for number, name in enumerate(symmetry.SYMMETRY_NAMES)
    }
    assert images["turned 90° clockwise"] == [[3, 1], [4, 2]]
    assert images["mirrored top to bottom"] == [[3, 4], [1, 2]]
    assert images["mirrored in the falling diagonal"] == corners.T.tolist()


def test_the_picture_has_an_arrow_for_each_move(run):
    a, b = grain_windows(2, 20, 8)
    plan = msearch.transport_plan(a, b)
    arrows = [quiver.N for axes in msearch.plot(plan).axes for quiver in axes.collections]
    assert arrows == [len(plan.to_reservoir) + len(plan.from_reservoir), len(plan.matched)]
    np.save("a.npy", a)
    np.save("b.npy", np.rot90(a))
    assert run("distance", "a.npy", "b.npy", "--symmetric", "--plot", "plan.pdf").stdout[:2] == "0 "
