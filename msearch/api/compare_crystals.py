"""Compares the orientations, phases and kinds of boundary of two specimens."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from msearch.api.compare_inputs import Specimen, Specimens, Stored
from msearch.common import defaults as default
from msearch.common.errors import InputError
from msearch.common.serialization import ToDict
from msearch.grains.crystallography import Crystallography, crystallography_of, right_angle_turns
from msearch.grains.microstructure import require_crystals
from msearch.grains.twins import HEXAGONAL_AXES
from msearch.metric.crystal_gaps import CrystalGaps
from msearch.metric.texture_distance import matching_keys, phase_distance, texture_distance
from msearch.windows.boundary_subsets import SUBSETS, SubsetWindows, cut_subsets
from msearch.windows.cutting import Cutter
from msearch.windows.features.texture import Signature
from msearch.windows.packing import Packed

#: A turn of one side gets a warning if it leaves under this share of the misfit, and that was over
#: the second number. Origin: judgement; the latter is a gap of about the usual tolerance.
_TURNED_MISFIT_SHARE = 0.2
_MIN_MISFIT = 30


@dataclass(frozen=True)
class CrystalTerms(ToDict):
    """How far apart two specimens are in crystallography. Each term, and their sum, is a metric.

    It is the `crystallography` of a `Comparison`, whose `test` gives the verdict.

    Attributes
    ----------
    total : float
        The sum of `texture`, `phase` and `boundary_character`.
    texture : float
        The mean disorientation, in radians, when the two sides' grains are best matched by area.
        Area that must change its phase counts as π/2. It depends on the specimens' frames, and is
        above 0 even for one material, the more so with few grains.
    phase : float
        The share of the area that must change its phase to make the fractions equal.
    boundary_character : float
        The mean of `boundaries`.
    boundaries : dict of str to float
        The microstructure distance on `"all"` the boundaries, on those `"without_twins"`, on the
        `"high_angle"` ones and on the `"phase"` boundaries.
    p_values : dict of str to float or None
        For each of the three terms, the chance that grains drawn from one material would differ so
        much in what it measures. None if there is only one phase, or too few grains for a texture.
    grains : tuple of (int, int)
        The number of oriented grains on each side, twins included.
    """

    total: float
    texture: float
    phase: float
    boundary_character: float
    boundaries: dict[str, float]
    p_values: dict[str, float | None]
    grains: tuple[int, int]
    _gaps: CrystalGaps = field(repr=False, compare=False)
    _sides: tuple[Crystallography, ...] = field(repr=False, compare=False)


@dataclass(frozen=True, eq=False)
class CrystalSide:
    """One side's grains and boundaries, and its windows of each subset of those."""

    name: str
    grains: Crystallography
    windows: SubsetWindows
    warnings: tuple[str, ...] = ()


def read_sides(
    given: Sequence[Specimen], specimens: Specimens, count: int | None, seed: int
) -> list[CrystalSide]:
    """Return the sides with up to `count` windows, or raise if one has no orientations."""
    cutter = Cutter(specimens.window, count or default.COMPARE_WINDOWS, seed)
    sides = []
    for each, side, name in zip(given, specimens.sides, specimens.names, strict=True):
        grains = windows = None
        warnings: tuple[str, ...] = ()
        if isinstance(side, list):
            require_crystals(side)
            grains, windows = crystallography_of(side), cut_subsets(side, cutter, specimens.scale)
            warnings = tuple(
                f"{field._name} has no usable orientations, and counts only for its grains' shapes."
                for field in side
                if not field._crystals
            )
        elif isinstance(each, Stored):
            grains, windows = each._crystals.crystallography(), each._crystals.subset_windows()
        if not (grains and windows):
            raise InputError(
                f"{name} has no windows with crystal orientations, which crystallography needs. "
                "Give its EBSD maps, or store it from them in an index of the present format."
            )
        chosen = {subset: packed[:count] for subset, packed in windows.items()}
        sides.append(CrystalSide(name, grains, chosen, warnings))
    return sides


def compare_crystals(
    a: CrystalSide, b: CrystalSide, distance: Callable[[Packed, Packed], float], *, symmetric: bool
) -> tuple[CrystalTerms, list[str]]:
    """Return the terms, and any warnings. `distance` is that between two sets of windows."""
    known: dict[tuple[bytes, bytes], float] = {}
    boundaries = {}
    for subset in SUBSETS:
        own, other = a.windows[subset], b.windows[subset]
        key = own.tobytes(), other.tobytes()
        if key not in known:
            is_same = key[0] == key[1] or not (own.any() or other.any())
            known[key] = 0.0 if is_same else distance(own, other)
        boundaries[subset] = known[key]

    own_signature, other_signature = Signature.of(a.grains), Signature.of(b.grains)
    gaps = best = CrystalGaps.between(own_signature, other_signature)
    if symmetric or gaps.misfit > _MIN_MISFIT:
        turned = [Signature.of(a.grains.turned(turn)) for turn in right_angle_turns()[1:]]
        best = CrystalGaps.least([own_signature, *turned], other_signature)
    warnings = [*a.warnings, *b.warnings, *_name_warnings(a, b)]
    if symmetric:
        gaps = best
    if gaps.misfit > _MIN_MISFIT:
        warnings += _frame_warnings(a.grains, other_signature, gaps.misfit, best.misfit)

    texture = texture_distance(a.grains, b.grains, symmetric=symmetric)
    phase = phase_distance(a.grains, b.grains)
    character = math.fsum(boundaries.values()) / len(boundaries)
    terms = CrystalTerms(
        total=texture + phase + character,
        texture=texture,
        phase=phase,
        boundary_character=character,
        boundaries=boundaries,
        p_values={
            "texture": gaps.p_value("texture"),
            "phase": gaps.p_value("phase"),
            "boundary_character": gaps.p_value("twins", "disorientation"),
        },
        grains=(len(a.grains.phase), len(b.grains.phase)),
        _gaps=gaps,
        _sides=(a.grains, b.grains),
    )
    return terms, warnings


def _frame_warnings(
    own: Crystallography, other: Signature, misfit: float, if_turned: float
) -> list[str]:
    """Return a warning if another frame, of the specimen or of its crystals, fits far better."""
    if_converted = math.inf
    if any(laue in HEXAGONAL_AXES for _, laue in own.phases):
        converted = own.with_other_hexagonal_axes()
        turned = [Signature.of(converted.turned(turn)) for turn in right_angle_turns()]
        if_converted = CrystalGaps.least(turned, other).misfit
    if min(if_turned, if_converted) >= _TURNED_MISFIT_SHARE * misfit:
        return []
    # A texture that is even about c fits both ways, and a turn is then the likelier cause.
    if if_turned >= _TURNED_MISFIT_SHARE * misfit or if_turned > if_converted + _MIN_MISFIT:
        return [
            "The textures agree far better if one side's hexagonal crystals are turned by 30° "
            "about c, with or without a turn of the specimen. That happens if Euler angles are "
            "copied unchanged between .ang and .ctf. Use the original file, or convert its frames."
        ]
    return [
        "The textures agree far better if one specimen is turned over, or by right angles. "
        "If they were mounted or exported in different frames, use --symmetric."
    ]


def _name_warnings(a: CrystalSide, b: CrystalSide) -> list[str]:
    """Return warnings of phases that have one symmetry, and may be one despite their names."""
    own_keys, other_keys = matching_keys(a.grains.phases, b.grains.phases)
    warnings = []
    for own, own_key in zip(a.grains.phases, own_keys, strict=True):
        for other, other_key in zip(b.grains.phases, other_keys, strict=True):
            both = f"{own} in {a.name} and {other} in {b.name}"
            if own_key == other_key and own.key != other.key:
                warnings.append(f"The phases {both} are taken to be one.")
            elif own.laue == other.laue and own_key not in other_keys and other_key not in own_keys:
                warnings.append(
                    f"The phases {both} count as different. If they are one, give them one name "
                    "in the files' headers."
                )
    return warnings
