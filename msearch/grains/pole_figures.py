"""Pole figures: how densely some crystal directions of a phase point each way in the specimen."""

import math

import numpy as np

from msearch.formats.crystals import Direction, Laue
from msearch.grains.crystallography import Crystallography, Values
from msearch.grains.misorientation import Quaternions, inverse, product, standard_rotations

#: Pixels across a pole figure. It is odd, so that one lies at the centre.
_SIDE = 65
#: Degrees from a pole at which its density has halved. Origin: the usual choice for EBSD.
HALF_WIDTH = 10
#: Poles that are spread at a time, which bounds the memory used.
_POLES_AT_ONCE = 2000
#: More poles than this are first gathered on a grid with the second number of steps in a unit,
#: which moves none by over 2°.
_MAX_POLES = 6000
_GRID_STEPS = 30

_X, _Y, _Z = (1, 0, 0), (0, 1, 0), (0, 0, 1)
_CUBIC = {"{100}": _X, "{110}": (1, 1, 0), "{111}": (1, 1, 1)}
_HEXAGONAL = {"{0001}": _Z, "{10-10}": _Y, "{11-20}": _X}
_TETRAGONAL = {"{001}": _Z, "{100}": _X, "{110}": (1, 1, 0)}
#: The directions that are drawn for each Laue group, in its standard frame.
_POLES: dict[Laue, dict[str, Direction]] = {
    "-1": {"a axis": _X, "(001)": _Z},
    "2/m": {"unique axis": _Z, "a axis": _X},
    "mmm": {"(100)": _X, "(010)": _Y, "(001)": _Z},
    "4/m": {**_TETRAGONAL},
    "4/mmm": {**_TETRAGONAL},
    "-3": {"c axis": _Z, "a axes": _X},
    "-3m": {"c axis": _Z, "two-fold axes": _X},
    "6/m": {**_HEXAGONAL},
    "6/mmm": {**_HEXAGONAL},
    "m-3": {**_CUBIC},
    "m-3m": {**_CUBIC},
}


def pole_figures(grains: Crystallography, number: int) -> dict[str, Values]:
    """Return the figures of one phase by their poles, in multiples of a random distribution.

    Each is the upper hemisphere in equal-area projection, with X to the right and Y to the top,
    and NaN outside the circle.
    """
    x, y = np.meshgrid(np.linspace(-1, 1, _SIDE), np.linspace(1, -1, _SIDE))
    squared = x**2 + y**2
    is_inside = squared <= (1 + 2 / _SIDE) ** 2  # a little over, so that the circle is filled
    stretch = np.sqrt(2 - squared[is_inside])
    views = np.array([x[is_inside] * stretch, y[is_inside] * stretch, 1 - squared[is_inside]])

    own = grains.phase == number
    laue = grains.phases[number].laue
    figures = {}
    for name, direction in _POLES[laue].items():
        family = _turned(standard_rotations(laue), np.array(direction) / math.hypot(*direction))
        family = family[~np.triu(np.abs(family @ family.T) > 1 - 1e-9, 1).any(axis=0)]
        poles = np.concatenate([_turned(grains.orientations[own], each) for each in family])
        weights = np.tile(grains.areas[own], len(family))
        figures[name] = np.full(x.shape, np.nan)
        figures[name][is_inside] = _density(poles, weights / weights.sum(), views)
    return figures


def _turned(rotations: Quaternions, vector: Values) -> Values:
    """Return a vector after each of (n, 4) rotations."""
    turned = product(product(rotations, np.array([0, *vector])), inverse(rotations))
    return turned[:, 1:].astype(float)


def _density(poles: Values, weights: Values, views: Values) -> Values:
    """Return the density of (n, 3) axes along (3, m) directions. Its mean over a sphere is 1."""
    if len(poles) > _MAX_POLES:
        cells = np.rint(poles * np.copysign(_GRID_STEPS, poles[:, 2:]))
        poles, cell = np.unique(cells, axis=0, return_inverse=True)
        poles = poles / np.linalg.norm(poles, axis=1, keepdims=True)
        weights = np.bincount(cell.ravel(), weights).astype(float)
    sharpness = math.log(2) / (1 - math.cos(math.radians(HALF_WIDTH)))
    density = np.zeros(views.shape[1])
    for start in range(0, len(poles), _POLES_AT_ONCE):
        part = slice(start, start + _POLES_AT_ONCE)
        density += weights[part] @ np.exp(sharpness * (np.abs(poles[part] @ views) - 1))
    return sharpness * density
