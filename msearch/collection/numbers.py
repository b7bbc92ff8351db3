"""Numbers in a spreadsheet's cells, whichever mark it uses for decimals."""

import math
import re
from collections.abc import Iterable
from typing import Literal

Mark = Literal[".", ","]

_FULL_WIDTH = {code + 0xFEE0: code for code in b"0123456789.,+-"}
_PLAIN = _FULL_WIDTH | {
    ord(odd): ord(plain) for odd, plain in zip("−\xa0\u202f", "-  ", strict=True)
}
_MISSING = {"-", "–", "—", "na", "n/a", "n.a.", "#n/a", "nan", "null"}


def is_missing(cell: str) -> bool:
    return not cell or cell.lower() in _MISSING


def number(cell: str, mark: Mark) -> int | float | None:
    """None for anything else, including a batch number such as 007.

    >>> number("1.234,5", ","), number("1,234", "."), number("−2", "."), number("007", ".")
    (1234.5, 1234, -2, None)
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


def shown_mark(cells: Iterable[str]) -> Mark | None:
    """The decimal mark, if some cells can be read only with it, and none only with the other."""
    readings = {(number(cell, ".") is None, number(cell, ",") is None) for cell in cells}
    point, comma = (False, True) in readings, (True, False) in readings
    return None if point == comma else "." if point else ","


def is_ambiguous(cell: str) -> bool:
    """As 1,234 is."""
    return len({number(cell, "."), number(cell, ",")} - {None}) == 2
