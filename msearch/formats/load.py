"""Read a path, an array or a bundle: this is the package's entry point.

Readers raise `UnusableData`, whose message lacks its subject. Here the name of the source is put
in front, and the error becomes the `InputError` that users see.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import InputError, OversizeData, TooLarge, UnusableData
from msearch.common.paths import PathLike, stored_name
from msearch.formats.file_bundle import FileBundle
from msearch.formats.orientations import Orientations
from msearch.formats.raster import ALPHA_CHANNEL_COUNTS, Raster, raster_from_array
from msearch.formats.registry import load_file

#: What `load_source` reads.
Loadable = PathLike | NDArray[Any] | FileBundle


@contextmanager
def load_source(
    source: Loadable, array: str | None = None
) -> Iterator[tuple[Raster | Orientations, str | None]]:
    """Read a source, and name it in any `UnusableData` raised here or in the `with` block.

    Parameters
    ----------
    source : path, ndarray or FileBundle
        What to read.
    array : str, optional
        The array, scan or column to read, in a file that holds several.

    Yields
    ------
    data : Raster or Orientations
        The contents.
    file : str or None
        What results record as its file. An array has none.
    """
    with _naming_source_in_errors(source):
        if isinstance(source, FileBundle):
            with source.unpacked() as path:
                data = load_file(path, array)
            yield data, source.origin
        elif isinstance(source, str | os.PathLike):
            yield load_file(Path(source).expanduser(), array), stored_name(source)
        else:
            yield raster_from_array(source), None


def load_mask(mask: PathLike | NDArray[Any]) -> NDArray[np.bool_]:
    """Return a (y, x) mask: True where a pixel is over half the brightest, and not transparent."""
    with load_source(mask) as (data, _):
        if not isinstance(data, Raster) or len(data.values) > 1:
            raise UnusableData("cannot be a mask. Use one black and white picture, or a 2-D array.")
        pixels = data.values[0]
        has_alpha = pixels.shape[-1] in ALPHA_CHANNEL_COUNTS
        colours = pixels[..., :-1] if has_alpha else pixels
        brightness = colours.max(axis=-1)
        keep: NDArray[np.bool_] = brightness > brightness.max() / 2
        if has_alpha:
            keep &= pixels[..., -1] > 0
        return keep


def source_name(source: Loadable) -> str:
    """Return what a message calls a file, an array or a bundle."""
    if isinstance(source, FileBundle):
        return source.name
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    return "The array"


def to_portable(source: Any) -> Any:
    """Return a source that another machine can read: a bundle for a path, or else the source."""
    if not isinstance(source, str | os.PathLike):
        return source
    return bundle_file(Path(source).expanduser(), source_name(source), stored_name(source))


def bundle_file(path: Path, name: str, origin: str) -> FileBundle:
    """Return a `FileBundle` of a file and its companions, or raise an error that uses `name`."""
    with _naming_source_in_errors(name):
        return FileBundle.from_path(path, name, origin)


@contextmanager
def _naming_source_in_errors(source: Loadable) -> Iterator[None]:
    """Turn `UnusableData` into an `InputError` whose message starts with the source's name."""
    try:
        yield
    except UnusableData as problem:
        error_type = TooLarge if isinstance(problem, OversizeData) else InputError
        raise error_type(f"{source_name(source)} {problem}") from problem.__cause__
