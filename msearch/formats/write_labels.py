"""Writes label maps in forms that we read back."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import InputError, describe_error


def require_savable(path: Path, dimensions: int) -> None:
    allowed = (".npy", ".tif", ".tiff", ".png") if dimensions == 2 else (".npy", ".tif", ".tiff")
    if path.suffix.lower() not in allowed:
        raise InputError(
            f"{path} cannot hold a {dimensions}-D label map. Use one of {', '.join(allowed)}."
        )


def save_labels(path: Path, labels: NDArray[np.int32]) -> None:
    """Write grain ids, or for PNG one colour a grain."""
    require_savable(path, labels.ndim)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb") as file:
            if path.suffix.lower() == ".npy":
                np.save(file, labels)
            elif path.suffix.lower() == ".png":
                from PIL import Image

                Image.fromarray(_colours(labels)).save(file, "PNG")
            else:
                import tifffile

                tifffile.imwrite(file, labels, photometric="minisblack", compression="zlib")
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {describe_error(error)}. Use another path."
        ) from error


def _colours(labels: NDArray[np.int32]) -> NDArray[np.uint8]:
    # An odd factor shuffles the 2²⁴ colours without repeating one.
    shuffled = labels.astype(np.uint32) * np.uint32(0x9E3779)
    return np.stack([shuffled >> shift for shift in (16, 8, 0)], axis=-1).astype(np.uint8)
