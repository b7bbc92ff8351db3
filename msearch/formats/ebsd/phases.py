"""Turn each vendor's name for a crystal's symmetry into a Laue group and its axes."""

import bisect
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import UnusableData
from msearch.formats.crystals import Crystal, Direction, Laue
from msearch.formats.decoding.text_numbers import parse_cell
from msearch.formats.orientations import Symmetry

#: The Laue groups in the order of Oxford's codes, which is also that of the space groups.
_LAUE_GROUPS: tuple[Laue, ...] = get_args(Laue)
_OXFORD_CODES = range(1, len(_LAUE_GROUPS) + 1)

# Space groups have the numbers of the International Tables for Crystallography.
_SPACE_GROUPS = range(1, 231)
#: The last space group of each Laue group.
_LAST_SPACE_GROUPS = (2, 15, 74, 88, 142, 148, 167, 176, 194, 206, 230)
#: The space groups and the point groups of -3m in the setting -31m, and not -3m1.
_SPACE_GROUPS_31M = (149, 151, 153, 157, 159, 162, 163)
_POINT_GROUPS_31M = ("312", "31m", "-31m")

#: The other names of each Laue group: first EDAX's codes, then the point groups.
_SPELLINGS: dict[Laue, str] = {
    "-1": "1",
    "2/m": "2 20 21 m 121 112 211 1m1 11m m11 12/m1 112/m 2/m11",
    "mmm": "22 222 mm2 m2m 2mm",
    "4/m": "4 -4",
    "4/mmm": "42 422 4mm -42m -4m2",
    "-3": "3",
    "-3m": "32 3m 321 3m1 -3m1 312 31m -31m",
    "6/m": "6 -6",
    "6/mmm": "62 622 6mm -6m2 -62m",
    "m-3": "23 m3",
    "m-3m": "43 432 -43m m3m",
}
_LAUE_OF_SYMBOL = {
    symbol: laue for laue, spellings in _SPELLINGS.items() for symbol in (laue, *spellings.split())
}

_A_AXIS, _B_AXIS, _C_AXIS = range(3)
#: The unique axis of the monoclinic symbols for which it is not b.
_UNIQUE_AXIS_OF_SYMBOL = {
    **dict.fromkeys(("21", "211", "m11", "2/m11"), _A_AXIS),
    **dict.fromkeys(("2", "112", "11m", "112/m"), _C_AXIS),
}

#: Cell angles that differ by less than this, in degrees, are equal. Origin: not recorded.
_CELL_ANGLE_TOLERANCE = 0.01
#: Least volume of a cell whose edges are 1 long. Origin: below it, the edges lie in one plane.
_MIN_CELL_VOLUME = 1e-6
_HEXAGONAL_ANGLES = (90.0, 90.0, 120.0)

#: How the crystal frame lies in the cell: EDAX has X∥a and Z∥c*, and Oxford X∥a* and Z∥c.
CrystalFrame = Literal["X∥a", "X∥a*"]


@dataclass(frozen=True)
class Phase:
    """A phase is a crystal structure, as the header of an EBSD file declares it.

    Attributes
    ----------
    name : str
        Its name, which may be empty.
    symbol : str
        A point group, an EDAX code, or whatever else the file gives as its symmetry.
    frame : {"X∥a", "X∥a*"}
        The vendor's crystal frame.
    cell_angles : sequence of float or None
        The cell's alpha, beta and gamma in degrees, where known.
    space_group : float or None
        The number of its space group, which is used if the symbol is not understood.
    """

    name: str
    symbol: str
    frame: CrystalFrame
    cell_angles: Sequence[float | None] = ()
    space_group: float | None = None


def symmetry_of(phase: Phase) -> Symmetry | None:
    """Return the Laue group of a phase and its axes, or None if the file does not tell."""
    symbol = _plain_symbol(phase.symbol)
    laue = _LAUE_OF_SYMBOL.get(symbol) or _laue_of_space_group(phase.space_group)
    if laue is None:
        return None
    angles = _cell_angles(phase)
    skew = np.abs(angles - 90)

    if laue == "2/m":
        return _monoclinic_symmetry(symbol, skew)
    is_rhombohedral = skew.min() > _CELL_ANGLE_TOLERANCE and np.ptp(angles) < _CELL_ANGLE_TOLERANCE
    if laue in ("-3", "-3m") and is_rhombohedral:
        a, b, c = _cell_edges(np.full(3, angles[0]), phase.frame)
        return Symmetry(laue, main_axis=_direction(a + b + c), side_axis=_direction(a - b))
    if laue == "-3m":
        # The two-fold axes lie along a in -3m1, and along a* in -31m, which is 30° away.
        is_31m = symbol in _POINT_GROUPS_31M or phase.space_group in _SPACE_GROUPS_31M
        frame_with_x_two_fold = "X∥a*" if is_31m else "X∥a"
        side_axis = (1, 0, 0) if phase.frame == frame_with_x_two_fold else (0, 1, 0)
        return Symmetry(laue, side_axis=side_axis)
    return Symmetry(laue)


def crystal_of(phase: Phase, symmetry: Symmetry) -> Crystal:
    """Return a phase of this symmetry with its standard axes, which are the same for any vendor."""
    laue = symmetry.laue
    x_axis, z_axis = symmetry.side_axis, symmetry.main_axis
    if laue in ("-1", "2/m"):
        edges = _cell_edges(_cell_angles(phase), phase.frame)
        unique_axis = _C_AXIS if laue == "-1" else int(np.argmax(z_axis))
        first, second = np.delete(edges, unique_axis, axis=0)
        normal = np.cross(first, second)
        x_axis = _direction(first)
        z_axis = _direction(normal if normal @ edges[unique_axis] > 0 else -normal)
    elif laue in ("6/m", "6/mmm") or (laue == "-3" and symmetry == Symmetry(laue)):
        x_axis = _direction(_cell_edges(np.array(_HEXAGONAL_ANGLES), phase.frame)[_A_AXIS])
    elif laue == "-3m" and z_axis == Symmetry(laue).main_axis:
        # Of a and a*, which is 30° on from it, the one that is a two-fold axis.
        a = _cell_edges(np.array(_HEXAGONAL_ANGLES), phase.frame)[_A_AXIS]
        is_along_a = (phase.frame == "X∥a") == (x_axis == (1, 0, 0))
        angle = np.arctan2(a[1], a[0]) + (0 if is_along_a else np.pi / 6)
        x_axis = _direction(np.array([np.cos(angle), np.sin(angle), 0]))
    return Crystal(phase.name, laue, x_axis, z_axis)


def require_crystal(phase: Phase, remedy: str) -> Crystal:
    """Return the crystal of a phase beside grain ids, or raise if its symmetry is unknown."""
    symmetry = symmetry_of(phase)
    if symmetry is None:
        given = f"an unknown symmetry, {phase.symbol!r}" if phase.symbol else "no crystal symmetry"
        raise UnusableData(f"has orientations, but {given}. {remedy}")
    return crystal_of(phase, symmetry)


def oxford_symbol(code: str) -> str:
    """Return the Laue group for one of Oxford's codes, or text for a message if it is unknown.

    >>> oxford_symbol("9"), oxford_symbol("43")
    ('6/mmm', 'Laue group 43')
    """
    number = parse_cell(code)
    if number is not None and number in _OXFORD_CODES:
        return _LAUE_GROUPS[int(number) - 1]
    return f"Laue group {code}" if code.strip() else ""


def _plain_symbol(symbol: str) -> str:
    """Return a symbol as `_SPELLINGS` has it.

    >>> _plain_symbol("Cubic (Oh) [m3m]"), _plain_symbol("43.0"), _plain_symbol("m -3 m")
    ('m3m', '43', 'm-3m')
    """
    if bracketed := re.search(r"\[(.+)\]", symbol):
        symbol = bracketed[1]
    return re.sub(r"\s|[.,]0*$", "", symbol).lower()


def _laue_of_space_group(number: float | None) -> Laue | None:
    """Return the Laue group of a space group, or None if there is no such space group."""
    if number is None or number not in _SPACE_GROUPS:
        return None
    return _LAUE_GROUPS[bisect.bisect_left(_LAST_SPACE_GROUPS, number)]


def _monoclinic_symmetry(symbol: str, skew: NDArray[np.floating]) -> Symmetry:
    """Return 2/m about the axis whose cell angle is not 90°, or else the one the symbol names.

    `skew` is how far each cell angle is from 90°, in degrees.
    """
    if skew.max() > _CELL_ANGLE_TOLERANCE:
        unique_axis = int(skew.argmax())
    else:
        unique_axis = _UNIQUE_AXIS_OF_SYMBOL.get(symbol, _B_AXIS)
    axes = np.eye(3)
    next_axis = (unique_axis + 1) % 3
    return Symmetry("2/m", _direction(axes[unique_axis]), _direction(axes[next_axis]))


def _cell_angles(phase: Phase) -> NDArray[np.floating]:
    """Return a cell's three angles in degrees, which are right angles unless all are given."""
    valid_angles = [angle for angle in phase.cell_angles if angle and 0 < angle < 180]
    return np.array(valid_angles if len(valid_angles) == 3 else [90.0] * 3)


def _cell_edges(angles: NDArray[np.floating], frame: CrystalFrame) -> NDArray[np.floating]:
    """Return the directions of a, b and c, as rows. A cell that cannot exist counts as a cube."""
    alpha, beta, gamma = np.cos(np.radians(angles))
    metric = np.array([[1, gamma, beta], [gamma, 1, alpha], [beta, alpha, 1]])
    if np.linalg.det(metric) < _MIN_CELL_VOLUME**2:
        return np.eye(3)
    if frame == "X∥a":
        return np.linalg.cholesky(metric)  # a along X, and b in the XY plane
    return np.linalg.cholesky(metric[::-1, ::-1])[::-1, ::-1]  # c along Z, and b in the YZ plane


def _direction(vector: NDArray[np.floating]) -> Direction:
    """Return a vector scaled to length 1."""
    x, y, z = (vector / np.linalg.norm(vector)).tolist()
    return x, y, z
