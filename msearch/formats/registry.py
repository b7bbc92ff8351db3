"""Which module reads which extension. Each is imported only when a file needs it."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType

from msearch.common.errors import UnusableData, describe_error
from msearch.formats.decoding.text_encoding import open_text
from msearch.formats.orientations import Orientations
from msearch.formats.raster import Raster, require_room, require_within

_PICTURES = ".png .jpg .jpeg .bmp .tif .tiff"
_MODULES = {
    "pictures.by_signature": _PICTURES,
    "ebsd.ang": ".ang",
    "ebsd.ctf": ".ctf",
    "ebsd.crc": ".cpr .crc",
    "hdf5": ".h5 .hdf5 .hdf .h5oina .oh5",
    "grids.dream3d": ".dream3d",
    "grids.vtk": ".vti .vtk",
    "grids.tesr": ".tesr",
    "grids.npy": ".npy",
    "grids.npz": ".npz",
    "grids.matlab": ".mat",
    "delimited": ".csv .tsv .txt .dat",
}
_MODULE_OF = {suffix: name for name, suffixes in _MODULES.items() for suffix in suffixes.split()}
_WITH_NAMED_ARRAYS = {
    "hdf5",
    "grids.dream3d",
    "grids.vtk",
    "grids.npz",
    "grids.matlab",
    "delimited",
}
_PARTNERS = {".crc": ".cpr", ".raw": ".tesr", ".hdr": _PICTURES, ".txt": _PICTURES}

EXTENSIONS = ", ".join(_MODULE_OF)


def is_supported(path: Path) -> bool:
    return path.suffix.lower() in _MODULE_OF


def is_delimited(path: Path) -> bool:
    return _MODULE_OF.get(path.suffix.lower()) == "delimited"


def is_companion(path: Path) -> bool:
    """Whether it is read along with a file beside it, and so is no map of its own."""
    suffix = path.suffix.lower()
    if suffix not in _PARTNERS:
        return False
    stem = re.sub(r"[-.](tiff?|png|jpe?g|bmp|tesr)$", "", path.stem.lower())
    partners = {stem + each for each in _PARTNERS[suffix].split()}
    try:
        if partners.isdisjoint(name.lower() for name in os.listdir(path.parent)):
            return False
        with open_text(path) as file:
            return suffix != ".txt" or bool(re.search(r"\[SemImageFile]|\$CM_", file.read(4096)))
    except OSError:
        return False


def load(path: Path, array: str | None = None) -> Raster | Orientations:
    """`array` names the one to read, in a format that can hold several."""
    with opening(path):
        read, has_names = _module(path).load, _MODULE_OF[path.suffix.lower()] in _WITH_NAMED_ARRAYS
        data: Raster | Orientations = read(path, array) if has_names else read(path)
        require_room(data.values.shape if isinstance(data, Raster) else data.phase.shape, 1)
    return data


def companions_of(path: Path) -> list[Path]:
    """The files beside it that `load` reads too."""
    module = _module(path)
    return module.companions(path) if hasattr(module, "companions") else []


@contextmanager
def opening(path: Path) -> Iterator[None]:
    """Check that a file can be read, and explain any failure in reading it."""
    try:
        _require_readable(path)
    except OSError as error:
        raise UnusableData(
            f"cannot be opened: {describe_error(error)}. Check its path and rights."
        ) from error
    try:
        yield
    except UnusableData:
        raise
    except Exception as error:  # decoders raise nearly anything on a damaged file
        raise UnusableData(
            f"cannot be read as {path.suffix.lower()}: {describe_error(error)}. "
            "Copy or export it again."
        ) from error


def _module(path: Path) -> ModuleType:
    return import_module(f"msearch.formats.{_MODULE_OF[path.suffix.lower()]}")


def _require_readable(path: Path) -> None:
    if not path.exists():
        raise UnusableData("does not exist. Check the path.")
    if not path.is_file():
        raise UnusableData("is not a file. Name one file.")
    if not is_supported(path):
        raise UnusableData(f"is not in a format that msearch reads. Use one of {EXTENSIONS}.")
    require_within("file_bytes", size := path.stat().st_size, f"has {size:,} bytes")
    with path.open("rb") as file:
        if not file.read(1):
            raise UnusableData("is empty. Copy or export it again.")
