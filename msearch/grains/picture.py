"""`Picture`, the pixels of a raw micrograph, which are kept beside its grains."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.grains.boundary import Mask

#: Most pixels that are kept, which bounds the memory of a material's fields. Origin: above the
#: size of a microscope camera's usual picture, so that only mosaics are reduced.
_MAX_PIXELS = 8_000_000


@dataclass(frozen=True, eq=False)
class Picture:
    """The pixels of a micrograph within its crop.

    Attributes
    ----------
    values : ndarray, shape (y, x, channel)
        The pixels, as the file has them, with any alpha channel.
    keep : ndarray of bool, shape (y, x), or None
        False on a scale bar, and where the user's mask excludes a pixel.
    reduction : int
        How many of the source's pixels one of these spans, along each axis.
    described : dict
        What has been worked out from the pixels, so that it is worked out only once.
    """

    values: NDArray[Any]
    keep: Mask | None
    reduction: int
    described: dict[Any, Any] = field(default_factory=dict, repr=False)


def keep_picture(pages: NDArray[Any], keep: Mask | None) -> Picture:
    """Return a copy of the middle one of some (z, y, x, channel) pages, reduced if it is huge."""
    values = pages[len(pages) // 2]
    rows, columns = values.shape[:2]
    reduction = min(math.ceil(math.sqrt(rows * columns / _MAX_PIXELS)), rows, columns)
    if reduction == 1:
        return Picture(values.copy(), keep, reduction)

    shape = (rows // reduction, reduction, columns // reduction, reduction)
    whole_blocks = np.s_[: shape[0] * reduction, : shape[2] * reduction]
    bands = np.split(values[whole_blocks], shape[0])
    means = [
        band.mean(axis=0).reshape(*shape[2:], -1).mean(axis=1).astype(values.dtype)
        for band in bands
    ]
    if keep is not None:
        keep = np.asarray(keep[whole_blocks].reshape(shape).all(axis=(1, 3)))
    return Picture(np.array(means), keep, reduction)
