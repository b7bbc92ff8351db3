"""Describe each field of view of a material by itself: by its geometry, and by its appearance.

A material's `Sample` pools its fields. These descriptions keep them apart, so that a search can
tell how much fields differ, and can find a material whose fields are unlike each other.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath

from msearch.common.errors import InputError
from msearch.common.units import Scale
from msearch.common.workers import Workers
from msearch.grains.crystallography import Crystallography, crystallography_of
from msearch.grains.microstructure import Microstructure, field_size, has_grain_network
from msearch.grains.read_sources import name_of
from msearch.windows.appearance.views import Views, describe_appearance
from msearch.windows.cutting import Cutter, NothingLeft, OnRefusal
from msearch.windows.features.statistics import Profile
from msearch.windows.sample import Sample
from msearch.windows.scaling import require_calibration

#: Most windows that are cut for the profile of one field. Origin: beyond it, their mean is surer
#: than the fields of one material are alike.
_FIELD_WINDOWS = 50


@dataclass(frozen=True, eq=False)
class Field:
    """One field of view. It has at least one of `profile` and `views`."""

    #: The statistics of its windows. None if it shows no grains, or has no room for a window.
    profile: Profile | None
    #: None unless it is a raw micrograph, in an index with appearance.
    views: Views | None
    #: Fields of one specimen are held out together. None if no specimen is named.
    specimen: str | None = None


@dataclass(frozen=True, eq=False)
class Described:
    """What the sources of one material, or of one query, gave."""

    #: It has no window if none could be cut, and then some field has views.
    sample: Sample
    #: Empty if the sample says all that there is to say.
    fields: tuple[Field, ...] = ()
    #: Whether the windows show the outlines in pictures that have no grains.
    is_outlines: bool = False
    #: The microstructures whose `field_numbers` the sample goes by.
    cut_from: tuple[Microstructure, ...] = ()
    #: For a query, the orientations of the fields that have them.
    crystallography: Crystallography | None = None


def describe_fields(
    structures: Sequence[Microstructure],
    cutter: Cutter,
    scale: Scale,
    *,
    appearance: bool,
    workers: Workers,
    refuse: OnRefusal | None = None,
) -> Described:
    """Cut the windows of some fields, and describe each field. `refuse` is as for `Cutter.cut`.

    A picture that gives no windows of grains is kept for its appearance, if that is described.
    """
    is_single = len(structures) == 1 or cutter.query  # a query's sample has every field's windows

    def describe(structure: Microstructure) -> tuple[Views | None, Profile | InputError | None]:
        views = describe_appearance(structure, scale) if appearance else None
        if not has_grain_network(structure):
            return views, _no_network_error(structure, appearance)
        return views, None if is_single and not views else _profile(structure, cutter, scale)

    fields, to_cut, outlined = [], [], []
    warnings: list[str] = []
    specimens = _specimens(structures)
    for structure, (views, geometry) in zip(
        structures, workers.map(describe, structures), strict=True
    ):
        profile = geometry if isinstance(geometry, Profile) else None
        if profile or views:
            fields.append(Field(profile, views, specimens[structure]))
        if not has_grain_network(structure):
            assert isinstance(geometry, InputError)
            if views:
                outlined.append(structure)
                warnings += (w for w in structure.warnings if "no grain structure" not in w)
            elif refuse:
                refuse(structure, geometry)
            else:
                raise geometry
        elif views and not profile:
            warnings += _appearance_only_warnings(structure, cutter, scale)
        else:
            to_cut.append(structure)

    try:
        if not to_cut:
            raise NothingLeft("No file is left to cut windows from.")
        sample, is_outlines = cutter.cut(to_cut, scale, refuse), False
    except NothingLeft:
        if not fields:
            raise
        sample, is_outlines = _outlines(outlined, cutter, scale), True
    cut_from = tuple(outlined if is_outlines else to_cut)
    crystals = crystallography_of(structures) if cutter.query else None
    sample = sample.with_warnings(sorted(warnings))
    return Described(sample, tuple(fields), is_outlines, cut_from, crystals)


def _profile(structure: Microstructure, cutter: Cutter, scale: Scale) -> Profile | InputError:
    """Return the profile of one field's own windows, or why it has none."""
    try:
        sample = Cutter(cutter.width, _FIELD_WINDOWS, cutter.seed).cut([structure], scale)
    except InputError as error:
        return error
    return Profile.from_sample(sample)


def _appearance_only_warnings(structure: Microstructure, cutter: Cutter, scale: Scale) -> list[str]:
    """Return why a picture of grains gives no windows, if the user can do something about it."""
    try:
        require_calibration(field_size(structure), scale)
    except InputError as error:
        return [f"{error} Until then, it is found by its appearance alone."]
    if cutter.query:
        return []
    return [
        f"{name_of(structure)} has no room for a window of grains at the scale {scale}, so it is "
        "found by its appearance alone. If it does show grains, check its pixel size."
    ]


def _outlines(structures: Sequence[Microstructure], cutter: Cutter, scale: Scale) -> Sample:
    """Return windows of the outlines in pictures with no grains, for `knn` to go by, or none."""
    try:
        return replace(cutter.cut(structures, scale, lambda *_: None), warnings=())
    except NothingLeft:
        return Sample.empty(cutter.width)


def _specimens(structures: Sequence[Microstructure]) -> dict[Microstructure, str | None]:
    """Return each field's specimen. Where none is named, the crops of one file count as one."""
    crops = Counter(structure.file for structure in structures)
    return {
        each: each._specimen
        or (PurePath(each.file).name if each.file and crops[each.file] > 1 else None)
        for each in structures
    }


def _no_network_error(structure: Microstructure, appearance: bool) -> InputError:
    """Return the error for a picture that shows no grains, and whose appearance is not known."""
    if appearance:
        remedy = "It is also too small or too plain to be found by its appearance."
    else:
        remedy = (
            "Such a picture is found by its appearance, in an index made with --appearance "
            "(appearance=True). To add that to this one, run 'msearch upgrade --appearance'."
        )
    return InputError(f"{name_of(structure)} shows no grain network. {remedy}")
