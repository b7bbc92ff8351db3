"""Lengths as people and instruments write them. Inside the package, every length is in µm."""

import math
import numbers
import re
import unicodedata

from msearch._errors import InputError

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


def microns_in(unit: str) -> float | None:
    """How many µm a unit holds, or None if it is no metric length.

    >>> microns_in("Nanometres"), microns_in("µm"), microns_in("pixel")
    (0.001, 1.0, None)
    """
    spelling = unicodedata.normalize("NFKC", unit).strip().lower().replace("metre", "meter")
    return _MICRONS_IN.get(spelling.removesuffix("s") if len(spelling) > 3 else spelling)


def microns(length: object, unit: float = 1.0) -> float:
    """A positive length. A bare number counts in `unit`, which is itself in µm.

    >>> microns("250 nm"), microns("0,5um/px"), microns(2)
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
            size = microns_in(named) if named else unit
            value = float(number.replace(",", ".")) * (size or math.nan)
    if not 1e-9 < value < 1e9:
        raise InputError(f"{length!r} is no pixel size. Write a length, such as 0.5um or 50nm.")
    return float(f"{value:.12g}")


def parse_box(text: str) -> tuple[int, ...]:
    """A crop as people type it."""
    if not re.fullmatch(r"\s*[(\[]?(\d+[\s,;]+){3}\d+[)\]]?\s*", text, re.ASCII):
        raise InputError(f"{text!r} is no crop. Write left, top, width and height: 0,0,1024,700.")
    return tuple(int(each) for each in re.findall(r"\d+", text))


def parse_label(text: str) -> object:
    try:
        return "none" if text.lower() == "none" else int(text)
    except ValueError:
        raise InputError(f"{text!r} is no label. Give a whole number, or none.") from None
