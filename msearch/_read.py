"""Files and arrays into microstructures."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from msearch.common.defaults import MAX_WINDOW, MIN_WINDOW, Kind
from msearch.common.errors import InputError, Unusable
from msearch.common.limits import limited
from msearch.common.paths import PathLike
from msearch.common.read_options import Reading, checked
from msearch.common.units import describe_size, microns
from msearch.formats.load import Loadable, load_mask, loaded, source_name
from msearch.formats.orientations import Orientations
from msearch.formats.raster import Raster
from msearch.grains.colours import colour_ids
from msearch.grains.interpret import Hints, interpret
from msearch.grains.microstructure import Microstructure

Source = Loadable | Microstructure


def read(source: Source, **reading: Unpack[Reading]) -> Microstructure:
    """Find the grains of a picture, an EBSD map or a grid, from a file or an array.

    Everything is detected unless given. `Reading` describes the keywords.

    >>> read(np.array([[1, 1, 2, 2], [1, 1, 2, 2]]), kind="labels").boundaries.astype(int)
    array([[0, 1, 1, 0],
           [0, 1, 1, 0]])
    """
    return read_with_data(source, checked(reading))[0]


def read_with_data(
    source: Source, reading: Reading
) -> tuple[Microstructure, Raster | Orientations | None]:
    """Also what the file held, for drawing."""
    hints: dict[str, Any] = dict(reading)
    pixel_size, limits = hints.pop("pixel_size", None), hints.pop("limits", None)
    if isinstance(source, Microstructure):
        if hints:
            raise InputError(f"{name_of(source)} is already read. Give {min(hints)} to read().")
        return calibrated(source, pixel_size, overrule=True), None
    with limited(limits):
        if "mask" in hints:
            hints["keep"] = load_mask(hints.pop("mask"))
        with loaded(source, hints.pop("array", None)) as (data, file):
            structure = interpret(data, Hints(**hints), name_of(source), file)
    return calibrated(structure, pixel_size, overrule=True), data


def data_again(source: Source, reading: Reading) -> Raster | Orientations | None:
    """What a file held, without finding its grains a second time."""
    if isinstance(source, Microstructure):
        return None
    with limited(reading.get("limits")), loaded(source, reading.get("array")) as (data, _):
        return data


def calibrated(structure: Microstructure, pixel_size: object, *, overrule: bool) -> Microstructure:
    """With that pixel size, if it has none of its own or that is to be overruled."""
    if pixel_size is None:
        return structure
    own, given = structure.pixel_size, microns(pixel_size)
    warnings = structure.warnings
    if own and abs(given / own - 1) > 0.01:
        outcome = (
            f"but {given:.4g} µm is used" if overrule else f"which is used, not {given:.4g} µm"
        )
        warnings += (f"{name_of(structure)} records a pixel size of {own:.4g} µm, {outcome}.",)
    return replace(structure, pixel_size=given if overrule else own or given, warnings=warnings)


def read_window(source: PathLike, *, kind: Kind | None = None) -> NDArray[np.bool_]:
    """Read a square file as one window, for `window_distance`.

    A file of two values is a window already, and is not redrawn unless `kind` is given. Its
    boundary pixels are the ones in a 0/1 array, and the rarer colour in a picture.
    """
    checked({"kind": kind})
    with loaded(source) as (data, file):
        ids = colour_ids(data.values) if isinstance(data, Raster) else data.phase
        pages, rows, columns = ids.shape
        if pages > 1 or rows != columns or not MIN_WINDOW <= rows <= MAX_WINDOW:
            raise Unusable(
                f"is {describe_size(ids.shape[pages == 1 :])}, not a square window of "
                f"{MIN_WINDOW} to {MAX_WINDOW} px. Crop one from it."
            )
        values, counts = np.unique(ids, return_counts=True)
        if kind or isinstance(data, Orientations) or data.kind or len(values) > 2:
            return interpret(data, Hints(kind), name_of(source), file).boundaries
        is_picture = Path(source).suffix.lower() in (".png", ".bmp", ".tif", ".tiff")
        holds_flags = not is_picture and set(values) <= {0, 1}
        window: NDArray[np.bool_] = ids[0] != (0 if holds_flags else values[counts.argmax()])
        return window


def name_of(source: Source) -> str:
    """What a message calls a source."""
    if isinstance(source, Microstructure):
        return source._name
    return source_name(source)
