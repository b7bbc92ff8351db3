"""Resample a grid whose cells need not be evenly spaced onto one whose cells are."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import UnusableData
from msearch.formats.raster import Raster, raster_from_grid, require_allowed_size

# Limits on resampling. Origin: not recorded.

#: An axis counts as even if no edge is further than this from its even position, in widths of the
#: thinnest cell. Text files round their coordinates, so widths differ a little even then.
_MAX_EDGE_OFFSET = 0.25
#: Largest factor by which an axis gains cells, however thin its thinnest cell is.
_MAX_GROWTH = 4

#: Positions along one axis of a grid, in order.
AxisPositions = NDArray[np.floating[Any]]


def raster_from_edges(
    values: NDArray[Any], edges: Sequence[AxisPositions], unit: float | None = None
) -> Raster:
    """Return the raster of a rectilinear grid, resampled if its cells differ in size.

    Parameters
    ----------
    values : ndarray, shape (z, y, x)
        The value of each cell.
    edges : sequence of ndarray
        For each axis, the coordinates between its cells and at both its ends.
    unit : float, optional
        The unit of `edges` in µm, if it is known.
    """
    cells_by_axis, steps = zip(*map(_resample_axis, edges, values.shape), strict=True)
    is_even = all(np.array_equal(cells, np.arange(len(cells))) for cells in cells_by_axis)
    if is_even:
        return raster_from_grid(values, steps, unit)
    require_allowed_size([len(cells) for cells in cells_by_axis], values.itemsize)
    raster = raster_from_grid(values[np.ix_(*cells_by_axis)], steps, unit)
    return replace(raster, notes=(*raster.notes, "cells of unequal size resampled evenly"))


def edges_around(points: AxisPositions) -> AxisPositions:
    """Return the edges of cells around points, so that each value holds halfway to the next."""
    if len(points) < 2:
        return points
    extended = np.pad(points.astype(float), 1, mode="reflect", reflect_type="odd")
    return np.asarray((extended[1:] + extended[:-1]) / 2)


def _resample_axis(edges: AxisPositions, count: int) -> tuple[NDArray[np.intp], float]:
    """Return which of `count` cells lies under each of a row of equal cells, and their width."""
    if count == 1:
        return np.zeros(1, np.intp), 1.0
    distances = (edges.astype(float) - edges[0]) * np.sign(edges[-1] - edges[0])
    widths = np.diff(distances)
    if len(widths) != count or not (widths > 0).all():
        raise UnusableData("has coordinates that are out of order or miscounted. Export it again.")
    length = distances[-1]
    offset = np.abs(distances - np.linspace(0, length, count + 1)).max()
    if offset > _MAX_EDGE_OFFSET * widths.min():
        count = min(round(length / widths.min()), _MAX_GROWTH * count)
    step = length / count
    centres = (np.arange(count) + 0.5) * step
    return np.searchsorted(distances, centres) - 1, float(f"{step:.6g}")
