"""Write label maps as NPY, TIFF or PNG files, all of which msearch reads back."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import InputError, describe_error

_VOLUME_SUFFIXES = (".npy", ".tif", ".tiff")
_MAP_SUFFIXES = (*_VOLUME_SUFFIXES, ".png")

#: A label times this, modulo 2²⁴, is its colour. Any odd factor shuffles the 2²⁴ colours without
#: repeating one; this one is 2²⁴ divided by the golden ratio.
_COLOUR_SHUFFLE_FACTOR = 0x9E3779


def save_labels(path: Path, labels: NDArray[np.int32]) -> None:
    """Write a map or volume of grain ids. A PNG gets one colour for each grain instead."""
    require_savable(path, labels.ndim)
    suffix = path.suffix.lower()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb") as file:
            if suffix == ".npy":
                np.save(file, labels)
            elif suffix == ".png":
                from PIL import Image

                Image.fromarray(_label_colours(labels)).save(file, "PNG")
            else:
                import tifffile

                tifffile.imwrite(file, labels, photometric="minisblack", compression="zlib")
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {describe_error(error)}. Use another path."
        ) from error


def require_savable(path: Path, dimensions: int) -> None:
    """Refuse a path whose format cannot hold labels of this many dimensions."""
    allowed = _MAP_SUFFIXES if dimensions == 2 else _VOLUME_SUFFIXES
    if path.suffix.lower() not in allowed:
        raise InputError(
            f"{path} cannot hold a {dimensions}-D label map. Use one of {', '.join(allowed)}."
        )


def _label_colours(labels: NDArray[np.int32]) -> NDArray[np.uint8]:
    """Return a different RGB colour for each label, with shape (y, x, 3)."""
    shuffled = labels.astype(np.uint32) * np.uint32(_COLOUR_SHUFFLE_FACTOR)
    return np.stack([shuffled >> shift for shift in (16, 8, 0)], axis=-1).astype(np.uint8)
