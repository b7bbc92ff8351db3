"""Find the map in an HDF5, MATLAB or .npz file whose layout is that of no known program.

In order, it is an array named as grain ids, points with Euler angles, points with grain ids, or an
array whose values show it to be a map.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import UnusableData
from msearch.formats.crystals import unless_unusable
from msearch.formats.decoding.array_choice import (
    ArrayChoice,
    is_map_shaped,
    list_names,
    matching_paths,
)
from msearch.formats.decoding.headings import GRAIN_HEADINGS, plain_heading
from msearch.formats.decoding.map_evidence import NoEvidence, names_a_map, read_evident_map
from msearch.formats.decoding.named_arrays import NamedArrays, parent_of
from msearch.formats.decoding.named_positions import find_positions
from msearch.formats.decoding.point_grid import NoGrid
from msearch.formats.ebsd.named_columns import NoSymmetry, find_angles, read_scan
from msearch.formats.grids.labelled_points import raster_from_points
from msearch.formats.grids.table_orientations import from_arrays
from msearch.formats.orientations import Orientations
from msearch.formats.raster import Raster

#: Makes the raster of the chosen array's values, by the conventions of the file's format.
ArrayToRaster = Callable[[ArrayChoice, NDArray[Any]], Raster]


def read(
    arrays: NamedArrays, wanted: str | None, to_raster: ArrayToRaster
) -> Raster | Orientations:
    """Read the array or the group of points that `wanted` names, or else the evident map."""
    arrays = arrays.with_tables_split()

    def read_map() -> Raster:
        choice, values = read_evident_map(arrays.arrays, wanted)
        raster = choice.annotate(to_raster(choice, values))
        if raster.orientations or not choice.is_named_as_ids:
            return raster
        return replace(raster, orientations=unless_unusable(lambda: from_arrays(arrays, values)))

    if wanted is None and names_a_map(arrays.arrays):
        with suppress(NoEvidence):
            return read_map()
    if wanted and any(
        is_map_shaped(arrays.arrays[p]) for p in matching_paths(wanted, arrays.arrays)
    ):
        return read_map()
    try:
        return _read_points(arrays, wanted) or read_map()
    except NoGrid:
        with suppress(UnusableData):  # they may be the centres of grains, beside the map itself
            return read_map()
        raise


def _read_points(arrays: NamedArrays, wanted: str | None) -> Raster | Orientations | None:
    """Read points by their orientations, or by their grain ids if they lack a symmetry."""
    try:
        return _read_orientations(arrays, wanted) or _read_labelled_points(arrays, wanted)
    except NoSymmetry:
        if raster := _read_labelled_points(arrays, wanted):
            return raster
        raise


def _read_orientations(arrays: NamedArrays, wanted: str | None) -> Orientations | None:
    """Read the only EBSD map, or the one whose group is `wanted` or lies below it, or None."""
    angles = find_angles(arrays)
    if wanted is not None:
        part = f"/{wanted.strip('/')}/".casefold()
        angles = {group: own for group, own in angles.items() if part in f"/{group}/".casefold()}
    if len(angles) > 1:
        raise UnusableData(
            f"holds several sets of Euler angles. Name one of {list_names(angles)} with --array."
        )
    return read_scan(arrays, angles.popitem()[1]) if angles else None


def _read_labelled_points(arrays: NamedArrays, wanted: str | None) -> Raster | None:
    """Read a column of grain ids on the grid of its positions, or return None if there is none."""
    columns = {
        path: plain_heading(path.rpartition("/")[2])
        for path, array in arrays.arrays.items()
        if len(array.sides) == 1 and array.size and array.dtype.kind in "iuf"
    }
    if wanted is not None:
        paths = matching_paths(wanted, columns)
    else:
        # Beside other arrays, a plain "id" is as likely to number the points.
        pattern = "|".join(GRAIN_HEADINGS[:-1])
        paths = [path for path, heading in columns.items() if re.fullmatch(pattern, heading)]
    # The ids come first, as reading them checks the size that the positions will have.
    ids = {path: arrays.arrays[path].read().ravel() for path in paths}
    placed = {
        path: positions
        for path in paths
        if (positions := find_positions(arrays, parent_of(path), ids[path].shape))
    }
    if not placed:
        return None
    if len(placed) > 1:
        raise UnusableData(
            f"holds several columns that could be the grain ids ({list_names(placed)}). "
            "Choose one with --array."
        )
    path, positions = placed.popitem()
    coordinates = np.column_stack(positions.coordinates) * (positions.unit or 1)
    raster = raster_from_points(
        ids[path].astype(float), coordinates, in_microns=bool(positions.unit)
    )
    return replace(
        raster,
        notes=(f"grain ids from {path}", *raster.notes),
        orientations=unless_unusable(lambda: from_arrays(arrays, ids[path])),
    )
