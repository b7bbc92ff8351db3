"""Files and arrays into microstructures."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from msearch._defaults import MAX_WINDOW, MIN_WINDOW, Kind
from msearch._errors import InputError, require_choice
from msearch.formats.raster import Raster, Unusable, from_array
from msearch.formats.registry import load
from msearch.grains.interpret import interpret
from msearch.grains.kind import colour_ids
from msearch.grains.microstructure import Microstructure

PathLike = str | os.PathLike[str]
Source = PathLike | NDArray[Any] | Microstructure


def read(source: Source, *, kind: Kind | None = None) -> Microstructure:
    """Read a label map, a line drawing or a volume, from a file or an array.

    `kind` is "labels" or "lines", and is detected unless given.

    >>> read(np.array([[1, 1, 2, 2], [1, 1, 2, 2]]), kind="labels").boundaries.astype(int)
    array([[0, 1, 1, 0],
           [0, 1, 1, 0]])
    """
    if kind is not None:
        require_choice("kind", kind, get_args(Kind))
    if isinstance(source, Microstructure):
        return source
    with _raster_of(source) as (raster, file):
        return interpret(raster, kind, file)


def read_window(source: PathLike, *, kind: Kind | None = None) -> NDArray[np.bool_]:
    """Read a square file as one window, for `window_distance`.

    A file of two values is a window already, and is not redrawn unless `kind` is given. Its
    boundary pixels are the ones in a 0/1 array, and the rarer colour in a picture.
    """
    with _raster_of(source) as (raster, file):
        ids = colour_ids(raster.values)
        pages, rows, columns = ids.shape
        if pages > 1 or rows != columns or not MIN_WINDOW <= rows <= MAX_WINDOW:
            raise Unusable(
                f"is {describe_size(ids.shape[pages == 1 :])}, not a square window of "
                f"{MIN_WINDOW} to {MAX_WINDOW} px. Crop one from it."
            )
        values, counts = np.unique(ids, return_counts=True)
        if kind or raster.kind or len(values) > 2:
            return interpret(raster, kind, file).boundaries
        holds_flags = Path(source).suffix.lower() == ".npy" and set(values) <= {0, 1}
        window: NDArray[np.bool_] = ids[0] != (0 if holds_flags else values[counts.argmax()])
        return window


def describe_size(shape: tuple[int, ...]) -> str:
    """Width first, as people give the size of a picture."""
    return " × ".join(map(str, reversed(shape))) + " px"


def name_of(source: Source) -> str:
    """What a message calls a source."""
    if isinstance(source, Microstructure):
        return source.file or "The array"
    return os.fspath(source) if isinstance(source, str | os.PathLike) else "The array"


@contextmanager
def _raster_of(source: PathLike | NDArray[Any]) -> Iterator[tuple[Raster, str | None]]:
    try:
        if isinstance(source, str | os.PathLike):
            path = Path(source).expanduser()
            # A name that is not valid Unicode could be neither stored nor printed.
            yield load(path), os.fsencode(os.path.abspath(path)).decode(errors="replace")
        else:
            yield from_array(source), None
    except Unusable as problem:
        raise InputError(f"{name_of(source)} {problem}") from problem.__cause__
