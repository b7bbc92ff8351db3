"""Find the steps of an array of no known program, in the small entries on it or above it."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.common.units import microns_per_unit
from msearch.formats.decoding.array_choice import plain_name
from msearch.formats.decoding.named_arrays import NamedArrays, parent_of, texts_of
from msearch.formats.raster import Raster, is_coloured, raster_from_array, raster_from_grid

#: The `plain_name` of an entry of steps. The groups are its key, and what may be a unit.
_STEPS_NAME = re.compile(
    "((?:pixel|voxel|element|step)size|(?:pixel|voxel|grid)?spacing|resolution)(?:in)?(.*)"
)
#: The one key whose axis order is fixed. Fiji and ilastik write it as z, y, x, even for a map.
_ORDERED_KEY = "elementsize"


def raster_with_steps(values: NDArray[Any], path: str, arrays: NamedArrays) -> Raster:
    """Return the raster of the array at `path`, with the nearest steps that tell anything."""
    is_colour = is_coloured(values)
    grid = values[..., 0] if is_colour else values
    for entry, key, steps, unit in _stated_steps(path, arrays, values.dtype.kind == "f"):
        if key == _ORDERED_KEY:
            steps = steps[-grid.ndim :]
        are_equal = np.ptp(steps) == 0
        if are_equal and unit:  # in an unknown unit, only steps that differ tell anything
            steps = np.repeat(steps[0], grid.ndim)
        elif are_equal or len(steps) != grid.ndim:
            continue
        raster = raster_from_grid(grid, steps, unit)
        if not are_equal and key != _ORDERED_KEY:
            name = entry.rpartition("/")[2]
            warning = f"does not say which axis each {name} is for; the array's order is assumed."
            raster = replace(raster, warnings=(*raster.warnings, warning))
        return replace(raster, values=raster_from_array(values).values) if is_colour else raster
    return raster_from_array(values)


def _stated_steps(
    path: str, arrays: NamedArrays, has_own_unit: bool
) -> Iterator[tuple[str, str, NDArray[Any], float | None]]:
    """Yield the path, key, values and unit in µm of each entry of steps, the nearest first.

    With `has_own_unit`, plain "units" may be those of the array's values, as in a map of heights.
    """
    entries = arrays.entries(_STEPS_NAME.pattern)
    above = [entry for entry in entries if f"/{path}/".startswith(_prefix(parent_of(entry)))]
    for entry in sorted(
        above, key=lambda each: (-each.count("/"), _ORDERED_KEY not in plain_name(each))
    ):
        match = _STEPS_NAME.fullmatch(plain_name(entry))
        assert match
        key, ending = match.groups()
        unit = microns_per_unit(ending)
        if entries[entry].dtype.kind not in "iuf" or (ending and not unit):
            continue
        owner = parent_of(entry)
        places = [(entry, "units?"), (owner, f"(?:{key}|length|spatial|space)units?")]
        if not (has_own_unit and owner == path):
            places.append((owner, "units?"))
        units = (_unit_on(place, pattern, arrays) for place, pattern in places)
        yield entry, key, np.ravel(entries[entry].read()), unit or next(filter(None, units), None)


def _prefix(group: str) -> str:
    """Return how the absolute paths below a group start."""
    return f"/{group}/" if group else "/"


def _unit_on(owner: str, pattern: str, arrays: NamedArrays) -> float | None:
    """Return the one length, in µm, that the matching entries of a group or array name."""
    units = {
        microns_per_unit(text)
        for path, entry in arrays.entries(pattern).items()
        if parent_of(path) == owner
        for text in texts_of(entry)
    }
    return units.pop() if len(units) == 1 else None
