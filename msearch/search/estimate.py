"""Narrows a shortlist to its finalists, by taking the kernel's bounds for distances.

A bound falls short of its distance by nearly the same share for every pair, so it ranks well. Each
round spends more on a pair than the last, and keeps fewer materials and fewer of their windows.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from msearch.metric.solver import NO_LIMIT, Effort, Solver
from msearch.windows.packing import Packed

Positions = NDArray[np.intp]


@dataclass(frozen=True)
class Round:
    effort: Effort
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

        def round_of(depth: Effort, others: float, runners_up: float) -> Round:
            return Round(depth, top + math.ceil(others), k + math.ceil(spare * runners_up))

        least = effort * (top + 10)
        rounds = (
            round_of(Effort.ROUGH, max(8 * rivals, 2 * least), 9 + k),
            round_of(Effort.FAIR, max(1.2 * rivals, least), 4 + k / 3),
            round_of(Effort.CLOSE, max(0.25 * rivals, least / 2), 2),
        )
        return cls(rounds, top + math.ceil(least / 10))


@dataclass(frozen=True, eq=False)
class Field:
    """The windows of some materials that lie nearest the query's."""

    windows: Packed
    columns: Positions
    """Into `windows`, with shape (materials, query windows, nearest). -1 where there is none."""

    @classmethod
    def of(cls, materials: Iterable[tuple[Packed, Positions]], count: int) -> "Field":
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
    queries: Packed, field: Field, funnel: Funnel, k: int, solver: Solver
) -> tuple[Positions, int]:
    """Their positions in the field, and how many pairs were looked at."""
    left, columns, pairs = np.arange(len(field.columns)), field.columns, 0
    for each in funnel.rounds:
        left, columns = left[: each.materials], columns[: each.materials, :, : each.windows]
        real = columns >= 0
        rows = np.ascontiguousarray(np.nonzero(real)[1])
        bounds = np.full(columns.shape, NO_LIMIT)
        bounds[real] = solver.solve(queries, field.windows, rows, columns[real], effort=each.effort)
        scores = (1 / np.maximum(np.sort(bounds)[..., k - 1], 1)).mean(axis=1)
        order = np.lexsort((left, -scores))
        columns = np.take_along_axis(columns, np.argsort(bounds, kind="stable"), -1)[order]
        left, pairs = left[order], pairs + len(rows)
    return left[: funnel.finalists], pairs
