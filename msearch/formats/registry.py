"""Which module reads which extension. Each is imported only when a file needs it."""

from importlib import import_module
from pathlib import Path

from msearch._errors import reason
from msearch.formats.orientations import Orientations
from msearch.formats.raster import Raster, Unusable

_MODULES = {
    "picture": ".png .jpg .jpeg .bmp",
    "tiff": ".tif .tiff",
    "ebsd.ang": ".ang",
    "ebsd.ctf": ".ctf",
    "ebsd.crc": ".cpr .crc",
    "hdf5": ".h5 .hdf5 .hdf .h5oina .oh5",
    "dream3d": ".dream3d",
    "vtk": ".vti .vtk",
    "tesr": ".tesr",
    "npy": ".npy",
    "npz": ".npz",
    "matlab": ".mat",
    "delimited": ".csv .tsv .txt .dat",
}
_MODULE_OF = {suffix: name for name, suffixes in _MODULES.items() for suffix in suffixes.split()}
_WITH_NAMED_ARRAYS = {"hdf5", "dream3d", "vtk", "npz", "matlab", "delimited"}

EXTENSIONS = ", ".join(_MODULE_OF)


def is_supported(path: Path) -> bool:
    return path.suffix.lower() in _MODULE_OF


def load(path: Path, array: str | None = None) -> Raster | Orientations:
    """`array` names the one to read, in a format that can hold several."""
    try:
        _require_readable(path)
    except OSError as error:
        raise Unusable(f"cannot be opened: {reason(error)}. Check its path and rights.") from error
    name = _MODULE_OF[path.suffix.lower()]
    read = import_module(f"msearch.formats.{name}").load
    try:
        data: Raster | Orientations = (
            read(path, array) if name in _WITH_NAMED_ARRAYS else read(path)
        )
    except Unusable:
        raise
    except Exception as error:  # decoders raise nearly anything on a damaged file
        raise Unusable(
            f"cannot be read as {path.suffix.lower()}: {reason(error)}. Copy or export it again."
        ) from error
    return data


def _require_readable(path: Path) -> None:
    if not path.exists():
        raise Unusable("does not exist. Check the path.")
    if not path.is_file():
        raise Unusable("is not a file. Name one file.")
    if not is_supported(path):
        raise Unusable(f"is not in a format that msearch reads. Use one of {EXTENSIONS}.")
    with path.open("rb") as file:
        if not file.read(1):
            raise Unusable("is empty. Copy or export it again.")
