"""The registry says which module reads which extension, and which files go together.

A reader is a module with a function `load(path)`, or `load(path, array)` if its files can hold
several arrays. If it reads further files too, it lists them in a function `companions(path)`.
Each reader is imported only when a file needs it.
"""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType

from msearch.common.errors import UnusableData, describe_error
from msearch.formats.decoding.damage import explain_failure
from msearch.formats.decoding.text_encoding import open_text
from msearch.formats.orientations import Orientations
from msearch.formats.raster import Raster, require_allowed_size, require_within_limit
from msearch.formats.unread_formats import describe_unread_format

_PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff")

#: The extensions that each reader takes, by its module's name within `msearch.formats`.
_SUFFIXES_OF_READER = {
    "pictures.by_signature": _PICTURE_SUFFIXES,
    "ebsd.ang": (".ang",),
    "ebsd.ctf": (".ctf",),
    "ebsd.crc": (".cpr", ".crc"),
    "hdf5": (".h5", ".hdf5", ".hdf", ".h5oina", ".oh5"),
    "grids.dream3d": (".dream3d",),
    "grids.vtk": (".vti", ".vtk"),
    "grids.tesr": (".tesr",),
    "grids.nrrd": (".nrrd", ".nhdr"),
    "grids.metaimage": (".mha", ".mhd"),
    "grids.spparks": (".dump",),
    "grids.npy": (".npy",),
    "npz": (".npz",),
    "matlab": (".mat",),
    "delimited": (".csv", ".tsv", ".txt", ".dat"),
}
_READER_OF_SUFFIX = {
    suffix: reader for reader, suffixes in _SUFFIXES_OF_READER.items() for suffix in suffixes
}

#: The readers whose `load_file` also takes the name of an array.
_READERS_WITH_NAMED_ARRAYS = {
    "hdf5",
    "grids.dream3d",
    "grids.vtk",
    "grids.spparks",
    "npz",
    "matlab",
    "delimited",
}

#: Every supported extension, as messages list them.
EXTENSIONS = ", ".join(_READER_OF_SUFFIX)

#: For each extension of a companion, those of the main files that it can belong to.
_MAIN_SUFFIXES_OF_COMPANION = {
    ".crc": (".cpr",),
    ".raw": (".tesr", ".nhdr", ".mhd"),
    ".zraw": (".mhd",),
    ".gz": (".nhdr",),
    ".bz2": (".nhdr",),
    ".hdr": _PICTURE_SUFFIXES,
    ".txt": _PICTURE_SUFFIXES,
}
#: A companion's stem may end in the main file's extension, as in a-tif.hdr and a.tesr.raw,
#: or in that of the data before it was compressed.
_MAIN_SUFFIX_IN_STEM = re.compile(r"[-.](tiff?|png|jpe?g|bmp|tesr|raw)$")
#: What marks a .txt file as the metadata of a Hitachi or a JEOL microscope.
_MICROSCOPE_MARK = re.compile(r"\[SemImageFile]|\$CM_")
#: Characters at the start of a .txt file that are searched for that mark. Origin: not recorded.
_MARK_SEARCH_LENGTH = 4096


def load_file(path: Path, array: str | None = None) -> Raster | Orientations:
    """Read a file. `array` names the array to read, in a format that can hold several."""
    with explaining_read_errors(path):
        read = _import_reader(path).load
        takes_array = _READER_OF_SUFFIX[path.suffix.lower()] in _READERS_WITH_NAMED_ARRAYS
        data: Raster | Orientations = read(path, array) if takes_array else read(path)
        shape = data.values.shape if isinstance(data, Raster) else data.phase.shape
        require_allowed_size(shape, itemsize=1)
    return data


def is_supported(path: Path) -> bool:
    """Return whether a reader takes this file's extension."""
    return path.suffix.lower() in _READER_OF_SUFFIX


def is_delimited(path: Path) -> bool:
    """Return whether the extension is one of delimited text, such as .csv."""
    return _READER_OF_SUFFIX.get(path.suffix.lower()) == "delimited"


def is_companion(path: Path) -> bool:
    """Return whether a file is read along with another beside it, and so is no map of its own."""
    suffix = path.suffix.lower()
    if suffix not in _MAIN_SUFFIXES_OF_COMPANION:
        return False
    stem = _MAIN_SUFFIX_IN_STEM.sub("", path.stem.lower())
    main_names = {stem + main_suffix for main_suffix in _MAIN_SUFFIXES_OF_COMPANION[suffix]}
    try:
        if main_names.isdisjoint(name.lower() for name in os.listdir(path.parent)):
            return False
        with open_text(path) as file:
            if suffix == ".txt":  # which could also be a grid of labels
                return bool(_MICROSCOPE_MARK.search(file.read(_MARK_SEARCH_LENGTH)))
            return True
    except OSError:
        return False


def companions_of(path: Path) -> list[Path]:
    """Return the files beside this one that `load_file` reads too."""
    reader = _import_reader(path)
    return reader.companions(path) if hasattr(reader, "companions") else []


@contextmanager
def explaining_read_errors(path: Path) -> Iterator[None]:
    """Check that a file can be read, and turn any failure in reading it into `UnusableData`."""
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
        raise explain_failure(error, path.suffix.lower()) from error


def _import_reader(path: Path) -> ModuleType:
    """Return the module that reads this file's extension."""
    return import_module(f"msearch.formats.{_READER_OF_SUFFIX[path.suffix.lower()]}")


def _require_readable(path: Path) -> None:
    """Refuse a path that is missing, is no file, or is unsupported, too large or empty."""
    if not path.exists():
        raise UnusableData("does not exist. Check the path.")
    if not path.is_file():
        raise UnusableData("is not a file. Name one file.")
    if not is_supported(path):
        raise UnusableData(
            describe_unread_format(path)
            or f"is not in a format that msearch reads. Use one of {EXTENSIONS}."
        )
    size = path.stat().st_size
    require_within_limit("file_bytes", size, f"has {size:,} bytes")
    with path.open("rb") as file:
        if not file.read(1):
            raise UnusableData("is empty. Copy or export it again.")
