"""How often the first reason of a comparison is the one way in which a generated pair differs.

Every pair draws its grain size, its spread, the side of its fields and the amount of the change.
A map holds 250 to 2,000 grains before the change, and either side may be the changed one.
"""

import math
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

import msearch
from msearch.report.tables import Row, table

#: The thresholds were set on the pairs of other seeds, from 0.
TEST_SEED = 100_000
TRIALS = 50

Recipe = dict[str, Any]


def _second_mode(base: Recipe, rng: np.random.Generator) -> Recipe:
    ratio = rng.uniform(2, 3) ** rng.choice([-1, 1])
    return {"second_diameter": base["diameter"] * ratio, "second_fraction": rng.uniform(0.2, 0.5)}


CHANGES: dict[str, Callable[[Recipe, np.random.Generator], Recipe]] = {
    "size": lambda base, rng: {"diameter": base["diameter"] * rng.uniform(1.15, 1.8)},
    "spread": lambda base, rng: {"spread": base["spread"] + rng.uniform(0.15, 0.35)},
    "elongation": lambda _, rng: {"elongation": rng.uniform(1.3, 3) ** rng.choice([-1, 1])},
    "second mode": _second_mode,
    "nothing": lambda *_: {},
}


def run(first_seed: int = TEST_SEED, trials: int = TRIALS) -> None:
    print(f"\nThe first reason, on {trials} generated pairs for each change")
    rows = [_measure(change, first_seed, trials) for change in CHANGES]
    print(table(rows, list(rows[0])[1:]))


def pair(change: str, seed: int) -> tuple[list[Recipe], list[Any]]:
    rng = np.random.default_rng([seed, list(CHANGES).index(change)])
    base: Recipe = {"diameter": rng.uniform(12, 24), "spread": rng.uniform(0.1, 0.25)}
    grains = math.exp(rng.uniform(math.log(250), math.log(2000)))
    side = round(base["diameter"] * math.sqrt(grains * math.pi / 4))
    recipes: list[Recipe] = [base, base | CHANGES[change](base, rng)][:: rng.choice([-1, 1])]
    seeds = rng.integers(2**31, size=2).tolist()
    maps = [
        msearch.synthesize((side, side), seed=s, **r) for s, r in zip(seeds, recipes, strict=True)
    ]
    return recipes, maps


def _measure(change: str, first_seed: int, trials: int) -> Row:
    firsts: Counter[str] = Counter()
    for seed in range(first_seed, first_seed + trials):
        a, b = pair(change, seed)[1]
        reasons = msearch.compare(a, b, windows=1, kind="labels").reasons
        firsts[reasons[0].kind if reasons else "nothing"] += 1
    return {"changed": change} | {kind: firsts[kind] for kind in [*CHANGES, "shape"]}
