"""Which module reads which extension. Each is imported only when a file needs it."""

from importlib import import_module
from pathlib import Path

from msearch._errors import reason
from msearch.formats.raster import Raster, Unusable

_MODULES = {
    ".bmp": "picture",
    ".dream3d": "dream3d",
    ".npy": "npy",
    ".png": "picture",
    ".tif": "tiff",
    ".tiff": "tiff",
}

EXTENSIONS = ", ".join(_MODULES)


def is_supported(path: Path) -> bool:
    return path.suffix.lower() in _MODULES


def load(path: Path) -> Raster:
    try:
        _require_readable(path)
    except OSError as error:
        raise Unusable(f"cannot be opened: {reason(error)}. Check its path and rights.") from error
    module = import_module(f"msearch.formats.{_MODULES[path.suffix.lower()]}")
    try:
        raster: Raster = module.load(path)
    except Unusable:
        raise
    except Exception as error:  # decoders raise nearly anything on a damaged file
        raise Unusable(
            f"cannot be read as {path.suffix.lower()}: {reason(error)}. Copy or export it again."
        ) from error
    return raster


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
