"""Pictures and label grids are read into a `Raster`, whose size is checked against the limits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from msearch.common.defaults import Kind
from msearch.common.errors import OversizeData, UnusableData
from msearch.common.limits import current_limits, environment_variable
from msearch.formats.crystals import LabelOrientations

#: Numbers of channels in a colour picture: RGB and RGBA.
COLOUR_CHANNEL_COUNTS = (3, 4)
#: Numbers of channels in a picture whose last channel is alpha: grey with alpha, and RGBA.
ALPHA_CHANNEL_COUNTS = (2, 4)
#: Most channels that a pixel has, as in RGBA.
MAX_CHANNELS = 4
#: Most bytes that a pixel takes: four channels of doubles.
MAX_BYTES_PER_PIXEL = 32


@dataclass(frozen=True)
class Spacing:
    """A spacing is the step from one voxel to the next, along each axis.

    Attributes
    ----------
    z, y, x : float
        The steps.
    calibrated : bool
        Whether the steps are in µm. If not, only their ratios mean anything.
    """

    z: float
    y: float
    x: float
    calibrated: bool = True


@dataclass(frozen=True)
class Raster:
    """A raster is a picture or a grid of labels, with what its file says about it.

    Attributes
    ----------
    values : ndarray, shape (z, y, x, channel)
        A plain picture has one z, and a label map has one channel.
    kind : {"labels", "lines", "micrograph"} or None
        What the values show, if the format itself tells.
    void : int or None
        The label that means "no grain".
    spacing : Spacing or None
        The size of a voxel, if the file gives it.
    notes : tuple of str
        What was found and done, for `inspect`: phrases such as "data bar of 29 rows cropped".
    warnings : tuple of str
        Doubts about the file. Each completes a sentence that starts with the file's name.
    top : int
        Number of the file's rows, those of a data bar, that were cropped from above `values`.
    uncropped : ndarray, shape (y, x, channel), or None
        The first page with its data bar, if one was cropped, since a scale bar may lie in it.
    orientations : OrientedLabels, str or None
        For a label map, the orientations that its file holds too, or why they cannot be used.
    """

    values: NDArray[Any]
    kind: Kind | None = None
    void: int | None = None
    spacing: Spacing | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    top: int = 0
    uncropped: NDArray[Any] | None = None
    orientations: LabelOrientations = None


def raster_from_array(data: ArrayLike) -> Raster:
    """Return the raster of a (y, x) map or a (z, y, x) volume, perhaps with a last colour axis."""
    try:
        array = np.asarray(data)
    except ValueError:
        raise UnusableData("has rows of different lengths. Give a 2-D or 3-D array.") from None
    if array.dtype.kind not in "biuf":
        raise UnusableData(f"holds {array.dtype} values. Give an array of numbers.")
    array = _in_native_byte_order(array)
    if is_coloured(array):
        return Raster(array if array.ndim == 4 else array[None])
    squeezed = array.squeeze() if array.ndim > 2 else array
    if squeezed.ndim not in (2, 3) or not array.size:
        raise UnusableData(f"has shape {array.shape}. Give a 2-D map or a 3-D volume.")
    return Raster(squeezed.reshape(-1, *squeezed.shape[-2:], 1))


def raster_from_grid(
    values: NDArray[Any], steps: ArrayLike | None = None, unit: float | None = None
) -> Raster:
    """Return the raster of a grid that has one value in each voxel.

    A volume that is one voxel thick becomes a map, whichever plane it lies in.

    Parameters
    ----------
    values : ndarray
        The grid. Two or three of its axes are longer than 1.
    steps : array_like, optional
        The step along each axis of `values`.
    unit : float, optional
        The unit of `steps` in µm, if it is known.
    """
    long_axes = [axis for axis, length in enumerate(values.shape) if length > 1]
    if len(long_axes) not in (2, 3):
        raise UnusableData(f"has a grid of shape {values.shape}. Give a 2-D map or a 3-D volume.")
    is_map = len(long_axes) == 2
    shape = [values.shape[axis] for axis in long_axes]
    if is_map:
        shape = [1, *shape]
    values = _in_native_byte_order(values).reshape(*shape, 1)
    if steps is None or np.size(steps) <= long_axes[-1]:
        return Raster(values)

    # Steps pass through text, so that a 32-bit 0.35 stays 0.35.
    sizes = [abs(float(str(step))) * (unit or 1) for step in np.ravel(steps)[long_axes]]
    if not all(0 < size < math.inf for size in sizes):
        return Raster(values, warnings=("records a voxel size of 0, so voxels count as cubes.",))
    size_text = " × ".join(f"{size:.4g}" for size in reversed(sizes))
    notes = () if unit else (f"voxels of {size_text}, in no known unit",)
    if is_map:  # its step along z is taken to be that along x
        sizes = [sizes[-1], *sizes]
    z, y, x = (float(f"{size:.12g}") for size in sizes)
    return Raster(values, spacing=Spacing(z, y, x, calibrated=bool(unit)), notes=notes)


def is_coloured(array: NDArray[Any]) -> bool:
    """Return whether the last axis holds 3 or 4 channels, as bytes or as fractions of 1."""
    if array.ndim not in (3, 4) or array.shape[-1] not in COLOUR_CHANNEL_COUNTS or not array.size:
        return False
    if array.dtype == np.uint8:
        return True
    return bool(array.dtype.kind == "f" and 0 <= array.min() < array.max() <= 1)


def narrow_to_int32(ids: NDArray[Any]) -> NDArray[Any]:
    """Return 64-bit ids in 32 bits if that changes none, which halves the memory of a volume."""
    if ids.itemsize < np.dtype(np.int64).itemsize:
        return ids
    with np.errstate(invalid="ignore"):
        narrow = ids.astype(np.int32)
    is_unchanged = all(map(np.array_equal, narrow, ids))  # compared slice by slice
    return narrow if is_unchanged else ids


def require_allowed_size(shape: Sequence[int], itemsize: int) -> None:
    """Refuse an array of `itemsize` bytes a value that is over the limit on pixels or voxels.

    Readers call this before they allocate, since a file of a few bytes can declare an array that
    would fill the memory.
    """
    # A short axis may hold channels, so it is no side. It still counts in the size in bytes.
    sides = [int(length) for length in shape if length > MAX_CHANNELS]
    limit = "voxels" if len(sides) > 2 else "pixels"
    total_bytes = math.prod(map(int, shape)) * itemsize
    count = max(math.prod(sides), total_bytes // MAX_BYTES_PER_PIXEL)
    require_within_limit(limit, count, f"declares {count:,} {limit}")


def require_within_limit(limit: str, amount: int, claim: str) -> None:
    """Refuse an amount that is over the named one of the `Limits`. `claim` starts the message."""
    allowed = getattr(current_limits(), limit)
    if amount > allowed:
        raise OversizeData(
            f"{claim}, over the limit of {allowed:,}. "
            f"Save a part of it, or raise {environment_variable(limit)}."
        )


def _in_native_byte_order(array: NDArray[Any]) -> NDArray[Any]:
    """Return an array in this machine's byte order, copying it only if it has the other."""
    return array.astype(array.dtype.newbyteorder("="), copy=False)
