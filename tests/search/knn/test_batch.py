"""The kernel's proof of the best materials, against its reference in Python and brute force."""

import numpy as np
import pytest
from helpers import grain_windows, needs_kernel
from hypothesis import given, settings
from hypothesis import strategies as st

from msearch.metric.solver import Solver
from msearch.search.knn.batch import KnownDistances, prove_best
from msearch.search.knn.prove import prove_in_python
from msearch.windows.packing import pack

pytestmark = needs_kernel


def answer(ranking):
    return [(each.name, each.score, each.neighbours().tolist()) for each in ranking[0]]


@settings(max_examples=60)
@given(st.integers(4, 44), st.integers(1, 4), st.integers(1, 7), st.integers(0, 999))
def test_bounds_change_neither_the_order_nor_the_neighbours(width, k, top, seed):
    rng = np.random.default_rng(seed)
    # Few distinct windows, so that distances and scores tie.
    kinds = pack(rng.random((9, width, width)) < rng.random((9, 1, 1)) ** 2)
    materials = {name: kinds[rng.integers(0, 9, rng.integers(k, 14))] for name in "fedcba"}
    queries, solver = kinds[:3], Solver("kernel", symmetric=seed % 4 == 0)
    tables = {name: solver.table(queries, windows) for name, windows in materials.items()}
    scores = {
        name: round(np.mean(width**2 / np.sort(table)[:, k - 1].clip(1)), 9)
        for name, table in tables.items()
    }
    least = sorted(scores.values())[seed % 3] - 1e-6 if seed % 2 else 0
    known = {}
    for name in "abc":
        rows, columns = np.nonzero(rng.random(tables[name].shape) < 0.5)
        known[name] = KnownDistances(rows, columns, tables[name][rows, columns])

    options = {"k": k, "top": top, "solver": solver, "min_score": least}
    found = answer(prove_best(queries, materials, **options, threads=2))
    assert found == answer(prove_best(queries, materials, **options, known=known))
    assert found == answer(prove_in_python(queries, materials, **options))
    expected = sorted((n for n in scores if scores[n] >= least), key=lambda n: (-scores[n], n))
    assert [name for name, _, _ in found] == expected[:top]
    for name, _, neighbours in found:
        assert neighbours == np.argsort(tables[name], kind="stable")[:, k - 1].tolist()


def test_a_progress_callback_can_stop_a_long_proof():
    windows = pack(grain_windows(2, 128, 40))
    calls = []

    def stop_on_the_way(_, done, total):
        calls.append(done)
        if len(calls) > 1:
            assert done < total
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        prove_best(
            windows[:1].repeat(50_000, axis=0),
            {"a": windows[1:]},
            k=1,
            top=1,
            solver=Solver("kernel"),
            threads=2,
            progress=stop_on_the_way,
        )
