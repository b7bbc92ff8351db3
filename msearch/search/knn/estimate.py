"""Narrow a shortlist to its finalists, by taking the kernel's lower bounds for distances.

A bound falls short of its distance by nearly the same share for every pair, so it ranks well. The
work goes through a *funnel* of rounds. Each round keeps fewer materials than the last, and spends
more on each.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from msearch.metric.solver import NO_LIMIT, BoundLevel, Solver
from msearch.windows.packing import Packed

Positions = NDArray[np.intp]


@dataclass(frozen=True)
class _RoundRule:
    """How the size of one round follows from the search's. `Funnel.plan` applies it."""

    #: How tight the round's bounds are.
    level: BoundLevel
    #: Materials beyond `top`, as a multiple of the number of rivals.
    rivals: float
    #: Fewest materials beyond `top`, as a multiple of `effort * (top + _TOP_MARGIN)`.
    floor: float
    #: Windows of a material beyond the nearest k: this many, and `windows_per_k` times k.
    windows: int
    windows_per_k: Fraction | int


# The numbers of the funnel. Origin: together they hold the recall that docs/performance.md
# reports, so run `scripts/benchmark scale` after changing one. How each was chosen is not recorded,
# except where a comment says.

#: The rounds, in order. The second takes many windows, because a third neighbour often lies beyond
#: the 15 that are nearest by embedding; stopping at those cost a twelfth of the top 10.
_ROUND_RULES = (
    _RoundRule(BoundLevel.ROUGH, rivals=8, floor=2, windows=5, windows_per_k=1),
    _RoundRule(BoundLevel.ROUGH, rivals=2.2, floor=1.5, windows=21, windows_per_k=2),
    _RoundRule(BoundLevel.FAIR, rivals=1.2, floor=1, windows=5, windows_per_k=Fraction(1, 3)),
    _RoundRule(BoundLevel.CLOSE, rivals=0.25, floor=0.5, windows=2, windows_per_k=0),
)
#: Finalists beyond `top`, as a multiple of the number of rivals.
_FINALIST_RIVALS = 0.05
#: The fewest finalists beyond `top` are `effort * (top + _TOP_MARGIN)` divided by this.
_FINALIST_FLOOR_DIVISOR = 10
#: Position of the round whose number of materials is proved when there is no kernel to run rounds.
_ROUND_WITHOUT_KERNEL = 2

#: Materials added to `top` wherever a size is scaled by it, so that a small `top` has rivals too.
_TOP_MARGIN = 10
#: The `top` for which, at effort 1, the number of rivals is the root of the number of materials.
_REFERENCE_TOP = 10
#: Windows of a material above which a round tries more of them, by the fourth root of the ratio.
_REFERENCE_WINDOWS = 100
#: Effort below which a round tries no fewer windows, though it still takes fewer materials.
_MIN_WINDOW_EFFORT = 0.25


@dataclass(frozen=True)
class Round:
    """The work of one round of a funnel."""

    level: BoundLevel
    #: How many materials enter it.
    materials: int
    #: How many windows of each material it tries, for each query window.
    windows: int


@dataclass(frozen=True)
class Funnel:
    """The rounds of one search, and the number of finalists that go on to be proved."""

    rounds: tuple[Round, ...]
    finalists: int

    @classmethod
    def plan(cls, materials: int, mean_windows: float, top: int, k: int, effort: float) -> "Funnel":
        """Return the funnel for that many materials, with `mean_windows` windows each.

        The more materials there are, the closer the *rivals* of the best, and the further an
        estimate can misplace them.

        >>> funnel = Funnel.plan(10_000, mean_windows=100, top=10, k=3, effort=1)
        >>> [(each.materials, each.windows) for each in funnel.rounds], funnel.finalists
        ([(810, 11), (231, 30), (130, 9), (35, 5)], 15)
        """
        padded_top = top + _TOP_MARGIN
        rivals = effort * math.sqrt(materials * padded_top / (_REFERENCE_TOP + _TOP_MARGIN))
        floor = effort * padded_top
        depth = math.sqrt(max(mean_windows / _REFERENCE_WINDOWS, 1))
        window_factor = math.sqrt(max(effort, _MIN_WINDOW_EFFORT) * depth)

        rounds = []
        for rule in _ROUND_RULES:
            extra_materials = max(rule.rivals * rivals, rule.floor * floor)
            extra_windows = window_factor * (rule.windows + float(rule.windows_per_k * k))
            rounds.append(
                Round(rule.level, top + math.ceil(extra_materials), k + math.ceil(extra_windows))
            )
        extra_finalists = max(_FINALIST_RIVALS * rivals, floor / _FINALIST_FLOOR_DIVISOR)
        return cls(tuple(rounds), top + math.ceil(extra_finalists))

    @property
    def max_windows(self) -> int:
        """The most windows of a material that any round tries for one query window."""
        return max(each.windows for each in self.rounds)

    @property
    def finalists_without_kernel(self) -> int:
        """How many materials go straight from the shortlist to be proved, if no round can run."""
        return self.rounds[_ROUND_WITHOUT_KERNEL].materials


@dataclass(frozen=True, eq=False)
class CandidateWindows:
    """The windows of the shortlisted materials that lie nearest the query's, by embedding."""

    #: Those of all the materials, in one stack.
    windows: Packed
    #: Positions in `windows`, nearest first, with shape (materials, query windows, count). It is -1
    #: where a material has no more windows.
    nearest: Positions

    @classmethod
    def gather(
        cls, materials: Iterable[tuple[Packed, Positions]], count: int
    ) -> "CandidateWindows":
        """Collect the windows that some query window is near, and leave out the rest.

        Each material brings its windows, and for each query window up to `count` positions in them.
        """
        stacks, tables = [], []
        offset = 0
        for windows, nearest in materials:
            is_used = np.zeros(len(windows), bool)
            is_used[nearest] = True
            table = np.full((len(nearest), count), -1)
            table[:, : nearest.shape[1]] = offset + is_used.cumsum()[nearest] - 1
            tables.append(table)
            stacks.append(windows[is_used])
            offset += len(stacks[-1])
        return cls(np.concatenate(stacks), np.array(tables))


def choose_finalists(
    queries: Packed, candidates: CandidateWindows, funnel: Funnel, k: int, solver: Solver
) -> tuple[Positions, int]:
    """Return the finalists' positions among the candidates, and how many pairs were bounded."""
    remaining = np.arange(len(candidates.nearest))
    nearest = candidates.nearest
    pairs = 0
    for this_round in funnel.rounds:
        remaining = remaining[: this_round.materials]
        nearest = nearest[: this_round.materials].copy()
        tried = nearest[..., : this_round.windows]
        bounds, bounded = _lower_bounds(
            queries, candidates.windows, tried, this_round.level, solver
        )
        pairs += bounded

        # `tried` is a view, so the next round finds each material's windows in order of bound.
        tried[:] = np.take_along_axis(tried, np.argsort(bounds, kind="stable"), -1)

        kth_bounds = np.sort(bounds)[..., k - 1]
        scores = (1 / np.maximum(kth_bounds, 1)).mean(axis=1)
        best_first = np.lexsort((remaining, -scores))
        remaining = remaining[best_first]
        nearest = nearest[best_first]
    return remaining[: funnel.finalists], pairs


def _lower_bounds(
    queries: Packed, windows: Packed, tried: Positions, level: BoundLevel, solver: Solver
) -> tuple[NDArray[np.int_], int]:
    """Return a bound on the distance to each tried window, and how many pairs that took.

    `tried` holds positions in `windows`, with shape (materials, query windows, count). The bounds
    have that shape too, and are `NO_LIMIT` where `tried` is -1.
    """
    is_window = tried >= 0
    # Sort pairs by stored window, as the kernel's rough bounds are quicker while one repeats.
    cells = np.flatnonzero(is_window)[np.argsort(tried[is_window], kind="stable")]
    query_positions = cells // tried.shape[2] % len(queries)
    stored_positions = tried.ravel()[cells]

    bounds = np.full(tried.shape, NO_LIMIT)
    bounds.flat[cells] = solver.solve(
        queries, windows, query_positions, stored_positions, level=level
    )
    return bounds, len(cells)
