"""Adds phases, twins, disorientations and orientations to a measurement."""

from dataclasses import replace

import numpy as np

from msearch.api.measure_results import ORIENTATION_ROW, Measurement
from msearch.formats.crystals import bunge_angles
from msearch.grains.crystallography import Crystallography
from msearch.grains.twins import USUAL_TWINS, BoundaryKind


def with_crystallography(
    measured: Measurement, grains: Crystallography | None, *, has_own_law: bool
) -> Measurement:
    """Return a measurement with the figures of its oriented grains, if it has any.

    `has_own_law` tells whether the user named the twins' rotation, which applies to every phase.
    """
    if grains is None:
        return measured
    names = np.array(list(map(str, grains.phases)), object)
    rows = np.zeros(len(grains.phase), ORIENTATION_ROW)
    rows["phase"], rows["share"] = names[grains.phase], grains.shares
    rows["phi1"], rows["Phi"], rows["phi2"] = np.degrees(bunge_angles(grains.orientations)).T

    commonest = np.argsort(-grains.phase_fractions, kind="stable")
    distributions = {names[number]: grains.disorientation_shares(number) for number in commonest}
    lawless = tuple(
        str(phase) for phase in grains.phases if not has_own_law and phase.laue not in USUAL_TWINS
    )
    return replace(
        measured,
        phase_fractions={names[each]: float(grains.phase_fractions[each]) for each in commonest},
        twin_fraction=grains.twin_fraction if len(lawless) < len(names) else None,
        _without_twin_law=lawless,
        boundary_fractions={
            kind.name.lower(): grains.boundary_fraction(kind) for kind in BoundaryKind
        },
        disorientations={
            name: shares.tolist() for name, shares in distributions.items() if len(shares)
        },
        orientations=rows,
        _crystallography=grains,
    )
