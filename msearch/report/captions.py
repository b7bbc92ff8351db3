"""What is written under a thumbnail, and its scale bar, alike in figures and in HTML."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

from msearch.common.magnification import describe_magnification

if TYPE_CHECKING:
    from msearch.grains.thumbnail import Thumbnail

#: Most of a picture's width that its scale bar takes. Origin: set by eye.
_MAX_BAR_SHARE = 0.35
#: The units of a scale bar in µm, largest first.
_UNITS = {"mm": 1000, "µm": 1, "nm": 0.001}


class ScaleBar(NamedTuple):
    """A bar of a round length, which takes a `share` of its picture's width."""

    share: float
    label: str


def scale_bar(thumbnail: Thumbnail) -> ScaleBar:
    """Return the scale bar of a thumbnail, in the source's pixels if it has no pixel size."""
    place = thumbnail._place
    width = thumbnail.width or place.columns * place.column_step
    length = round_length(_MAX_BAR_SHARE * width)
    if thumbnail.width:
        unit = next((unit for unit, size in _UNITS.items() if length >= size), "nm")
        return ScaleBar(length / width, f"{length / _UNITS[unit]:g} {unit}")
    seen_at = f" at {describe_magnification(place.magnification)}" if place.magnification else ""
    return ScaleBar(length / width, f"{length:g} px{seen_at}")


def round_length(most: float) -> float:
    """Return the largest of 1, 2 or 5 times a power of ten that does not exceed a length.

    >>> round_length(0.47), round_length(100)
    (0.2, 100.0)
    """
    power = math.floor(math.log10(most))
    lengths = [float(f"{digit}e{power}") for digit in (1, 2, 5)]
    return max((length for length in lengths if length <= most), default=lengths[0])


def source_caption(thumbnail: Thumbnail) -> str:
    """Return the name of a thumbnail's file, and in a volume its section."""
    place = thumbnail._place
    section = f", section {place.axis} = {place.section}" if place.axis else ""
    return f"{thumbnail.source or 'The array'}{section}"
