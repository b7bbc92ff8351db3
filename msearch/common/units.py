"""Lengths, which are in µm inside the package, and the `Scale` of an index."""

import math
import numbers
import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

from msearch.common.errors import InputError
from msearch.common.parsing import is_ambiguous, parse_number

_MICRONS_IN = {
    spelling: size
    for size, spellings in {
        1e-6: "pm picometer",
        1e-4: "å angstrom ångström \\u00c5",
        1e-3: "nm nanometer",
        # With ImageJ's escapes, and what is left of a µ that was read in the wrong encoding.
        1.0: "um μm μ micron micrometer \\u00b5m \\u03bcm âμm \ufffdm",
        1e3: "mm millimeter",
        1e4: "cm centimeter",
        1e6: "m meter",
    }.items()
    for spelling in spellings.split()
}
_LENGTH = re.compile(r"\s*\+?([\d.,]+(?:e[-+]?\d+)?)\s*(.*?)(?:\s*(?:/|per )\s*(?:px|pixel))?\s*")
GRAINS_PER_WINDOW = 2.5  # typical diameters along its side


def microns_per_unit(unit: str) -> float | None:
    """How many µm a unit holds, or None if it is no metric length.

    >>> microns_per_unit("Nanometres"), microns_per_unit("µm"), microns_per_unit("pixel")
    (0.001, 1.0, None)
    """
    spelling = unicodedata.normalize("NFKC", unit).strip().lower().replace("metre", "meter")
    return _MICRONS_IN.get(spelling.removesuffix("s") if len(spelling) > 3 else spelling)


def parse_length(length: object, unit: float = 1.0) -> float:
    """A positive length. A bare number counts in `unit`, which is itself in µm.

    >>> parse_length("250 nm"), parse_length("0,5um/px"), parse_length(2)
    (0.25, 0.5, 2.0)
    """
    value = math.nan
    if isinstance(length, numbers.Real) and not isinstance(length, bool):
        value = float(length) * unit
    elif isinstance(length, str) and (
        match := _LENGTH.fullmatch(unicodedata.normalize("NFKC", length).lower())
    ):
        number, named = match.groups()
        if re.fullmatch(r"(\d+[.,]?\d*|[.,]\d+)(e.*)?", number):
            size = microns_per_unit(named) if named else unit
            value = float(number.replace(",", ".")) * (size or math.nan)
    if not 1e-9 < value < 1e9:
        raise InputError(f"{length!r} is no pixel size. Write a length, such as 0.5um or 50nm.")
    return float(f"{value:.12g}")


@dataclass(frozen=True)
class Scale:
    """A window's pixel is `size` pixels of the source, `size` µm, or a share of a grain."""

    unit: Literal["px", "um", "grain"]
    size: float = 1.0
    pixel_size: float | None = None
    """With "px", that of the data it was fixed for. Data that differs gets a warning."""

    def __str__(self) -> str:
        """As `parse_scale` takes it."""
        if self.unit == "grain":
            return "grain"
        return "native" if (self.unit, self.size) == ("px", 1) else f"{self.size:.12g}{self.unit}"

    def describe(self, window: int) -> str:
        side = f"{window * self.size:.4g}"
        spans = {
            "px": f"{side} px of a file",
            "um": f"{side} µm",
            "grain": f"{GRAINS_PER_WINDOW} of each material's own grains",
        }
        return f"{self} (a window spans {spans[self.unit]})"


NATIVE, GRAIN = Scale("px"), Scale("grain")


def split_length(text: str) -> tuple[str, str]:
    """Return the number that a typed length starts with, if any, and the rest.

    >>> split_length("1,000 nm"), split_length("grain")
    (('1,000', 'nm'), ('', 'grain'))
    """
    match = _LENGTH.fullmatch(unicodedata.normalize("NFKC", text).lower())
    return (match[1], match[2]) if match else ("", text)


def length_doubts(length: object) -> list[str]:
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


def parse_scale(scale: object) -> Scale | None:
    """None for "auto", which leaves the choice to the data.

    >>> [str(parse_scale(each)) for each in ("500 nm", 0.5, "2px", "1px", "Grain", "auto")]
    ['0.5um', '0.5um', '2px', 'native', 'grain', 'None']
    """
    named = {"auto": None, "native": NATIVE, "grain": GRAIN}
    text = scale.strip().lower() if isinstance(scale, str) else ""
    if text in named:
        return named[text]
    try:
        if pixels := re.fullmatch(r"([\d.,e+-]+) *px", text):
            return Scale("px", parse_length(pixels[1]))
        return Scale("um", parse_length(scale))
    except InputError:
        raise InputError(
            f"{scale!r} is no scale. Use auto, native, grain, or what one pixel of a window "
            "spans, such as 0.5um or 2px."
        ) from None


def describe_size(shape: tuple[int, ...]) -> str:
    """Width first, as people give the size of a picture."""
    return " × ".join(map(str, reversed(shape))) + " px"
