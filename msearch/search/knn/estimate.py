"""Narrows a shortlist to its finalists, by taking the kernel's bounds for distances.

A bound falls short of its distance by nearly the same share for every pair, so it ranks well. Each
round keeps fewer materials than the last, and spends more on each.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from msearch.metric.solver import NO_LIMIT, BoundLevel, Solver
from msearch.windows.packing import Packed

Positions = NDArray[np.intp]


@dataclass(frozen=True)
class Round:
    effort: BoundLevel
    materials: int
    windows: int
    """Of each material, for each query window."""


@dataclass(frozen=True)
class Funnel:
    rounds: tuple[Round, ...]
    finalists: int

    @classmethod
    def of(cls, materials: int, windows: float, top: int, k: int, effort: float) -> "Funnel":
        """For that many materials, with that many windows each.

        The more there are, the closer the rivals of the best, and the further an estimate can
        misplace them. The constants hold the recall that docs/performance.md reports.
        """
        rivals = effort * math.sqrt(materials * (top + 10) / 20)
        spare = math.sqrt(max(effort, 0.25) * math.sqrt(max(windows / 100, 1)))

        def round_of(depth: BoundLevel, others: float, runners_up: float) -> Round:
            return Round(depth, top + math.ceil(others), k + math.ceil(spare * runners_up))

        least = effort * (top + 10)
        rounds = (
            round_of(BoundLevel.ROUGH, max(8 * rivals, 2 * least), 5 + k),
            round_of(BoundLevel.ROUGH, max(2.2 * rivals, 1.5 * least), 21 + 2 * k),
            round_of(BoundLevel.FAIR, max(1.2 * rivals, least), 5 + k / 3),
            round_of(BoundLevel.CLOSE, max(0.25 * rivals, least / 2), 2),
        )
        return cls(rounds, top + math.ceil(max(0.05 * rivals, least / 10)))

    @property
    def windows(self) -> int:
        return max(each.windows for each in self.rounds)


@dataclass(frozen=True, eq=False)
class CandidateWindows:
    """The windows of some materials that lie nearest the query's."""

    windows: Packed
    columns: Positions
    """Into `windows`, with shape (materials, query windows, nearest). -1 where there is none."""

    @classmethod
    def of(cls, materials: Iterable[tuple[Packed, Positions]], count: int) -> "CandidateWindows":
        """Each material brings its windows, and for each query window up to `count` positions."""
        parts, tables, total = [], [], 0
        for windows, nearest in materials:
            used = np.zeros(len(windows), bool)
            used[nearest] = True
            tables.append(np.full((len(nearest), count), -1))
            tables[-1][:, : nearest.shape[1]] = total + used.cumsum()[nearest] - 1
            parts.append(windows[used])
            total += len(parts[-1])
        return cls(np.concatenate(parts), np.array(tables))


def finalists(
    queries: Packed, field: CandidateWindows, funnel: Funnel, k: int, solver: Solver
) -> tuple[Positions, int]:
    """Their positions in the field, and how many pairs were looked at."""
    left, columns, pairs = np.arange(len(field.columns)), field.columns, 0
    for each in funnel.rounds:
        left, columns = left[: each.materials], columns[: each.materials].copy()
        tried = columns[..., : each.windows]
        real, bounds = tried >= 0, np.full(tried.shape, NO_LIMIT)
        # By window, as the kernel's rough bounds are quicker while one repeats.
        places = np.flatnonzero(real)[np.argsort(tried[real], kind="stable")]
        rows, stored = places // tried.shape[2] % len(queries), tried.ravel()[places]
        bounds.flat[places] = solver.solve(queries, field.windows, rows, stored, effort=each.effort)
        tried[:] = np.take_along_axis(tried, np.argsort(bounds, kind="stable"), -1)
        scores = (1 / np.maximum(np.sort(bounds)[..., k - 1], 1)).mean(axis=1)
        order = np.lexsort((left, -scores))
        left, columns, pairs = left[order], columns[order], pairs + len(rows)
    return left[: funnel.finalists], pairs
