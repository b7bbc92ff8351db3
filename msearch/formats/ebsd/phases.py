"""Each vendor's way of naming a crystal's symmetry, into a Laue group and its axes."""

import bisect
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from msearch.formats.decoding.text_numbers import number
from msearch.formats.orientations import Direction, Laue, Symmetry

Frame = Literal["X∥a", "X∥a*"]
"""How the crystal frame lies in the cell: EDAX has X∥a and Z∥c*, Oxford X∥a* and Z∥c."""

_LAUE_GROUPS: tuple[Laue, ...] = get_args(Laue)  # in Oxford's order, and that of space groups
_LAST_SPACE_GROUPS = (2, 15, 74, 88, 142, 148, 167, 176, 194, 206, 230)
_SPACE_GROUPS_31M = (149, 151, 153, 157, 159, 162, 163)
_SPELLINGS: dict[Laue, str] = {  # EDAX's codes, then the point groups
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
_LAUE_OF = {each: laue for laue, more in _SPELLINGS.items() for each in (laue, *more.split())}
_UNIQUE_AXIS_OF = {
    **dict.fromkeys(("21", "211", "m11", "2/m11"), 0),
    **dict.fromkeys(("2", "112", "11m", "112/m"), 2),
}


@dataclass(frozen=True)
class Phase:
    name: str
    symbol: str
    """A point group, an EDAX code, or whatever else the file gives."""
    frame: Frame
    angles: Sequence[float | None] = ()
    """The cell's alpha, beta and gamma in degrees, where known."""
    space_group: float | None = None


def oxford_symbol(code: str) -> str:
    """Oxford numbers the Laue groups from 1 to 11.

    >>> oxford_symbol("9"), oxford_symbol("43")
    ('6/mmm', 'Laue group 43')
    """
    index = number(code)
    if index is not None and index in range(1, 12):
        return _LAUE_GROUPS[int(index) - 1]
    return f"Laue group {code}" if code.strip() else ""


def symmetry_of(phase: Phase) -> Symmetry | None:
    """None if the file does not tell."""
    symbol = _plain(phase.symbol)
    laue = _LAUE_OF.get(symbol) or _laue_of_space_group(phase.space_group)
    known = [each for each in phase.angles if each and 0 < each < 180]
    angles = np.array(known if len(known) == 3 else [90.0] * 3)
    skew = np.abs(angles - 90)
    if laue == "2/m":
        unique = skew.argmax() if skew.max() > 0.01 else _UNIQUE_AXIS_OF.get(symbol, 1)
        main, side = np.roll(np.eye(3), -unique, axis=0)[:2]
        return Symmetry(laue, _direction(main), _direction(side))
    if laue in ("-3", "-3m") and skew.min() > 0.01 and np.ptp(angles) < 0.01:
        a, b, c = _rhombohedron(angles[0], phase.frame)
        return Symmetry(laue, _direction(a + b + c), _direction(a - b))
    if laue == "-3m":
        # The two-fold axes lie along a in -3m1 and along a* in -31m, 30° away.
        along_a = symbol not in ("312", "31m", "-31m") and (
            phase.space_group not in _SPACE_GROUPS_31M
        )
        along_x = along_a == (phase.frame == "X∥a")
        return Symmetry(laue, side_axis=(1, 0, 0) if along_x else (0, 1, 0))
    return Symmetry(laue) if laue else None


def _plain(symbol: str) -> str:
    """
    >>> _plain("Cubic (Oh) [m3m]"), _plain("43.0"), _plain("m -3 m")
    ('m3m', '43', 'm-3m')
    """
    inside = re.search(r"\[(.+)\]", symbol)
    return re.sub(r"\s|[.,]0*$", "", inside[1] if inside else symbol).lower()


def _laue_of_space_group(index: float | None) -> Laue | None:
    if index is None or index not in range(1, 231):
        return None
    return _LAUE_GROUPS[bisect.bisect_left(_LAST_SPACE_GROUPS, index)]


def _rhombohedron(angle: float, frame: Frame) -> NDArray[np.floating]:
    """Its edges a, b and c, as rows."""
    metric = np.where(np.eye(3), 1, np.cos(np.radians(angle)))
    edges = np.linalg.cholesky(metric)  # a along X, and b in the XY plane
    return edges if frame == "X∥a" else edges[::-1, ::-1]


def _direction(vector: NDArray[np.floating]) -> Direction:
    x, y, z = (vector / np.linalg.norm(vector)).tolist()
    return x, y, z
