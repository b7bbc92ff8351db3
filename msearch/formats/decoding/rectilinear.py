"""Grids that list the coordinates of their cells, which need not be evenly spaced."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import UnusableData
from msearch.formats.raster import Raster, from_grid, require_room

_MOST_GROWTH = 4  # of an axis, however thin its thinnest cell

Coordinates = NDArray[np.floating[Any]]


def from_edges(
    values: NDArray[Any], edges: Sequence[Coordinates], unit: float | None = None
) -> Raster:
    """`edges` has the coordinates between the cells of each axis, and at both its ends."""
    cells, steps = zip(*map(_even_cells, edges, values.shape), strict=True)
    if all(np.array_equal(each, np.arange(len(each))) for each in cells):
        return from_grid(values, steps, unit)
    require_room(tuple(map(len, cells)), values.itemsize)
    raster = from_grid(values[np.ix_(*cells)], steps, unit)
    return replace(raster, notes=(*raster.notes, "cells of unequal size resampled evenly"))


def edges_around(points: Coordinates) -> Coordinates:
    """For values that are given at points: each holds halfway to the next."""
    if len(points) < 2:
        return points
    extended = np.pad(points.astype(float), 1, mode="reflect", reflect_type="odd")
    return np.asarray((extended[1:] + extended[:-1]) / 2)


def _even_cells(edges: Coordinates, count: int) -> tuple[NDArray[np.intp], float]:
    """Which of the file's cells lies under each of a row of equal ones, and their width."""
    if count == 1:
        return np.zeros(1, np.intp), 1.0
    along = (edges.astype(float) - edges[0]) * np.sign(edges[-1] - edges[0])
    widths = np.diff(along)
    if len(widths) != count or not (widths > 0).all():
        raise UnusableData("has coordinates that are out of order or miscounted. Export it again.")
    # Text files round their coordinates, so widths differ a little even on an even grid.
    if np.abs(along - np.linspace(0, along[-1], count + 1)).max() > 0.25 * widths.min():
        count = min(round(along[-1] / widths.min()), _MOST_GROWTH * count)
    step = along[-1] / count
    return np.searchsorted(along, (np.arange(count) + 0.5) * step) - 1, float(f"{step:.6g}")
