"""How far two specimens differ in phase fractions, textures and kinds of boundary, beyond chance.

One set of gaps gives the verdict of a comparison, its reasons, and the evidence of a search. All
are on one scale, which docs/crystallography.md describes, and are held against one tolerance.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Literal

import numpy as np

from msearch.grains.phase_names import PhaseName
from msearch.grains.twins import BoundaryKind
from msearch.metric.equivalence import Gap, decide
from msearch.metric.reasons import Reason
from msearch.metric.sameness import Sameness
from msearch.metric.texture_distance import matching_keys
from msearch.windows.features.texture import COUNTED_KINDS, Share, Signature, Texture

#: A phase's texture counts if both sides have this share of it. Origin: judgement.
_MIN_TEXTURED_FRACTION = 0.05
#: The level that a reason must pass, and the least gap that is worth one. Origin: as in reasons.py.
_REASON_LEVEL = 0.01
_MIN_REASON_GAP = 0.03
_REASON_TAIL = 0.025
#: What a search allows for the variation between fields, as the deviation of a gap: for a fraction,
#: and for a texture. Origin: not tuned; they are a third and a half of the usual tolerance.
_FIELD_DEVIATION = 0.03
_TEXTURE_FIELD_DEVIATION = 0.05
#: The directions in which a texture is taken to vary. Origin: fewer than random grains have, which
#: makes its evidence cautious.
_TEXTURE_FREEDOM = 10
#: The multiple of the area that is asked for if a phase has too few grains. Origin: about what
#: takes five grains to the hundred that can show two textures to agree.
_AREA_FOR_ANY_TEXTURE = 20.0
#: Stands for a variance of 0, as that of a phase whose grains all have one orientation.
_LEAST_VARIANCE = 1e-12
#: Least ratio of sharpness that is put into words. A mere rotation changes it too, by moving peaks
#: between the centres and the corners of the classes. Origin: judgement.
_NOTABLE_SHARPNESS = 2.0
#: Greater sums of squares are not told apart. Origin: one orientation gives from about 0.4 to 2.3.
_SHARPEST = 0.7

#: How the name of a trait ends if its gap is an angle, of up to π/2, and no percentage.
ARCSINE_SCALE = ", on the arcsine scale"

Kind = Literal["texture", "phase", "twins", "disorientation"]

_BOUNDARY_WORDS: dict[BoundaryKind, tuple[Kind, str]] = {
    BoundaryKind.TWIN: ("twins", "twin boundaries"),
    BoundaryKind.LOW_ANGLE: ("disorientation", "low-angle boundaries"),
}


@dataclass(frozen=True)
class ShareGap:
    """The difference between two fractions, on the scale of their angles."""

    kind: Kind
    subject: str
    own: Share
    other: Share

    @property
    def trait(self) -> str:
        """What a verdict calls it."""
        return f"the share of {self.subject}{ARCSINE_SCALE}"

    @property
    def size(self) -> float:
        """Its estimate."""
        return abs(self.own.angle - self.other.angle)

    @property
    def p_value(self) -> float:
        """The chance of so large a gap, if there were none."""
        return 2 * NormalDist().cdf(-self.size / self._error)

    @property
    def misfit(self) -> float:
        """Its square, over the variance between fields of one material."""
        return self.size**2 / (self._error**2 + _FIELD_DEVIATION**2)

    def interval(self, tail: float) -> tuple[float, float]:
        """Return its range, each end of which errs at the rate `tail`."""
        margin = self._error * NormalDist().inv_cdf(1 - tail)
        return max(self.size - margin, 0), self.size + margin

    def chance(self, level: float) -> float:
        """Return the size that chance passes at that rate."""
        return self._error * NormalDist().inv_cdf(1 - level / 2)

    def words(self) -> str:
        """Return what the first side has, against the second."""
        own, other = self.own.value, self.other.value
        more, less = ("more", "less") if self.kind == "phase" else ("more", "fewer")
        whole = "the area" if self.kind == "phase" else "the boundary length"
        lead = more if own > other else less
        return f"{lead} {self.subject} ({own:.1%} of {whole} against {other:.1%})"

    @property
    def _error(self) -> float:
        return math.sqrt(self.own.variance + self.other.variance + _LEAST_VARIANCE)


@dataclass(frozen=True)
class TextureGap:
    """The distance between two histograms of orientations, less what chance adds to it.

    Its square is a sum of squares of unequal variances, which counts as a scaled chi-squared.
    """

    subject: str
    squared: float
    variance: float
    spread: float
    #: How much less even the first side's histogram is, as a ratio of sums of squares.
    sharpness: float
    kind: Kind = "texture"

    @classmethod
    def of(cls, phase: PhaseName, own: Texture, other: Texture) -> "TextureGap":
        """Return the gap between two textures of one phase."""
        difference = own.histogram - other.histogram
        sums = [each.histogram @ each.histogram - each.variance for each in (own, other)]
        squares = np.clip(sums, _LEAST_VARIANCE, _SHARPEST)
        return cls(
            subject=str(phase),
            squared=float(difference @ difference),
            variance=own.variance + other.variance + _LEAST_VARIANCE,
            spread=own.spread + other.spread + _LEAST_VARIANCE,
            sharpness=float(squares[0] / squares[1]),
        )

    @property
    def trait(self) -> str:
        """What a verdict calls it."""
        return f"the texture of {self.subject}"

    @property
    def size(self) -> float:
        """Its estimate."""
        return math.sqrt(max(self.squared - self.variance, 0))

    @property
    def p_value(self) -> float:
        """The chance of so large a gap, if there were none."""
        from scipy.special import chdtrc

        return float(chdtrc(self._freedom, self._freedom * self.squared / self.variance))

    @property
    def misfit(self) -> float:
        """How far its chi-squared exceeds that between fields of one material."""
        return _TEXTURE_FREEDOM * self.size**2 / (self.variance + _TEXTURE_FIELD_DEVIATION**2)

    def interval(self, tail: float) -> tuple[float, float]:
        """Return its range, each end of which errs at most at the rate `tail`."""
        # No direction varies by more than `spread`, so nor does that of the true difference.
        margin = NormalDist().inv_cdf(1 - tail) * math.sqrt(self.spread)
        return max(self.size - margin, 0), self.size + margin

    def chance(self, level: float) -> float:
        """Return the size that chance passes at that rate."""
        from scipy.special import chdtri

        excess = float(chdtri(self._freedom, level)) / self._freedom - 1
        return math.sqrt(max(excess, 0) * self.variance)

    def words(self) -> str:
        """Return what the first side has, against the second."""
        low, high = self.interval(_REASON_TAIL)
        lead = "another"
        if abs(math.log(self.sharpness)) > math.log(_NOTABLE_SHARPNESS):
            lead += ", sharper" if self.sharpness > 1 else ", weaker"
        return (
            f"{lead} texture in {self.subject} "
            f"(a gap of {self.size:.0%}; 95%: {low:.0%} to {high:.0%})"
        )

    @property
    def _freedom(self) -> float:
        return (self.variance / self.spread) ** 2


CrystalGap = ShareGap | TextureGap


@dataclass(frozen=True)
class CrystalGaps:
    """All the gaps between two specimens."""

    gaps: tuple[CrystalGap, ...]
    #: The phases that both have much of, but in too few grains to compare their textures.
    untested: tuple[PhaseName, ...]

    @classmethod
    def least(cls, turned: Sequence[Signature], other: Signature) -> "CrystalGaps":
        """Return the gaps for the best of the ways in which the first side may be laid."""
        return min((cls.between(each, other) for each in turned), key=lambda found: found.misfit)

    @classmethod
    def between(cls, a: Signature, b: Signature) -> "CrystalGaps":
        """Return the gaps of `a` against `b`."""
        keys_a, keys_b = matching_keys(a.phases, b.phases)
        names = {}
        for key, phase in sorted(zip([*keys_a, *keys_b], [*a.phases, *b.phases], strict=True)):
            names[key] = phase
        gaps: list[CrystalGap] = []
        untested = []
        for key, phase in names.items():
            (own, own_texture), (other, other_texture) = (
                (side.fractions[keys.index(key)], side.textures[keys.index(key)])
                if key in keys
                else (Share(0, side.unseen_variance), None)
                for side, keys in ((a, keys_a), (b, keys_b))
            )
            if len(names) > 1:
                gaps.append(ShareGap("phase", str(phase), own, other))
            if min(own.value, other.value) < _MIN_TEXTURED_FRACTION:
                continue
            if own_texture and other_texture:
                gaps.append(TextureGap.of(phase, own_texture, other_texture))
            else:
                untested.append(phase)
        for kind, own, other in zip(COUNTED_KINDS, a.boundaries, b.boundaries, strict=True):
            gaps.append(ShareGap(*_BOUNDARY_WORDS[kind], own, other))
        return cls(tuple(gaps), tuple(untested))

    @property
    def misfit(self) -> float:
        """About the chi-squared of them all. Phase fractions move together, and count once."""
        of_phases = max((gap.misfit for gap in self.gaps if gap.kind == "phase"), default=0)
        return of_phases + math.fsum(gap.misfit for gap in self.gaps if gap.kind != "phase")

    def p_value(self, *kinds: Kind) -> float | None:
        """Return that of the gaps of some kinds, by Bonferroni's rule, or None for no gaps."""
        found = [gap.p_value for gap in self.gaps if gap.kind in kinds]
        free = len(found) - 1 if kinds == ("phase",) and len(found) == 2 else len(found)
        return min(free * min(found), 1.0) if found else None

    def reasons(self) -> tuple[Reason, ...]:
        """Return the gaps that are beyond chance in words, with the largest first."""
        found = [
            gap for gap in self.gaps if gap.size >= _MIN_REASON_GAP and gap.p_value < _REASON_LEVEL
        ]
        return tuple(
            Reason(gap.kind, gap.words(), gap.size, gap.interval(_REASON_TAIL))
            for gap in sorted(found, key=lambda gap: -round(gap.size, 6))
        )

    def applied_to(self, test: Sameness) -> Sameness:
        """Return a test of the grains' geometry, with a verdict that goes by these gaps too."""
        alpha = test.alpha
        by_trait = {gap.trait: gap for gap in self.gaps}
        level = alpha / len(by_trait)
        as_traits = [
            Gap(name, gap.size, gap.interval(alpha)[1] - gap.size, gap.chance(level), None)
            for name, gap in by_trait.items()
        ]
        decision = decide(as_traits, math.expm1(test.tolerance))  # as these are no logarithms
        gap = by_trait[decision.gap.trait]
        own = replace(
            test,
            verdict=decision.verdict,
            trait=gap.trait,
            difference=gap.size,
            difference_interval=gap.interval(alpha),
            area_needed=decision.area_needed,
        )
        if decision.verdict == "same" and self.untested:
            own = replace(
                own,
                verdict="undecided",
                trait=f"the texture of {self.untested[0]}",
                difference=0.0,
                difference_interval=(0.0, 1.0),
                area_needed=_AREA_FOR_ANY_TEXTURE,
            )
        return max(test, own, key=_decisiveness)


def _decisiveness(test: Sameness) -> tuple[int, float]:
    """Rank the parts of a verdict: any difference decides it, and it takes all to agree."""
    if test.verdict == "undecided":
        return 1, test.area_needed or math.inf
    low, high = test.difference_interval or (0, 0)
    return (2, low) if test.verdict == "different" else (0, high)
