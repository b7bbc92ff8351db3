"""Read the orientations of a Neper raster, under each of its descriptors and conventions."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import UnusableData
from msearch.formats.crystals import OrientedLabels, bunge_angles, from_rodrigues
from msearch.formats.ebsd.named_phases import crystal_named

_Values = NDArray[np.float64]

#: From this version of the format on, the Bunge angles of EBSD are called passive. Before, active.
_PASSIVE_IS_USUAL_FROM = 2.2
#: The short names that older versions give to the descriptors.
_LONG_NAMES = {
    "r": "rodrigues",
    "e": "euler-bunge",
    "ek": "euler-kocks",
    "er": "euler-roe",
    "g": "rotmat",
    "rtheta": "axis-angle",
    "q": "quaternion",
}


def _from_axis_angle(values: _Values) -> _Values:
    """Return the Bunge angles of rows that hold an axis and an angle in degrees."""
    half_angles = np.radians(values[:, 3:]) / 2
    lengths = np.linalg.norm(values[:, :3], axis=1, keepdims=True)
    return bunge_angles(
        np.hstack([np.cos(half_angles) * lengths, np.sin(half_angles) * values[:, :3]])
    )


def _from_matrix(values: _Values) -> _Values:
    """Return the Bunge angles of matrices that take the specimen's axes to the crystal's."""
    from scipy.spatial.transform import Rotation

    scalar_last = Rotation.from_matrix(values.reshape(-1, 3, 3)).inv().as_quat()
    return bunge_angles(np.roll(scalar_last, 1, axis=1))


#: For each descriptor, how many numbers it has, and what turns rows of them into Bunge angles.
_DESCRIPTORS: dict[str, tuple[int, Callable[[_Values], _Values]]] = {
    "rodrigues": (3, lambda values: bunge_angles(from_rodrigues(values))),
    "euler-bunge": (3, np.radians),
    "euler-kocks": (3, lambda values: np.radians(values * [1, 1, -1] + [90, 0, 90])),
    "euler-roe": (3, lambda values: np.radians(values + np.array([90, 0, -90]))),
    "rotmat": (9, _from_matrix),
    "axis-angle": (4, _from_axis_angle),
    "quaternion": (4, bunge_angles),
}


def read_orientations(
    sections: dict[str, list[str]], ids: NDArray[Any], read_voxels: Callable[[], list[str]]
) -> OrientedLabels | None:
    """Return the orientations of the cells, or else those of the voxels, or None.

    `sections` are the header's, `ids` the voxels', and `read_voxels` gives the words of **oridata.
    """
    if "*ori" in sections:
        descriptor, *numbers = sections["*ori"]
    elif voxel_words := read_voxels():
        descriptor, data_format, *numbers = voxel_words
        if data_format != "ascii" or not numbers:
            raise UnusableData(
                "has its orientations only by voxel, in binary or in another file. Write it with "
                "an *ori section for its cells, or as ascii."
            )
    else:
        return None

    crystal = crystal_named(" ".join(sections.get("*crysym", [])), "Give it a *crysym section.")
    version = float(sections.get("**format", [_PASSIVE_IS_USUAL_FROM])[0])
    euler = _to_bunge(descriptor, np.array(numbers, float), version)
    labels = ids
    if "*ori" in sections:
        labels = np.arange(1, len(euler) + 1)
        if ids.max() > len(euler):  # Neper's voxels count the cells, and a script's may name them
            labels = np.array(sections["*id"], int)
    return OrientedLabels(labels, euler, np.zeros(len(euler), int), {0: crystal})


def _to_bunge(descriptor: str, numbers: _Values, version: float) -> _Values:
    """Return the (n, 3) Bunge angles for a descriptor such as "rodrigues:passive"."""
    name, _, convention = descriptor.lower().partition(":")
    name = _LONG_NAMES.get(name, name)
    if name not in _DESCRIPTORS or convention not in ("", "active", "passive"):
        raise UnusableData(
            f"gives its orientations as {descriptor!r}. Use one of {', '.join(_DESCRIPTORS)}."
        )
    width, convert = _DESCRIPTORS[name]
    euler = convert(numbers.reshape(-1, width))
    usual = "passive" if version >= _PASSIVE_IS_USUAL_FROM else "active"
    return euler if convention in ("", usual) else -euler[:, ::-1]  # which is the inverse
