"""Whether two orientations of one crystal lie within an angle of each other.

Rotations are unit quaternions (w, x, y, z) that turn the crystal frame into the sample's.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from msearch.formats.orientations import Direction, Laue, Symmetry
from msearch.grains.boundary import Mask

Quaternions = NDArray[np.float32]

# The order of the main axis, whether two-fold axes cross it, and whether the group is cubic.
_GENERATORS: dict[Laue, tuple[int, bool, bool]] = {
    "-1": (1, False, False),
    "2/m": (2, False, False),
    "mmm": (2, True, False),
    "4/m": (4, False, False),
    "4/mmm": (4, True, False),
    "-3": (3, False, False),
    "-3m": (3, True, False),
    "6/m": (6, False, False),
    "6/mmm": (6, True, False),
    "m-3": (2, True, True),
    "m-3m": (4, True, True),
}
_ROUNDING = 5e-7  # of a cosine in 32 bits, which is about 0.1° near zero


def quaternions(euler: NDArray[np.float32]) -> Quaternions:
    """From Bunge angles along the last axis."""
    first, tilt, last = np.moveaxis(euler, -1, 0) / 2
    cos, sin, total, difference = np.cos(tilt), np.sin(tilt), first + last, first - last
    parts = cos * np.cos(total), sin * np.cos(difference), sin * np.sin(difference)
    return np.stack([*parts, cos * np.sin(total)], axis=-1)


def are_within(a: Quaternions, b: Quaternions, symmetry: Symmetry, degrees: float) -> Mask:
    """For each pair in two (n, 4) arrays."""
    least = math.cos(math.radians(degrees) / 2) - _ROUNDING
    within: Mask = np.abs(np.einsum("ij,ij->i", a, b)) >= least
    # Most neighbours are close as they stand, so only the others are tried in every setting.
    apart = ~within
    between = _product(a[apart] * np.array([1, -1, -1, -1], np.float32), b[apart])
    within[apart] = np.abs(np.einsum("ij,kj->ki", between, _rotations(symmetry))).max(0) >= least
    return within


def least_turns(turns: Quaternions, symmetry: Symmetry) -> Quaternions:
    """Of the rotations that give each orientation, the smallest, with w ≥ 0."""
    settings = _rotations(symmetry)
    nearest = np.abs(turns @ (settings * (1, -1, -1, -1)).astype(np.float32).T).argmax(axis=1)
    least = _product(turns, settings[nearest])
    return np.where(least[:, :1] < 0, -least, least)


@cache
def _rotations(symmetry: Symmetry) -> Quaternions:
    """The proper rotations of a Laue group. Its inversion turns nothing."""
    order, has_sides, is_cubic = _GENERATORS[symmetry.laue]
    group = _turns(symmetry.main_axis, order)
    for axis, fold in (symmetry.side_axis, 1 + has_sides), ((1, 1, 1), 1 + 2 * is_cubic):
        group = _product(group[:, None], _turns(axis, fold)).reshape(-1, 4)
    return group


def _turns(axis: Direction, order: int) -> Quaternions:
    half = np.arange(order) * math.pi / order
    unit = np.array(axis) / math.hypot(*axis)
    return np.column_stack([np.cos(half), np.outer(np.sin(half), unit)]).astype(np.float32)


def _product(a: Quaternions, b: Quaternions) -> Quaternions:
    (aw, ax, ay, az), (bw, bx, by, bz) = np.moveaxis(a, -1, 0), np.moveaxis(b, -1, 0)
    parts = (
        aw * bw - ax * bx - ay * by - az * bz,
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
    )
    return np.stack(parts, axis=-1)
