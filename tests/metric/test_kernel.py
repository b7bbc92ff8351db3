"""The kernel is checked against its own proofs of optimality, and against SciPy."""

import threading

import numpy as np
import pytest
from helpers import grain_windows, thorough
from hypothesis import given
from hypothesis import strategies as st

from msearch.metric.scipy_solver import dense_distance, reduced_distance
from msearch.metric.solver import NO_LIMIT, BoundLevel, Solver
from msearch.windows.packing import pack

kernel = pytest.importorskip("msearch.metric._kernel")

#: Widths at which a row of pixels about fills one or two 64-bit words.
WORD_EDGES = [*range(62, 67), *range(126, 131)]
KERNEL = Solver("kernel")


def awkward_windows(width, seed=0):
    """Return windows: empty, full, one pixel, half full, a chequerboard, noise and grains."""
    rng = np.random.default_rng(seed)
    rows, columns = np.indices((width, width))
    return np.array(
        [
            rows < 0,
            rows >= 0,
            (rows == rng.integers(width)) & (columns == rng.integers(width)),
            columns < width // 2,
            (rows + columns) % 2 == 0,
            rng.random((width, width)) < 0.3,
            *grain_windows(2, width, max(3, width // 3), seed),
        ]
    )


def proven_distance(a, b):
    """Return the kernel's distance, once its flow and potential are seen to prove it optimal."""
    fields = np.zeros((3, len(a) + 2, len(a) + 2), np.int32)
    distance = kernel.certify(pack(a), pack(b), fields)
    potential, across, down = fields
    mass = a.astype(int) - b
    outflow = across[1:-1, 1:-1] - across[1:-1, :-2] + down[1:-1, 1:-1] - down[:-2, 1:-1]
    assert np.array_equal(outflow, mass)
    assert not potential[[0, -1]].any()
    assert not potential[:, [0, -1]].any()
    assert max(abs(np.diff(potential, axis=axis)).max() for axis in (0, 1)) <= 1
    assert abs(across).sum() + abs(down).sum() == distance == (potential[1:-1, 1:-1] * mass).sum()
    return distance


@pytest.mark.parametrize("width", [4, 5, 7, 8, 19, 20, 39, 40, 60, *WORD_EDGES, thorough(256)])
def test_potentials_prove_awkward_pairs_optimal(width):
    windows = awkward_windows(width)
    proven = [[proven_distance(a, b) for b in windows] for a in windows]
    assert KERNEL.table(pack(windows), pack(windows)).tolist() == proven


@pytest.mark.thorough
def test_potentials_prove_every_window_size_optimal():
    for width in range(4, 257):
        a, b = grain_windows(2, width, max(3, width // 3), seed=width)
        assert KERNEL.table(pack(a), pack(b)).item() == proven_distance(a, b)


@given(st.integers(4, 20), st.floats(0, 1), st.floats(0, 1), st.integers(0, 2**32))
def test_kernel_equals_the_papers_assignment(width, density_a, density_b, seed):
    noise = np.random.default_rng(seed).random((2, width, width))
    a, b = noise[0] < density_a, noise[1] < density_b
    assert proven_distance(a, b) == dense_distance(a, b)


@pytest.mark.parametrize("width", WORD_EDGES)
def test_kernel_equals_assignment_around_word_edges(width):
    empty, full, pixel, *_, a, b = awkward_windows(width, seed=width)
    sparse = np.random.default_rng(width).random((2, width, width)) < 0.02
    assert KERNEL.table(pack(sparse[0]), pack(sparse[1])).item() == dense_distance(*sparse)
    for pair in [(a, b), (empty, full), (pixel, full), (pixel, a), (empty, pixel)]:
        assert KERNEL.table(*map(pack, pair)).item() == reduced_distance(*pair)


@pytest.mark.parametrize("width", [4, 21, 60, 64, 127, 256])
def test_bounds_never_exceed_the_distance(width):
    windows = pack(awkward_windows(width))
    *bounds, exact = (KERNEL.table(windows, windows, level) for level in BoundLevel)
    assert (np.array(bounds) <= exact).all()


@pytest.mark.parametrize("width", [24, 40, 60, 63, 64, 65, 128])
def test_each_level_comes_closer_on_grains(width):
    windows = pack(grain_windows(4, width, width / 3))
    *bounds, exact = (KERNEL.table(windows, windows, level).sum() for level in BoundLevel)
    assert (np.array(bounds) / exact > [0.5, 0.72, 0.9]).all()


@given(st.integers(4, 70), st.floats(0, 1.5), st.integers(-1, 1), st.integers(0, 2**32))
def test_a_solve_is_exact_up_to_its_limit_and_a_bound_beyond(width, share, nudge, seed):
    windows = pack(awkward_windows(width, seed))
    exact = KERNEL.table(windows, windows).ravel()
    rows, columns = np.indices((len(windows),) * 2, np.int64).reshape(2, -1)
    for limits in (exact * share).astype(np.int32), exact + np.int32(nudge):
        found = KERNEL.solve(windows, windows, rows, columns, limits)
        assert np.where(exact <= limits, found == exact, (limits < found) & (found <= exact)).all()


@pytest.mark.parametrize("instructions", kernel.instruction_sets())
@pytest.mark.parametrize("width", [9, 60, 65, 128])
def test_instruction_sets_and_threads_do_not_change_a_number(instructions, width):
    windows = pack(awkward_windows(width))
    rows, columns = np.indices((len(windows),) * 2, np.int64).reshape(2, -1)
    limits, found = np.full((2, len(rows)), NO_LIMIT, np.int32)
    for level in BoundLevel:
        kernel.solve(windows, windows, rows, columns, limits, found, level, 3, instructions)
        assert np.array_equal(found, KERNEL.table(windows, windows, level).ravel())


def test_python_runs_while_the_kernel_does():
    windows = pack(grain_windows(2, 128, 40))
    rows, columns = np.zeros(400, np.int64), np.ones(400, np.int64)
    limits, found = np.full(400, NO_LIMIT, np.int32), np.zeros(400, np.int32)
    arguments = windows, windows, rows, columns, limits, found, BoundLevel.EXACT, 1, "baseline"
    worker = threading.Thread(target=kernel.solve, args=arguments)
    worker.start()
    counts = set()
    while worker.is_alive():
        counts.add(np.count_nonzero(found))
    assert counts - {0, 400}


def test_a_pair_outside_the_stacks_is_refused():
    windows = pack(awkward_windows(8))
    with pytest.raises(ValueError, match="out of range"):
        KERNEL.solve(windows, windows, np.array([0]), np.array([len(windows)]))
