"""Says in a metallographer's words how the grains of one specimen differ from another's.

It needs only a `GrainSummary` of each. A difference's *effect* puts all kinds on one scale, which
is the logarithm of the change of grain diameter that would be about as plain to see.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from msearch.common.serialization import ToDict
from msearch.grains.astm_e112 import UPPER_QUANTILE, planimetric_number, ratio_and_direction
from msearch.grains.summary import Estimate, GrainSummary

#: The quantile that a difference must pass. Origin: the 5% level, shared between five kinds.
_SIGNIFICANT_QUANTILE = 0.995
#: Least effect that is worth giving. Origin: judgement; it is a seventh of a unit of G.
_MIN_EFFECT = 0.05
#: The effect of a ratio between spreads or between shapes, over its logarithm. Origin: grains that
#: are stretched r:1 grow longer by the root of r; the same serves for the spread on generated maps.
_RATIO_EFFECT = 0.5
#: Least elongation that is called one. Origin: judgement.
_MIN_ELONGATION = 1.15
#: Degrees within which a direction is called that of an axis. Origin: judgement.
_AXIS_TOLERANCE = 10


@dataclass(frozen=True)
class Reason(ToDict):
    """One way in which the grains of a first specimen differ from those of a second.

    A `Comparison` lists them as its `reasons`.

    Attributes
    ----------
    kind : {"size", "spread", "elongation", "shape", "second mode", and others}
        What differs. Orientations add `"texture"`, `"phase"`, `"twins"` and `"disorientation"`.
    text : str
        What the first specimen has, against the second, such as
        `"grains 32% larger (G 7.1 against 7.9; 95%: 25% to 39%)"`.
    amount : float
        The first specimen's diameter, spread or mean aspect ratio, over the second's. For an
        elongation, the ratio of the stretch that turns one's grains into the other's. For a second
        mode, its share of the area in the specimen that has it. For the kinds that orientations
        add, the gap that a verdict holds against the tolerance.
    interval : tuple of (float, float)
        The 95% interval of `amount`.
    """

    kind: Literal[
        "size",
        "spread",
        "elongation",
        "shape",
        "second mode",
        "texture",
        "phase",
        "twins",
        "disorientation",
    ]
    text: str
    amount: float
    interval: tuple[float, float]


class _Found(NamedTuple):
    """A reason with its effect."""

    effect: float
    reason: Reason


def find_reasons(a: GrainSummary, b: GrainSummary, *, symmetric: bool) -> tuple[Reason, ...]:
    """Return how `a` differs from `b` beyond chance, with the largest difference first.

    With `symmetric`, a turn by a right angle or a mirror image is no difference.
    """
    spread = _spread(a, b)
    elongation = _elongation(a, b, symmetric)
    found = [
        _size(a, b),
        (spread and _second_mode(a, b, spread)) or spread,  # which that mode accounts for
        elongation or _shape(a, b),  # likewise
    ]
    ranked = sorted(filter(None, found), key=lambda each: -each.effect)
    return tuple(each.reason for each in ranked)


def _size(a: GrainSummary, b: GrainSummary) -> _Found | None:
    """Return the difference in the diameter of the mean grain."""
    if a.unit != b.unit or a.unit == "grain":
        return None

    def words(ratio: float, low: float, high: float, own: float, other: float) -> str:
        against = f"{own:.3g} against {other:.3g} px"
        if a.unit == "um":
            numbers = (planimetric_number(math.pi / 4 * size**2) for size in (own, other))
            against = "G {:.1f} against {:.1f}".format(*numbers)
        least, most = sorted((abs(low - 1), abs(high - 1)))
        return (
            f"grains {abs(ratio - 1):.0%} {'larger' if ratio > 1 else 'smaller'} "
            f"({against}; 95%: {least:.0%} to {most:.0%})"
        )

    return _ratio("size", a.log_diameter, b.log_diameter, 1, words)


def _spread(a: GrainSummary, b: GrainSummary) -> _Found | None:
    """Return the difference in the standard deviation of the diameters over their mean."""

    def words(ratio: float, low: float, high: float, own: float, other: float) -> str:
        return (
            f"a {'wider' if ratio > 1 else 'narrower'} spread of sizes ({own:.0%} of the mean "
            f"against {other:.0%}; 95%: {low:.2f} to {high:.2f} times)"
        )

    return _ratio("spread", a.log_spread, b.log_spread, _RATIO_EFFECT, words)


def _shape(a: GrainSummary, b: GrainSummary) -> _Found | None:
    """Return the difference in the grains' mean aspect ratio, whichever way they point."""

    def words(ratio: float, low: float, high: float, own: float, other: float) -> str:
        return (
            f"{'more slender' if ratio > 1 else 'rounder'} grains (aspect ratio {own:.2f} against "
            f"{other:.2f}; 95%: {low:.2f} to {high:.2f} times)"
        )

    return _ratio("shape", a.log_aspect_ratio, b.log_aspect_ratio, _RATIO_EFFECT, words)


def _ratio(
    kind: Literal["size", "spread", "shape"],
    own: Estimate | None,
    other: Estimate | None,
    weight: float,
    words: Callable[[float, float, float, float, float], str],
) -> _Found | None:
    """Return the reason that two logarithms give, if any. `words` takes the plain figures."""
    if own is None or other is None:
        return None
    difference = _difference(own, other)
    effect = weight * abs(difference.value)
    if effect < _MIN_EFFECT or not _is_significant(difference):
        return None
    ratio, low, high = map(math.exp, (difference.value, *_interval(difference)))
    text = words(ratio, low, high, math.exp(own.value), math.exp(other.value))
    return _Found(effect, Reason(kind, text, ratio, (low, high)))


def _elongation(a: GrainSummary, b: GrainSummary, symmetric: bool) -> _Found | None:
    """Return the difference in how far, or which way, the grains are elongated together."""
    if not (a.stretch_axial and a.stretch_diagonal and b.stretch_axial and b.stretch_diagonal):
        return None
    pairs = [(a.stretch_axial, b.stretch_axial), (a.stretch_diagonal, b.stretch_diagonal)]
    if symmetric:
        pairs = [(own, to._replace(value=math.copysign(to.value, own.value))) for own, to in pairs]
    axial, diagonal = (_difference(*pair) for pair in pairs)
    size = math.hypot(axial.value, diagonal.value)
    effect = _RATIO_EFFECT * size
    if effect < _MIN_EFFECT or not (_is_significant(axial) or _is_significant(diagonal)):
        return None

    error = math.hypot(axial.value * axial.error, diagonal.value * diagonal.error) / size
    larger = max(axial, diagonal, key=lambda part: abs(part.value))
    low, high = (math.exp(max(end, 0)) for end in _interval(Estimate(size, error, larger.freedom)))
    stretches = (
        complex(a.stretch_axial.value, a.stretch_diagonal.value),
        complex(b.stretch_axial.value, b.stretch_diagonal.value),
    )
    if all(ratio_and_direction(each)[0] < _MIN_ELONGATION for each in stretches):
        return None
    own, other = map(_elongation_words, stretches)
    text = f"grains {own} (against {other}; 95%: a stretch of {low:.2f} to {high:.2f})"
    return _Found(effect, Reason("elongation", text, math.exp(size), (low, high)))


def _elongation_words(stretch: complex) -> str:
    """Return an elongation and its direction in words."""
    ratio, angle = ratio_and_direction(stretch)
    if ratio < _MIN_ELONGATION:
        return f"hardly elongated, {ratio:.1f}:1"
    direction = f"at {angle:.0f}° to x"
    if min(angle, 180 - angle) <= _AXIS_TOLERANCE:
        direction = "along x"
    elif abs(angle - 90) <= _AXIS_TOLERANCE:
        direction = "along y"
    return f"elongated {ratio:.1f}:1 {direction}"


def _second_mode(a: GrainSummary, b: GrainSummary, spread: _Found) -> _Found | None:
    """Return the second mode of the side with the wider spread, if the other side has none."""
    is_own = spread.reason.amount > 1
    wider, narrower = (a, b) if is_own else (b, a)
    if not (wider.modes and wider.coarse_share) or narrower.modes:
        return None
    fine, coarse = wider.modes
    share = wider.coarse_share
    size = f"{coarse / fine:.1f} times as large as the rest"
    if share.value > 1 / 2:
        share = share._replace(value=1 - share.value)
        size = f"{fine / coarse:.2f} times the size of the rest"
    low, high = (min(max(end, 0.0), 1.0) for end in _interval(share))
    lead = "a second mode of sizes (" if is_own else "no second mode of sizes (against "
    text = f"{lead}{share.value:.0%} of the area in grains {size}; 95%: {low:.0%} to {high:.0%})"
    # A second mode shifts the mean size too, but never by more than the ratio of the modes.
    return _Found(math.log(coarse / fine), Reason("second mode", text, share.value, (low, high)))


def _difference(own: Estimate, other: Estimate) -> Estimate:
    """Return one estimate less another, with Welch's degrees of freedom."""
    error = math.hypot(own.error, other.error)
    doubt = own.error**4 / own.freedom + other.error**4 / other.freedom
    freedom = error**4 / doubt if doubt else own.freedom + other.freedom
    return Estimate(own.value - other.value, error, freedom)


def _interval(estimate: Estimate, quantile: float = UPPER_QUANTILE) -> tuple[float, float]:
    """Return the interval of an estimate whose upper end is at some quantile."""
    from scipy.special import stdtrit

    margin = estimate.error * float(stdtrit(estimate.freedom, quantile))
    return estimate.value - margin, estimate.value + margin


def _is_significant(difference: Estimate) -> bool:
    """Return whether a difference is more than chance would give."""
    low, high = _interval(difference, _SIGNIFICANT_QUANTILE)
    return low > 0 or high < 0
