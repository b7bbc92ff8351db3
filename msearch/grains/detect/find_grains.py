"""Apply the crop, the mask and the scale bar, call a detector, and build the `Microstructure`."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from msearch.common import defaults as default
from msearch.common.defaults import Detector, Kind
from msearch.common.errors import UnusableData
from msearch.common.twins import KEEP
from msearch.formats.orientations import Orientations
from msearch.formats.pictures.scale_bar.calibrate import NO_BAR_FOUND, apply_scale_bar
from msearch.formats.raster import Raster, Spacing
from msearch.grains.boundary import Mask
from msearch.grains.detect.base import Grains
from msearch.grains.detect.with_crystals import with_crystals
from msearch.grains.microstructure import Microstructure
from msearch.grains.picture import keep_picture
from msearch.grains.plane import keep_plane

# Origin of both: not recorded.

#: Greatest height of a mask, as a multiple of the picture's height without its data bar.
_MAX_MASK_HEIGHT = 1.5
#: Relative difference up to which two voxel steps are equal, since headers round them.
_STEP_TOLERANCE = 0.002

#: Left, top, width and height, in pixels.
CropBox = tuple[int, int, int, int]


@dataclass(frozen=True, eq=False)
class Hints:
    """What the user said about how to find the grains.

    `keep` is the user's mask, of shape (y, x), and is True on the pixels to use. The other fields
    are the `Reading` keywords of the same names.
    """

    kind: Kind | None = None
    crop: CropBox | None = None
    keep: Mask | None = None
    background: int | Literal["none"] | None = None
    misorientation: float = default.MISORIENTATION
    detector: Detector = default.DETECTOR
    scale_bar: float | Literal["auto", "none"] = "auto"
    twins: str = KEEP


def find_grains(
    data: Raster | Orientations, hints: Hints, name: str, file: str | None
) -> Microstructure:
    """Return the microstructure that `data` shows.

    `name` is what warnings call the source, and `file` is its absolute path, if it has one.
    """
    if isinstance(data, Raster):
        shape = data.values.shape[1:3]
        rows_above = data.top
    else:
        shape = data.phase.shape[1:]
        rows_above = 0

    rows, columns = _crop_slices(hints.crop, shape)
    keep = None
    if hints.keep is not None:
        keep = _fit_mask(hints.keep, shape, rows_above)[rows, columns]
        if not keep.any():
            raise UnusableData(
                "is wholly masked. In a mask, white keeps a pixel and black excludes it."
            )

    data, beside_bar = _read_scale_bar(data, hints)
    if beside_bar is not None and not beside_bar[rows, columns].all():
        beside_bar = beside_bar[rows, columns]
        data = replace(data, notes=(*data.notes, "scale bar masked"))
        keep = beside_bar if keep is None else keep & beside_bar
        if not keep.any():
            raise UnusableData(
                "shows only its scale bar within the crop and mask. Keep more of it."
            )

    crop = slice(None), rows, columns
    grains = _detect(data, hints, crop, keep)

    picture = None
    if grains.kind == "micrograph" and isinstance(data, Raster):
        picture = keep_picture(data.values[:, rows, columns], keep)

    labels = grains.labels
    valid = _valid_and_kept(grains, keep)
    open_lines = grains.open_lines
    spacing = data.spacing or Spacing(1, 1, 1, calibrated=False)
    aspect: tuple[float, ...] = (
        _step_ratio(spacing.z, spacing.x),
        _step_ratio(spacing.y, spacing.x),
        1.0,
    )

    if len(labels) == 1:  # a map: drop the z axis
        labels = labels[0]
        aspect = aspect[1:]
        if valid is not None:
            valid = valid[0]
        if open_lines is not None:
            open_lines = open_lines[0]

    structure = Microstructure(
        labels=labels,
        kind=grains.kind,
        file=file,
        pixel_size=spacing.x if spacing.calibrated else None,
        valid=valid,
        warnings=tuple(f"{name} {warning}" for warning in (*data.warnings, *grains.warnings)),
        notes=(*data.notes, *grains.notes),
        aspect=aspect,
        _open_lines=open_lines,
        _name=name,
        _corner=(rows.start, columns.start),
        _mask_top=0 if hints.keep is None or hints.keep.shape == shape else rows_above,
        _picture=picture,
        _plane=keep_plane(data, grains.kind, (rows, columns), picture),
    )
    return with_crystals(structure, data, grains, crop, hints.twins)


def _read_scale_bar(
    data: Raster | Orientations, hints: Hints
) -> tuple[Raster | Orientations, Mask | None]:
    """Return the data with the pixel size of any scale bar, and a mask that leaves the bar out."""
    if isinstance(data, Raster):
        return apply_scale_bar(data, hints.scale_bar)
    if not isinstance(hints.scale_bar, str):
        raise UnusableData(NO_BAR_FOUND)
    return data, None


def _detect(
    data: Raster | Orientations, hints: Hints, crop: tuple[slice, ...], keep: Mask | None
) -> Grains:
    """Return the grains within `crop`, a slice along each of z, y and x."""
    # The detectors are slow to import, so only the one that is needed is loaded.
    if isinstance(data, Orientations):
        from msearch.grains.detect.from_orientations import grains_from_orientations

        data = replace(data, euler=data.euler[crop], phase=data.phase[crop])
        return grains_from_orientations(data, hints.misorientation, keep)

    from msearch.grains.detect.from_pixels import grains_from_pixels

    if hints.background == "none":
        data = replace(data, void=None)
    elif hints.background is not None:
        data = replace(data, void=hints.background)
    data = replace(data, values=data.values[crop])
    guess_background = hints.background is None
    return grains_from_pixels(data, hints.kind, keep, guess_background, hints.detector)


def _crop_slices(crop: CropBox | None, shape: tuple[int, ...]) -> tuple[slice, slice]:
    """Return the rows and columns that a crop box selects.

    A box may reach past the far edges, so that one box suits files of several sizes.
    """
    left, top, width, height = crop or (0, 0, shape[1], shape[0])
    if left >= shape[1] or top >= shape[0]:
        raise UnusableData(
            f"is {shape[1]} × {shape[0]} px, so a crop from x = {left}, y = {top} leaves nothing. "
            "Give it as left, top, width and height."
        )
    return slice(top, top + height), slice(left, left + width)


def _fit_mask(keep: Mask, shape: tuple[int, ...], rows_above: int) -> Mask:
    """Return the rows of a mask that lie over a picture of this (y, x) shape.

    A mask painted over a micrograph still has the rows of the data bar, which the picture has
    lost. `rows_above` of them lay above the picture.
    """
    if keep.shape == shape:
        return keep
    height, width = shape
    is_height_plausible = rows_above + height <= len(keep) <= _MAX_MASK_HEIGHT * height
    if keep.shape[1] != width or not is_height_plausible:
        raise UnusableData(
            f"is {width} × {height} px, and its mask {keep.shape[1]} × {len(keep)} px. "
            "Give a mask of the same size."
        )
    return keep[rows_above : rows_above + height]


def _valid_and_kept(grains: Grains, keep: Mask | None) -> Mask | None:
    """Return the pixels that neither the detector nor the user masked, or None for all."""
    if keep is None:
        return grains.valid
    if grains.valid is None:
        return np.broadcast_to(keep, grains.labels.shape)
    return grains.valid & keep


def _step_ratio(step: float, x_step: float) -> float:
    """Return a voxel step in units of that along x, or 1 if they differ only by rounding."""
    ratio = step / x_step
    return ratio if ratio > 0 and abs(ratio - 1) > _STEP_TOLERANCE else 1.0
