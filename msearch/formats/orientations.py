"""EBSD maps are read into `Orientations`: Euler angles, phases and symmetries on a grid."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from msearch.formats.crystals import Crystal, Direction, Laue
from msearch.formats.raster import Spacing

#: The phase of a point whose pattern was not indexed.
UNINDEXED = -1


@dataclass(frozen=True)
class Symmetry:
    """A symmetry is a Laue group, placed in the crystal frame that the Euler angles refer to.

    Attributes
    ----------
    laue : str
        The Laue group.
    main_axis : tuple of float
        The axis of highest order. In 2/m, this is the unique axis.
    side_axis : tuple of float
        A two-fold axis at right angles to the main axis, in the groups that have one.
    """

    laue: Laue
    main_axis: Direction = (0, 0, 1)
    side_axis: Direction = (1, 0, 0)


@dataclass(frozen=True)
class Orientations:
    """An EBSD map is held on a rectangular grid, whatever grid it was scanned on.

    Attributes
    ----------
    euler : ndarray of float32, shape (z, y, x, 3)
        Bunge angles in radians. They are zero where a point is unindexed.
    phase : ndarray of int16, shape (z, y, x)
        Keys of `symmetry`, or `UNINDEXED`.
    symmetry : mapping of int to Symmetry
        The symmetry of each phase that occurs in the map.
    spacing : Spacing or None
        The steps of the grid.
    notes, warnings : tuple of str
        As in `Raster`.
    crystals : mapping of int to Crystal
        The name and the standard axes of each of those phases, if the file gives them.
    turn : float
        Degrees to add to φ1 to bring it into the specimen's frame as Oxford's files have it.
    """

    euler: NDArray[np.float32]
    phase: NDArray[np.int16]
    symmetry: Mapping[int, Symmetry]
    spacing: Spacing | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    crystals: Mapping[int, Crystal] = field(default_factory=dict)
    turn: float = 0
