"""Compare crystal orientations, allowing for the crystal's symmetry.

An orientation is a unit quaternion (w, x, y, z) that turns the crystal frame into the specimen's.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.formats.crystals import Direction, Laue
from msearch.formats.orientations import Symmetry
from msearch.grains.boundary import Mask

#: Unit quaternions, along a last axis of length 4.
Quaternions = NDArray[np.floating[Any]]

#: For each Laue group, the orders of the rotations that generate it: about the main axis, about the
#: side axis at right angles to that, and about the diagonal of a cube. An order of 1 means none.
_AXIS_ORDERS: dict[Laue, tuple[int, int, int]] = {
    "-1": (1, 1, 1),
    "2/m": (2, 1, 1),
    "mmm": (2, 2, 1),
    "4/m": (4, 1, 1),
    "4/mmm": (4, 2, 1),
    "-3": (3, 1, 1),
    "-3m": (3, 2, 1),
    "6/m": (6, 1, 1),
    "6/mmm": (6, 2, 1),
    "m-3": (2, 2, 3),
    "m-3m": (4, 2, 3),
}
_CUBE_DIAGONAL = (1, 1, 1)

#: Allowance for the rounding of a cosine in 32 bits. Near an angle of zero, it is about 0.1°.
_COSINE_TOLERANCE = 5e-7
#: Within this cosine of half their angle, no equivalent is nearer. Origin: half a sixfold turn.
_NEAREST_COSINE = math.cos(math.radians(30) / 2)


def quaternions(euler: NDArray[np.floating[Any]]) -> Quaternions:
    """Return the orientations for Bunge angles (φ1, Φ, φ2), in radians along the last axis."""
    half_phi1, half_tilt, half_phi2 = np.moveaxis(euler, -1, 0) / 2
    cos_tilt, sin_tilt = np.cos(half_tilt), np.sin(half_tilt)
    half_sum = half_phi1 + half_phi2
    half_difference = half_phi1 - half_phi2
    components = (
        cos_tilt * np.cos(half_sum),
        sin_tilt * np.cos(half_difference),
        sin_tilt * np.sin(half_difference),
        cos_tilt * np.sin(half_sum),
    )
    return np.stack(components, axis=-1)


def are_within(a: Quaternions, b: Quaternions, symmetry: Symmetry, degrees: float) -> Mask:
    """Return whether each pair in two (n, 4) arrays has a misorientation of at most `degrees`."""
    # The dot product of two quaternions is, up to its sign, the cosine of half their angle.
    min_cosine = math.cos(math.radians(degrees) / 2) - _COSINE_TOLERANCE
    within: Mask = np.abs(np.einsum("ij,ij->i", a, b)) >= min_cosine

    # Most neighbours are close as they stand, so only the others are tried under every symmetry.
    apart = ~within
    misorientations = product(inverse(a[apart]), b[apart])
    cosines = np.abs(np.einsum("ij,kj->ki", misorientations, symmetry_rotations(symmetry)))
    within[apart] = cosines.max(axis=0) >= min_cosine
    return within


def to_fundamental_zone(orientations: Quaternions, symmetry: Symmetry) -> Quaternions:
    """Return the equivalent with the smallest angle, and w ≥ 0, of each of (n, 4) orientations."""
    rotations = symmetry_rotations(symmetry)
    best_rotation = np.abs(orientations @ inverse(rotations).T).argmax(axis=1)
    reduced = product(orientations, rotations[best_rotation])
    return np.where(reduced[:, :1] < 0, -reduced, reduced)


def rotation(degrees: float, axis: Direction) -> Quaternions:
    """Return the rotation by an angle about an axis of any length."""
    half_angle = math.radians(degrees) / 2
    along = math.sin(half_angle) / math.hypot(*axis) * np.array(axis)
    return np.array([math.cos(half_angle), *along])


def standard_rotations(laue: Laue) -> Quaternions:
    """Return the proper rotations of a Laue group in its standard frame, in 64 bits."""
    return symmetry_rotations(Symmetry(laue), np.float64)


def disorientations(a: Quaternions, b: Quaternions, laue: Laue) -> NDArray[np.float64]:
    """Return the least angle, in degrees, of each pair in two (n, 4) arrays in standard frames."""
    return deviations(a, b, rotation(0, (0, 0, 1)), laue)


def deviations(a: Quaternions, b: Quaternions, law: Quaternions, laue: Laue) -> NDArray[np.float64]:
    """Return the degrees by which each pair misses being related by a rotation or its inverse."""
    rotations = standard_rotations(laue)
    both_ways = np.array([law, inverse(law)])[:, None, None]
    variants = product(product(rotations[:, None], both_ways), rotations).reshape(-1, 4)
    is_repeat = np.triu(np.abs(variants @ variants.T) > 1 - 1e-12, 1).any(axis=0)
    misorientations = product(inverse(a), b)
    cosines = np.zeros(len(misorientations))
    for variant in variants[~is_repeat]:
        np.maximum(cosines, np.abs(misorientations @ variant), out=cosines)
    return np.asarray(np.degrees(2 * np.arccos(cosines.clip(max=1))))


def all_cosines(a: Quaternions, b: Quaternions, laue: Laue) -> NDArray[np.float64]:
    """Return the cosine of half the disorientation of every one of `a` from every one of `b`."""
    cosines = np.zeros((len(a), len(b)))
    for each in standard_rotations(laue):
        products = a @ product(b, each).T
        np.maximum(cosines, np.abs(products, out=products), out=cosines)
    return cosines.clip(max=1)


def nearest_equivalents(orientations: Quaternions, targets: Quaternions, laue: Laue) -> Quaternions:
    """Return the equivalent of each of (n, 4) orientations that is nearest to its target."""
    nearest = orientations.copy()
    far = np.abs(np.einsum("ij,ij->i", orientations, targets)) < _NEAREST_COSINE
    rotations = standard_rotations(laue)
    wanted = product(inverse(orientations[far]), targets[far])
    nearest[far] = product(
        orientations[far], rotations[np.abs(wanted @ rotations.T).argmax(axis=1)]
    )
    nearest[np.einsum("ij,ij->i", nearest, targets) < 0] *= -1
    return nearest


@cache
def symmetry_rotations(symmetry: Symmetry, dtype: type = np.float32) -> Quaternions:
    """Return the proper rotations of a Laue group. Its inversion changes no orientation."""
    main_order, side_order, diagonal_order = _AXIS_ORDERS[symmetry.laue]
    group: Quaternions = _rotations_about(symmetry.main_axis, main_order).astype(dtype)
    for axis, order in (symmetry.side_axis, side_order), (_CUBE_DIAGONAL, diagonal_order):
        group = product(group[:, None], _rotations_about(axis, order).astype(dtype)).reshape(-1, 4)
    return group


def _rotations_about(axis: Direction, order: int) -> Quaternions:
    """Return the `order` rotations about an axis by multiples of 360° / `order`."""
    half_angles = np.arange(order) * math.pi / order
    unit_axis = np.array(axis) / math.hypot(*axis)
    return np.column_stack([np.cos(half_angles), np.outer(np.sin(half_angles), unit_axis)])


def inverse(rotations: Quaternions) -> Quaternions:
    """Return the inverse rotations, which for unit quaternions are the conjugates."""
    return rotations * np.array([1, -1, -1, -1], np.float32)


def product(a: Quaternions, b: Quaternions) -> Quaternions:
    """Return the Hamilton product of two arrays of quaternions, which are broadcast together."""
    aw, ax, ay, az = np.moveaxis(a, -1, 0)
    bw, bx, by, bz = np.moveaxis(b, -1, 0)
    components = (
        aw * bw - ax * bx - ay * by - az * bz,
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
    )
    return np.stack(components, axis=-1)
