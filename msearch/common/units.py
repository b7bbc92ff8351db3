"""Lengths, which are in µm inside the package, and the `Scale` of an index."""

import numbers
import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

from msearch.common.errors import InputError
from msearch.common.magnification import describe_magnification, parse_magnification
from msearch.common.parsing import is_ambiguous, parse_number
from msearch.common.spelling import did_you_mean

#: Typical grain diameters along the side of a window, where msearch chooses the magnification.
#: Origin: the middle of the two to three that the paper recommends.
GRAINS_PER_WINDOW = 2.5

#: A length must lie between these, in µm. Origin: not recorded.
MIN_LENGTH = 1e-9
MAX_LENGTH = 1e9

#: Most characters in a unit's symbol. Only a longer spelling can be a plural: "ms" is not metres.
MAX_SYMBOL_LENGTH = 3

#: Each unit's size in µm, and its spellings in lower case.
_UNIT_SPELLINGS = {
    1e-6: "pm picometer",
    1e-4: "å angstrom ångström \\u00c5",
    1e-3: "nm nanometer",
    # With ImageJ's escapes, and what is left of a µ that was read in the wrong encoding.
    1.0: "um μm μ micron micrometer \\u00b5m \\u03bcm âμm \ufffdm",
    1e3: "mm millimeter",
    1e4: "cm centimeter",
    1e6: "m meter",
}
_MICRONS_PER_UNIT = {
    spelling: size for size, spellings in _UNIT_SPELLINGS.items() for spelling in spellings.split()
}
#: A number and a unit, which are the two groups, and perhaps "/px" or "per pixel".
_LENGTH = re.compile(r"\s*\+?([\d.,]+(?:e[-+]?\d+)?)\s*(.*?)(?:\s*(?:/|per )\s*(?:px|pixel))?\s*")
#: A number with at most one mark, which is then a decimal one.
_DECIMAL_NUMBER = re.compile(r"(\d+[.,]?\d*|[.,]\d+)(e.*)?")


@dataclass(frozen=True)
class Scale:
    """What one pixel of a window spans.

    By `unit`, that is `size` pixels of the source, `size` µm, or whatever makes a window span
    `GRAINS_PER_WINDOW` of the material's own grains.
    """

    unit: Literal["px", "um", "grain"]
    size: float = 1.0
    pixel_size: float | None = None
    """With "px", the pixel size in µm of the data it was fixed for. Other data gets a warning.

    With "um", the pixel size at `magnification`, from which that at any other follows.
    """
    magnification: float | None = None
    """With "px", the magnification at which `size` counts pixels. With "um", see `pixel_size`."""

    def __str__(self) -> str:
        """Return the scale as `parse_scale` takes it."""
        if self.unit == "grain":
            return "grain"
        if self.unit == "px" and self.magnification:
            return f"{self.size:.12g}px@{describe_magnification(self.magnification)}"
        if self.unit == "px" and self.size == 1:
            return "native"
        return f"{self.size:.12g}{self.unit}"

    def describe(self, window: int) -> str:
        """Return the scale for people to read, with what a window of that many pixels spans."""
        side = f"{window * self.size:.4g}"
        spans = {
            "px": f"{side} px of a file",
            "um": f"{side} µm",
            "grain": f"{GRAINS_PER_WINDOW} of each material's own grains",
        }
        if self.magnification:
            spans["px"] = f"{side} px of a picture at {describe_magnification(self.magnification)}"
        return f"{self} (a window spans {spans[self.unit]})"

    def pixel_size_at(self, magnification: float | None) -> float | None:
        """Return the pixel size in µm at a magnification, if this scale knows the microscope."""
        if self.unit == "um" and self.pixel_size and self.magnification and magnification:
            return float(f"{self.pixel_size * self.magnification / magnification:.12g}")
        return None


#: A pixel of a window is a pixel of the source.
NATIVE = Scale("px")
#: Every material is brought to the same grain size, so that only shape counts.
GRAIN = Scale("grain")


def parse_scale(scale: object) -> Scale | None:
    """Return the scale that a user gave, or None for "auto", which leaves it to the data.

    >>> [str(parse_scale(scale)) for scale in ("500 nm", 0.5, "2px", "1px", "Grain", "auto")]
    ['0.5um', '0.5um', '2px', 'native', 'grain', 'None']
    >>> str(parse_scale("2 px @ 1kx"))
    '2px@1000x'
    """
    named = {"auto": None, "native": NATIVE, "grain": GRAIN}
    text = scale.strip().lower() if isinstance(scale, str) else ""
    if text in named:
        return named[text]
    try:
        if pixels := re.fullmatch(r"([\d.,e+-]+) *px(?: *@(.+))?", text):
            magnification = parse_magnification(pixels[2]) if pixels[2] else None
            return Scale("px", parse_length(pixels[1]), magnification=magnification)
        return Scale("um", parse_length(scale))
    except InputError:
        raise InputError(
            f"{scale!r} is no scale. Use auto, native, grain, or what one pixel of a window "
            f"spans, such as 0.5um or 2px.{did_you_mean(text, named)}"
        ) from None


def parse_length(length: object, unit: float = 1.0) -> float:
    """Return a positive length in µm. A bare number counts in `unit`, which is itself in µm.

    >>> parse_length("250 nm"), parse_length("0,5um/px"), parse_length(2)
    (0.25, 0.5, 2.0)
    """
    microns = None
    if isinstance(length, numbers.Real) and not isinstance(length, bool):
        microns = float(length) * unit
    elif isinstance(length, str):
        microns = _text_to_microns(length, unit)
    if microns is None or not MIN_LENGTH < microns < MAX_LENGTH:
        raise InputError(f"{length!r} is no pixel size. Write a length, such as 0.5um or 50nm.")
    return float(f"{microns:.12g}")  # without the rounding error of a change of unit


def parse_scale_bar(value: object, unit: float = 1.0) -> float | Literal["auto", "none"]:
    """Return "auto", "none" or a bar's length in µm. A bare number counts in `unit`.

    >>> parse_scale_bar("500 nm"), parse_scale_bar(50), parse_scale_bar("None")
    (0.5, 50.0, 'none')
    """
    word = value.strip().lower() if isinstance(value, str) else None
    if word in ("auto", "none"):
        return "auto" if word == "auto" else "none"
    if length_warnings(value):
        raise InputError(
            f"The scale bar {value!r} could have a decimal comma or a thousands mark. "
            "Write it without the comma."
        )
    try:
        return parse_length(value, unit)
    except InputError:
        raise InputError(
            f"{value!r} is no scale bar. Write the bar's length, such as 50um, or auto or none."
        ) from None


def _text_to_microns(text: str, default_unit: float) -> float | None:
    """Return a typed length in µm, or None if the text is no length."""
    number, unit_name = split_length(text)
    if not _DECIMAL_NUMBER.fullmatch(number):
        return None
    unit = microns_per_unit(unit_name) if unit_name else default_unit
    if unit is None:
        return None
    return float(number.replace(",", ".")) * unit


def split_length(text: str) -> tuple[str, str]:
    """Return the number that a typed length starts with, if any, and the rest.

    >>> split_length("1,000 nm"), split_length("grain")
    (('1,000', 'nm'), ('', 'grain'))
    """
    match = _LENGTH.fullmatch(unicodedata.normalize("NFKC", text).lower())
    return (match[1], match[2]) if match else ("", text)


def length_warnings(length: object) -> list[str]:
    """Return a warning if the comma of a typed length or scale could mark thousands."""
    if not isinstance(length, str):
        return []
    number, unit = split_length(length)
    if "," not in number or not is_ambiguous(number):
        return []
    return [
        f"{length!r} is read with a decimal comma, as {parse_number(number, ','):g}{unit}. "
        f"If it means {parse_number(number, '.'):g}{unit}, write that."
    ]


def microns_per_unit(unit: str) -> float | None:
    """Return how many µm a unit holds, or None if it is no metric length.

    >>> microns_per_unit("Nanometres"), microns_per_unit("µm"), microns_per_unit("pixel")
    (0.001, 1.0, None)
    """
    spelling = unicodedata.normalize("NFKC", unit).strip().lower().replace("metre", "meter")
    if len(spelling) > MAX_SYMBOL_LENGTH:
        spelling = spelling.removesuffix("s")
    return _MICRONS_PER_UNIT.get(spelling)


def describe_size(shape: tuple[int, ...]) -> str:
    """Return an array's shape as people give the size of a picture, with the width first.

    >>> describe_size((480, 640))
    '640 × 480 px'
    """
    return " × ".join(map(str, reversed(shape))) + " px"
