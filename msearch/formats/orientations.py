"""What EBSD maps are read into."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from msearch.formats.raster import Spacing

Laue = Literal["-1", "2/m", "mmm", "4/m", "4/mmm", "-3", "-3m", "6/m", "6/mmm", "m-3", "m-3m"]

UNINDEXED = -1


@dataclass(frozen=True)
class Orientations:
    """A map on a rectangular grid, whatever grid it was scanned on."""

    euler: NDArray[np.float32]
    """Bunge angles in radians, with shape (z, y, x, 3)."""
    phase: NDArray[np.int16]
    """Keys of `laue`, or `UNINDEXED`, with shape (z, y, x)."""
    laue: Mapping[int, Laue]
    spacing: Spacing | None = None
    notes: tuple[str, ...] = ()
    """As in `Raster`."""
    warnings: tuple[str, ...] = ()
