"""What pictures and label grids are read into."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from msearch.common.defaults import Kind
from msearch.common.errors import OversizeData, UnusableData
from msearch.common.limits import current_limits, environment_variable

BYTES_A_PIXEL = 32  # the most: four channels of doubles
_MOST_CHANNELS = 4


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
    top: int = 0
    """How many of the file's rows, those of a data bar, lie above `values`."""


def from_array(data: ArrayLike) -> Raster:
    """A (y, x) map, a (z, y, x) volume, or either with a last axis of colours."""
    try:
        array = np.asarray(data)
    except ValueError:
        raise UnusableData("has rows of different lengths. Give a 2-D or 3-D array.") from None
    if array.dtype.kind not in "biuf":
        raise UnusableData(f"holds {array.dtype} values. Give an array of numbers.")
    array = array.astype(array.dtype.newbyteorder("="), copy=False)
    if is_coloured(array):
        return Raster(array if array.ndim == 4 else array[None])
    squeezed = array.squeeze() if array.ndim > 2 else array
    if squeezed.ndim not in (2, 3) or not array.size:
        raise UnusableData(f"has shape {array.shape}. Give a 2-D map or a 3-D volume.")
    return Raster(squeezed.reshape(-1, *squeezed.shape[-2:], 1))


def is_coloured(array: NDArray[Any]) -> bool:
    """Whether the last axis holds 3 or 4 channels, as bytes or as fractions of 1."""
    if array.ndim not in (3, 4) or array.shape[-1] not in (3, 4) or not array.size:
        return False
    return bool(
        array.dtype == np.uint8 or (array.dtype.kind == "f" and 0 <= array.min() < array.max() <= 1)
    )


def from_grid(
    values: NDArray[Any], steps: ArrayLike | None = None, unit: float | None = None
) -> Raster:
    """A grid with a step for each of its axes, in a unit of so many µm if that is known.

    A volume that is one voxel thick is a map, whichever plane it lies in.
    """
    long = [axis for axis, length in enumerate(values.shape) if length > 1]
    if len(long) not in (2, 3):
        raise UnusableData(f"has a grid of shape {values.shape}. Give a 2-D map or a 3-D volume.")
    shape = (1, *(values.shape[axis] for axis in long))[-3:]
    values = values.astype(values.dtype.newbyteorder("="), copy=False).reshape(*shape, 1)
    if steps is None or np.size(steps) <= long[-1]:
        return Raster(values)
    # Through text, so that a 32-bit 0.35 stays 0.35.
    sizes = [abs(float(str(step))) * (unit or 1) for step in np.ravel(steps)[long]]
    if not all(0 < size < math.inf for size in sizes):
        return Raster(values, warnings=("records a voxel size of 0, so voxels count as cubes.",))
    z, y, x = (float(f"{size:.12g}") for size in (sizes[-1], *sizes)[-3:])
    listed = " × ".join(f"{size:.4g}" for size in reversed(sizes))
    notes = () if unit else (f"voxels of {listed}, in no known unit",)
    return Raster(values, spacing=Spacing(z, y, x, calibrated=bool(unit)), notes=notes)


def narrowed(values: NDArray[Any]) -> NDArray[Any]:
    """Ids that were stored in 64 bits, in 32, which halves the memory of a volume."""
    if values.itemsize < 8:
        return values
    with np.errstate(invalid="ignore"):
        narrow = values.astype(np.int32)
    return narrow if all(map(np.array_equal, narrow, values)) else values


def require_room(shape: Sequence[int], itemsize: int) -> None:
    """A file of a few bytes can declare an array that would fill the memory."""
    sides = [int(each) for each in shape if each > _MOST_CHANNELS]
    unit = "voxels" if len(sides) > 2 else "pixels"
    count = max(math.prod(sides), math.prod(map(int, shape)) * itemsize // BYTES_A_PIXEL)
    require_within(unit, count, f"declares {count:,} {unit}")


def require_within(limit: str, amount: int, claim: str) -> None:
    if amount > (most := getattr(current_limits(), limit)):
        raise OversizeData(
            f"{claim}, over the limit of {most:,}. "
            f"Save a part of it, or raise {environment_variable(limit)}."
        )
