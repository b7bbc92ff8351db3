"""Plan how many materials and windows each stage of a search takes.

The work goes through a *funnel*. Each stage keeps fewer materials than the last, and spends more on
each.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

from msearch.metric.solver import BoundLevel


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


# The numbers of the funnel. Origin: on 40 queries of 10,000 generated materials, other than those
# that docs/performance.md reports on, the stages together lose about 4% of the true top 10.
# Run `scripts/benchmark scale` after changing one.

#: Materials beyond `top` that the shortlist hands to the flows: as a multiple of the number of
#: rivals, and at the least as a multiple of `effort * (top + _TOP_MARGIN)`.
_SHORTLIST_RIVALS = 20
_SHORTLIST_FLOOR = 2
#: The rounds of bounds, in order. A round of rough bounds would rank no better than the flows do.
_ROUND_RULES = (
    _RoundRule(BoundLevel.FAIR, rivals=1.6, floor=1.25, windows=5, windows_per_k=Fraction(2, 3)),
    _RoundRule(BoundLevel.CLOSE, rivals=0.45, floor=0.7, windows=2, windows_per_k=Fraction(1, 3)),
    _RoundRule(BoundLevel.EXACT, rivals=0.1, floor=0.45, windows=2, windows_per_k=0),
)
#: Finalists beyond `top`, as multiples like the shortlist's. A score of the last round is too
#: low if a nearer window went untried, which matters only among close rivals.
_FINALIST_RIVALS = 0.02
_FINALIST_FLOOR = 0.06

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
    """The sizes of one search: its shortlist, its rounds, and the finalists that are proved."""

    shortlist: int
    rounds: tuple[Round, ...]
    finalists: int

    @classmethod
    def plan(cls, materials: int, mean_windows: float, top: int, k: int, effort: float) -> "Funnel":
        """Return the funnel for that many materials, with `mean_windows` windows each.

        The more materials there are, the closer the *rivals* of the best, and the further an
        estimate can misplace them.

        >>> funnel = Funnel.plan(10_000, mean_windows=100, top=10, k=3, effort=1)
        >>> rounds = [(each.materials, each.windows) for each in funnel.rounds]
        >>> funnel.shortlist, rounds, funnel.finalists
        (2010, [(170, 10), (55, 6), (20, 5)], 12)
        """
        padded_top = top + _TOP_MARGIN
        # A material with many windows has a steadier score, and takes longer to read and to prove.
        depth = math.sqrt(max(mean_windows / _REFERENCE_WINDOWS, 1))
        breadth = effort / math.sqrt(depth)
        rivals = breadth * math.sqrt(materials * padded_top / (_REFERENCE_TOP + _TOP_MARGIN))
        floor = breadth * padded_top
        window_factor = math.sqrt(max(effort, _MIN_WINDOW_EFFORT) * depth)

        rounds = []
        for rule in _ROUND_RULES:
            extra_materials = max(rule.rivals * rivals, rule.floor * floor)
            extra_windows = window_factor * (rule.windows + float(rule.windows_per_k * k))
            rounds.append(
                Round(rule.level, top + math.ceil(extra_materials), k + math.ceil(extra_windows))
            )
        shortlist = top + math.ceil(
            max(_SHORTLIST_RIVALS * rivals / math.sqrt(depth), _SHORTLIST_FLOOR * floor)
        )
        finalists = top + round(max(_FINALIST_RIVALS * rivals, _FINALIST_FLOOR * floor))
        return cls(max(shortlist, rounds[0].materials), tuple(rounds), finalists)
