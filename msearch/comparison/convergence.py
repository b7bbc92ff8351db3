"""The microstructure distance against the number of windows."""

import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from itertools import combinations_with_replacement, starmap
from typing import Any

from msearch.common.progress import Progress, tracked
from msearch.common.workers import Workers
from msearch.comparison.distance import transport
from msearch.metric.measure import Measure
from msearch.windows.packing import Packed

_MOST_REPEATS = 8


@dataclass(frozen=True)
class Point:
    a: str
    b: str
    """The same as `a` for a material's distance to other windows of its own."""
    windows: int
    """On each side."""
    distance: float
    standard_error: float | None
    """Over repeats on other windows. None if there were windows for only one."""


@dataclass(frozen=True)
class Convergence:
    """`msearch.plot` draws it."""

    points: tuple[Point, ...]
    independent: dict[str, int]
    """Each material's windows that overlap no other. Distances on more than that are too low."""

    def to_dict(self) -> dict[str, Any]:
        return {"points": [asdict(each) for each in self.points], "independent": self.independent}


def curves(
    names: Sequence[str],
    samples: Sequence[Packed],
    most: int,
    measure: Measure,
    workers: Workers,
    progress: Progress | None,
) -> tuple[Point, ...]:
    """For each pair of samples, and each with itself, up to `most` windows a side."""
    pairs = list(combinations_with_replacement(range(len(names)), 2))
    firsts = [each[:: 2 if len(each) == 2 * most else 1] for each in samples]  # as in a matrix

    def task(i: int, j: int) -> Callable[[], list[Point]]:
        a, b = (samples[i][0::2], samples[i][1::2]) if i == j else (firsts[i], firsts[j])
        return partial(_curve, (names[i], names[j]), a[:most], b[:most], measure)

    found = tracked(workers.each(starmap(task, pairs)), "Comparing", len(pairs), progress)
    return tuple(point for curve in found for point in curve)


def _curve(names: tuple[str, str], a: Packed, b: Packed, measure: Measure) -> list[Point]:
    points, most = [], min(len(a), len(b))
    for count in _counts(most):
        starts = range(0, most - count + 1, count)[:_MOST_REPEATS]
        found = [transport(a[s : s + count], b[s : s + count], measure).distance for s in starts]
        error = statistics.stdev(found) / math.sqrt(len(found)) if len(found) > 1 else None
        points.append(Point(*names, count, statistics.fmean(found), error))
    return points


def _counts(most: int) -> list[int]:
    """Round numbers up to it.

    >>> _counts(200), _counts(53), _counts(0)
    ([5, 10, 20, 50, 100, 200], [5, 10, 20, 53], [])
    """
    round_numbers = (digit * 10**power for power in range(7) for digit in (1, 2, 5))
    return [each for each in round_numbers if 5 <= each < 0.8 * most] + [most] * (most > 0)
