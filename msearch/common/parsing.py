"""Numbers, crop boxes and labels as people type them."""

import json
import math
import re
from collections.abc import Iterable
from typing import Literal

from msearch.common.errors import InputError

DecimalMark = Literal[".", ","]

_FULL_WIDTH = {code + 0xFEE0: code for code in b"0123456789.,+-"}
_PLAIN = _FULL_WIDTH | {
    ord(odd): ord(plain) for odd, plain in zip("−\xa0\u202f", "-  ", strict=True)
}
_MISSING = {"-", "–", "—", "na", "n/a", "n.a.", "#n/a", "nan", "null"}
_DIGITS_E_DIGITS = re.compile(r"\d+[eE]\d+", re.ASCII)
_TYPED_POWER_OF_TEN = re.compile(r"[1-9]e\d+", re.ASCII)
_DECIMAL_OR_SIGNED_EXPONENT = re.compile(r"[.,]\d|[eE][-+]")


def is_missing(cell: str) -> bool:
    return not cell or cell.lower() in _MISSING


def parse_number(cell: str, mark: DecimalMark) -> int | float | None:
    """None for anything else, including a batch number such as 007.

    >>> parse_number("1.234,5", ","), parse_number("1,234", "."), parse_number("007", ".")
    (1234.5, 1234, None)
    >>> parse_number("−2", ".")
    -2
    """
    gap = "[ '\u2019" + ("," if mark == "." else ".") + "]"
    whole = rf"0|[1-9]\d*|[1-9]\d?\d?(?:{gap}\d{{3}})+"
    pattern = rf"[-+]?(?:(?:{whole})(?:\{mark}\d+)?|\{mark}\d+)(?:[eE][-+]?\d+)?"
    cell = cell.translate(_PLAIN)
    if not re.fullmatch(pattern, cell, re.ASCII):
        return None
    plain = re.sub(gap, "", cell).replace(",", ".")
    if plain.lstrip("+-").isdigit():
        return int(plain) if len(plain) < 19 else None
    return float(plain) if math.isfinite(float(plain)) else None


def evident_decimal_mark(cells: Iterable[str]) -> DecimalMark | None:
    """The decimal mark, if some cells can be read only with it, and none only with the other."""
    readings = {
        (parse_number(cell, ".") is None, parse_number(cell, ",") is None) for cell in cells
    }
    point, comma = (False, True) in readings, (True, False) in readings
    return None if point == comma else "." if point else ","


def is_ambiguous(cell: str) -> bool:
    """As 1,234 is."""
    return len({parse_number(cell, "."), parse_number(cell, ",")} - {None}) == 2


def exponent_like_labels(cells: Iterable[str]) -> tuple[list[str], bool]:
    """Return the cells of a column that are labels such as 12E3, and whether that is in doubt.

    Programs write a number with a decimal mark or a signed exponent, and people type 1e6. Other
    digits around an E are labels, unless the column has such numbers and few words.

    >>> exponent_like_labels(["12E3", "12F4"]), exponent_like_labels(["12E3", "1203"])
    ((['12E3'], False), (['12E3'], True))
    >>> exponent_like_labels(["12E3", "1.5E3"]), exponent_like_labels(["1e6", "500"])
    (([], False), ([], False))
    """
    distinct = [cell for cell in dict.fromkeys(cells) if not is_missing(cell)]
    numbers = [cell for cell in distinct if _is_number(cell)]
    labels = [cell for cell in numbers if _DIGITS_E_DIGITS.fullmatch(cell.translate(_PLAIN))]
    if 2 * len(numbers) <= len(distinct):
        return labels, False
    if any(map(_DECIMAL_OR_SIGNED_EXPONENT.search, numbers)):
        return [], False
    if all(map(_TYPED_POWER_OF_TEN.fullmatch, labels)):
        return [], False
    return labels, True


def label_doubt(label: str) -> str:
    """Return the end of the warning about one of `exponent_like_labels`."""
    as_number = re.sub("(?<=[eE])", "+", label)
    return f"is kept as text. If it is a number, write {as_number}."


def _is_number(cell: str) -> bool:
    """Return whether a cell is a number with either decimal mark."""
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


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


def number_or_text(text: str) -> object:
    """Read a typed value by JSON's rules, but keep a label such as 007 or 12E3 as text."""
    if exponent_like_labels([text])[0]:
        return text
    try:
        value = json.loads(text)
    except ValueError:
        return text
    return value if type(value) in (int, float) and abs(value) < 2**63 else text


def parse_plain_number(text: str) -> float | None:
    if re.fullmatch(r"\s*[-+]?\d+\s*", text):
        return int(text)
    return (
        float(text) if re.fullmatch(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*", text) else None
    )
