"""`GrainSummary`, the few numbers from which two specimens' grains are told apart in words.

A summary holds only numbers and a unit, so that it can be stored in place of the grains.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from msearch.grains import astm_e112
from msearch.grains.census import Census, Values
from msearch.grains.modes import find_two_modes
from msearch.grains.size_distribution import WholeGrains

#: A section is split into this many tiles along each side, and errors come from leaving out one
#: tile at a time. Origin: judgement; a tile should still hold several grains.
TILES = 4
_GROUPS = TILES * TILES
#: Classes of diameter to each doubling, in a summary's histogram. Origin: chosen by eye.
CLASSES_PER_OCTAVE = 5
#: Fewest whole grains that give a spread, a shape or a second mode. Origin: judgement.
_MIN_WHOLE_GRAINS = 20
#: Least spread, so that equal grains have a logarithm. Origin: about what pixels alone give.
_MIN_SPREAD = 0.01
#: Least degrees of freedom for the scatter between fields. With two fields, a chance excess would
#: otherwise widen an interval several times over. Origin: judgement.
_MIN_FIELD_FREEDOM = 3

#: The unit of a summary's lengths. With "grain", each specimen is scaled to the same grain size.
SummaryUnit = Literal["um", "px", "grain"]


class Estimate(NamedTuple):
    """A figure, with its standard error and that error's degrees of freedom."""

    value: float
    error: float
    freedom: float


class Part(NamedTuple):
    """The census of one section or window of a specimen."""

    census: Census
    field: int
    has_x_and_y: bool
    """Whether it lies in the plane in which the specimen's elongation is measured."""


@dataclass(frozen=True)
class GrainSummary:
    """The size, spread, shape and elongation of a specimen's grains. None is for the unknown."""

    unit: SummaryUnit
    log_diameter: Estimate | None
    """Of a circle with the mean grain area."""
    stretch_axial: Estimate | None
    stretch_diagonal: Estimate | None
    """The real and imaginary parts of `astm_e112.stretch`."""
    log_spread: Estimate | None
    log_aspect_ratio: Estimate | None
    modes: tuple[float, float] | None
    """The mean diameters of a fine and a coarse population, if there are two."""
    coarse_share: Estimate | None
    """The share of the area in the coarse one."""
    first_class: int
    classes: tuple[float, ...]
    """The share of the whole grains in each class of diameter, from `first_class` on. Class n
    starts at 2 to the power n / `CLASSES_PER_OCTAVE`."""


def summarise(parts: Sequence[Part], unit: SummaryUnit, *, are_windows: bool) -> GrainSummary:
    """Return the summary of a specimen. Windows cut too many grains to give a spread or a shape."""
    whole = WholeGrains.of([part.census for part in parts])
    has_distribution = not are_windows and len(whole.diameters) >= _MIN_WHOLE_GRAINS
    modes = find_two_modes(whole) if has_distribution else None

    def figures(kept: Sequence[Part]) -> Values:
        distribution = [math.nan] * 3
        if has_distribution:
            distribution = _distribution_figures(kept, modes.divide if modes else None)
        return np.array([*_counted_figures(kept), *distribution])

    diameter, axial, diagonal, spread, aspect_ratio, coarse_share = _estimates(figures, parts)
    classes = np.floor(CLASSES_PER_OCTAVE * np.log2(whole.diameters)).astype(int)
    first_class = int(classes[0]) if len(classes) else 0
    counts = np.bincount(classes - first_class, whole.weights)
    return GrainSummary(
        unit=unit,
        log_diameter=diameter,
        stretch_axial=axial,
        stretch_diagonal=diagonal,
        log_spread=spread,
        log_aspect_ratio=aspect_ratio,
        modes=(modes.fine, modes.coarse) if modes else None,
        coarse_share=coarse_share,
        first_class=first_class,
        classes=tuple((counts / whole.weights.sum()).tolist()),
    )


def _counted_figures(parts: Sequence[Part]) -> list[float]:
    """Return the log diameter and the two stretches, for which cut grains count too."""
    area, count = astm_e112.area_and_grains([part.census for part in parts])
    log_diameter = math.log(4 / math.pi * area / count) / 2 if min(area, count) > 0 else math.nan
    stretch = astm_e112.stretch([part.census for part in parts if part.has_x_and_y])
    return [log_diameter, stretch.real, stretch.imag]


def _distribution_figures(parts: Sequence[Part], divide: float | None) -> list[float]:
    """Return the log spread, the log aspect ratio, and the share of the area above a diameter."""
    whole = WholeGrains.of([part.census for part in parts])
    if not len(whole.diameters):
        return [math.nan] * 3
    areas = whole.diameters**2
    return [
        math.log(max(whole.spread, _MIN_SPREAD)),
        math.log(whole.mean(whole.aspect_ratios)),
        whole.mean(areas * (whole.diameters >= divide)) / whole.mean(areas) if divide else math.nan,
    ]


def _estimates(
    figures: Callable[[Sequence[Part]], Values], parts: Sequence[Part]
) -> list[Estimate | None]:
    """Return some figures with their errors, from the scatter within fields and between them."""
    values = figures(parts)
    tile_count = len(parts[0].census.tallies)
    groups = min(_GROUPS, tile_count * len(parts))
    within = _jackknife([figures(_without_tiles(parts, group)) for group in range(groups)])

    field_groups = _field_groups(parts)
    excess = np.zeros(len(values))
    if len(field_groups) > 1:
        others = [[part for part in parts if part.field not in group] for group in field_groups]
        excess = np.fmax(_jackknife([figures(kept) for kept in others]) - within, 0)
    # Satterthwaite's degrees of freedom.
    uncertainty = within**2 / max(groups - 1, 1)
    uncertainty += excess**2 / max(len(field_groups) - 1, _MIN_FIELD_FREEDOM)
    return [
        Estimate(value, math.sqrt(variance), variance**2 / doubt if doubt else float(groups))
        if math.isfinite(value + variance)
        else None
        for value, variance, doubt in np.transpose([values, within + excess, uncertainty]).tolist()
    ]


def _jackknife(figures: list[Values]) -> Values:
    """Return the variance of each figure, from its values with one group left out at a time."""
    if len(figures) < 2:
        return np.full(len(figures[0]), math.nan)
    variances: Values = (len(figures) - 1) * np.var(figures, axis=0)
    return variances


def _without_tiles(parts: Sequence[Part], group: int) -> list[Part]:
    """Return the parts without one group of tiles: one in each section, or some whole windows."""
    kept = []
    for number, part in enumerate(parts):
        census = part.census
        tiles = len(census.tallies)
        is_kept = (number * tiles + np.arange(tiles)) % _GROUPS != group
        grains = census.grains[is_kept[census.grains["tile"]]]
        kept.append(
            part._replace(census=replace(census, tallies=census.tallies[is_kept], grains=grains))
        )
    return kept


def _field_groups(parts: Sequence[Part]) -> list[set[int]]:
    """Deal the fields into groups, by what they show and not by their numbers."""

    def totals(field: int) -> tuple[float, float]:
        return astm_e112.area_and_grains([part.census for part in parts if part.field == field])

    fields = sorted({part.field for part in parts}, key=totals)
    return [set(fields[start::_GROUPS]) for start in range(min(_GROUPS, len(fields)))]
