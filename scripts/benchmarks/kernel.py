"""The kernel against other exact solvers, on pairs of windows from one material.

The solvers take turns on the same pairs, and each ratio is the median over the rounds, so that
a machine whose speed drifts favours neither side. No pair is repeated, as that flatters the kernel.
"""

import hashlib
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from statistics import median
from unittest.mock import patch

import numpy as np
from pylmcf.pylmcf_cpp import lmcf

import msearch
from benchmarks.common import Windows, disjoint_windows, timed
from benchmarks.release import Rivals
from msearch.metric import _kernel, solver
from msearch.report.tables import table

ROUNDS = 15
#: The ratios are for AVX2 even where the processor has more, so that machines can be compared.
MEASURED = "avx2" if "avx2" in _kernel.instruction_sets() else "baseline"


class Lemon:
    """Network simplex on the pixel grid, with one more node for the reservoir."""

    def __init__(self, width: int) -> None:
        nodes = np.pad(np.arange(width**2).reshape(width, width), 1, constant_values=width**2)
        one = np.concatenate([nodes[1:-1, :-1].ravel(), nodes[:-1, 1:-1].ravel()])
        other = np.concatenate([nodes[1:-1, 1:].ravel(), nodes[1:, 1:-1].ravel()])
        self.starts, self.ends = np.unique([[*one, *other], [*other, *one]], axis=1).copy()
        self.costs = np.ones_like(self.starts)
        self.capacities = self.costs * width**2

    def distance(self, a: Windows, b: Windows) -> int:
        mass = (a.astype(np.int64) - b).ravel()
        supply = np.append(mass, -mass.sum())
        return int(lmcf(supply, self.starts, self.ends, self.capacities, self.costs).sum())

    def table(self, a: Windows, b: Windows) -> list[list[int]]:
        return [[self.distance(x, y) for y in b] for x in a]


def run(rivals: Rivals | None) -> None:
    for width, diameter, side in (40, 12, 8), (60, 20, 8), (128, 40, 3):
        windows = disjoint_windows(16, width, diameter=diameter)
        print(f"\n{width} px windows of {diameter} px grains, {ROUNDS * side**2} pairs, one thread")
        with patch.object(solver, "INSTRUCTIONS", MEASURED):
            _against_peers(windows, side)
        _other_instructions(windows, side)
        if rivals:
            rounds = [(windows[n : n + side], windows[n + side : n + 2 * side]) for n in range(200)]
            rivals.race("The kernel", "distances", rounds)
        if width == 60:
            _on_two_threads(windows)


def _against_peers(windows: Windows, side: int) -> None:
    """A round's pairs are a table of that side."""
    lemon, seconds = Lemon(windows.shape[-1]), defaultdict(list)
    msearch.window_distance(windows[0], windows[1], solver="scipy")  # loads SciPy
    for a, b in windows[: ROUNDS * 2 * side].reshape(ROUNDS, 2, side, *windows.shape[1:]):
        turns = {
            "kernel": timed(msearch.window_distances, a, b, 1),
            "LEMON network simplex": timed(lemon.table, a, b),
            "SciPy, reduced matrix": timed(msearch.window_distances, a, b, 1, solver="scipy"),
        }
        if windows.shape[-1] <= 60:  # beyond that it takes seconds a pair
            turns["The paper's matrix"] = timed(msearch.window_distances, a, b, 1, solver="dense")
        for name, (took, found) in turns.items():
            np.testing.assert_array_equal(found, turns["kernel"][1], name)
            seconds[name].append(took / side**2)
    rows = [
        {
            "solver": name,
            "ms a pair": f"{1e3 * median(each):.3f}",
            "× kernel": f"{np.median(np.divide(each, seconds['kernel'])):.0f}",
        }
        for name, each in seconds.items()
    ]
    print(table(rows, ["ms a pair", "× kernel"]))


def _other_instructions(windows: Windows, side: int) -> None:
    def seconds(instructions: str, first: int) -> float:
        a, b = np.split(windows[first : first + 2 * side], 2)
        with patch.object(solver, "INSTRUCTIONS", instructions):
            return timed(msearch.window_distances, a, b, 1)[0]

    for other in set(_kernel.instruction_sets()) - {MEASURED}:
        ratio = median(seconds(other, n) / seconds(MEASURED, n) for n in range(3 * ROUNDS))
        print(f"The {other} path takes {ratio:.2f}× the time of {MEASURED}")


def hashing(threads: int) -> None:
    """Hashing shares nothing between threads, so it shows whether a second core was free."""
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(hashlib.sha256, [bytes(2**20)] * 200))


def _on_two_threads(windows: Windows) -> None:
    jobs: dict[str, Callable[[int], object]] = {
        "kernel": partial(msearch.window_distances, windows[:60], windows[60:120]),
        "SHA-256, as a control": hashing,
    }
    gains = [
        [timed(job, 1)[0] / timed(job, 2)[0] for job in jobs.values()] for _ in range(3 * ROUNDS)
    ]
    for name, (least, middle, most) in zip(jobs, np.quantile(gains, [0, 0.5, 1], 0).T, strict=True):
        print(f"Two threads give {middle:.2f}× one (rounds {least:.2f} to {most:.2f}): {name}")
