"""The reading option `twins`: keep them, merge the usual ones, or merge by an axis and an angle."""

import math
import re
from typing import Any

from msearch.common.errors import InputError

KEEP = "keep"
MERGE = "merge"

#: A twin's rotation: an angle in degrees, about an axis in the standard frame of the crystal.
TwinLaw = tuple[float, tuple[float, float, float]]

_HALF_TURN = 180
_MILLER_BRAVAIS_INDICES = 4


def check_twins(twins: object) -> str:
    """Return the option as the text that is recorded.

    >>> check_twins("merge"), check_twins(((1, 1, 1), 60)), check_twins("86.3 @ <1 1 -2 0>")
    ('merge', '60@1,1,1', '86.3@1,1,-2,0')
    """
    if isinstance(twins, str) and twins in (KEEP, MERGE):
        return twins
    angle, axis = _parts(twins)
    return f"{angle:g}@{','.join(f'{index:g}' for index in axis)}"


def twin_law(twins: str) -> TwinLaw | None:
    """Return the rotation that a checked option names, or None if it names none."""
    if twins in (KEEP, MERGE):
        return None
    angle, axis = _parts(twins)
    if len(axis) == _MILLER_BRAVAIS_INDICES:
        u, v, t, w = axis
        axis = [u - (v + t) / 2, (v - t) * math.sqrt(3) / 2, w]
    x, y, z = axis
    return angle, (x, y, z)


def has_four_indices(twins: str) -> bool:
    """Return whether a checked option names an axis that only hexagonal axes can have."""
    return twins not in (KEEP, MERGE) and len(_parts(twins)[1]) == _MILLER_BRAVAIS_INDICES


def _parts(twins: Any) -> tuple[float, list[float]]:
    """Return the angle and the axis's indices, from text or from a pair of an axis and an angle."""
    try:
        if isinstance(twins, str):
            degrees, indices = twins.split("@")
            twins = re.split(r"[\s,]+", indices.strip(" <>[]")), degrees.strip(" °")
        axis, angle = [float(index) for index in twins[0]], float(twins[1])
        is_sound = len(twins) == 2 and 0 < angle <= _HALF_TURN and 0 < math.hypot(*axis) < math.inf
    except (TypeError, ValueError, LookupError, OverflowError):
        is_sound = False
    if not is_sound or len(axis) not in (3, _MILLER_BRAVAIS_INDICES):
        raise InputError(
            "twins must be 'keep', 'merge', or an angle of up to 180° at an axis, such as "
            "'60@1,1,1'."
        )
    is_oblique = any(axis[:3]) and axis[-1]
    if len(axis) == _MILLER_BRAVAIS_INDICES and (is_oblique or abs(sum(axis[:3])) > 1e-9):
        raise InputError(
            "A twin's axis of four indices must be the c axis or lie in the basal plane, such as "
            "1,1,-2,0. Give any other as three numbers, with X along a and Z along c."
        )
    return angle, axis
