"""Write a number of a workbook as its cell's format shows it, but with every digit that it has."""

import operator
import re
from dataclasses import dataclass
from functools import lru_cache

from msearch.common.quantities import parse_quantity
from msearch.formats.collection.manifest_pixel_sizes import states_pixel_size

#: Formats whose parts are remembered. Origin: more than a workbook usually has.
_CACHE_SIZE = 256
#: A format of zeros, which pads a number as 007 or 1.4310. Its groups are the zeros.
_PADDING_FORMAT = re.compile(r"(0{1,20})(?:\.(0{1,20}))?")
#: One part of a format: quoted or escaped text, padding, a bracket, digits, or any character.
_TOKEN = re.compile(
    r'"[^"]*"|[\\_*].|\[[^\]]*\]|General|[#0?][#0?.,]*(?:E[-+]0+)?|.', re.IGNORECASE | re.DOTALL
)
_DIGITS = re.compile("[#0?]|General", re.IGNORECASE)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *(-?\d+\.?\d*)\]")
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_COMPARISONS |= {"=": operator.eq, "<>": operator.ne}
#: What a format may put around any number, as one for accounts does.
_ORNAMENTS = " ()-−+.@"
#: Each comma after the last digit divides the number by this.
_COMMA_DIVISOR = 1000


@dataclass(frozen=True)
class ShownNumber:
    """A cell's number as text, `plain` and `in_full` with the `words` that its format adds."""

    plain: str
    in_full: str
    words: str

    @property
    def has_known_words(self) -> bool:
        """Whether the words are a unit, a scale or a limit that msearch understands."""
        is_scale = states_pixel_size(self.in_full) or self.words.lower() in ("kx", "k×")
        return is_scale or parse_quantity(self.in_full) is not None


def show_number(value: float, number_format: str) -> ShownNumber:
    """Return a number as a format shows it.

    >>> [show_number(*cell).in_full for cell in [(0.125, "0%"), (7, "000"), (1250, '0.0," GPa"')]]
    ['12.5%', '007', '1.25 GPa']
    """
    tokens = _section_for(value, _sections(number_format))
    percent, value = ("%", 100 * value) if "%" in tokens else ("", value)
    plain = f"{value:.15g}{percent}"  # the digits that Excel keeps
    if zeros := _PADDING_FORMAT.fullmatch(number_format):
        padded = f"{value:0{len(number_format)}.{len(zeros[2] or '')}f}"
        plain = padded if float(padded) == value else plain

    places = [place for place, token in enumerate(tokens) if _DIGITS.match(token)]
    if not places:
        return ShownNumber(plain, plain, "")
    before, after = _words(tokens[: places[0]]), _words(tokens[places[-1] + 1 :])
    if not before and after in ("", percent):
        return ShownNumber(plain, plain, "")
    digits = tokens[places[-1]]
    value /= _COMMA_DIVISOR ** (len(digits) - len(digits.rstrip(",")))
    gap = "" if after == "%" else " "
    return ShownNumber(plain, f"{before}{value:.15g}{gap}{after}".strip(), before + after)


@lru_cache(_CACHE_SIZE)
def _sections(number_format: str) -> list[list[str]]:
    """Return the tokens of each of a format's sections, which semicolons part."""
    sections: list[list[str]] = [[]]
    for token in _TOKEN.findall(number_format):
        if token == ";":
            sections.append([])
        else:
            sections[-1].append(token)
    return sections


def _section_for(value: float, sections: list[list[str]]) -> list[str]:
    """Return the first section whose condition a value meets, or else the one for its sign."""
    conditions = [next(filter(None, map(_CONDITION.fullmatch, each)), None) for each in sections]
    if any(conditions):
        for section, condition in zip(sections, conditions, strict=True):
            if not condition or _COMPARISONS[condition[1]](value, float(condition[2])):
                return section
        return []
    position = 0 if value > 0 else 1 if value < 0 else 2
    section = sections[position] if position < len(sections) else sections[0]
    return sections[0] if "@" in section else section  # that one is for text


def _words(tokens: list[str]) -> str:
    """Return the text that some tokens show."""
    shown = []
    for token in tokens:
        if token.startswith("[$"):  # a currency, which may be any text, and its locale
            shown.append(token[2:-1].partition("-")[0])
        elif token[0] not in "[_*":
            shown.append(token.strip('"').removeprefix("\\"))
    return "".join(shown).strip(_ORNAMENTS)
