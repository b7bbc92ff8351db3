"""`Crystallography`, the grains and boundaries of a specimen's fields, without their places."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from msearch.grains.crystals import Rows, find_contacts
from msearch.grains.microstructure import Microstructure
from msearch.grains.misorientation import Quaternions, disorientations, product, rotation
from msearch.grains.phase_names import PhaseName
from msearch.grains.twins import (
    HEXAGONAL_AXES,
    HIGH_ANGLE,
    BoundaryKind,
    classify_boundaries,
    twin_families,
)

#: Orientations are rounded to whole multiples of 1 over this, which is within 0.004°. Processors
#: differ in later digits, and a stored material must give what its files gave.
QUATERNION_STEPS = 2**15 - 1
#: The largest grains of a family that are tried as its parent. Origin: judgement; a parent that
#: twins cut into strips is still among them.
_PARENT_CANDIDATES = 8
#: The width of a class of disorientations, in degrees.
DISORIENTATION_STEP = 5

Values = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Crystallography:
    """The oriented grains of one specimen. Twins count as grains, even if they were merged.

    Attributes
    ----------
    phases : tuple of PhaseName
        Those that occur, in order of their keys, which differ.
    rounded : ndarray of int16, shape (grains, 4)
        Each grain's mean orientation, times `QUATERNION_STEPS`.
    phase : ndarray of int, shape (grains,)
        Its position in `phases`.
    areas : ndarray, shape (grains,)
        Its area or volume, in any one unit.
    pairs : ndarray of int, shape (boundaries, 2)
        The two grains of each boundary.
    lengths : ndarray, shape (boundaries,)
        Its length or area, in any one unit.
    kinds : ndarray of int, shape (boundaries,)
        Its `BoundaryKind`.
    """

    phases: tuple[PhaseName, ...]
    rounded: NDArray[np.int16]
    phase: Rows
    areas: Values
    pairs: Rows
    lengths: Values
    kinds: NDArray[np.uint8]

    @cached_property
    def orientations(self) -> Quaternions:
        """Each grain's mean orientation, with shape (grains, 4)."""
        vectors = self.rounded.astype(float)
        units: Quaternions = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
        return units

    @cached_property
    def shares(self) -> Values:
        """Each grain's share of the area."""
        return self.areas / float(self.areas.sum())

    @cached_property
    def phase_fractions(self) -> Values:
        """Each phase's share of the area."""
        return np.bincount(self.phase, self.shares, len(self.phases)).astype(float)

    @cached_property
    def families(self) -> Rows:
        """A number for each grain, which a parent shares with its twins."""
        return twin_families(len(self.phase), self.pairs, self.kinds)

    @cached_property
    def angles(self) -> Values:
        """The disorientation of each boundary in degrees, or NaN between phases."""
        angles = np.full(len(self.pairs), np.nan)
        for number, (_, laue) in enumerate(self.phases):
            within = (self.phase[self.pairs] == number).all(axis=1)
            a, b = self.orientations[self.pairs[within].T]
            angles[within] = disorientations(a, b, laue)
        return angles

    @cached_property
    def twin_fraction(self) -> float:
        """The share of the area in twins. A family's parent is its commonest orientation."""
        families = self.families
        by_size = np.lexsort((-self.areas, families))
        sizes = np.bincount(families)
        parents = np.zeros(len(sizes))
        for rank in range(min(_PARENT_CANDIDATES, sizes.max())):
            candidates = by_size[sizes.cumsum() - sizes + np.minimum(rank, sizes - 1)][families]
            is_alike = np.zeros(len(families), bool)
            for number, (_, laue) in enumerate(self.phases):
                own = self.phase == number
                a, b = self.orientations[own], self.orientations[candidates[own]]
                is_alike[own] = disorientations(a, b, laue) < HIGH_ANGLE
            parents = np.maximum(parents, np.bincount(families, self.shares * is_alike))
        return float((np.bincount(families, self.shares) - parents).sum())

    def boundary_fraction(self, kind: BoundaryKind) -> float:
        """Return the share of the boundaries' length that is of one kind."""
        return float(self.lengths[self.kinds == kind].sum() / (self.lengths.sum() or 1))

    def disorientation_shares(self, number: int) -> Values:
        """Return the shares of a phase's own boundaries by length, in classes of angle from 0."""
        within = (self.phase[self.pairs] == number).all(axis=1)
        # Rounded, so that exact twins do not fall on both sides of 60°.
        classes = np.ceil(self.angles[within].round(1) / DISORIENTATION_STEP).clip(min=1) - 1
        return np.bincount(classes.astype(int), self.lengths[within]) / float(
            self.lengths[within].sum() or 1
        )

    def turned(self, turn: Quaternions) -> "Crystallography":
        """Return the specimen after a rotation."""
        return replace(self, rounded=_rounded(product(turn, self.orientations)))

    def with_other_hexagonal_axes(self) -> "Crystallography":
        """Return the specimen with X along a* in place of a, in its phases of hexagonal axes."""
        is_hexagonal = np.array([laue in HEXAGONAL_AXES for _, laue in self.phases])[self.phase]
        turned = _rounded(product(self.orientations, rotation(30, (0, 0, 1))))
        return replace(self, rounded=np.where(is_hexagonal[:, None], turned, self.rounded))


def right_angle_turns() -> list[Quaternions]:
    """Return the eight ways to lay a section down: turned about its normal, and turned over."""
    about_normal = [rotation(degrees, (0, 0, 1)) for degrees in (0, 90, 180, 270)]
    return [*about_normal, *(product(turn, rotation(180, (1, 0, 0))) for turn in about_normal)]


def crystallography_of(structures: Sequence[Microstructure]) -> Crystallography | None:
    """Return that of the fields that have orientations, whatever their order, or None."""
    oriented = [each for each in structures if each._crystals]
    in_microns = all(each.pixel_size for each in oriented)
    found = (_of_field(each, (in_microns and each.pixel_size) or 1) for each in oriented)
    by_content = {each.rounded.tobytes() + each.areas.tobytes(): each for each in found if each}
    fields = [by_content[content] for content in sorted(by_content)]  # so copies count once
    if not fields:
        return None

    names = sorted({name for field in fields for name in field.phases}, reverse=True)
    name_of_key = {name.key: name for name in names}
    keys = sorted(name_of_key)
    renumbered = [np.array([keys.index(name.key) for name in field.phases]) for field in fields]
    starts = np.cumsum([0, *(len(field.phase) for field in fields[:-1])])
    return Crystallography(
        phases=tuple(name_of_key[key] for key in keys),
        rounded=np.concatenate([field.rounded for field in fields]),
        phase=np.concatenate([new[old.phase] for new, old in zip(renumbered, fields, strict=True)]),
        areas=np.concatenate([field.areas for field in fields]),
        pairs=np.concatenate([each.pairs + at for each, at in zip(fields, starts, strict=True)]),
        lengths=np.concatenate([field.lengths for field in fields]),
        kinds=np.concatenate([field.kinds for field in fields]),
    )


def with_twins_kept(structure: Microstructure) -> Microstructure:
    """Return a microstructure as it was before any twins were merged."""
    crystals = structure._crystals
    if crystals is None or crystals.unmerged is None:
        return structure
    if crystals.unmerged.shape != structure.labels.shape:  # its user has put other grains in it
        return structure
    return replace(structure, labels=crystals.unmerged, _crystals=replace(crystals, unmerged=None))


def _of_field(structure: Microstructure, pixel_size: float) -> Crystallography | None:
    """Return that of one field, whose phases may repeat, or None if no grain is oriented."""
    structure = with_twins_kept(structure)
    crystals = structure._crystals
    assert crystals
    contacts = find_contacts(crystals, structure.labels, structure.valid, structure.aspect)
    is_shown = contacts.areas > 0
    if not is_shown.any():
        return None
    numbers, phase = np.unique(crystals.phase[is_shown], return_inverse=True)
    kinds, _ = classify_boundaries(
        crystals.orientations, crystals.phase, crystals.phases, contacts.pairs, crystals.law
    )
    return Crystallography(
        phases=tuple(crystals.phases[number] for number in numbers),
        rounded=_rounded(crystals.orientations[is_shown]),
        phase=phase,
        areas=_in_32_bits(contacts.areas[is_shown] * pixel_size**2),
        pairs=(is_shown.cumsum() - 1)[contacts.pairs],
        lengths=_in_32_bits(contacts.lengths * pixel_size),
        kinds=kinds,
    )


def _rounded(orientations: Quaternions) -> NDArray[np.int16]:
    """Return orientations in `QUATERNION_STEPS`."""
    rounded: NDArray[np.int16] = np.rint(orientations * QUATERNION_STEPS).astype(np.int16)
    return rounded


def _in_32_bits(values: Values) -> Values:
    """Return values rounded as an index stores them."""
    return values.astype(np.float32).astype(float)
