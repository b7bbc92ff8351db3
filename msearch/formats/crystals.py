"""What a file says of its crystals: each phase's `Crystal`, and the orientations of its labels."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import UnusableData

#: The eleven Laue groups. `ebsd/phases.py` relies on their order, which is that of Oxford's codes
#: and of the space groups.
Laue = Literal["-1", "2/m", "mmm", "4/m", "4/mmm", "-3", "-3m", "6/m", "6/mmm", "m-3", "m-3m"]
#: A unit vector (X, Y, Z) in the crystal frame.
Direction = tuple[float, float, float]


@dataclass(frozen=True)
class Crystal:
    """A phase, and how its standard frame lies in the one that a file's Euler angles refer to.

    Attributes
    ----------
    name : str
        Its name, which may be empty.
    laue : str
        Its Laue group.
    x_axis, z_axis : tuple of float
        The standard Z is the axis of highest order, or else c*. The standard X is the first edge
        of the cell at right angles to that, or a two-fold axis if the edges are none.
    """

    name: str
    laue: Laue
    x_axis: Direction = (1, 0, 0)
    z_axis: Direction = (0, 0, 1)


@dataclass(frozen=True, eq=False)
class OrientedLabels:
    """The orientations beside a map of grain ids: one for each grain, or for each of its points.

    Attributes
    ----------
    labels : ndarray, shape (n,)
        The grain that each belongs to.
    euler : ndarray, shape (n, 3)
        Bunge angles in radians.
    phase : ndarray of int, shape (n,)
        Keys of `crystals`. Any other number marks a point that has no orientation.
    crystals : mapping of int to Crystal
        The phases.
    """

    labels: NDArray[Any]
    euler: NDArray[Any]
    phase: NDArray[Any]
    crystals: Mapping[int, Crystal]


#: What a map of grain ids has: orientations, or why its own cannot be used, or None for none. The
#: reason completes a sentence that starts with the file's name.
LabelOrientations = OrientedLabels | str | None


def unless_unusable(read: Callable[[], OrientedLabels | None]) -> LabelOrientations:
    """Return the orientations that `read` gives, or its complaint. The grains do not need them."""
    try:
        oriented = read()
    except UnusableData as problem:
        return str(problem)
    except (ValueError, TypeError, LookupError, OSError):
        return "has orientations that are damaged, or do not match its grains. Export it again."
    if oriented and not oriented.labels.shape == oriented.phase.shape == oriented.euler.shape[:-1]:
        return "does not have as many phases and orientations as grain ids. Export it again."
    return oriented


def bunge_angles(rotations: NDArray[Any]) -> NDArray[np.float64]:
    """Return (φ1, Φ, φ2) in radians, for (n, 4) quaternions from the crystal to the specimen."""
    w, x, y, z = rotations.T
    half_sum, half_difference = np.arctan2(z, w), np.arctan2(y, x)
    tilt = 2 * np.arctan2(np.hypot(x, y), np.hypot(w, z))
    angles = np.column_stack([half_sum + half_difference, tilt, half_sum - half_difference])
    return np.asarray(angles % (2 * np.pi))


def from_rodrigues(vectors: NDArray[Any]) -> NDArray[np.float64]:
    """Return the quaternions, not of unit length, of (n, 3) Rodrigues vectors."""
    return np.column_stack([np.ones(len(vectors)), vectors])
