"""A comparison of 200 windows a side against the paper's way, a dense assignment for every pair.

That would take half an hour, so it is timed on a sample of the pairs, in turns with ours.
"""

from statistics import median

import numpy as np

import msearch
from benchmarks.common import Windows, disjoint_windows, timed
from benchmarks.release import Rivals
from msearch.metric.microstructure_distance import sample_distance
from msearch.metric.window_distance import WindowMetric
from msearch.report.tables import Row, table
from msearch.windows.packing import pack

COUNT, WIDTH, ROUNDS, PAIRS = 200, 40, 9, 30
CASES = {
    "One material, 12 px grains": ({"diameter": 12}, {"diameter": 12}),
    "One material, 16 px grains": ({"diameter": 16}, {"diameter": 16}),
    "12 px, equiaxed and 2:1": ({"diameter": 12}, {"diameter": 12, "elongation": 2}),
    "10 px and 20 px grains": ({"diameter": 10}, {"diameter": 20}),
}


def run(rivals: Rivals | None) -> None:
    _against_the_paper()
    if rivals:
        rivals.run("compare", *(each[:20] for each in _sides("One material, 12 px grains", 0)))
        for name in CASES:
            rivals.race(f"{name}, with the test", "compare", (_sides(name, n) for n in range(5)))


def _sides(case: str, number: int) -> tuple[Windows, ...]:
    recipes = enumerate(CASES[case], 2 * number)
    return tuple(disjoint_windows(15, WIDTH, seed=seed, **each)[:COUNT] for seed, each in recipes)


def _against_the_paper() -> None:
    print(f"\n{COUNT} × {COUNT} windows of {WIDTH} px; medians of {ROUNDS} rounds on new windows")
    rows = []
    for name in CASES:
        rounds = [_round(*_sides(name, n)) for n in range(ROUNDS)]
        ours, tested, dense, solved = zip(*rounds, strict=True)
        row: Row = {
            "case": name,
            "ours, 2 threads": f"{median(ours):.2f} s",
            "dense, 1 thread (extrapolated)": f"{median(dense):.0f} s",
            "faster by": f"{np.median(np.divide(dense, ours)):.0f}×",
            "solved in full": f"{median(solved) / COUNT**2:.1%}",
            "with the test": f"{median(tested):.1f} s",
        }
        rows.append(row)
    print(table(rows, list(rows[0])[1:]))


def _round(a: Windows, b: Windows) -> tuple[float, float, float, int]:
    ours, result = timed(msearch.compare, a, b, threads=2)
    dense = sum(
        timed(msearch.window_distance, x, y, solver="dense")[0]
        for x, y in zip(a[:PAIRS], b[:PAIRS], strict=True)
    )
    took, _ = timed(lambda: result.test)
    solved = sample_distance(pack(a), pack(b), WindowMetric.from_options(1, False, None, 2)).solved
    return ours, ours + took, dense * COUNT**2 / PAIRS, solved
