"""Values of metadata with a unit, a tolerance or a limit: 620 MPa, 12%, 210 ± 5 and <170.

They are stored as text, and count as numbers in the one unit that `field_unit` gives their field.
"""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

from msearch.common.errors import InputError
from msearch.common.parsing import DecimalMark, parse_number

#: The units of each kind, with their sizes in one of them. A unit that converts to no other, as a
#: scale of hardness does, is a kind of its own. Origin: the SI, and the definitions of the inch,
#: the pound and standard gravity.
_SIZES_BY_KIND: dict[str, dict[str, float]] = {
    "stress": {"Pa": 1e-6, "kPa": 1e-3, "MPa": 1, "GPa": 1e3, "N/mm2": 1, "kN/mm2": 1e3}
    | {"psi": 6.894757293168e-3, "ksi": 6.894757293168, "kgf/mm2": 9.80665, "bar": 0.1},
    "length": {"Å": 1e-4, "nm": 1e-3, "μm": 1, "um": 1, "mm": 1e3, "cm": 1e4, "m": 1e6}
    | {"micron": 1, "microns": 1, "inch": 25_400},
    "area": {"nm2": 1e-6, "μm2": 1, "um2": 1, "mm2": 1e6},
    "time": {"ms": 1e-3, "s": 1, "sec": 1, "min": 60, "h": 3600, "hr": 3600, "hrs": 3600}
    | {"hour": 3600, "hours": 3600, "day": 86_400, "days": 86_400},
    "temperature": {"K": 1, "°C": 1, "°F": 5 / 9},
    "cooling rate": {"K/s": 1, "°C/s": 1, "K/min": 1 / 60, "°C/min": 1 / 60, "K/h": 1 / 3600}
    | {"°C/h": 1 / 3600},
    "share": {"%": 1, "‰": 0.1, "ppm": 1e-4},
    "energy": {"J": 1, "kJ": 1e3, "ft-lb": 1.3558179483314},
    "force": {"N": 1, "kN": 1e3, "gf": 9.80665e-3, "kgf": 9.80665},
    "density": {"g/cm3": 1, "kg/m3": 1e-3},
    "toughness": {"MPa√m": 1, "ksi√in": 1.098843494},
    "power": {"W": 1, "kW": 1e3},
    "speed": {"mm/s": 1, "m/s": 1e3, "mm/min": 1 / 60, "m/min": 1e3 / 60},
    "rate": {"/s": 1, "1/s": 1, "s-1": 1},
}
_LONE_UNITS = "HV HB HBW HK HRA HRB HRC wt% at% vol% ° kV J/cm2 J/mm3 W/mK %IACS cycles"
_SIZES_BY_KIND |= {unit: {unit: 1} for unit in _LONE_UNITS.split()}
_KIND_OF_UNIT = {unit: kind for kind, sizes in _SIZES_BY_KIND.items() for unit in sizes}
_UNIT_OF_SPELLING = {unit.casefold(): unit for unit in _KIND_OF_UNIT if len(unit) > 1}
#: Shares of a stated whole, and the plain shares that count as such among them. By custom, ppm is
#: by weight.
_PLAIN_SHARES = {"wt%": ("%", "‰", "ppm"), "at%": ("%", "‰"), "vol%": ("%", "‰")}
#: Where each scale of temperature has its zero, in kelvins.
_ZEROS = {"°C": 273.15, "°F": 459.67 * 5 / 9}

#: Longest text that is looked into. Origin: ample for two numbers and two units.
_MAX_LENGTH = 80
#: Texts whose meaning is remembered, since a filter meets the same ones in many materials.
_CACHE_SIZE = 4096
_NUMBER = r"[-+−]?[.,]?\d(?:[\d.,']| (?=\d{3}))*(?:[eE][-+]?\d+)?"
_QUANTITY = re.compile(
    rf"(?P<sign>[<>]=?|[≤≥~≈])? *\(? *(?P<value>{_NUMBER}) *(?P<unit>[^±()]*?)"
    rf"(?: *(?:±|\+/?-) *(?P<tolerance>{_NUMBER}) *\)? *(?P<last_unit>[^±()]*))?"
)
#: The way in which a value lies just beyond its number, for each sign that excludes the number.
_DIRECTION_OF_SIGN = {"<": -math.inf, ">": math.inf}


@dataclass(frozen=True)
class Quantity:
    """A number, with any unit, any sign such as "<" before it, and any tolerance in its unit."""

    value: float
    unit: str = ""
    sign: str = ""
    tolerance: float | None = None

    def __str__(self) -> str:
        tolerance = "" if self.tolerance is None else f" ± {self.tolerance:.12g}"
        return f"{self.sign}{self.value:.12g}{tolerance} {self.unit}".strip()

    @property
    def compared_value(self) -> float:
        """The value in a comparison, by which "<170" is below 170 and not equal to it."""
        return math.nextafter(self.value, _DIRECTION_OF_SIGN.get(self.sign, self.value))

    def converts_to(self, unit: str) -> bool:
        """Return whether this has no unit, or one of the same kind as `unit`."""
        if self.unit in _PLAIN_SHARES.get(unit, ()):
            return True
        return not self.unit or _KIND_OF_UNIT[self.unit] == _KIND_OF_UNIT.get(unit)

    def to(self, unit: str) -> "Quantity":
        """Return this in a unit that it `converts_to`. Without a unit, it is in that one already.

        >>> str(Quantity(0.62, "GPa", tolerance=0.01).to("MPa")), str(Quantity(212, "°F").to("°C"))
        ('620 ± 10 MPa', '100 °C')
        """
        if self.unit in ("", unit):
            return self
        if unit in _PLAIN_SHARES:
            return replace(self.to("%"), unit=unit)
        sizes = _SIZES_BY_KIND[_KIND_OF_UNIT[unit]]
        ratio = sizes[self.unit] / sizes[unit]
        value = self.value * ratio + (_ZEROS.get(self.unit, 0) - _ZEROS.get(unit, 0)) / sizes[unit]
        tolerance = self.tolerance and self.tolerance * ratio
        return replace(self, value=float(f"{value:.12g}"), unit=unit, tolerance=tolerance)


@lru_cache(_CACHE_SIZE)
def parse_quantity(text: str, mark: DecimalMark = ".") -> Quantity | None:
    """Return the quantity in a text, by this decimal mark or else the other, or None.

    >>> [str(parse_quantity(text)) for text in ("620MPa", "(1,5 +/- 0,1) mm", "≤ 170", "316L")]
    ['620 MPa', '1.5 ± 0.1 mm', '≤170', 'None']
    """
    match = _match(text)
    if match is None:
        return None
    value, tolerance = (_parse_either(match[name] or "", mark) for name in ("value", "tolerance"))
    unit, last_unit = (_unit_named(match[name] or "") for name in ("unit", "last_unit"))
    if value is None or unit is None or last_unit is None:
        return None
    if unit and last_unit not in ("", unit):  # a tolerance in a unit of its own, such as ± 5%
        tolerance = None
    return Quantity(value, unit or last_unit, match["sign"] or "", tolerance)


def numbers_in(text: str) -> list[str]:
    """Return the numbers of a quantity as they are written, or else the whole text."""
    match = _match(text) if parse_quantity(text) else None
    return [number for number in match.group("value", "tolerance") if number] if match else [text]


def field_unit(key: str, quantities: Iterable[tuple[str, Quantity]]) -> str:
    """Return the unit in a field's name, or else the commonest among its values, or else "".

    Each quantity comes after the name of its material, or "", which is for errors.

    Raises
    ------
    InputError
        If the values cannot all be brought to one unit.
    """
    owned = list(quantities)

    def example(unit: str) -> str:
        name, quantity = next(pair for pair in owned if pair[1].unit == unit)
        return f"{quantity} of {name!r}" if name else str(quantity)

    counts = Counter(quantity.unit for _, quantity in owned)
    has_bare_numbers = bool(counts.pop("", 0))
    units = sorted(counts, key=lambda unit: (-counts[unit], unit))
    named = _unit_in_key(key, units)
    unit = named or next(iter(units), "")
    if unit == "%":
        unit = next((other for other in units if other in _PLAIN_SHARES), unit)
    for other in units:
        if not Quantity(1, other).converts_to(unit):
            raise InputError(
                f"{key!r} mixes {unit} and {other}, which cannot be converted, as in the "
                f"{example(other)}. Give each a field of its own."
            )
        if has_bare_numbers and not named and Quantity(1, other).to(unit).value != 1:
            raise InputError(
                f"{key!r} mixes {unit} and {other}, so the {example('')} could be in either. "
                "Give each plain number its unit."
            )
    return unit


def _unit_in_key(key: str, units_of_values: list[str]) -> str:
    """Return the unit in a name such as "Yield (MPa)" or "yield_mpa", or ""."""
    key = unicodedata.normalize("NFKC", key)
    if bracketed := re.search(r"[(\[]([^()\[\]]*)[)\]]\s*$", key):
        return _unit_named(bracketed[1]) or ""
    # A last word may only look like a unit, as in "size min", so the values must bear it out.
    unit = _unit_named(re.split(r"[\s_]", key.strip())[-1]) or ""
    return unit if all(Quantity(1, other).converts_to(unit) for other in units_of_values) else ""


def _match(text: str) -> re.Match[str] | None:
    """Return the parts of a text that has the form of a quantity."""
    if len(text) > _MAX_LENGTH:
        return None
    return _QUANTITY.fullmatch(unicodedata.normalize("NFKC", text.replace("º", "°")).strip())


def _parse_either(text: str, mark: DecimalMark) -> float | None:
    """Return a number by this decimal mark, or else by the other."""
    numbers = (parse_number(text, each) for each in (mark, ".", ","))
    return next((number for number in numbers if number is not None), None)


def _unit_named(name: str) -> str | None:
    """Return the usual spelling of a unit, "" for no name, or None if it is not known."""
    name = re.sub(r"[\s^.·]", "", unicodedata.normalize("NFKC", name).replace("−", "-"))
    name = re.sub(r"(?i)^(HV|HK)[\d,]+$", r"\1", name)  # the load of a hardness test
    if not name or name in _KIND_OF_UNIT:
        return name
    return _UNIT_OF_SPELLING.get(name.casefold())
