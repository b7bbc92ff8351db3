"""Leave out some of an index's fields at a time, and measure their distances from the rest.

Fields of one specimen are left out together, as they are more alike than a new one will be. Nothing
here depends on the names of materials, or on the order in which they were added.
"""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from msearch.search.combined.appearance import AppearanceModel
from msearch.search.combined.evidence import Distances, Evidence, Materials
from msearch.search.combined.geometry import GeometryModel
from msearch.search.combined.parameters import (
    FOLDS,
    MAX_LEARNING_FIELDS,
    MAX_LEARNING_MATERIALS,
    MIN_TRIALS,
    RIVAL_MATERIALS,
    SHORTLISTED_MATERIALS,
)
from msearch.search.likelihood.plda import PldaModel
from msearch.storage.field_records import StoredField
from msearch.windows.features.statistics import STATISTICS_COUNT, Profile


@dataclass(frozen=True, eq=False)
class Fold:
    """One split of some materials' fields. Every material keeps at least one."""

    kept: Materials
    #: Each field that is held out, after the number of its material.
    held_out: list[tuple[int, StoredField]]


@dataclass(frozen=True, eq=False)
class Trial:
    """The distances of one held-out field from what was kept."""

    #: The number of its own material.
    material: int
    distances: Distances


class FoldModels:
    """The models of some materials whose fields have been read with their scatters."""

    def __init__(self, materials: Materials, measured_on: Materials, by_field: bool) -> None:
        """Fit to `materials`. `by_field` says whether geometry looks for the nearest field."""
        self._materials = materials
        self._profiles: dict[str, Profile] = {}
        self._appearance = AppearanceModel(materials, measured_on)
        self._geometry = None
        counts = np.array([sum(field.count for field in fields) for fields in materials])
        if counts.any():
            means = np.zeros((len(materials), STATISTICS_COUNT))
            for number, fields in enumerate(materials):
                for field in fields:
                    if field.mean is not None:
                        means[number] += field.mean * field.count / counts[number]
            names = list(map(str, range(len(materials))))
            plda = PldaModel.from_profiles(names, counts, means, counts, self._profile)
            has_measure = by_field and any(f.count for fields in measured_on for f in fields)
            self._geometry = GeometryModel(materials, plda, measured_on if has_measure else None)

    def distances(self, field: StoredField) -> Distances:
        """Return the distances of a field that is not among the materials."""
        query = Evidence.of_field(field)
        everything = np.arange(len(self._materials))
        by_appearance = self._appearance.distances(query, everything, SHORTLISTED_MATERIALS)
        distances: Distances = {"appearance": by_appearance}
        if self._geometry:
            distances["geometry"] = self._geometry.distances(query, everything, self._profile)
        return distances

    def _profile(self, name: str) -> Profile:
        """Return the pooled profile of the material whose number is `name`."""
        if name not in self._profiles:
            fields = self._materials[int(name)]
            self._profiles[name] = Profile.pooled([f.profile() for f in fields if f.count])
        return self._profiles[name]


def run_trials(materials: Materials) -> list[Trial]:
    """Return a trial for each field that can be held out. All must have their scatters."""
    by_field = measures_geometry(materials)
    trials = []
    for fold in split(materials):
        models = FoldModels(fold.kept, fold.kept, by_field)
        trials += [Trial(number, models.distances(field)) for number, field in fold.held_out]
    return trials


def measures_geometry(materials: Materials) -> bool:
    """Return whether enough fields can be held out to show how their geometry varies."""
    trials = sum(
        bool(field.count) and any(kept.count for kept in fold.kept[number])
        for fold in split(materials)
        for number, field in fold.held_out
    )
    return trials >= MIN_TRIALS


def split(materials: Materials) -> Iterator[Fold]:
    """Yield folds that hold out each field once, unless its material would have none left."""
    folds = _assign_folds(materials)
    for fold in range(FOLDS):
        kept, held_out = [], []
        for number, fields in enumerate(materials):
            others = [f for f, own in zip(fields, folds[number], strict=True) if own != fold]
            kept.append(others or list(fields))
            if others:
                pairs = zip(fields, folds[number], strict=True)
                held_out += [(number, field) for field, own in pairs if own == fold]
        if held_out:
            yield Fold(kept, held_out)


def has_specimens(fields: Sequence[StoredField]) -> bool:
    """Return whether a material is split by specimen, which takes one and something else."""
    return len({field.specimen for field in fields}) > 1


def choose_for_learning(materials: Materials) -> list[int]:
    """Return the numbers of a bounded sample of materials, those of several fields first."""
    several = [number for number, fields in enumerate(materials) if len(fields) > 1]
    if not several:
        return []
    single = [number for number, fields in enumerate(materials) if len(fields) == 1]
    for numbers in several, single:
        numbers.sort(key=lambda number: _content_key(materials[number]))
    chosen = several[: MAX_LEARNING_MATERIALS - min(len(single), RIVAL_MATERIALS)]
    return chosen + single[: MAX_LEARNING_MATERIALS - len(chosen)]


def thinned(materials: Materials) -> Materials:
    """Return materials with about `MAX_LEARNING_FIELDS` in all, by cutting down the largest."""
    sizes = np.array([len(fields) for fields in materials], int)
    most = min(int(sizes.max(initial=0)), MAX_LEARNING_FIELDS)
    while np.minimum(sizes, most).sum() > MAX_LEARNING_FIELDS:
        most -= 1
    return [sorted(fields, key=lambda field: _content_key([field]))[:most] for fields in materials]


def _assign_folds(materials: Materials) -> dict[int, list[int]]:
    """Return the fold of each field, by material. A specimen has one fold in every material."""
    fold_of: dict[object, int] = {}
    folds = {}
    for number in sorted(range(len(materials)), key=lambda each: _content_key(materials[each])):
        fields = materials[number]
        by_specimen = has_specimens(fields)
        groups = [(by_specimen and field.specimen) or field for field in fields]
        sizes = np.zeros(FOLDS, int)
        # Specimens that have a fold already go first, so that the others even out the sizes.
        for group in sorted(dict.fromkeys(groups), key=lambda group: group not in fold_of):
            sizes[fold_of.setdefault(group, int(sizes.argmin()))] += groups.count(group)
        folds[number] = [fold_of[group] for group in groups]
    return folds


def _content_key(fields: Sequence[StoredField]) -> int:
    """Return a number that orders materials, or fields, by what they show and as if at random."""
    first = fields[0]
    if first.views:
        return first.views.checksum
    return zlib.crc32(np.asarray(first.mean, "<f4").round(4).tobytes())
