"""Pick the lengths out of a line of text, such as the 50 µm in "WD 10 mm  x500  50 µm"."""

import re
from dataclasses import dataclass

from msearch.common.units import microns_per_unit

#: Most significant digits in a bar's length, as in 125 µm. Origin: bars have round lengths.
_MAX_DIGITS = 3

# The patterns are spelt as `ocr.read_line` spells, with one character for all its lookalikes.

#: A number that is no magnification, and a unit that is not part of a longer one. A lone µ
#: counts only after two digits, since two marks of a specimen can pass for "1µ".
_LENGTH = re.compile(
    r"(?<![\d.xX×])(\.?\d(?: ?[\d.])*) *"
    r"(µ ?m|n ?m|m ?m|cm|micr0n|micr0met|(?:(?<=\d\d)|(?<=\d\d ))µ(?!\w))(?![\dm/²])"
)
#: What stands before a length that is not the bar's, such as the working distance.
_OTHER_QUANTITY = re.compile(
    r"(w\.? ?d\.?|[hv].?w|f0v|fie1d|view|width|height|steµ|size|ixe1|dist\w*|\b[a-z] ?=)\W*$",
    re.IGNORECASE,
)
#: What is left of a label that cannot be read: a number of two digits, or a unit.
_LABEL_REMAINS = re.compile(r"[1-9]0|[2-9]5|[2-9] ?[µnm]|\d ?Å|[µnm]m")


@dataclass(frozen=True)
class Length:
    """A number and a unit in a line of text.

    Attributes
    ----------
    span : slice
        Its characters.
    text : str
        As a message gives it.
    microns : float or None
        None if no bar would be marked so, or if it can mean two things.
    """

    span: slice
    text: str
    microns: float | None

    @property
    def is_round(self) -> bool:
        """Whether it has one significant digit, or is a length such as 15, 25 or 125."""
        digits = re.sub(r"\D", "", self.text).strip("0")
        return len(digits) == 1 or digits in ("15", "25", "75", "125")


def lengths_in(line: str) -> list[Length]:
    """Return the lengths in a line, other than those that it names as something else.

    >>> [length.microns for length in lengths_in("WD 10 mm x500 2.5µm")]
    [2.5]
    """
    lengths = []
    for match in _LENGTH.finditer(line):
        if _OTHER_QUANTITY.search(line[: match.start()]):
            continue
        number = re.sub(r" ?\. ?", ".", match[1]).removesuffix(".")
        unit = "µm" if match[2].startswith(("µ", "micr")) else match[2].replace(" ", "")
        lengths.append(Length(slice(*match.span()), f"{number} {unit}", _microns(number, unit)))
    return lengths


def may_be_label(line: str) -> bool:
    """Return whether a line that gives no length looks like a label that was misread."""
    return not _LENGTH.search(line) and bool(_LABEL_REMAINS.search(line))


def may_have_lost_point(length: str) -> bool:
    """Return whether a length would be as usual with a decimal point, as 25 µm and 2.5 µm are."""
    return bool(re.match(r"[1-9]{2,} ", length))


def _microns(number: str, unit: str) -> float | None:
    """Return a length in µm, if it is a round number whose mark cannot be one of thousands."""
    is_well_formed = re.fullmatch(r"(0|[1-9]\d*)(\.\d+)?", number)
    may_mark_thousands = re.fullmatch(r"[1-9]\d*\.\d{3}", number)
    digits = number.replace(".", "").strip("0")
    if not is_well_formed or may_mark_thousands or not 0 < len(digits) <= _MAX_DIGITS:
        return None
    return float(number) * (microns_per_unit(unit) or 1)
