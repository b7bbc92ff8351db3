"""What EBSD maps are read into."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from msearch.formats.raster import Spacing

Laue = Literal["-1", "2/m", "mmm", "4/m", "4/mmm", "-3", "-3m", "6/m", "6/mmm", "m-3", "m-3m"]
Direction = tuple[float, float, float]

UNINDEXED = -1


@dataclass(frozen=True)
class Symmetry:
    """A Laue group, and how it lies in the crystal frame that the Euler angles refer to."""

    laue: Laue
    main_axis: Direction = (0, 0, 1)
    """The axis of highest order. In 2/m, the unique axis."""
    side_axis: Direction = (1, 0, 0)
    """A two-fold axis at right angles to it, in the groups that have one."""


@dataclass(frozen=True)
class Orientations:
    """A map on a rectangular grid, whatever grid it was scanned on."""

    euler: NDArray[np.float32]
    """Bunge angles in radians, with shape (z, y, x, 3). Zero where a point is unindexed."""
    phase: NDArray[np.int16]
    """Keys of `symmetry`, or `UNINDEXED`, with shape (z, y, x)."""
    symmetry: Mapping[int, Symmetry]
    spacing: Spacing | None = None
    notes: tuple[str, ...] = ()
    """As in `Raster`."""
    warnings: tuple[str, ...] = ()
