"""`Signature`: a specimen's phase fractions, textures and kinds of boundary, with their errors.

It is what tests and searches go by, as it takes no transport to compare two. Errors count each
grain as one observation, together with its twins, whose orientations follow from its own.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from msearch.formats.crystals import Laue
from msearch.grains.crystallography import Crystallography, Values
from msearch.grains.crystals import Rows
from msearch.grains.misorientation import Quaternions, all_cosines
from msearch.grains.phase_names import PhaseName
from msearch.grains.twins import BoundaryKind

#: Classes of the histogram of a phase's orientations. Origin: in a cubic phase each then has a
#: radius of 13°, about the spread of a rolling texture's components.
TEXTURE_CLASSES = 64
#: Fewest grains of equal area that a phase must be worth to have a texture. Origin: judgement.
MIN_TEXTURE_GRAINS = 5
#: The kinds of boundary whose shares are kept. Those between phases follow from the fractions.
COUNTED_KINDS = BoundaryKind.TWIN, BoundaryKind.LOW_ANGLE

#: Evenly spread orientations from which the centres of the classes are chosen.
_CANDIDATES = 4096
#: A grain counts in each class by a Gaussian of its distance, whose deviation is this share of a
#: class's radius. Origin: wide enough that it matters little where in a class a grain lies.
_BLUR = 0.6
#: The two irrational steps of Alexa's super-Fibonacci spiral.
_SPIRAL_STEPS = math.sqrt(2), 1.533751168755204
#: Decimals of a cosine that count in choosing the centres, so that all processors agree.
_COSINE_DECIMALS = 9


class Share(NamedTuple):
    """A fraction, and the variance of its `angle`."""

    value: float
    variance: float

    @property
    def angle(self) -> float:
        """The arcsine of its root, on which scale chance moves every fraction equally far.

        As Anscombe proposed, 3/8 of an observation is added to each side, for rare kinds' sake.
        """
        added = 3 / 8 * 4 * self.variance
        return math.asin(math.sqrt((self.value + added) / (1 + 2 * added)))


@dataclass(frozen=True, eq=False)
class Texture:
    """The histogram of a phase's orientations by area, in the unit of one grain's own."""

    histogram: Values
    #: The sum of the eigenvalues of its covariance, and the root of the sum of their squares.
    variance: float
    spread: float


@dataclass(frozen=True, eq=False)
class Signature:
    """The crystallography of one specimen, in a few hundred numbers."""

    phases: tuple[PhaseName, ...]
    fractions: tuple[Share, ...]
    #: None for a phase of too few grains.
    textures: tuple[Texture | None, ...]
    #: Of the boundaries' length, for each of `COUNTED_KINDS`.
    boundaries: tuple[Share, ...]
    #: The variance of the `angle` of a phase that was not seen.
    unseen_variance: float

    @classmethod
    def of(cls, grains: Crystallography) -> "Signature":
        """Return the signature of a specimen."""
        areas = np.bincount(grains.families, grains.shares).astype(float)
        numbers = range(len(grains.phases))
        return cls(
            phases=grains.phases,
            fractions=tuple(_phase_share(grains, number, areas) for number in numbers),
            textures=tuple(_texture(grains, number) for number in numbers),
            boundaries=tuple(_boundary_share(grains, kind) for kind in COUNTED_KINDS),
            unseen_variance=float(areas @ areas) / 4,
        )


def _phase_share(grains: Crystallography, number: int, areas: Values) -> Share:
    """Return a phase's fraction, given the share of the area in each family."""
    fraction = float(grains.phase_fractions[number])
    residuals = np.bincount(grains.families, grains.shares * ((grains.phase == number) - fraction))
    return _share(fraction, float(residuals @ residuals), float(areas @ areas))


def _boundary_share(grains: Crystallography, kind: BoundaryKind) -> Share:
    """Return the share of one kind of boundary. Two that touch one family are not independent."""
    fraction = grains.boundary_fraction(kind)
    weights = grains.lengths / (grains.lengths.sum() or 1)
    residuals = weights * ((grains.kinds == kind) - fraction)
    first, second = grains.families[grains.pairs].T
    count = len(grains.families)
    is_between = first != second
    sums = np.bincount(first, residuals, count) + np.bincount(second, residuals * is_between, count)
    counted_twice = float(np.sum(residuals**2 * is_between))
    concentration = float(weights @ weights) or 1
    independent = fraction * (1 - fraction) * concentration
    return _share(fraction, max(float(sums @ sums) - counted_twice, independent), concentration)


def _share(fraction: float, variance: float, concentration: float) -> Share:
    """Return a fraction with this variance, from observations worth 1 / `concentration`."""
    binomial = fraction * (1 - fraction)
    if binomial < 1e-9 or concentration > 1 - 1e-9:
        return Share(min(fraction, 1), concentration / 4)
    return Share(fraction, min(variance / (1 - concentration) / binomial, 1) / 4)


def _texture(grains: Crystallography, number: int) -> Texture | None:
    """Return the texture of one phase, unless it has too few grains."""
    own = grains.phase == number
    weights = grains.areas[own] / grains.areas[own].sum()
    families: Rows = np.unique(grains.families[own], return_inverse=True)[1]
    concentration = float(np.sum(np.bincount(families, weights) ** 2))
    if concentration * MIN_TEXTURE_GRAINS > 1:
        return None
    laue = grains.phases[number].laue
    classes = _memberships(grains.orientations[own], laue) / _grain_norm(laue)
    histogram = weights @ classes
    residuals = (classes - histogram) * weights[:, None]
    by_family = np.array([np.bincount(families, column) for column in residuals.T])
    covariance = by_family @ by_family.T / (1 - concentration)
    return Texture(histogram, float(np.trace(covariance)), float(np.linalg.norm(covariance)))


def _memberships(orientations: Quaternions, laue: Laue) -> Values:
    """Return the shares in which each orientation belongs to the classes."""
    centres, radius = _classes(laue)
    angles = 2 * np.arccos(all_cosines(orientations, centres, laue))
    weights: Values = np.exp(-((angles / (_BLUR * radius)) ** 2) / 2)
    weights /= weights.sum(axis=1, keepdims=True)
    return weights


@cache
def _grain_norm(laue: Laue) -> float:
    """Return the usual length of one grain's memberships."""
    return math.sqrt(np.sum(_memberships(_spiral(), laue) ** 2, axis=1).mean())


@cache
def _classes(laue: Laue) -> tuple[Quaternions, float]:
    """Return the centres, each the farthest from those before, and about their radius."""
    candidates = _spiral()
    chosen = [0]
    nearest = np.zeros(len(candidates))
    while True:
        cosines = all_cosines(candidates, candidates[chosen[-1:]], laue)[:, 0]
        nearest = np.maximum(nearest, cosines.round(_COSINE_DECIMALS))
        if len(chosen) == TEXTURE_CLASSES:
            # The points of a ball lie, on average, at 3/4 of its radius.
            return candidates[chosen], float(2 * np.arccos(nearest).mean() * 4 / 3)
        chosen.append(int(nearest.argmin()))


@cache
def _spiral() -> Quaternions:
    """Return `_CANDIDATES` orientations that are spread evenly over all."""
    steps = np.arange(_CANDIDATES) + 0.5
    inner, outer = np.sqrt(steps / _CANDIDATES), np.sqrt(1 - steps / _CANDIDATES)
    alpha, beta = (2 * np.pi * steps / step for step in _SPIRAL_STEPS)
    return np.column_stack(
        [inner * np.sin(alpha), inner * np.cos(alpha), outer * np.sin(beta), outer * np.cos(beta)]
    )
