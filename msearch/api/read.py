"""`read` and `read_window`: the grains, or the boundary window, of one file or array."""

from pathlib import Path
from typing import Unpack

import numpy as np
from numpy.typing import NDArray

from msearch.common.defaults import MAX_WINDOW, MIN_WINDOW, Kind
from msearch.common.errors import UnusableData
from msearch.common.paths import PathLike
from msearch.common.read_options import Reading, check_reading
from msearch.common.units import describe_size
from msearch.formats.load import load_source
from msearch.formats.orientations import Orientations
from msearch.formats.raster import Raster
from msearch.grains.colours import colour_ids
from msearch.grains.detect.find_grains import Hints, find_grains
from msearch.grains.microstructure import Microstructure
from msearch.grains.read_sources import Source, name_of, read_with_data


def read(source: Source, **reading: Unpack[Reading]) -> Microstructure:
    """Find the grains of a picture, an EBSD map or a grid, from a file or an array.

    Everything is detected unless given. `Reading` describes the keywords.

    >>> read(np.array([[1, 1, 2, 2], [1, 1, 2, 2]]), kind="labels").boundaries.astype(int)
    array([[0, 1, 1, 0],
           [0, 1, 1, 0]])
    """
    return read_with_data(source, check_reading(reading))[0]


def read_window(source: PathLike, *, kind: Kind | None = None) -> NDArray[np.bool_]:
    """Read a square file as one window, for `window_distance`.

    A file of two values is a window already, and is not redrawn unless `kind` is given. Its
    boundary pixels are the ones in a 0/1 array, and the rarer colour in a picture.
    """
    check_reading({"kind": kind})
    with load_source(source) as (data, file):
        ids = colour_ids(data.values) if isinstance(data, Raster) else data.phase
        pages, rows, columns = ids.shape
        if pages > 1 or rows != columns or not MIN_WINDOW <= rows <= MAX_WINDOW:
            raise UnusableData(
                f"is {describe_size(ids.shape[pages == 1 :])}, not a square window of "
                f"{MIN_WINDOW} to {MAX_WINDOW} px. Crop one from it."
            )
        values, counts = np.unique(ids, return_counts=True)
        if kind or isinstance(data, Orientations) or data.kind or len(values) > 2:
            return find_grains(data, Hints(kind), name_of(source), file).boundaries
        is_picture = Path(source).suffix.lower() in (".png", ".bmp", ".tif", ".tiff")
        holds_flags = not is_picture and set(values) <= {0, 1}
        window: NDArray[np.bool_] = ids[0] != (0 if holds_flags else values[counts.argmax()])
        return window
