"""Read the Euler angles that a table or a file of arrays has beside its grain ids."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import UnusableData
from msearch.formats.crystals import Crystal, OrientedLabels
from msearch.formats.decoding.named_arrays import NamedArrays, parent_of
from msearch.formats.ebsd import named_columns
from msearch.formats.ebsd.named_phases import crystal_named, find_phases
from msearch.formats.ebsd.phases import require_crystal
from msearch.formats.ebsd.scan import detect_angle_unit, lacks_angles
from msearch.formats.orientations import UNINDEXED

#: Lines of a header such as "# Symmetry: m-3m" and "# MaterialName Nickel". The group is the value.
_SYMMETRY_LINE = re.compile(r"\W*(?:symmetry|point ?group|laue ?group)[\s:=]+(\S+)", re.IGNORECASE)
_NAME_LINE = re.compile(r"\W*(?:material|phase|mineral) ?name[\s:=]+(.*\S)", re.IGNORECASE)


def from_table(
    header: Sequence[str],
    find_column: Callable[[str], int | None],
    read: Callable[[list[int]], NDArray[Any]],
) -> OrientedLabels | None:
    """Return a table's orientations, if it has any. Its header lists the phases, from 1.

    `find_column` takes a pattern for a heading. `read` gives the grain ids, and then some columns.
    """
    for patterns in named_columns.ANGLE_TRIPLES:
        found = [find_column(f"({each}){named_columns.ANGLE_UNIT}") for each in patterns]
        columns = [column for column in found if column is not None]
        if len(columns) == len(patterns):
            break
    else:
        return None
    symbols = [match[1] for match in map(_SYMMETRY_LINE.match, header) if match]
    names = [match[1] for match in map(_NAME_LINE.match, header) if match]
    if len(names) != len(symbols):
        names = [""] * len(symbols)
    remedy = "Put a line such as '# Symmetry m-3m' above the headings, for each phase in order."
    crystals = {
        number: crystal_named(symbol, remedy, name)
        for number, (symbol, name) in enumerate(zip(symbols or [""], names or [""], strict=True), 1)
    }
    phase_column = find_column(named_columns.PHASE_NAMES)
    values = read(columns if phase_column is None else [*columns, phase_column])
    phase = None if phase_column is None else values[:, -1]
    return _oriented(values[:, 0], values[:, 1:4], phase, crystals)


def from_arrays(arrays: NamedArrays, ids: NDArray[Any]) -> OrientedLabels | None:
    """Return the orientations in a file's only Euler angles, if there are some for each id."""
    found = list(named_columns.find_angles(arrays).values())
    if len(found) != 1:
        return None
    angles = [arrays.arrays[path] for path in found[0]]
    if named_columns.point_shape(angles) not in (ids.squeeze().shape, (ids.size,)):
        return None
    group = parent_of(found[0][0])
    remedy = "Save each phase's point_group or space_group with them."
    phases = find_phases(arrays, group)
    crystals = {number: require_crystal(phase, remedy) for number, phase in phases.items()}
    crystals = crystals or {1: crystal_named("", remedy)}
    phase = named_columns.read_column(arrays, named_columns.PHASE_NAMES, group, ids.size)
    return _oriented(ids.ravel(), named_columns.read_angles(angles), phase, crystals)


def _oriented(
    ids: NDArray[Any],
    euler: NDArray[Any],
    phase: NDArray[Any] | None,
    crystals: Mapping[int, Crystal],
) -> OrientedLabels:
    """Return points with their angles in radians, and no phase for those that have none."""
    if len(crystals) == 1:
        phase = np.full(len(ids), min(crystals))
    elif phase is None:
        raise UnusableData(f"has {len(crystals)} phases, but no phase numbers. Export it again.")
    is_indexed = ~lacks_angles(euler)
    if detect_angle_unit(euler[is_indexed], "radians") == "degrees":
        euler = np.radians(euler)
    return OrientedLabels(ids, euler, np.where(is_indexed, phase, UNINDEXED), crystals)
