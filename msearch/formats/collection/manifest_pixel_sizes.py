"""Recognise and read a manifest's column of pixel sizes, or of pixels in a unit of length."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from msearch.common.errors import InputError
from msearch.common.units import microns_per_unit, parse_length, split_length

# Patterns for a `normalise`d heading, in which the group is the unit.

#: "Pixel size [nm/px]", "µm per pixel" and "Scale (µm/px)".
_PIXEL_SIZE_HEADING = re.compile(r"(?:pixel|px)(?:size|width)(?:in)?(.*?)(?:(?:per)?(?:px|pixel))?")
_SCALE_WORDS = "(?:image|spatial)?(?:scale|resolution|calibration)(?:factor)?"
_UNIT_PER_PIXEL_HEADING = re.compile(rf"(?:{_SCALE_WORDS}(?:in)?)?(.+?)(?:per)?(?:px|pixel)")
#: "Scale (px/µm)" and "pixels per mm", with "per" for the slash.
_PIXELS_PER_UNIT = re.compile(r".*?(?:px|pix|pixels?)per(.+)")


@dataclass(frozen=True)
class PixelSizeUnit:
    """The unit of a bare number in a column: so many µm, or else pixels in so many µm."""

    microns: float = 1.0
    is_inverse: bool = False

    def parse(self, cell: str) -> float:
        """Return a cell's pixel size in µm. A point or a comma in it is always a decimal mark.

        >>> PixelSizeUnit().parse("4 px/µm"), PixelSizeUnit(1000, is_inverse=True).parse("2000")
        (0.25, 0.5)
        """
        number, own_unit = split_length(cell)
        length = _length_holding_pixels(own_unit)
        if length is None and self.is_inverse and own_unit in ("", "px", "pixels"):
            length = self.microns
        if length is None:
            return parse_length(cell, self.microns)
        try:
            return parse_length(length / parse_length(number))
        except InputError:
            raise InputError(f"{cell!r} is no scale. Write one such as 2 px/µm.") from None


def heading_rank(heading: str) -> int:
    """Return 2 for a heading of pixel sizes, 1 for one of pixels in a length, and 0 for others.

    >>> [heading_rank(heading) for heading in ("pixel_size", "Scale (px/µm)", "Scale", "mpa")]
    [2, 1, 0, 0]
    """
    if _length_holding_pixels(heading):
        return 1
    return 0 if _unit_in_heading(heading) is None else 2


def is_scale_heading(heading: str) -> bool:
    """Return whether a heading is a word such as "Scale", which leaves the unit to the cells."""
    return bool(re.fullmatch(_SCALE_WORDS, normalise(heading)))


def states_pixel_size(cell: str) -> bool:
    """Return whether a cell's own unit relates pixels to a length, either way round."""
    number, _ = split_length(cell)
    return bool(number) and heading_rank(cell.strip()[len(number) :]) > 0


def unit_of_heading(heading: str, path: Path) -> PixelSizeUnit:
    """Return the unit that the heading of the pixel sizes gives, which by default is µm."""
    if length := _length_holding_pixels(heading):
        return PixelSizeUnit(length, is_inverse=True)
    unit = microns_per_unit(_unit_in_heading(heading) or "um")
    if not unit:
        raise InputError(f"{path} has the heading {heading!r}. Use µm, nm, mm or m as its unit.")
    return PixelSizeUnit(unit)


def normalise(heading: str) -> str:
    """Return only the letters and digits of a heading, in lower case."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", heading).casefold()))


def _length_holding_pixels(text: str) -> float | None:
    """Return the length, in µm, in a text that ends as "px/µm" does, or else None."""
    match = _PIXELS_PER_UNIT.fullmatch(normalise(text.replace("/", "per")))
    return microns_per_unit(match[1]) if match else None


def _unit_in_heading(heading: str) -> str | None:
    """Return the unit in a heading of pixel sizes: "" if it has none, None for other headings.

    >>> headings = "Pixel size [nm/px]", "pixel_size", "um per pixel", "mpa"
    >>> [_unit_in_heading(heading) for heading in headings]
    ['nm', '', 'um', None]
    """
    if match := _PIXEL_SIZE_HEADING.fullmatch(normalise(heading)):
        return match[1]
    match = _UNIT_PER_PIXEL_HEADING.fullmatch(normalise(heading))
    return match[1] if match and microns_per_unit(match[1]) else None
