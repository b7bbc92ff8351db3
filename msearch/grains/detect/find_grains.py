"""What a file held, and what the user said of it, into a microstructure."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from msearch.common import defaults as default
from msearch.common.defaults import Kind
from msearch.common.errors import UnusableData
from msearch.formats.orientations import Orientations
from msearch.formats.raster import Raster, Spacing
from msearch.grains.boundary import Mask
from msearch.grains.detect.base import Grains
from msearch.grains.microstructure import Microstructure

CropBox = tuple[int, int, int, int]
"""Left, top, width and height, in pixels."""


@dataclass(frozen=True, eq=False)
class Hints:
    """What the user said. `msearch.read` describes each."""

    kind: Kind | None = None
    crop: CropBox | None = None
    keep: Mask | None = None
    background: int | Literal["none"] | None = None
    misorientation: float = default.MISORIENTATION


def find_grains(
    data: Raster | Orientations, hints: Hints, name: str, file: str | None
) -> Microstructure:
    shape = data.values.shape[1:3] if isinstance(data, Raster) else data.phase.shape[1:]
    rows, columns = _within(hints.crop, shape)
    top = data.top if isinstance(data, Raster) else 0
    keep = None if hints.keep is None else _fitted(hints.keep, shape, top)[rows, columns]
    if keep is not None and not keep.any():
        raise UnusableData(
            "is wholly masked. In a mask, white keeps a pixel and black excludes it."
        )
    grains = _grains(data, hints, (slice(None), rows, columns), keep)
    valid = grains.valid
    if keep is not None:
        valid = np.broadcast_to(keep, grains.labels.shape) if valid is None else valid & keep
    spacing = data.spacing or Spacing(1, 1, 1, calibrated=False)
    page = 0 if len(grains.labels) == 1 else slice(None)
    return Microstructure(
        labels=grains.labels[page],
        kind=grains.kind,
        file=file,
        pixel_size=spacing.x if spacing.calibrated else None,
        valid=None if valid is None else valid[page],
        warnings=tuple(f"{name} {each}" for each in (*data.warnings, *grains.warnings)),
        notes=(*data.notes, *grains.notes),
        aspect=(_ratio(spacing.z, spacing.x), _ratio(spacing.y, spacing.x), 1.0)[page == 0 :],
        _open_lines=None if grains.open_lines is None else grains.open_lines[page],
        _name=name,
        _corner=(rows.start, columns.start),
    )


def _grains(
    data: Raster | Orientations, hints: Hints, part: tuple[slice, ...], keep: Mask | None
) -> Grains:
    if isinstance(data, Orientations):
        from msearch.grains.detect import from_orientations

        data = replace(data, euler=data.euler[part], phase=data.phase[part])
        return from_orientations.grains_in(data, hints.misorientation, keep)
    from msearch.grains.detect import from_pixels

    if hints.background is not None:
        data = replace(data, void=None if hints.background == "none" else hints.background)
    data = replace(data, values=data.values[part])
    return from_pixels.grains_in(data, hints.kind, keep, guess_void=hints.background is None)


def _within(crop: CropBox | None, shape: tuple[int, ...]) -> tuple[slice, slice]:
    """A box may reach past the far edges, so that one suits files of several sizes."""
    left, top, width, height = crop or (0, 0, shape[1], shape[0])
    if left >= shape[1] or top >= shape[0]:
        raise UnusableData(
            f"is {shape[1]} × {shape[0]} px, so a crop from x = {left}, y = {top} leaves nothing. "
            "Give it as left, top, width and height."
        )
    return slice(top, top + height), slice(left, left + width)


def _fitted(keep: Mask, shape: tuple[int, ...], top: int) -> Mask:
    """A mask painted over a micrograph still has the rows of its data bar."""
    if keep.shape == shape:
        return keep
    if keep.shape[1] != shape[1] or not top + shape[0] <= len(keep) <= 1.5 * shape[0]:
        raise UnusableData(
            f"is {shape[1]} × {shape[0]} px, and its mask {keep.shape[1]} × {len(keep)} px. "
            "Give a mask of the same size."
        )
    return keep[top : top + shape[0]]


def _ratio(step: float, along_x: float) -> float:
    """Steps that differ only by a header's rounding are equal."""
    ratio = step / along_x
    return ratio if ratio > 0 and abs(ratio - 1) > 0.002 else 1.0
