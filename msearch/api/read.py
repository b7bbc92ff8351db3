"""Reads one file or array: as grains, or as a single window."""

from pathlib import Path
from typing import Unpack

import numpy as np
from numpy.typing import NDArray

from msearch.common.defaults import MAX_WINDOW, MIN_WINDOW, Kind
from msearch.common.errors import UnusableData
from msearch.common.paths import PathLike
from msearch.common.read_options import Reading, check_reading
from msearch.common.spelling import suggests_keywords
from msearch.common.twins import KEEP
from msearch.common.units import describe_size
from msearch.formats.load import load_source
from msearch.formats.orientations import Orientations
from msearch.formats.raster import Raster
from msearch.grains.checksums import sealed, unless_edited
from msearch.grains.colours import colour_ids
from msearch.grains.detect.find_grains import Hints, find_grains
from msearch.grains.microstructure import Microstructure, require_crystals
from msearch.grains.read_sources import Source, name_of, read_with_data

_PICTURE_SUFFIXES = (".png", ".bmp", ".tif", ".tiff")


@suggests_keywords
def read(source: Source, **reading: Unpack[Reading]) -> Microstructure:
    """Find the grains of a micrograph, a line drawing, a label map, an EBSD map or a volume.

    What kind of data it is, its pixel size and any data bar are detected unless they are given.

    Parameters
    ----------
    source : path or ndarray
        One file. Or an array with axes (row, column) or (z, y, x), and perhaps a last axis of
        three or four colours. A `Microstructure` may be given too, with a new ``pixel_size`` or
        ``magnification``.
    **reading
        How to read it, such as ``kind``, ``pixel_size``, ``crop`` and ``mask``. See `Reading`.

    Returns
    -------
    Microstructure
        The grains at the source's own resolution, with any ``warnings``. Every call that takes a
        source takes this too.

    Raises
    ------
    InputError
        If the source is missing, damaged, too large, or in a format that is not read.

    Examples
    --------
    >>> import numpy as np
    >>> import msearch
    >>> labels = np.array([[1, 1, 2, 2], [1, 1, 2, 2]])
    >>> structure = msearch.read(labels, kind="labels", pixel_size="500nm")
    >>> structure.pixel_size
    0.5
    >>> structure.boundaries.astype(int).tolist()
    [[0, 1, 1, 0], [0, 1, 1, 0]]
    """
    if isinstance(source, Microstructure):
        source = unless_edited(source)
    reading = check_reading(reading)
    structure, _ = read_with_data(source, reading)
    if reading.get("twins") not in (None, KEEP) and structure.kind != "micrograph":
        require_crystals([structure])
    return sealed(structure)


@suggests_keywords
def read_window(source: PathLike, *, kind: Kind | None = None) -> NDArray[np.bool_]:
    """Read a small square file as one window, for `window_distance`.

    A file of two values is taken to be a window already. Its boundary pixels are the ones of an
    array of 0 and 1, or the rarer colour of a picture. Any other file is reduced to the
    boundaries of its grains.

    Parameters
    ----------
    source : path
        A square picture or map, from 4 to 256 px wide.
    kind : {"labels", "lines", "micrograph"}, optional
        How to find its grains. If this is given, even a file of two values is reduced so.

    Returns
    -------
    ndarray of bool, shape (w, w)
        True on grain boundaries.

    Raises
    ------
    InputError
        If the file cannot be read, or is not such a square.
    """
    check_reading({"kind": kind})
    with load_source(source) as (data, file):
        ids = colour_ids(data.values) if isinstance(data, Raster) else data.phase
        pages, rows, columns = ids.shape
        if pages > 1 or rows != columns or not MIN_WINDOW <= rows <= MAX_WINDOW:
            size = describe_size(ids.shape if pages > 1 else (rows, columns))
            raise UnusableData(
                f"is {size}, not a square window of {MIN_WINDOW} to {MAX_WINDOW} px. "
                "Crop one from it."
            )
        values, counts = np.unique(ids, return_counts=True)
        if kind or isinstance(data, Orientations) or data.kind or len(values) > 2:
            return find_grains(data, Hints(kind), name_of(source), file).boundaries

        is_picture = Path(source).suffix.lower() in _PICTURE_SUFFIXES
        holds_flags = not is_picture and set(values) <= {0, 1}
        background = 0 if holds_flags else values[counts.argmax()]
        window: NDArray[np.bool_] = ids[0] != background
        return window
