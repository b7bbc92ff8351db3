"""What pictures and label grids are read into."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from msearch._defaults import Kind


class Unusable(Exception):
    """Data that we cannot use. The message completes a sentence that starts with its name."""


@dataclass(frozen=True)
class Spacing:
    """The step from one voxel to the next, along each axis."""

    z: float
    y: float
    x: float
    calibrated: bool = True
    """Whether the steps are in µm. If not, only their ratios mean anything."""


@dataclass(frozen=True)
class Raster:
    """A picture, or a grid of labels."""

    values: NDArray[Any]
    """Shape (z, y, x, channel). A plain picture has one z, and a label map one channel."""
    kind: Kind | None = None
    """Where the format itself tells."""
    void: int | None = None
    """The label that means "no grain"."""
    spacing: Spacing | None = None
    notes: tuple[str, ...] = ()
    """What was found and done, for `inspect`: phrases such as "data bar of 29 rows cropped"."""
    warnings: tuple[str, ...] = ()
    """Each completes a sentence that starts with the file's name."""


def from_array(data: ArrayLike) -> Raster:
    """A (y, x) map, a (z, y, x) volume, or a (y, x, 3 or 4) colour picture of bytes."""
    try:
        array = np.asarray(data)
    except ValueError:
        raise Unusable("has rows of different lengths. Give a 2-D or 3-D array.") from None
    if array.dtype.kind not in "biuf":
        raise Unusable(f"holds {array.dtype} values. Give an array of numbers.")
    if array.ndim == 3 and array.shape[-1] in (3, 4) and array.dtype == np.uint8:
        return Raster(array[None])
    squeezed = array.squeeze() if array.ndim > 2 else array
    if squeezed.ndim not in (2, 3) or not array.size:
        raise Unusable(f"has shape {array.shape}. Give a 2-D map or a 3-D volume.")
    return Raster(squeezed.reshape(-1, *squeezed.shape[-2:], 1))
