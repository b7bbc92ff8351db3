"""Parse the `where` conditions of a search, and test materials' metadata against them.

The command line imports this module, so it imports nothing heavy.
"""

import math
import numbers
import operator
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, repeat
from typing import Any

from msearch.common.errors import InputError
from msearch.common.parsing import parse_plain_number
from msearch.common.quantities import Quantity, field_unit, parse_quantity
from msearch.common.spelling import did_you_mean

_INEQUALITIES = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}

#: Splits a condition into its key, its sign and its value, without the spaces around each.
_CONDITION_PATTERN = re.compile(r"\s*([^<>=!]*[^<>=!\s])\s*(<=|>=|!=|==|=|<|>)\s*(.*?)\s*")
#: Signs that are written the wrong way round or as in another language, and their right spellings.
_MISSPELT_SIGNS = {"=>": ">=", "=<": "<=", "=!": "!=", "<>": "!=", "≥": ">=", "≤": "<=", "≠": "!="}
#: Splits a condition with such a sign. "hv= <170" and "hv==<170" have none, and look for "<170".
_MISSPELT_PATTERN = re.compile(rf"([^<>=!≥≤≠]+)({'|'.join(_MISSPELT_SIGNS)})=?(.*)")

#: Conditions as a caller gives them. `parse_where` describes the forms.
Where = str | Sequence[str] | Mapping[str, Any]
Metadata = Mapping[str, Any]
#: Takes a value, and the unit of its field.
ValueTest = Callable[[Any, str], bool]


@dataclass(frozen=True)
class Condition:
    """A test of the value under one key of a material's metadata."""

    key: str
    test: ValueTest
    negated: bool = False
    #: Whether it orders numbers, which then must all be in one unit.
    is_ordering: bool = False

    def holds(self, metadata: Metadata) -> bool:
        """Return whether one material's metadata meets the condition."""
        return self.holds_for_each([metadata])[0]

    def holds_for_each(
        self, all_metadata: Sequence[Metadata], names: Iterable[str] = ()
    ) -> list[bool]:
        """Return whether each material meets the condition, in the unit that they have in common.

        A list passes the test if any of its values does. Metadata without the key meets no
        condition, not even a negated one. `names` are those of the materials, for errors.
        """
        try:
            unit = unit_of_field(self.key, all_metadata, names)
        except InputError:
            if self.is_ordering:
                raise
            unit = ""
        return [
            metadata_value(metadata, self.key) is not None
            and any(self.test(each, unit) for each in metadata_values(metadata, self.key))
            != self.negated
            for metadata in all_metadata
        ]


def parse_where(where: Where | None) -> list[Condition]:
    """Return the conditions that `where` states.

    It is one or more texts such as "route=rolled", "mpa>=400" and "mpa=400..600". Or it is a dict,
    in which a tuple is a range, with None for an open end, and a list or a set holds alternatives.
    """
    if where is None:
        return []
    if isinstance(where, Mapping):
        return [
            Condition(str(key), _test_for(wanted), is_ordering=isinstance(wanted, tuple))
            for key, wanted in where.items()
        ]
    if isinstance(where, str):
        return [_parse_condition(where)]
    if not isinstance(where, Iterable):
        raise InputError(f"where must be a dict or texts such as 'mpa>400', not {where!r}.")
    return [_parse_condition(text) for text in where]


def metadata_value(metadata: Metadata, key: str) -> Any:
    """Return the value under `key`, or None. Case does not matter, nor spaces for underscores."""
    if key in metadata:
        return metadata[key]
    for name, value in metadata.items():
        if _normalize_key(name) == _normalize_key(key):
            return value
    return None


def metadata_values(metadata: Metadata, key: str) -> list[Any]:
    """Return the values of the list under `key`, or else the one value as a list."""
    value = metadata_value(metadata, key)
    return value if isinstance(value, list) else [value]


def metadata_quantities(metadata: Metadata, key: str) -> list[Quantity]:
    """Return the values under `key` that are numbers, or texts such as "620 MPa"."""
    return [each for each in map(_as_quantity, metadata_values(metadata, key)) if each]


def unit_of_field(key: str, all_metadata: Sequence[Metadata], names: Iterable[str] = ()) -> str:
    """Return the unit in which the values under `key` are compared, as `field_unit` does.

    `names` are those of the materials, for errors.
    """
    keys = (name for metadata in all_metadata for name in metadata)
    stored_key = next((name for name in keys if _normalize_key(name) == _normalize_key(key)), key)
    quantities = (
        (name, each)
        for name, metadata in zip(chain(names, repeat("")), all_metadata, strict=False)
        for each in metadata_quantities(metadata, key)
    )
    return field_unit(stored_key, quantities)


def require_key(key: str, all_metadata: Sequence[Metadata]) -> None:
    """Raise `InputError`, and suggest a similar key, if no material has a value under `key`."""
    if all(metadata_value(metadata, key) is None for metadata in all_metadata):
        known_keys = {name for metadata in all_metadata for name in metadata}
        remedy = did_you_mean(key, known_keys, "See 'msearch list' for the fields.")
        raise InputError(f"No material has the metadata {key!r}.{remedy}")


def is_number(value: object) -> bool:
    """Return whether a value is a real number, which True and False are not."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _as_quantity(value: Any) -> Quantity | None:
    """Return a number or a text such as "620 MPa" as a quantity. Text such as "7" is a code."""
    if isinstance(value, str):
        quantity = parse_quantity(value)
        return None if quantity is None or quantity == Quantity(quantity.value) else quantity
    return Quantity(value) if is_number(value) else None


def _parse_limit(text: str) -> Quantity | None:
    """Return the number in a condition, which may have a unit."""
    number = parse_plain_number(text)
    quantity = _as_quantity(text if number is None else number)
    return quantity if quantity and not quantity.sign else None


def _number_in(value: Any, unit: str) -> float:
    """Return a value as a number in a unit, or else NaN, which passes no comparison."""
    quantity = _as_quantity(value)
    if quantity is None or not quantity.converts_to(unit):
        return math.nan
    return quantity.to(unit).compared_value if quantity.sign else quantity.to(unit).value


def _limit_in(limit: Quantity, unit: str) -> float:
    """Return the number of a condition in its field's unit, or raise if it has no such value."""
    if not limit.converts_to(unit):
        raise InputError(
            f"{limit} cannot be compared with values in {unit or 'no stated unit'}. "
            "Give a plain number."
        )
    return limit.to(unit).value


def _parse_condition(text: str) -> Condition:
    """Return the condition that one text states."""
    match = _CONDITION_PATTERN.fullmatch(text) if isinstance(text, str) else None
    misspelt = _MISSPELT_PATTERN.fullmatch(text) if isinstance(text, str) else None
    if misspelt and (not match or match[1] == misspelt[1].strip()):  # a key may hold a ≥
        meant = misspelt[1] + _MISSPELT_SIGNS[misspelt[2]] + misspelt[3]
        raise InputError(f"{text!r} is no condition. Write {meant!r}.")
    if not match or not match[3]:
        raise _not_a_condition(text)
    key, sign, value = match.groups()

    if sign in _INEQUALITIES:
        compare = _INEQUALITIES[sign]
        limit = _parse_limit(value)
        if limit is None:
            raise _not_a_condition(text)
        return Condition(
            key,
            lambda found, unit: compare(_number_in(found, unit), _limit_in(limit, unit)),
            is_ordering=True,
        )

    ends = _parse_range(value)
    test = _equality_test(value) if ends is None else _range_test(ends)
    return Condition(key, test, negated=sign == "!=", is_ordering=ends is not None)


def _not_a_condition(text: object) -> InputError:
    """Return the error to raise for a text that cannot be parsed."""
    return InputError(f"{text!r} is no condition. Write KEY=VALUE, KEY>=NUMBER or KEY=LOW..HIGH.")


def _parse_range(text: str) -> tuple[Quantity | None, Quantity | None] | None:
    """Return the ends of "400..600", "400.." or "..600", or None if the text is no range."""
    low_text, dots, high_text = text.partition("..")
    if not dots or not (low_text or high_text):
        return None
    low = _parse_limit(low_text)
    high = _parse_limit(high_text)
    if (low_text and low is None) or (high_text and high is None):
        return None
    if low and high and not low.unit:  # as in 0.4..0.6 GPa
        low = Quantity(low.value, high.unit)
    return low, high


def _test_for(wanted: Any) -> ValueTest:
    """Return the test for a value of a `where` dict: alternatives, a range or a single value."""
    if isinstance(wanted, list | set | frozenset):
        return lambda value, unit: any(_test_for(each)(value, unit) for each in wanted)
    if isinstance(wanted, tuple):
        return _range_test(wanted)
    return _equality_test(wanted)


def _range_test(ends: tuple[Any, ...]) -> ValueTest:
    """Return a test for numbers from one end to the other, inclusive. None leaves an end open."""
    if len(ends) != 2 or not all(
        isinstance(end, Quantity | None) or is_number(end) for end in ends
    ):
        raise InputError(f"{ends!r} is no range. Give (low, high), or a list of alternatives.")
    low, high = (
        end if isinstance(end, Quantity) else Quantity(open_end if end is None else end)
        for end, open_end in zip(ends, (-math.inf, math.inf), strict=True)
    )
    return lambda value, unit: (
        _limit_in(low, unit) <= _number_in(value, unit) <= _limit_in(high, unit)
    )


def _equality_test(wanted: Any) -> ValueTest:
    """Return a test that compares numbers as numbers, and all else as text in any case."""
    number = parse_plain_number(wanted) if isinstance(wanted, str) else wanted

    def is_equal(value: Any, unit: str) -> bool:
        if _number_in(value, unit) == _number_in(wanted if number is None else number, unit):
            return True
        if is_number(value):
            return bool(value == number)
        return str(value).casefold() == str(wanted).casefold()

    return is_equal


def _normalize_key(key: str) -> str:
    """Return a key in lower case, with spaces for its underscores."""
    return unicodedata.normalize("NFKC", key).casefold().replace("_", " ")
