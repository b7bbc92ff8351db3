"""Find where the points of an array lie, from the arrays and the entries named beside it."""

import math
import re
from dataclasses import dataclass, replace
from itertools import pairwise, starmap

import numpy as np

from msearch.common.errors import UnusableData
from msearch.common.units import microns_per_unit
from msearch.formats.decoding.headings import AXIS_HEADINGS, plain_heading, unit_in_heading
from msearch.formats.decoding.named_arrays import NamedArrays, nearest, parent_of, texts_of
from msearch.formats.decoding.point_grid import PointCoordinates
from msearch.formats.decoding.text_numbers import positive_or_zero

# Patterns for plain names. In them, {0} stands for x, y or z.
_INDEX_NAMES = {
    "x": "(sem)?ix|xindex|indexx|xbeam|col(umn)?s?(index)?",
    "y": "(sem)?iy|yindex|indexy|ybeam|rows?(index)?",
    "z": "(sem)?iz|zindex|indexz|slices?(index)?",
}
_POSITION_TABLE_NAMES = "xyz?|(point)?(coord(inate)?s|positions?)|points"
_AXIS_STEP_NAMES = "({0}step(size)?|step(size)?{0}|d{0}|{0}spacing|spacing{0})(um|µm|nm|mm)?"
_COMMON_STEP_NAMES = "(step(size)?|(pixel|voxel)size|spacing)(um|µm|nm|mm)?"
_COUNT_NAMES = {"x": "n(x|cols|columns)|xcells", "y": "n(y|rows)|ycells"}
_UNIT_NAMES = "(scan|length|spatial|coordinate|position|step)units?"

#: Fewest points along each side of an array that is taken for a map without any coordinates.
#: Origin: a table has up to nine columns, those of a rotation matrix.
_MIN_MAP_SIDE = 10


@dataclass(frozen=True)
class Positions:
    """Positions place each point of an array, in the order of its flattened values.

    Attributes
    ----------
    coordinates : tuple of ndarray, each of shape (point,)
        x, y and perhaps z.
    unit : float or None
        Their unit in µm, if the file names it.
    are_lengths : bool
        False if they only count pixels.
    """

    coordinates: tuple[PointCoordinates, ...]
    unit: float | None = None
    are_lengths: bool = True


def find_positions(arrays: NamedArrays, group: str, shape: tuple[int, ...]) -> Positions | None:
    """Return the positions of the points of an array in `group`, or None if nothing gives them.

    They come from coordinates, or else from the steps and from indices: stored ones, those of the
    array's own axes, or those of a header's numbers of rows and columns.
    """
    paths = _find_axes(arrays, group, shape, AXIS_HEADINGS, excluding=_INDEX_NAMES)
    paths = paths or _find_position_table(arrays, group, math.prod(shape))
    if paths:
        coordinates = _read_axes(arrays, paths, shape)
        positions = _with_unit(Positions(coordinates), arrays, paths[0], group)
        # Coordinates that are one apart count pixels, unless they have a unit and no step.
        is_in_pixels = not positions.unit or _find_steps(arrays, group)
        if is_in_pixels and _count_pixels(coordinates):
            return _with_steps(coordinates, arrays, group)
        return positions

    indices = find_indices(arrays, group, shape) or _implied_indices(arrays, group, shape)
    return _with_steps(indices, arrays, group) if indices else None


def find_indices(
    arrays: NamedArrays, group: str, shape: tuple[int, ...]
) -> tuple[PointCoordinates, ...]:
    """Return the stored column, row and perhaps slice of each point, or () if there are none."""
    paths = _find_axes(arrays, group, shape, _INDEX_NAMES, excluding={})
    return _read_axes(arrays, paths, shape) if paths else ()


def _find_axes(
    arrays: NamedArrays,
    group: str,
    shape: tuple[int, ...],
    names: dict[str, str],
    excluding: dict[str, str],
) -> list[str]:
    """Return the paths of the arrays for x, y and perhaps z, or [] if x or y is missing."""
    sizes = {math.prod(shape), *shape}
    headings = {
        path: plain_heading(path.rpartition("/")[2])
        for path, array in arrays.arrays.items()
        if array.size in sizes and array.dtype.kind in "iuf"
    }
    paths: list[str] = []
    for axis, pattern in names.items():
        matching = [
            path
            for path, heading in headings.items()
            if re.fullmatch(pattern, heading) and not re.fullmatch(excluding.get(axis, ""), heading)
        ]
        if paths:  # the other axes lie beside x
            matching = [path for path in matching if parent_of(path) == parent_of(paths[0])]
        matching = nearest(matching, group)
        values = (arrays.arrays[path].read() for path in matching)
        if len(matching) > 1 and not all(starmap(np.array_equal, pairwise(values))):
            raise UnusableData(
                f"has several arrays that could give {axis} ({', '.join(sorted(matching))}). "
                "Save it with one."
            )
        if not matching:
            break
        paths.append(matching[0])
    return paths if len(paths) > 1 else []


def _find_position_table(arrays: NamedArrays, group: str, point_count: int) -> list[str]:
    """Return the path of the one array with a row of x, y and perhaps z for each point, or []."""
    paths = [
        path
        for path, array in arrays.arrays.items()
        if array.sides in ((point_count, 2), (point_count, 3))
        and re.fullmatch(_POSITION_TABLE_NAMES, plain_heading(path.rpartition("/")[2]))
    ]
    paths = nearest(paths, group)
    return paths if len(paths) == 1 else []


def _read_axes(
    arrays: NamedArrays, paths: list[str], shape: tuple[int, ...]
) -> tuple[PointCoordinates, ...]:
    """Read a coordinate for each point, from a table, from columns, or from one vector an axis."""
    values = [arrays.arrays[path].read().astype(float) for path in paths]
    if len(values) == 1:
        return tuple(values[0].squeeze().T)
    lengths = tuple(vector.size for vector in values)
    if set(lengths) == {math.prod(shape)}:
        return tuple(column.ravel() for column in values)
    if lengths[::-1] == shape:
        return tuple(grid.ravel() for grid in np.meshgrid(*values[::-1], indexing="ij"))[::-1]
    if lengths == shape:
        return tuple(grid.ravel() for grid in np.meshgrid(*values, indexing="ij"))
    raise UnusableData(
        f"has coordinates ({', '.join(paths)}) that do not fit its points. Export it again."
    )


def _implied_indices(
    arrays: NamedArrays, group: str, shape: tuple[int, ...]
) -> tuple[PointCoordinates, ...]:
    """Return the column and row that follow from an array's shape or its header's, or ()."""
    if len(shape) == 1:
        counts = [arrays.texts_near(_COUNT_NAMES[axis], group) for axis in "yx"]
        rows, columns = (int(positive_or_zero("".join(texts[:1]))) for texts in counts)
        if not (rows and columns):
            return ()
        if rows * columns != shape[0]:
            raise UnusableData(
                f"holds {shape[0]:,} points without coordinates, where its header declares "
                f"{columns:,} × {rows:,}. Export it again."
            )
        shape = rows, columns
    elif len(shape) not in (2, 3) or sorted(shape)[-2] < _MIN_MAP_SIDE:
        return ()
    return tuple(np.indices(shape, float).reshape(len(shape), -1)[::-1])


def _count_pixels(coordinates: tuple[PointCoordinates, ...]) -> bool:
    """Return whether coordinates are whole numbers, one apart."""
    x = np.unique(coordinates[0])
    return len(x) > 1 and not (x % 1).any() and bool(np.diff(x).min() == 1)


def _find_steps(arrays: NamedArrays, group: str) -> list[tuple[str, float]]:
    """Return the path and the value of the step along x, y and z, or [] if there is none."""

    def step_named(pattern: str) -> tuple[str, float] | None:
        entries = arrays.entries(pattern)
        for path in nearest(list(entries), group):
            steps = {positive_or_zero(text) for text in texts_of(entries[path])}
            if len(steps) == 1 and (step := steps.pop()):
                return path, step
        return None

    x = step_named(_AXIS_STEP_NAMES.format("x")) or step_named(_COMMON_STEP_NAMES)
    if x is None:
        return []
    return [x, *(step_named(_AXIS_STEP_NAMES.format(axis)) or x for axis in "yz")]


def _with_steps(
    indices: tuple[PointCoordinates, ...], arrays: NamedArrays, group: str
) -> Positions:
    """Return the positions of points with these indices, as lengths if the file gives a step."""
    steps = _find_steps(arrays, group)
    if not steps:
        return Positions(indices, are_lengths=False)
    coordinates = tuple(index * step for index, (_, step) in zip(indices, steps, strict=False))
    return _with_unit(Positions(coordinates), arrays, steps[0][0], group)


def _with_unit(positions: Positions, arrays: NamedArrays, path: str, group: str) -> Positions:
    """Return positions with the unit in the name or the attributes at `path`, or in a header."""
    if unit := unit_in_heading(path.rpartition("/")[2]):
        return replace(positions, unit=unit)
    entries = arrays.entries("units?")
    owners = [path, parent_of(path), ""]
    names = [
        name
        for owner in owners
        for entry_path, entry in entries.items()
        if parent_of(entry_path) == owner
        for name in texts_of(entry)
    ]
    for name in [*names, *arrays.texts_near(_UNIT_NAMES, group)]:
        if unit := microns_per_unit(name):
            return replace(positions, unit=unit)
        if name.lower() in ("px", "pixel", "pixels"):
            return replace(positions, are_lengths=False)
    return positions
