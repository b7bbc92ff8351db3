"""What every EBSD format holds, a list of points and a header, into a map."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import UnusableData
from msearch.formats.decoding.point_grid import Coordinates, NoGrid, Placement, in_order, place
from msearch.formats.ebsd.phases import Phase, symmetry_of
from msearch.formats.orientations import UNINDEXED, Orientations, Symmetry
from msearch.formats.raster import Spacing

Flags = NDArray[np.bool_]
Angles = NDArray[np.float32]
Unit = Literal["degrees", "radians"]

_FULL_TURN = 2 * math.pi + 0.01  # with room for rounding
_PLACEHOLDERS = (4, 4 * math.pi, 8 * math.pi, 720)
_SAME_STEP = 0.02


@dataclass(frozen=True)
class GridHeader:
    """What a header says of the grid, with 0 where it is silent. Steps are in µm."""

    columns: int = 0
    rows: int = 0
    x_step: float = 0
    y_step: float = 0
    slices: int = 1
    z_step: float = 0
    short_rows: int = 0
    """How many rows of a hexagonal grid hold one point fewer."""

    @property
    def count(self) -> int:
        return self.slices * self.rows * self.columns - self.short_rows

    @property
    def spacing(self) -> Spacing:
        x = self.x_step or 1
        return Spacing(self.z_step or x, self.y_step or x, x, calibrated=bool(self.x_step))


@dataclass(frozen=True)
class Scan:
    """Every array has one row for each point."""

    euler: NDArray[Any]
    unit: Unit
    """What the format uses as a rule."""
    phase: NDArray[Any]
    """Keys of `phases`. Any negative number or NaN marks an unindexed point."""
    phases: Mapping[int, Phase]
    layout: GridHeader
    position: tuple[Coordinates, ...] = ()
    """x, y and perhaps z, in µm. Without them, points come row by row."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def positive(value: float | None) -> float:
    """A header's number, or 0 if it is missing or makes no sense."""
    return value if value is not None and 0 < value < math.inf else 0


def has_no_angles(euler: NDArray[Any]) -> Flags:
    """Points whose angles only hold the place. Some programs leave the first of them at 0."""
    missing = ~np.isfinite(euler).all(axis=1)
    for value in _PLACEHOLDERS:
        is_value = np.abs(euler[:, 1] - value) < 2e-4
        others = euler[is_value]
        is_value[is_value] = (others[:, 1] == others[:, 2]) & (
            (others[:, 0] == 0) | (others[:, 0] == others[:, 1])
        )
        missing |= is_value
    return np.asarray(missing)


def to_map(scan: Scan) -> Orientations:
    placement = _placed(scan)
    euler = scan.euler.astype(np.float32)
    indexed = (scan.phase >= 0) & ~has_no_angles(euler)
    if not indexed.any():
        raise UnusableData("has no indexed points. Index the patterns, and export it again.")
    euler[~indexed] = 0
    unit = _unit(euler, scan.unit)
    if unit == "degrees":
        np.radians(euler, out=euler)
    symmetry = {
        int(each): _symmetry(each, scan.phases) for each in np.unique(scan.phase[indexed]).tolist()
    }
    phase = np.where(indexed, scan.phase, UNINDEXED).astype(np.int16)
    names = (f"{scan.phases[i].name or f'phase {i}'} ({each.laue})" for i, each in symmetry.items())
    odd_unit = [f"seems to give its angles in {unit}, not {scan.unit}, and is read so."]
    return Orientations(
        placement.paint(euler, 0),
        placement.paint(phase, UNINDEXED),
        symmetry,
        placement.spacing,
        (*scan.notes, placement.note, ", ".join(names)),
        (*scan.warnings, *placement.warnings, *(odd_unit if unit != scan.unit else ())),
    )


def _unit(euler: Angles, usual: Unit) -> Unit:
    """In radians no angle passes a full turn, nor Φ half of one. In degrees nearly all do."""
    largest = np.abs(euler).max(axis=1)
    beyond = np.count_nonzero(largest > _FULL_TURN)
    if usual == "radians":
        return "degrees" if beyond > np.count_nonzero(largest) / 2 else "radians"
    fits_radians = largest.any() and not beyond and euler[:, 1].max() < _FULL_TURN / 2
    return "radians" if fits_radians else "degrees"


def _symmetry(code: float, phases: Mapping[int, Phase]) -> Symmetry:
    phase = phases.get(int(code)) if code in range(2**15) else None
    if phase is None:
        raise UnusableData(
            f"has points of phase {code:g}, whose symmetry its header does not give. "
            "Export it again with its phases."
        )
    symmetry = symmetry_of(phase)
    if symmetry is None:
        name = f"phase {code:g}" + (f" ({phase.name})" if phase.name else "")
        given = f"an unknown symmetry, {phase.symbol!r}" if phase.symbol else "no symmetry"
        raise UnusableData(f"gives {name} {given}. Set its Laue group, and export it again.")
    return symmetry


def _placed(scan: Scan) -> Placement:
    layout, count = scan.layout, len(scan.phase)
    shape = layout.slices, layout.rows, layout.columns
    if not scan.position:
        return _checked(in_order(count, shape, layout.spacing), layout, count)
    try:
        return _checked(place(*scan.position), layout, count)
    except NoGrid:
        if count != layout.count or layout.short_rows or not layout.x_step:
            raise
    warning = "has coordinates that form no grid; its points are taken row by row."
    return replace(in_order(count, shape, layout.spacing), warnings=(warning,))


def _checked(placement: Placement, layout: GridHeader, count: int) -> Placement:
    """The points have the last word, but a header that agrees gives the step to more digits."""
    warnings = list(placement.warnings)
    pages, rows, columns = placement.points.shape
    size = f"{columns} × {rows} px" + (f" in {pages} slices" if pages > 1 else "")
    # Headers count the columns of a hexagonal grid in several ways.
    slack = layout.rows if placement.is_hexagonal else 0
    if layout.count and abs(count - layout.count) > slack:
        warnings.append(
            f"holds {count:,} points where its header declares {layout.count:,}; it is read "
            f"as {size}." + (" It may be cut short or cropped." if count < layout.count else "")
        )
    elif placement.omitted:
        warnings.append(f"omits {placement.omitted:,} points of its grid; they count as unindexed.")
    elif layout.count and not slack and (rows, columns) != (layout.rows, layout.columns):
        warnings.append(f"is {size}, though its header says {layout.columns} × {layout.rows}.")
    found, declared = placement.spacing, layout.spacing
    agree = [
        math.isclose(a, b, rel_tol=_SAME_STEP)
        for a, b in ((found.x, declared.x), (found.y, declared.y))
    ]
    if layout.x_step and not (any(agree) if placement.is_hexagonal else all(agree)):
        warnings.append(
            f"has points {found.x:g} × {found.y:g} µm apart, though its header says "
            f"{declared.x:g} × {declared.y:g} µm; the points are believed."
        )
    elif layout.x_step and not placement.is_hexagonal:
        found = replace(found, y=declared.y, x=declared.x)
    return replace(placement, spacing=found, warnings=tuple(warnings))
