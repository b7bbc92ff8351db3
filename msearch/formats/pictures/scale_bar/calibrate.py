"""Give a raster the pixel size that its scale bar states, and mask the bar."""

from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import MsearchError, UnusableData
from msearch.formats.pictures.scale_bar.search import ScaleBar, find_scale_bar
from msearch.formats.raster import Raster, Spacing

#: Share by which a bar and the metadata may differ in silence, besides the rounding of both ends.
#: Origin: the tolerance for a pixel size that the user gives.
_METADATA_TOLERANCE = 0.01
#: A pixel size that may be off by more than this share gets a warning. Origin: the tolerance
#: of `scripts/benchmark scale_bars`. A plain bar reaches it at 50 px.
_MAX_IMPRECISION = 0.02
#: Most bytes in a whole number of a picture. Wider ones are grain ids.
_MAX_INTEGER_BYTES = 2

_GIVE_LENGTH = 'Give its length, as in scale_bar="50um" or --scale-bar 50um.'
_GIVE_PIXEL_SIZE = "Measure it, and give pixel_size or --pixel-size."
_TURN_OFF = 'scale_bar="none" or --scale-bar none'

#: The error for a source that has no bar, though the user gave the length of one.
NO_BAR_FOUND = (
    "has no scale bar that can be found, so a length for one is of no use. "
    "Give its pixel size instead, with --pixel-size (pixel_size in Python)."
)


def apply_scale_bar(
    raster: Raster, scale_bar: float | Literal["auto", "none"]
) -> tuple[Raster, NDArray[np.bool_] | None]:
    """Look for a scale bar on a raster's first page, and calibrate the raster by it.

    Parameters
    ----------
    raster : Raster
        A picture. A grid of labels is left as it is.
    scale_bar : float, "auto" or "none"
        The bar's length in µm, or "auto" to read its label, or "none" to look for no bar.

    Returns
    -------
    raster : Raster
        With the pixel size, a note, and any warnings.
    keep : ndarray of bool, shape (y, x), or None
        False on the bar, its label and its box. None if they hide nothing of the specimen.

    Raises
    ------
    UnusableData
        If a length is given and no bar is found.
    """
    if scale_bar == "none":
        return raster, None
    given = None if isinstance(scale_bar, str) else scale_bar
    page = raster.values[0] if raster.uncropped is None else raster.uncropped
    try:
        bar = find_scale_bar(page, given is not None) if _may_be_picture(raster) else None
    except MsearchError as error:
        warning = f"may have a scale bar, which cannot be read. {error} Or give {_TURN_OFF}."
        return _with_warning(raster, warning), None
    if bar is None:
        if given is not None:
            raise UnusableData(NO_BAR_FOUND)
        return raster, None

    keep = _mask_without(bar, raster)
    raster = _by_label(raster, bar) if given is None else _by_given_length(raster, bar, given)
    return raster, keep


def _may_be_picture(raster: Raster) -> bool:
    """Return whether neither the format nor the type of the values says that they are labels."""
    values = raster.values
    holds_ids = values.dtype.kind in "iu" and values.itemsize > _MAX_INTEGER_BYTES
    return raster.kind != "labels" and not holds_ids


def _by_label(raster: Raster, bar: ScaleBar) -> Raster:
    """Return the raster with the pixel size that a label gives, unless its metadata has one."""
    recorded = _recorded_size(raster)
    if bar.microns is None:
        if recorded:
            return raster
        remedy = _GIVE_LENGTH if bar.has_clear_ends else _GIVE_PIXEL_SIZE
        warning = f"has a scale bar of {bar.length:.0f} px {bar.doubt}. {remedy}"
        return _with_warning(raster, warning)
    if not recorded:
        return _with_bar_size(raster, bar, bar.microns, bar.text)
    if _agrees(bar, bar.microns, recorded):
        return raster
    return _with_warning(
        raster,
        f"{_disagreement(bar, bar.microns, bar.text, recorded)} The metadata is used. "
        f'To use the bar, give scale_bar="{bar.microns:g}um" or --scale-bar {bar.microns:g}um.',
    )


def _by_given_length(raster: Raster, bar: ScaleBar, microns: float) -> Raster:
    """Return the raster with the pixel size that follows from the user's length for its bar."""
    text = f"{microns:g} µm as given"
    if not bar.has_clear_ends:
        warning = f"has a scale bar whose ends are unclear. Check that it is {bar.length:.0f} px."
        raster = _with_warning(raster, warning)
    if bar.microns and not np.isclose(bar.microns, microns, atol=0):
        warning = f"has a scale bar that seems to say {bar.text}, but {microns:g} µm is used."
        raster = _with_warning(raster, warning)
    recorded = _recorded_size(raster)
    if recorded and not _agrees(bar, microns, recorded):
        warning = f"{_disagreement(bar, microns, text, recorded)} The bar is used."
        raster = _with_warning(raster, warning)
    notes = tuple(note for note in raster.notes if not note.startswith("pixel size from"))
    return _with_bar_size(replace(raster, notes=notes), bar, microns, text)


def _recorded_size(raster: Raster) -> float | None:
    """Return the pixel size in µm that the file's metadata gives, if any."""
    return raster.spacing.x if raster.spacing and raster.spacing.calibrated else None


def _agrees(bar: ScaleBar, microns: float, pixel_size: float) -> bool:
    """Return whether a bar of so many µm is as long as it should be at a pixel size."""
    allowed = 2 * bar.precision + _METADATA_TOLERANCE * bar.length
    return abs(microns / pixel_size - bar.length) <= allowed


def _disagreement(bar: ScaleBar, microns: float, text: str, recorded: float) -> str:
    """Return the sentence that names both pixel sizes."""
    return (
        f"has a pixel size of {recorded:.4g} µm by its metadata, and of "
        f"{microns / bar.length:.4g} µm by its scale bar ({text} over {bar.length:.0f} px)."
    )


def _with_bar_size(raster: Raster, bar: ScaleBar, microns: float, text: str) -> Raster:
    """Return the raster with a bar's pixel size. The ratios of its steps stay as they are."""
    size = float(f"{microns / bar.length:.4g}")
    steps = raster.spacing or Spacing(1, 1, 1)
    depth = steps.z if raster.spacing and steps.calibrated else size * steps.z / steps.x
    raster = replace(raster, spacing=Spacing(depth, size * steps.y / steps.x, size))
    imprecision = bar.precision / bar.length
    if imprecision > _MAX_IMPRECISION:
        raster = _with_warning(
            raster,
            f"has a scale bar of only {bar.length:.0f} px, so its pixel size may be off by "
            f"{imprecision:.1%}. Give --pixel-size if you know it.",
        )
    return _with_note(raster, f"pixel size from the scale bar, {text} over {bar.length:.0f} px")


def _mask_without(bar: ScaleBar, raster: Raster) -> NDArray[np.bool_] | None:
    """Return the mask that leaves out a bar, or None if the bar was cropped with the data bar."""
    rows, columns = raster.values.shape[1:3]
    rows_above = 0 if raster.uncropped is None else raster.top
    middles = (((area.top + area.bottom) // 2 - rows_above, area) for area in bar.hidden)
    areas = [area for middle, area in middles if 0 <= middle < rows]
    if not areas:
        return None
    keep = np.ones((rows, columns), bool)
    for area in areas:
        keep[area.moved(-rows_above, 0).slices] = False
    return keep


def _with_note(raster: Raster, note: str) -> Raster:
    """Return the raster with one more note."""
    return replace(raster, notes=(*raster.notes, note))


def _with_warning(raster: Raster, warning: str) -> Raster:
    """Return the raster with one more warning."""
    return replace(raster, warnings=(*raster.warnings, warning))
