"""Turn what every EBSD format holds, a list of points and a header, into a map."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import UnusableData
from msearch.formats.decoding.point_grid import (
    NoGrid,
    PointCoordinates,
    PointGrid,
    place_points,
    place_row_by_row,
)
from msearch.formats.ebsd.phases import Phase, crystal_of, symmetry_of
from msearch.formats.orientations import UNINDEXED, Orientations, Symmetry
from msearch.formats.raster import Spacing

#: What programs write as the Euler angles of a point that they could not index.
_PLACEHOLDER_ANGLES = (4, 4 * math.pi, 8 * math.pi, 720)
#: The phase numbers that a map can hold, in 16 bits with a sign.
_PHASE_NUMBERS = range(2**15)

# Allowances for the rounding in files. Origin: not recorded.

#: An angle within this of a placeholder, in the file's unit, is that placeholder.
_PLACEHOLDER_TOLERANCE = 2e-4
#: Largest Euler angle in radians: a full turn, with room for rounding.
_FULL_TURN = 2 * math.pi + 0.01
#: Relative difference within which the header's step agrees with that between the points.
_STEP_TOLERANCE = 0.02

AngleUnit = Literal["degrees", "radians"]


@dataclass(frozen=True)
class GridHeader:
    """A grid header holds what a file declares of the scan's grid, with 0 where it is silent.

    Attributes
    ----------
    columns, rows, slices : int
        Number of points along x, y and z.
    x_step, y_step, z_step : float
        The steps, in µm.
    short_rows : int
        Number of rows of a hexagonal grid that hold one point fewer.
    """

    columns: int = 0
    rows: int = 0
    x_step: float = 0
    y_step: float = 0
    slices: int = 1
    z_step: float = 0
    short_rows: int = 0

    @property
    def point_count(self) -> int:
        """Return the number of points that the header declares."""
        return self.slices * self.rows * self.columns - self.short_rows

    @property
    def spacing(self) -> Spacing:
        """Return the steps. A missing one equals that along x, without which there is no unit."""
        x = self.x_step or 1
        return Spacing(self.z_step or x, self.y_step or x, x, calibrated=bool(self.x_step))


@dataclass(frozen=True)
class Scan:
    """A scan is the list of points in an EBSD file, with what the file's header says.

    Attributes
    ----------
    euler : ndarray, shape (point, 3)
        Bunge angles.
    angle_unit : {"degrees", "radians"}
        The unit that the format uses as a rule. The angles themselves may show otherwise.
    phase : ndarray, shape (point,)
        Keys of `phases`. Any negative number or NaN marks an unindexed point.
    phases : mapping of int to Phase
        The phases that the header declares.
    grid_header : GridHeader
        The grid that the header declares.
    coordinates : tuple of ndarray, each of shape (point,)
        x, y and perhaps z, in µm. Without them, the points come row by row.
    notes, warnings : tuple of str
        As in `Raster`.
    turn : float
        As in `Orientations`.
    """

    euler: NDArray[Any]
    angle_unit: AngleUnit
    phase: NDArray[Any]
    phases: Mapping[int, Phase]
    grid_header: GridHeader
    coordinates: tuple[PointCoordinates, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    turn: float = 0


def scan_to_map(scan: Scan) -> Orientations:
    """Return a scan on a rectangular grid, in radians and with the symmetry of each phase."""
    if any(len(column) != len(scan.euler) for column in (scan.phase, *scan.coordinates)):
        raise UnusableData(
            "does not have as many phases and positions as Euler angles. Export it again."
        )
    grid = _place_scan(scan)
    warnings = [*scan.warnings, *grid.warnings]

    euler = scan.euler.astype(np.float32)
    is_indexed = (scan.phase >= 0) & ~lacks_angles(euler)
    if not is_indexed.any():
        raise UnusableData("has no indexed points. Index the patterns, and export it again.")
    euler[~is_indexed] = 0
    unit = detect_angle_unit(euler, scan.angle_unit)
    if unit == "degrees":
        np.radians(euler, out=euler)
    if unit != scan.angle_unit:
        warnings.append(
            f"seems to give its angles in {unit}, not {scan.angle_unit}, and is read so."
        )

    symmetries = {}
    phase_names = []
    for number in np.unique(scan.phase[is_indexed]).tolist():
        key = int(number)
        symmetries[key] = _require_symmetry(number, scan.phases)
        name = scan.phases[key].name or f"phase {key}"
        phase_names.append(f"{name} ({symmetries[key].laue})")
    phase = np.where(is_indexed, scan.phase, UNINDEXED).astype(np.int16)

    return Orientations(
        euler=grid.to_pixels(euler, blank=0),
        phase=grid.to_pixels(phase, blank=UNINDEXED),
        symmetry=symmetries,
        spacing=grid.spacing,
        notes=(*scan.notes, grid.note, ", ".join(phase_names)),
        warnings=tuple(warnings),
        crystals={key: crystal_of(scan.phases[key], each) for key, each in symmetries.items()},
        turn=scan.turn,
    )


def lacks_angles(euler: NDArray[Any]) -> NDArray[np.bool_]:
    """Return, for each point, whether its angles are placeholders or are not finite."""
    is_missing = ~np.isfinite(euler).all(axis=1)
    for placeholder in _PLACEHOLDER_ANGLES:
        is_candidate = np.abs(euler[:, 1] - placeholder) < _PLACEHOLDER_TOLERANCE
        first, second, third = euler[is_candidate].T
        # All three angles hold the placeholder, though some programs leave the first at 0.
        is_missing[is_candidate] |= (second == third) & ((first == 0) | (first == second))
    return np.asarray(is_missing)


def detect_angle_unit(euler: NDArray[Any], usual: AngleUnit) -> AngleUnit:
    """Return the format's usual unit, unless the range of the angles belongs to the other.

    In radians no angle passes a full turn, nor Φ half of one. In degrees nearly all do.
    """
    largest = np.abs(euler).max(axis=1)
    beyond_turn = np.count_nonzero(largest > _FULL_TURN)
    if usual == "radians":
        most_are_beyond = beyond_turn > np.count_nonzero(largest) / 2
        return "degrees" if most_are_beyond else "radians"
    fits_radians = largest.any() and not beyond_turn and euler[:, 1].max() < _FULL_TURN / 2
    return "radians" if fits_radians else "degrees"


def _require_symmetry(number: float, phases: Mapping[int, Phase]) -> Symmetry:
    """Return the symmetry of the phase with this number, and refuse the map if it is unknown."""
    phase = phases.get(int(number)) if number in _PHASE_NUMBERS else None
    if phase is None:
        raise UnusableData(
            f"has points of phase {number:g}, whose symmetry its header does not give. "
            "Export it again with its phases."
        )
    symmetry = symmetry_of(phase)
    if symmetry is None:
        name = f"phase {number:g}"
        if phase.name:
            name += f" ({phase.name})"
        given = f"an unknown symmetry, {phase.symbol!r}" if phase.symbol else "no symmetry"
        raise UnusableData(f"gives {name} {given}. Set its Laue group, and export it again.")
    return symmetry


def _place_scan(scan: Scan) -> PointGrid:
    """Return the grid of a scan, from its coordinates if they form one, or else from its header."""
    header = scan.grid_header
    count = len(scan.phase)
    shape = header.slices, header.rows, header.columns
    if not scan.coordinates:
        return _compare_with_header(place_row_by_row(count, shape, header.spacing), header, count)
    try:
        return _compare_with_header(place_points(*scan.coordinates), header, count)
    except NoGrid:
        header_fits = count == header.point_count and not header.short_rows and header.x_step
        if not header_fits:
            raise
    warning = "has coordinates that form no grid; its points are taken row by row."
    return replace(place_row_by_row(count, shape, header.spacing), warnings=(warning,))


def _compare_with_header(grid: PointGrid, header: GridHeader, count: int) -> PointGrid:
    """Return the grid of `count` points, with warnings where the header contradicts it.

    The points have the last word, but a header that agrees gives the step to more digits.
    """
    warnings = [*grid.warnings, *_size_warnings(grid, header, count)]
    spacing = grid.spacing
    if header.x_step:
        declared = header.spacing
        x_agrees = math.isclose(spacing.x, declared.x, rel_tol=_STEP_TOLERANCE)
        y_agrees = math.isclose(spacing.y, declared.y, rel_tol=_STEP_TOLERANCE)
        # The square pixels of a hexagonal grid keep only one of its steps.
        agrees = (x_agrees or y_agrees) if grid.is_hexagonal else (x_agrees and y_agrees)
        if not agrees:
            warnings.append(
                f"has points {spacing.x:g} × {spacing.y:g} µm apart, though its header says "
                f"{declared.x:g} × {declared.y:g} µm; the points are believed."
            )
        elif not grid.is_hexagonal:
            spacing = replace(spacing, y=declared.y, x=declared.x)
    return replace(grid, spacing=spacing, warnings=tuple(warnings))


def _size_warnings(grid: PointGrid, header: GridHeader, count: int) -> list[str]:
    """Return a warning if the points do not fill their grid, or are not those of the header."""
    slices, rows, columns = grid.points.shape
    size = f"{columns} × {rows} px"
    if slices > 1:
        size += f" in {slices} slices"
    declared = header.point_count
    # Headers count the columns of a hexagonal grid in several ways: allow one point a row.
    slack = header.rows if grid.is_hexagonal else 0

    if declared and abs(count - declared) > slack:
        warning = (
            f"holds {count:,} points where its header declares {declared:,}; it is read as {size}."
        )
        if count < declared:
            warning += " It may be cut short or cropped."
        return [warning]
    if grid.omitted:
        return [f"omits {grid.omitted:,} points of its grid; they count as unindexed."]
    if declared and not slack and (rows, columns) != (header.rows, header.columns):
        return [f"is {size}, though its header says {header.columns} × {header.rows}."]
    return []
