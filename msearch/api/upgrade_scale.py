"""Decides the scale of an index whose sources are read again."""

from collections.abc import Sequence
from dataclasses import replace

from msearch.common.units import GRAINS_PER_WINDOW, Scale
from msearch.grains.microstructure import MeasuredField
from msearch.windows.scaling import MAX_GOOD_SPAN, MIN_GOOD_SPAN, choose_scale

#: The measured fields of each material.
Survey = Sequence[Sequence[MeasuredField]]


def refreshed(old: Scale, survey: Survey, window: int) -> Scale:
    """Return the same scale, with what the new reading tells of pixel sizes and magnifications."""
    scale, _ = choose_scale(old, survey, window)
    return scale if scale.pixel_size else old


def chosen_again(old: Scale, survey: Survey, window: int) -> Scale:
    """Return the automatic scale for the grains as they are now found, unless the old one suits."""
    if not survey:
        return old
    new, _ = choose_scale(None, survey, window)
    if new.unit == "grain" and old.unit == "px":
        # Bars have calibrated only some of the pictures, which is no reason to stop counting size.
        uncalibrated = [[replace(field, pixel_size=None) for field in each] for each in survey]
        new, _ = choose_scale(None, uncalibrated, window)
    is_alike = new.unit == old.unit and (new.unit != "px" or new.magnification == old.magnification)
    old_span = GRAINS_PER_WINDOW * old.size / new.size
    if is_alike and MIN_GOOD_SPAN <= old_span <= MAX_GOOD_SPAN:
        return refreshed(old, survey, window)
    return new


def change_warnings(old: Scale, new: Scale) -> list[str]:
    """Return a warning if the scale has changed, with what queries then need."""
    if str(old) == str(new):
        return []
    needs = ""
    if new.unit == "um" != old.unit:
        needs = " Queries now need a pixel size, from their file, a scale bar or --pixel-size."
    elif new.unit == "px" and new.magnification and not old.magnification:
        needs = " Give each query its --magnification."
    return [f"The scale was {old}, and is now {new}.{needs}"]
