"""Give a microstructure the orientations that its file holds, and merge its twins on request."""

from dataclasses import replace

import numpy as np

from msearch.common.errors import UnusableData
from msearch.common.twins import KEEP, has_four_indices, twin_law
from msearch.formats.crystals import Crystal, OrientedLabels
from msearch.formats.orientations import UNINDEXED, Orientations
from msearch.formats.raster import Raster
from msearch.grains.crystals import Crystals, average_crystals
from msearch.grains.detect.base import Grains
from msearch.grains.microstructure import Microstructure
from msearch.grains.twins import HEXAGONAL_AXES, USUAL_TWINS, merge_twins


def with_crystals(
    structure: Microstructure,
    data: Raster | Orientations,
    grains: Grains,
    crop: tuple[slice, ...],
    twins: str,
) -> Microstructure:
    """Return the microstructure of the `grains` that were found in a crop of `data`, completed."""
    crystals = _crystals(data, grains, crop)
    if isinstance(crystals, Crystals):
        structure = replace(structure, _crystals=replace(crystals, law=twin_law(twins)))
        if has_four_indices(twins):
            structure = _with_hexagonal_law(structure, crystals)
        return structure if twins == KEEP else _merged(structure)
    if crystals and twins != KEEP:
        raise UnusableData(crystals)
    if twins != KEEP and structure.kind != "micrograph":  # in which no twins are looked for
        warning = f"{structure._name} has no orientations, so no twins were merged in it."
        structure = replace(structure, warnings=(*structure.warnings, warning))
    return replace(structure, _crystal_fault=crystals)


def _crystals(
    data: Raster | Orientations, grains: Grains, crop: tuple[slice, ...]
) -> Crystals | str | None:
    """Return the table of the grains, or what is wrong with the file's orientations, or None."""
    if isinstance(data, Orientations):
        unnamed = {number: Crystal("", each.laue) for number, each in data.symmetry.items()}
        phase = np.where(grains.measured, data.phase[crop], UNINDEXED)
        points = OrientedLabels(
            grains.labels.ravel(),
            data.euler[crop].reshape(-1, 3),
            phase.ravel(),
            data.crystals or unnamed,
        )
        return average_crystals(points, data.turn)
    if grains.kind != "labels":
        return None
    if isinstance(data.orientations, OrientedLabels):
        return average_crystals(data.orientations)
    return data.orientations


def _with_hexagonal_law(structure: Microstructure, crystals: Crystals) -> Microstructure:
    """Warn of each phase that an axis of four indices does not suit, or raise if it suits none."""
    present = [crystals.phases[number] for number in np.unique(crystals.phase)]
    others = [phase for phase in present if phase.laue not in HEXAGONAL_AXES]
    if others == present:
        raise UnusableData(
            "has no hexagonal or trigonal phase, so a twin's axis cannot have four indices. Give "
            "three, such as --twins 60@1,1,1."
        )
    warnings = (
        f"{structure._name} has the phase {phase}, which has no hexagonal axes. The twin's axis of "
        "four indices is applied to it too, as the same direction from X and Z."
        for phase in others
    )
    return replace(structure, warnings=(*structure.warnings, *warnings))


def _merged(structure: Microstructure) -> Microstructure:
    """Return a microstructure with its twins merged, and a note of how many there were."""
    crystals = structure._crystals
    assert crystals
    labels, merged, lost = merge_twins(crystals, structure.labels, structure.valid)
    present = (crystals.phases[number] for number in np.unique(crystals.phase))
    warnings = [
        f"{structure._name} has the phase {phase}, for which no twins are known. To merge them, "
        "give their angle and axis, such as --twins 60@1,1,1."
        for phase in present
        if not crystals.law and phase.laue not in USUAL_TWINS
    ]
    return replace(
        structure,
        labels=labels,
        notes=(*structure.notes, f"twins merged, which leaves {lost:,} fewer grains"),
        warnings=(*structure.warnings, *warnings),
        _crystals=merged,
    )
