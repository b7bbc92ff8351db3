"""What a file held, and what the user said of it, into a microstructure."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from msearch import _defaults as default
from msearch._defaults import Kind
from msearch.formats.orientations import Orientations
from msearch.formats.raster import Raster, Spacing, Unusable
from msearch.grains.boundary import Mask
from msearch.grains.found import Grains
from msearch.grains.microstructure import Microstructure

Box = tuple[int, int, int, int]
"""Left, top, width and height, in pixels."""


@dataclass(frozen=True, eq=False)
class Hints:
    """What the user said. `msearch.read` describes each."""

    kind: Kind | None = None
    crop: Box | None = None
    keep: Mask | None = None
    background: int | Literal["none"] | None = None
    misorientation: float = default.MISORIENTATION
    pixel_size: float | None = None


def interpret(data: Raster | Orientations, hints: Hints, file: str | None) -> Microstructure:
    shape = data.values.shape[1:3] if isinstance(data, Raster) else data.phase.shape[1:]
    rows, columns = _within(hints.crop, shape)
    keep = None if hints.keep is None else _fitted(hints.keep, shape)[rows, columns]
    if keep is not None and not keep.any():
        raise Unusable("is wholly masked. In a mask, white keeps a pixel and black excludes it.")
    grains = _grains(data, hints, (slice(None), rows, columns), keep)
    valid = grains.valid
    if keep is not None:
        valid = np.broadcast_to(keep, grains.labels.shape) if valid is None else valid & keep
    spacing = data.spacing or Spacing(1, 1, 1, calibrated=False)
    pixel_size, conflict = _pixel_size(spacing, hints.pixel_size)
    page = 0 if len(grains.labels) == 1 else slice(None)
    return Microstructure(
        labels=grains.labels[page],
        kind=grains.kind,
        file=file,
        pixel_size=pixel_size,
        valid=None if valid is None else valid[page],
        warnings=tuple(
            f"{file or 'The array'} {each}"
            for each in (*data.warnings, *conflict, *grains.warnings)
        ),
        notes=(*data.notes, *grains.notes),
        aspect=(_ratio(spacing.z, spacing.x), _ratio(spacing.y, spacing.x), 1.0)[page == 0 :],
        _open_lines=None if grains.open_lines is None else grains.open_lines[page],
        _corner=(rows.start, columns.start),
    )


def _grains(
    data: Raster | Orientations, hints: Hints, part: tuple[slice, ...], keep: Mask | None
) -> Grains:
    if isinstance(data, Orientations):
        from msearch.grains import from_orientations

        data = replace(data, euler=data.euler[part], phase=data.phase[part])
        return from_orientations.grains_in(data, hints.misorientation, keep)
    from msearch.grains import from_pixels

    if hints.background is not None:
        data = replace(data, void=None if hints.background == "none" else hints.background)
    return from_pixels.grains_in(replace(data, values=data.values[part]), hints.kind, keep)


def _within(crop: Box | None, shape: tuple[int, ...]) -> tuple[slice, slice]:
    """A box may reach past the far edges, so that one suits files of several sizes."""
    left, top, width, height = crop or (0, 0, shape[1], shape[0])
    if left >= shape[1] or top >= shape[0]:
        raise Unusable(
            f"is {shape[1]} × {shape[0]} px, so a crop from x = {left}, y = {top} leaves nothing. "
            "Give it as left, top, width and height."
        )
    return slice(top, top + height), slice(left, left + width)


def _fitted(keep: Mask, shape: tuple[int, ...]) -> Mask:
    """A mask painted over a micrograph still has the rows of its data bar."""
    if keep.shape[1] != shape[1] or not shape[0] <= len(keep) <= 1.25 * shape[0]:
        raise Unusable(
            f"is {shape[1]} × {shape[0]} px, and its mask {keep.shape[1]} × {len(keep)} px. "
            "Give a mask of the same size."
        )
    return keep[: shape[0]]


def _pixel_size(spacing: Spacing, given: float | None) -> tuple[float | None, list[str]]:
    recorded = spacing.x if spacing.calibrated else None
    if given and recorded and abs(given / recorded - 1) > 0.01:
        return given, [f"records a pixel size of {recorded:.4g} µm; {given:.4g} µm is used."]
    return given or recorded, []


def _ratio(step: float, along_x: float) -> float:
    """Steps that differ only by a header's rounding are equal."""
    ratio = step / along_x
    return ratio if ratio > 0 and abs(ratio - 1) > 0.002 else 1.0
