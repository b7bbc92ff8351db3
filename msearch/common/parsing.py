"""Numbers, crop boxes and labels as people type them.

A cell is the text of one cell of a spreadsheet, whose decimal mark may be a point or a comma.
"""

import json
import math
import re
from collections.abc import Iterable
from typing import Literal

from msearch.common.errors import InputError

DecimalMark = Literal[".", ","]

#: Whole numbers must be smaller than this, to fit the signed 64 bits in which they are stored.
INTEGER_LIMIT = 2**63
#: Most characters in a whole number of a cell. Any 18 digits are below `INTEGER_LIMIT`.
MAX_INTEGER_LENGTH = 18

#: How far above its ASCII twin a full-width character of East Asian keyboards lies in Unicode.
_FULL_WIDTH_OFFSET = 0xFEE0
#: For `str.translate`: full-width digits and signs, the minus sign and no-break spaces.
_TO_ASCII = {
    **{code + _FULL_WIDTH_OFFSET: code for code in b"0123456789.,+-"},
    ord("−"): ord("-"),
    ord("\xa0"): ord(" "),
    ord("\u202f"): ord(" "),
}
_MISSING_VALUES = {"-", "–", "—", "na", "n/a", "n.a.", "#n/a", "nan", "null"}
_DIGITS_E_DIGITS = re.compile(r"\d+[eE]\d+", re.ASCII)
_CODE = re.compile(r"(?=.*\d)(?=.*[A-Za-z])[\w-]+", re.ASCII)  # with both a digit and a letter
_TYPED_POWER_OF_TEN = re.compile(r"[1-9]e\d+", re.ASCII)
_DECIMAL_OR_SIGNED_EXPONENT = re.compile(r"[.,]\d|[eE][-+]")


def is_missing(cell: str) -> bool:
    """Return whether a cell is empty, or stands for no value as "n/a" does."""
    return not cell or cell.lower() in _MISSING_VALUES


def parse_number(cell: str, mark: DecimalMark) -> int | float | None:
    """Return the number in a cell with this decimal mark, and perhaps with thousands marks.

    Anything else gives None, including a batch number such as 007.

    >>> parse_number("1.234,5", ","), parse_number("1,234", "."), parse_number("007", ".")
    (1234.5, 1234, None)
    >>> parse_number("−2", ".")
    -2
    """
    other_mark = "," if mark == "." else "."
    thousands_mark = f"[ '\u2019{other_mark}]"
    whole_part = rf"0|[1-9]\d*|[1-9]\d?\d?(?:{thousands_mark}\d{{3}})+"
    fraction = rf"\{mark}\d+"
    pattern = rf"[-+]?(?:(?:{whole_part})(?:{fraction})?|{fraction})(?:[eE][-+]?\d+)?"
    cell = cell.translate(_TO_ASCII)
    if not re.fullmatch(pattern, cell, re.ASCII):
        return None
    plain = re.sub(thousands_mark, "", cell).replace(",", ".")
    if plain.lstrip("+-").isdigit():
        return int(plain) if len(plain) <= MAX_INTEGER_LENGTH else None
    number = float(plain)
    return number if math.isfinite(number) else None


def evident_decimal_mark(cells: Iterable[str]) -> DecimalMark | None:
    """Return the decimal mark, if some cells can be read only with it, and none only without."""
    marks: set[DecimalMark] = set()
    for cell in cells:
        reads_with_point = parse_number(cell, ".") is not None
        reads_with_comma = parse_number(cell, ",") is not None
        if reads_with_point != reads_with_comma:
            marks.add("." if reads_with_point else ",")
    return marks.pop() if len(marks) == 1 else None


def is_ambiguous(cell: str) -> bool:
    """Return whether the two decimal marks make two different numbers of a cell, as of 1,234."""
    with_point = parse_number(cell, ".")
    with_comma = parse_number(cell, ",")
    return with_point is not None and with_comma is not None and with_point != with_comma


def exponent_like_labels(cells: Iterable[str]) -> tuple[list[str], bool]:
    """Return the cells of a column that are labels such as 12E3, and whether that is in doubt.

    Beside codes such as 12F4, they all are. Otherwise none is, if the column has a number as
    programs write one, with a decimal mark or a signed exponent. Nor is 1e6, as people type one.

    >>> exponent_like_labels(["12E3", "12F4"]), exponent_like_labels(["12E3", "1203"])
    ((['12E3'], False), (['12E3'], True))
    >>> exponent_like_labels(["12E3", "1.5E3"]), exponent_like_labels(["1e6", "runout"])
    (([], False), ([], False))
    """
    distinct = list(dict.fromkeys(cells))
    numbers = [cell for cell in distinct if _is_number(cell)]
    labels = [cell for cell in numbers if _DIGITS_E_DIGITS.fullmatch(cell.translate(_TO_ASCII))]
    if any(_CODE.fullmatch(cell) and not _is_number(cell) for cell in distinct):
        return labels, False
    if any(map(_DECIMAL_OR_SIGNED_EXPONENT.search, numbers)):
        return [], False
    labels = [label for label in labels if not _TYPED_POWER_OF_TEN.fullmatch(label)]
    return labels, bool(labels)


def label_warning(label: str) -> str:
    """Return the end of the warning about one of `exponent_like_labels`."""
    as_number = re.sub("(?<=[eE])", "+", label)
    return f"is kept as text. If it is a number, write {as_number}."


def _is_number(cell: str) -> bool:
    """Return whether a cell is a number with either decimal mark."""
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def parse_crop(text: str) -> tuple[int, ...]:
    """Return the left, top, width and height of a typed crop, such as "0,0,1024,700"."""
    if not re.fullmatch(r"\s*[(\[]?(\d+[\s,;]+){3}\d+[)\]]?\s*", text, re.ASCII):
        raise InputError(f"{text!r} is no crop. Write left, top, width and height: 0,0,1024,700.")
    return tuple(int(digits) for digits in re.findall(r"\d+", text))


def parse_background(text: str) -> object:
    """Return a typed background label: a whole number, or "none"."""
    if text.lower() == "none":
        return "none"
    try:
        return int(text)
    except ValueError:
        raise InputError(f"{text!r} is no label. Give a whole number, or none.") from None


def number_or_text(text: str) -> object:
    """Read a typed value by JSON's rules, but keep a label such as 007 or 12E3 as text."""
    labels, _ = exponent_like_labels([text])
    if labels:
        return text
    try:
        value = json.loads(text)
    except ValueError:
        return text
    is_number = type(value) in (int, float)  # a bool is not
    return value if is_number and abs(value) < INTEGER_LIMIT else text


def parse_plain_number(text: str) -> float | None:
    """Return a number with no thousands marks and no decimal comma, or None for other text."""
    if re.fullmatch(r"\s*[-+]?\d+\s*", text):
        return int(text)
    if re.fullmatch(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*", text):
        return float(text)
    return None
