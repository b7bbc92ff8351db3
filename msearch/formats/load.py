"""The entry point of the package: a path, an array or a bundle into pixels or orientations."""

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
from msearch.formats.raster import Raster, from_array
from msearch.formats.registry import load

Loadable = PathLike | NDArray[Any] | FileBundle


def source_name(source: Loadable) -> str:
    """What a message calls a file, an array or a bundle."""
    if isinstance(source, FileBundle):
        return source.name
    return os.fspath(source) if isinstance(source, str | os.PathLike) else "The array"


def to_portable(source: Any) -> Any:
    """For another machine: a file with its contents, and anything else as it is."""
    if not isinstance(source, str | os.PathLike):
        return source
    return bundle_file(Path(source).expanduser(), source_name(source), stored_name(source))


def bundle_file(path: Path, name: str, origin: str) -> FileBundle:
    with _named(name):
        return FileBundle.of(path, name, origin)


def load_mask(mask: PathLike | NDArray[Any]) -> NDArray[np.bool_]:
    """The brighter half of its values keeps a pixel, unless that is transparent."""
    with load_source(mask) as (data, _):
        if not isinstance(data, Raster) or len(data.values) > 1:
            raise UnusableData("cannot be a mask. Use one black and white picture, or a 2-D array.")
        values = data.values[0]
        has_alpha = values.shape[-1] in (2, 4)
        shade = values[..., : -1 if has_alpha else None].max(axis=-1)
        keep: NDArray[np.bool_] = shade > shade.max() / 2
        return keep & (values[..., -1] > 0) if has_alpha else keep


@contextmanager
def load_source(
    source: Loadable, array: str | None = None
) -> Iterator[tuple[Raster | Orientations, str | None]]:
    with _named(source):
        if isinstance(source, FileBundle):
            with source.unpacked() as path:
                data = load(path, array)
            yield data, source.origin
        elif isinstance(source, str | os.PathLike):
            yield load(Path(source).expanduser(), array), stored_name(source)
        else:
            yield from_array(source), None


@contextmanager
def _named(source: Loadable) -> Iterator[None]:
    try:
        yield
    except UnusableData as problem:
        kind = TooLarge if isinstance(problem, OversizeData) else InputError
        raise kind(f"{source_name(source)} {problem}") from problem.__cause__
