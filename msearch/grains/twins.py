"""Tell the kinds of boundary between grains, and merge twins with their parents."""

from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from msearch.common.twins import TwinLaw
from msearch.formats.crystals import Laue
from msearch.grains.boundary import Labels, Mask
from msearch.grains.crystals import NO_ROW, Crystals, Rows, find_contacts
from msearch.grains.misorientation import Quaternions, deviations, disorientations, rotation
from msearch.grains.phase_names import PhaseName

#: The twins that are looked for unless the user names others. Cubic crystals have Σ3. Hexagonal
#: ones have the extension twins {10-12}, which is 85.0° to 86.3° about <11-20> in Ti, Zr, Zn and
#: Mg, and {11-21}, which is 34.2° to 35.0° about <10-10> in Ti, Zr and Mg.
USUAL_TWINS: dict[Laue, tuple[TwinLaw, ...]] = {
    "m-3m": ((60, (1, 1, 1)),),
    "6/mmm": ((85.7, (1, 0, 0)), (34.7, (0, 1, 0))),
}
#: The Laue groups whose crystals have hexagonal axes, and so four indices.
HEXAGONAL_AXES: tuple[Laue, ...] = ("-3", "-3m", "6/m", "6/mmm")
#: Degrees by which a twin may miss its rotation. Origin: the usual choice. Under it, 0.3% of the
#: boundaries between random cubic grains pass for twins; under Brandon's 8.7°, 1.8% would.
TWIN_TOLERANCE = 5.0
#: Least disorientation of a high-angle boundary, in degrees. Origin: the usual choice.
HIGH_ANGLE = 15.0


class BoundaryKind(IntEnum):
    """What lies on the two sides of a boundary."""

    LOW_ANGLE = 0
    HIGH_ANGLE = 1
    TWIN = 2
    PHASE = 3


def classify_boundaries(
    orientations: Quaternions,
    phase: Rows,
    phases: Sequence[PhaseName],
    pairs: Rows,
    law: TwinLaw | None,
) -> tuple[NDArray[np.uint8], NDArray[np.float64]]:
    """Return the kind of each of (n, 2) pairs of grains, and its angle: NaN between phases."""
    kinds = np.full(len(pairs), BoundaryKind.PHASE, np.uint8)
    angles = np.full(len(pairs), np.nan)
    for number, (_, laue) in enumerate(phases):
        within = (phase[pairs] == number).all(axis=1)
        a, b = orientations[pairs[within].T]
        angles[within] = disorientations(a, b, laue)
        own = np.where(angles[within] < HIGH_ANGLE, BoundaryKind.LOW_ANGLE, BoundaryKind.HIGH_ANGLE)
        for each in (law,) if law else USUAL_TWINS.get(laue, ()):
            own[deviations(a, b, rotation(*each), laue) <= TWIN_TOLERANCE] = BoundaryKind.TWIN
        kinds[within] = own
    return kinds, angles


def twin_families(count: int, pairs: Rows, kinds: NDArray[np.uint8]) -> Rows:
    """Return a number for each of `count` grains, which those joined by twin boundaries share."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    first, second = pairs[kinds == BoundaryKind.TWIN].T
    graph = coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1], np.intp)


def merge_twins(
    crystals: Crystals, labels: Labels, valid: Mask | None
) -> tuple[Labels, Crystals, int]:
    """Return a map with one id for each family of twins, its crystals, and the ids that it lost."""
    pairs = find_contacts(crystals, labels, valid, (1.0,) * labels.ndim).pairs
    kinds, _ = classify_boundaries(
        crystals.orientations, crystals.phase, crystals.phases, pairs, crystals.law
    )
    families = twin_families(len(crystals.labels), pairs, kinds)
    _, first_members = np.unique(families, return_index=True)
    family_labels = crystals.labels[first_members[families]]

    merged = labels.copy()
    for page in merged.reshape(-1, *labels.shape[-2:]):
        rows = crystals.rows_of(page)
        page[rows != NO_ROW] = family_labels[rows[rows != NO_ROW]]
    return merged, replace(crystals, unmerged=labels), len(families) - len(first_members)
