"""Read an EBSD map from a file of unknown layout, by the names and shapes of its arrays.

orix and kikuchipy save such files, and so do scripts. The Euler angles may be three arrays or one,
with a value for each point of a list or of a grid.
"""

import re
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import UnusableData
from msearch.formats.decoding.headings import plain_heading
from msearch.formats.decoding.named_arrays import LazyArray, NamedArrays, parent_of, texts_of
from msearch.formats.decoding.named_positions import Positions, find_positions
from msearch.formats.ebsd.edax_conventions import resolve_edax_phases
from msearch.formats.ebsd.named_phases import find_phases
from msearch.formats.ebsd.scan import AngleUnit, GridHeader, Scan, detect_angle_unit, scan_to_map
from msearch.formats.orientations import Orientations

# Patterns for the `plain_heading` of an array.
ANGLE_UNIT = "(deg(rees)?|rad(ians)?)?"
#: The ways to name the three angles one by one.
ANGLE_TRIPLES = (
    ("phi1|φ1", "phi|bigphi|φ", "phi2|φ2"),
    tuple(f"(euler(angles?)?|eu?|ea){number}" for number in (1, 2, 3)),
    tuple(f"euler(angles?)?{number}" for number in (0, 1, 2)),
)
_ANGLE_TABLE_NAMES = "(bunge)?eulers?(angles?)?(bunge)?"
PHASE_NAMES = "phases?(ids?|index|number)?"
_CONFIDENCE_NAMES = "ci|confidenceindex"
_IN_DATA_NAMES = "isindata"

#: Steps in no named unit are taken for µm, as EBSD's formats have them, if they lie between these.
#: Origin: below the finest step of transmission Kikuchi diffraction; above that of a stage scan.
_MIN_STEP = 1e-3
_MAX_STEP = 1e3


class NoSymmetry(UnusableData):
    """The file does not tell the crystal symmetry of its Euler angles."""


def find_angles(arrays: NamedArrays) -> dict[str, list[str]]:
    """Return the paths of the Euler angles, one or three, by the group that holds them."""
    headings: defaultdict[str, dict[str, str]] = defaultdict(dict)
    for path, array in arrays.arrays.items():
        if array.dtype.kind in "iuf" and array.sides and array.size:
            headings[parent_of(path)][path] = _heading(path)

    found = {}
    for group, heading_of in headings.items():
        for patterns in (*ANGLE_TRIPLES, (_ANGLE_TABLE_NAMES,)):
            paths = [_first_match(f"({pattern}){ANGLE_UNIT}", heading_of) for pattern in patterns]
            if all(paths) and point_shape([arrays.arrays[path] for path in paths]):
                found[group] = paths
                break
    return found


def read_scan(arrays: NamedArrays, angle_paths: list[str]) -> Orientations | None:
    """Read the map with these Euler angles, or return None if nothing says where its points lie."""
    group = parent_of(angle_paths[0])
    angles = [arrays.arrays[path] for path in angle_paths]
    shape = point_shape(angles)
    candidate_count = _candidates_per_point(arrays, group, shape)
    if candidate_count > 1:
        shape = shape[:1]
    # The angles come first, as reading them checks the size that the positions will have.
    euler = read_angles(angles)[::candidate_count]  # of a point's candidates, the first is best
    positions = find_positions(arrays, group, shape)
    if positions is None:
        return None
    phases = find_phases(arrays, group)
    if not phases:
        raise NoSymmetry(
            f"holds Euler angles ({angle_paths[0]}), but no crystal symmetry to find grains with. "
            "Save each phase's point_group or space_group with them, export .ang or .ctf, or name "
            "an array of grain ids with --array."
        )

    phase = read_column(arrays, PHASE_NAMES, group, len(euler))
    if phase is None:
        if len(phases) > 1:
            raise UnusableData(
                f"has {len(phases)} phases, but no array of phase numbers. Export it again."
            )
        phase = np.zeros(len(euler))
    confidence = read_column(arrays, _CONFIDENCE_NAMES, group, len(euler))
    if confidence is None:  # then angles of zero are a failure only in a phase of no number
        confidence = np.where((phase == 0) & phase.any() & (0 not in phases), 0, 1)
    is_in_data = read_column(arrays, _IN_DATA_NAMES, group, len(euler))
    kept = slice(None) if is_in_data is None else is_in_data.astype(bool)

    scan = Scan(
        euler=euler[kept],
        angle_unit=_stated_angle_unit(arrays, angle_paths[0]) or _likely_angle_unit(euler),
        phase=phase[kept].astype(np.float32),
        phases=phases,
        grid_header=GridHeader(),
        coordinates=tuple(axis[kept] * (positions.unit or 1) for axis in positions.coordinates),
        notes=(f"Euler angles from {', '.join(angle_paths)}",),
    )
    return _with_unit(scan_to_map(resolve_edax_phases(scan, confidence[kept])), positions)


def _heading(path: str) -> str:
    """Return the plain heading of the last part of a path."""
    return plain_heading(path.rpartition("/")[2])


def _first_match(pattern: str, heading_of: dict[str, str]) -> str:
    """Return the first path whose heading matches, or ""."""
    return next((path for path, name in heading_of.items() if re.fullmatch(pattern, name)), "")


def point_shape(angles: list[LazyArray]) -> tuple[int, ...]:
    """Return the shape of the list or grid of points that has these angles, or () for none."""
    sides = angles[0].sides
    if len(angles) > 1:
        if any(other.sides != sides for other in angles):
            raise UnusableData("has arrays of Euler angles of different sizes. Export it again.")
        return sides
    if sides[-1] == 3:
        return sides[:-1]
    return sides[1:] if sides[0] == 3 else ()


def read_angles(angles: list[LazyArray]) -> NDArray[Any]:
    """Read three arrays of angles, or one with an axis of three, with shape (point, 3)."""
    if len(angles) > 1:
        return np.column_stack([array.read().ravel() for array in angles])
    values = angles[0].read()
    return values.reshape(-1, 3) if angles[0].sides[-1] == 3 else values.reshape(3, -1).T


def _candidates_per_point(arrays: NamedArrays, group: str, shape: tuple[int, ...]) -> int:
    """Return how many orientations are kept for each point, as dictionary indexing leaves them."""
    declared = arrays.texts_near("rotationsperpoint", group)
    return shape[1] if len(shape) == 2 and declared == [str(shape[1])] else 1


def read_column(
    arrays: NamedArrays, pattern: str, group: str, point_count: int
) -> NDArray[Any] | None:
    """Read the matching array with a number for each point, in the group or beside it, or None."""
    paths = [
        path
        for path, array in arrays.arrays.items()
        if array.dtype.kind in "biuf"
        and array.size == point_count
        and parent_of(path).startswith(parent_of(group))
        and re.fullmatch(pattern, _heading(path))
    ]
    paths = [path for path in paths if parent_of(path) == group] or paths
    return arrays.arrays[paths[0]].read().ravel() if len(paths) == 1 else None


def _stated_angle_unit(arrays: NamedArrays, path: str) -> AngleUnit | None:
    """Return the unit that the name or an attribute of an array of angles gives, or None."""
    entries = arrays.entries("units?")
    texts = [" ".join(texts_of(entries[each])) for each in entries if parent_of(each) == path]
    stated = " ".join([path.rpartition("/")[2], *texts]).lower()
    if "deg" in stated:
        return "degrees"
    return "radians" if "rad" in stated else None


def _likely_angle_unit(euler: NDArray[Any]) -> AngleUnit:
    """Return the unit that the range of the angles shows."""
    return detect_angle_unit(euler[np.isfinite(euler).all(axis=1)], "radians")


def _with_unit(orientations: Orientations, positions: Positions) -> Orientations:
    """Return a map whose steps count as µm only if the file says so, or else with a warning."""
    spacing = orientations.spacing
    if spacing is None or positions.unit:
        return orientations
    if positions.are_lengths and _MIN_STEP <= spacing.x <= _MAX_STEP:
        warning = (
            f"names no unit for its step of {spacing.x:g}, which is taken for µm. "
            "If that is wrong, give --pixel-size."
        )
        return replace(orientations, warnings=(*orientations.warnings, warning))
    return replace(orientations, spacing=replace(spacing, calibrated=False))
