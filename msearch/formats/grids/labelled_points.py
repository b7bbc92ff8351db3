"""Make the label map of points that each have a position and a grain id."""

import math
from dataclasses import replace

import numpy as np

from msearch.common.errors import UnusableData
from msearch.formats.decoding.point_grid import NO_POINT, place_points
from msearch.formats.decoding.text_header import DeclaredGrid
from msearch.formats.decoding.text_numbers import ParsedNumbers
from msearch.formats.raster import Raster, Spacing

#: Ids are parsed as doubles, which hold every whole number only below this.
_EXACT_ID_LIMIT = 2**53
#: The label for "no grain", in a table whose format has none of its own.
_DEFAULT_VOID = -1
#: Relative difference within which a header's step agrees with that between the points.
#: Origin: as for EBSD maps, whose coordinates are rounded alike.
_STEP_TOLERANCE = 0.02


def raster_from_points(
    ids: ParsedNumbers,
    coordinates: ParsedNumbers,
    void: int | None = None,
    in_microns: bool = False,
) -> Raster:
    """Return the label map of a list of points.

    Parameters
    ----------
    ids : ndarray, shape (point,)
        Each point's grain. A point with a negative id or NaN is in no grain.
    coordinates : ndarray, shape (point, 2) or (point, 3)
        x, y and perhaps z.
    void : int, optional
        The id that means "no grain", if the format has one.
    in_microns : bool
        Whether the coordinates are known to be in µm.
    """
    grid = place_points(*coordinates.T)
    is_in_grain = ids >= 0
    largest_id = ids[is_in_grain].max(initial=0)
    if (ids[is_in_grain] % 1).any() or largest_id >= _EXACT_ID_LIMIT:
        raise UnusableData(
            "has grain ids that are not whole numbers. Name another column with --array."
        )
    if len(np.unique(ids)) == len(ids):
        raise UnusableData("gives each point an id of its own. Name the grain column with --array.")

    if void is None and (not is_in_grain.all() or (grid.points == NO_POINT).any()):
        void = _DEFAULT_VOID
    blank = void or 0
    fits_int32 = largest_id <= np.iinfo(np.int32).max
    labels = np.where(is_in_grain, ids, blank).astype(np.int32 if fits_int32 else int)
    warnings = grid.warnings
    if grid.omitted:
        warnings += (f"omits {grid.omitted:,} points of its grid; they are in no grain.",)
    return Raster(
        grid.to_pixels(labels, blank)[..., None],
        kind="labels",
        void=void,
        spacing=replace(grid.spacing, calibrated=in_microns),
        notes=(grid.note,),
        warnings=warnings,
    )


def apply_declared_grid(raster: Raster, declared: DeclaredGrid) -> Raster:
    """Return the map of some points with its header's steps, and warnings where they disagree."""
    warnings = list(raster.warnings)
    sides = [side for side in raster.values.shape[2::-1] if side > 1]
    declared_sides = [size for size in declared.sizes if size > 1]
    if declared.is_size_named and sorted(declared_sides) != sorted(sides):
        warnings.append(
            f"has {' × '.join(map(str, sides))} points, though its header says "
            f"{declared.size_text}; the points are believed."
        )

    found, stated = raster.spacing, declared.spacing
    if found is None or stated is None:
        return replace(raster, warnings=tuple(warnings))
    spacing = found
    if math.isclose(found.x, stated.x, rel_tol=_STEP_TOLERANCE):
        spacing = replace(found, calibrated=found.calibrated or stated.calibrated)
    elif found == Spacing(1, 1, 1, calibrated=False):  # the coordinates count pixels
        spacing = stated
    elif stated.calibrated:
        outcome = "the points are believed" if found.calibrated else "give --pixel-size"
        warnings.append(
            f"has points {found.x:g} apart, though its header says {stated.x:g} µm; {outcome}."
        )
    notes = raster.notes
    if spacing.calibrated and not found.calibrated:
        notes += ("pixel size from its header",)
    return replace(raster, spacing=spacing, notes=notes, warnings=tuple(warnings))
