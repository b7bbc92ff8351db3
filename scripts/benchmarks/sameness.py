"""How often the test of "same microstructure" gives each verdict, rightly and wrongly.

Every trial generates two new maps or volumes, and compares them as `msearch compare` does.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

import msearch
from msearch.report.tables import Row, table

BASE = {"diameter": 16, "spread": 0.2}


@dataclass(frozen=True)
class Case:
    name: str
    trials: int
    shape: tuple[int, ...] = (620, 620)
    both: dict[str, Any] = field(default_factory=dict)
    second: dict[str, Any] = field(default_factory=dict)


CASES = [
    Case("One material", 200),
    Case("One material, wide spread, small maps", 200, (280, 280), {"spread": 0.5}),
    Case("One material, volumes", 200, (96, 96, 96)),
    Case("Diameter 15% larger", 50, second={"diameter": 16 * 1.15}),
    Case("Elongated 2:1", 50, second={"elongation": 2}),
    Case(
        "Diameter 15% larger, wide spread", 50, both={"spread": 0.5}, second={"diameter": 16 * 1.15}
    ),
    Case("Elongated 2:1, wide spread", 50, both={"spread": 0.5}, second={"elongation": 2}),
    Case("Diameter 15% larger, small maps", 50, (280, 280), second={"diameter": 16 * 1.15}),
    Case("Diameter 5% larger", 50, second={"diameter": 16 * 1.05}),
    Case("Diameter 10% larger", 100, second={"diameter": 16 * 1.1}),
]


def run() -> None:
    print("\nThe test at the 5% level, with up to 100 windows a side")
    rows = [_measure(case, 1000 * number) for number, case in enumerate(CASES)]
    print(table(rows, list(rows[0])[1:]))


def _measure(case: Case, first_seed: int) -> Row:
    recipes: list[dict[str, Any]] = [BASE | case.both, BASE | case.both | case.second]
    tests = []
    for seed in range(first_seed, first_seed + 2 * case.trials, 2):
        a, b = (msearch.synthesize(case.shape, seed=seed + i, **recipes[i]) for i in (0, 1))
        tests.append(msearch.compare(a, b, windows=100, seed=seed, kind="labels").test)
    mean = np.mean([each.distance for each in tests])
    covered = [each.interval[0] <= mean <= each.interval[1] for each in tests if each.interval]
    return {
        "case": case.name,
        "trials": case.trials,
        "independent windows": f"{np.mean([each.windows for each in tests]):.0f}",
        **{
            verdict: f"{np.mean([each.verdict == verdict for each in tests]):.1%}"
            for verdict in ("same", "undecided", "different")
        },
        "p ≤ 0.05": f"{np.mean([(each.p_value or 1) <= each.alpha for each in tests]):.1%}",
        "interval holds the mean": f"{np.mean(covered):.0%}",
    }
