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
    """By JSON's rules, under which a batch number such as 007 stays text."""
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
