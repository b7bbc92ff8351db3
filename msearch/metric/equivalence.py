"""Decides whether two samples' traits agree within a tolerance, differ by more, or may do either.

The difference in each trait gets an interval, which allows for the scatter between windows and,
where a side has several fields, between fields. Agreement is Schuirmann's two one-sided tests.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from msearch.metric.traits import SIZE, Trait

#: Largest multiple of the area that is worth advising. Beyond it, the difference lies so near the
#: tolerance that its estimate says little of the area. Origin: judgement.
MAX_AREA_FACTOR = 100
#: Least multiple of the area that is advised, since less would hardly narrow an interval. Origin:
#: judgement.
MIN_AREA_FACTOR = 1.5
#: Degrees of freedom that are added to those of the variance between fields, as in a moderated
#: t-test. With none, two fields that differ by 3% would give an interval of ±20%, as if any
#: variation were as plausible as another. Origin: enough to keep that one within ±10%.
_PRIOR_FIELD_FREEDOM = 4

Verdict = Literal["same", "different", "undecided"]


@dataclass(frozen=True)
class Gap:
    """How far apart two sides are in one trait. All figures are differences of logarithms."""

    trait: str
    size: float
    """The estimate, without its sign."""
    margin: float
    """Half the width of its interval."""
    chance: float
    """The size that chance alone may give to any one of the traits."""
    field_deviation: float | None
    """The standard deviation between fields, less that of windows. None if it is not measured."""


@dataclass(frozen=True)
class Decision:
    """A verdict, the gap on which it turns, and the multiple of the area that would settle it."""

    verdict: Verdict
    gap: Gap
    area_needed: float | None = None


def find_gaps(a: Mapping[str, Trait], b: Mapping[str, Trait], alpha: float) -> list[Gap]:
    """Return the gap in each trait, with an interval that errs on each side at the rate `alpha`."""
    from scipy.special import stdtrit

    gaps = []
    for name in a:
        sides = a[name], b[name]
        field_variance, field_freedom = _field_variance(sides)
        error, freedom = _standard_error(sides, field_variance, field_freedom)
        gaps.append(
            Gap(
                trait=name,
                size=abs(sides[0].value - sides[1].value),
                margin=error * float(stdtrit(freedom, 1 - alpha)),
                chance=error * float(stdtrit(freedom, 1 - alpha / (2 * len(a)))),
                field_deviation=math.sqrt(field_variance) if field_freedom else None,
            )
        )
    return gaps


def decide(gaps: Sequence[Gap], tolerance: float) -> Decision:
    """Return the verdict on some gaps, for a tolerance such as 0.1 for 10%."""
    limit = math.log1p(tolerance)
    beyond = [gap for gap in gaps if gap.size > max(limit + gap.margin, gap.chance)]
    if beyond:
        return Decision("different", max(beyond, key=lambda gap: gap.size - gap.margin))
    widest = max(gaps, key=lambda gap: gap.size + gap.margin)
    if widest.size + widest.margin < limit:
        return Decision("same", widest)

    # One trait can show a difference, but it takes all to show agreement.
    if outside := [gap for gap in gaps if gap.size > limit]:
        gap = min(outside, key=lambda gap: _area_factor(gap, limit))
    else:
        gap = max(gaps, key=lambda gap: _area_factor(gap, limit))
    factor = _area_factor(gap, limit)
    needed = max(factor, MIN_AREA_FACTOR) if factor <= MAX_AREA_FACTOR else None
    return Decision("undecided", gap, needed)


def field_variation(gaps: Sequence[Gap]) -> float | None:
    """Return the relative standard deviation of grain size between fields, if it is measured."""
    return next((gap.field_deviation for gap in gaps if gap.trait == SIZE), None)


def _area_factor(gap: Gap, limit: float) -> float:
    """Return the multiple of the area that would decide a gap, if its estimate stayed as it is."""
    if gap.size == limit:
        return math.inf
    excess = gap.margin / abs(gap.size - limit)
    if gap.size > limit:
        excess = max(excess, gap.chance / gap.size)
    return excess**2  # errors fall as the root of the area


def _field_variance(sides: Sequence[Trait]) -> tuple[float, int]:
    """Return the variance between fields that windows do not explain, and its degrees of freedom.

    It is the method of moments of a one-way analysis of variance, pooled over the sides.
    """
    excess = weight = 0.0
    freedom = 0
    for side in sides:
        worths = side.field_worths
        if len(worths) > 1:
            between = float(np.sum(worths * side.field_deviations**2))
            excess += between - (len(worths) - 1) * side.window_variance
            weight += float(worths.sum() - np.sum(worths**2) / worths.sum())
            freedom += len(worths) - 1
    return (max(excess / weight, 0.0) if freedom else 0.0), freedom


def _standard_error(
    sides: Sequence[Trait], field_variance: float, field_freedom: int
) -> tuple[float, float]:
    """Return the standard error of a difference, and its degrees of freedom by Satterthwaite."""
    parts: list[tuple[float, float]] = []  # each a variance, and its degrees of freedom
    for side in sides:
        worth = float(side.field_worths.sum())
        parts.append((side.window_variance / worth, max(worth - 1, 1)))
    if field_variance:
        shares = [side.field_worths / side.field_worths.sum() for side in sides]
        weight = math.fsum(np.concatenate(shares) ** 2)
        parts.append((field_variance * weight, field_freedom + _PRIOR_FIELD_FREEDOM))
    variance = math.fsum(part for part, _ in parts)
    uncertainty = math.fsum(part**2 / freedom for part, freedom in parts)
    return math.sqrt(variance), variance**2 / uncertainty if uncertainty else 1.0
