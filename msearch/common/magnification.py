"""Magnifications as people type them, and the pixel sizes that follow from them.

Among pictures from one microscope and camera, a pixel's width is proportional to 1 ÷ magnification.
"""

import numbers
import re
import unicodedata
from collections.abc import Iterable
from statistics import median_low

from msearch.common.errors import InputError
from msearch.common.parsing import DecimalMark, is_ambiguous, parse_number

#: The range of magnifications, which is wide enough to refuse only nonsense.
MIN_MAGNIFICATION = 1e-3
MAX_MAGNIFICATION = 1e8

#: Share by which pixel size × magnification may vary among the pictures of one microscope. Origin:
#: twice the 5% by which an objective may miss its nominal magnification.
CALIBRATION_SPREAD = 0.1

#: What the k of "5k" stands for.
KILO = 1000

#: A number and perhaps a k, which are the two groups, with an x before or after them, or ":1".
_MAGNIFICATION = re.compile(r"x? *([\d.,][\d.,'\u2019 e+]*?) *(k?) *(?:x|times|: *1)?")


def parse_magnification(value: object, mark: DecimalMark | None = None) -> float:
    """Return a magnification as a number. `mark` is the writer's decimal mark, if it is known.

    >>> [parse_magnification(each) for each in (500, "500x", "×500", "1,000x", "5k", "2.500 K X")]
    [500.0, 500.0, 500.0, 1000.0, 5000.0, 2500.0]
    """
    number = None
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
    elif isinstance(value, str):
        number = _text_to_number(value, mark)
    if number is None or not MIN_MAGNIFICATION <= number <= MAX_MAGNIFICATION:
        raise InputError(f"{value!r} is no magnification. Write one such as 500x or 5kx.")
    return float(f"{number:.12g}")


def describe_magnification(magnification: float) -> str:
    """Return a magnification as `parse_magnification` takes it back.

    >>> describe_magnification(500), describe_magnification(1.125)
    ('500x', '1.1250x')
    """
    number = f"{magnification:.12g}"
    return f"{number}0x" if is_ambiguous(number) else f"{number}x"


def pixel_size_at_1x(pictures: Iterable[tuple[float | None, float | None]]) -> float | None:
    """Return pixel size × magnification, in µm, from the pictures that have both of those.

    It is None if none has both, or if they cannot all come from one microscope.

    >>> pixel_size_at_1x([(0.5, 200), (0.2, 500), (None, 50)]), pixel_size_at_1x([(1, 2), (1, 5)])
    (100.0, None)
    """
    products = [size * magnification for size, magnification in pictures if size and magnification]
    if not products or max(products) > (1 + CALIBRATION_SPREAD) * min(products):
        return None
    return float(median_low(products))


def _text_to_number(text: str, mark: DecimalMark | None) -> float | None:
    """Return the number that a typed magnification means, or None if the text is not one."""
    plain = unicodedata.normalize("NFKC", text).lower().replace("×", "x").strip()
    match = _MAGNIFICATION.fullmatch(plain)
    if not match:
        return None
    digits, kilo = match.groups()
    if is_ambiguous(digits):
        written: DecimalMark = "," if "," in digits else "."
        if kilo or "e" in digits:  # no one writes a thousands mark with either
            return float(digits.replace(",", ".")) * (KILO if kilo else 1)
        if written == (mark or "."):
            raise InputError(
                f"The magnification {text!r} could have decimals or a thousands mark. "
                f"Write {parse_number(digits, written):g} or {digits.replace(written, '')}."
            )
        return float(digits.replace(written, ""))
    number = parse_number(digits, ".") or parse_number(digits, ",")
    return number * KILO if number and kilo else number
