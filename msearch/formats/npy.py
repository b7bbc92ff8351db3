"""NumPy's .npy arrays."""

from pathlib import Path

import numpy as np

from msearch.formats.raster import Raster, from_array


def load(path: Path) -> Raster:
    with path.open("rb") as file:
        return from_array(np.lib.format.read_array(file, allow_pickle=False))
