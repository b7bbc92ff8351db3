"""Parse the `where` conditions of a search, and test materials' metadata against them.

The command line imports this module, so it imports nothing heavy.
"""

import math
import numbers
import operator
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from msearch.common.errors import InputError
from msearch.common.parsing import parse_plain_number

_INEQUALITIES = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}

#: Splits a condition into its key, its sign and its value, without the spaces around each.
_CONDITION_PATTERN = re.compile(r"\s*([^<>=!]*[^<>=!\s])\s*(<=|>=|!=|==|=|<|>)\s*(.*?)\s*")

#: Conditions as a caller gives them. `parse_where` describes the forms.
Where = str | Sequence[str] | Mapping[str, Any]
Metadata = Mapping[str, Any]
ValueTest = Callable[[Any], bool]


@dataclass(frozen=True)
class Condition:
    """A test of the value under one key of a material's metadata."""

    key: str
    test: ValueTest
    negated: bool = False

    def holds(self, metadata: Metadata) -> bool:
        """Return whether the metadata meets the condition.

        A list passes the test if any of its values does. Metadata without the key meets no
        condition, not even a negated one.
        """
        value = metadata_value(metadata, self.key)
        if value is None:
            return False
        values = value if isinstance(value, list) else [value]
        passes = any(map(self.test, values))
        return not passes if self.negated else passes


def parse_where(where: Where | None) -> list[Condition]:
    """Return the conditions that `where` states.

    It is one or more texts such as "route=rolled", "mpa>=400" and "mpa=400..600". Or it is a dict,
    in which a tuple is a range, with None for an open end, and a list or a set holds alternatives.
    """
    if where is None:
        return []
    if isinstance(where, Mapping):
        return [Condition(str(key), _test_for(wanted)) for key, wanted in where.items()]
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


def require_key(key: str, all_metadata: Sequence[Metadata]) -> None:
    """Raise `InputError`, and suggest a similar key, if no material has a value under `key`."""
    if all(metadata_value(metadata, key) is None for metadata in all_metadata):
        known_keys = {name for metadata in all_metadata for name in metadata}
        close = get_close_matches(key, known_keys, n=1)
        remedy = f"Did you mean {close[0]!r}?" if close else "See 'msearch list' for the fields."
        raise InputError(f"No material has the metadata {key!r}. {remedy}")


def is_number(value: object) -> bool:
    """Return whether a value is a real number, which True and False are not."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _parse_condition(text: str) -> Condition:
    """Return the condition that one text states."""
    match = _CONDITION_PATTERN.fullmatch(text) if isinstance(text, str) else None
    if not match or not match[3]:
        raise _not_a_condition(text)
    key, sign, value = match.groups()

    if sign in _INEQUALITIES:
        compare = _INEQUALITIES[sign]
        limit = parse_plain_number(value)
        if limit is None:
            raise _not_a_condition(text)
        return Condition(key, lambda found: is_number(found) and compare(found, limit))

    ends = _parse_range(value)
    test = _equality_test(value) if ends is None else _range_test(ends)
    return Condition(key, test, negated=sign == "!=")


def _not_a_condition(text: object) -> InputError:
    """Return the error to raise for a text that cannot be parsed."""
    return InputError(f"{text!r} is no condition. Write KEY=VALUE, KEY>=NUMBER or KEY=LOW..HIGH.")


def _parse_range(text: str) -> tuple[float | None, float | None] | None:
    """Return the ends of "400..600", "400.." or "..600", or None if the text is no range."""
    low_text, dots, high_text = text.partition("..")
    if not dots or not (low_text or high_text):
        return None
    low = parse_plain_number(low_text)
    high = parse_plain_number(high_text)
    if (low_text and low is None) or (high_text and high is None):
        return None
    return low, high


def _test_for(wanted: Any) -> ValueTest:
    """Return the test for a value of a `where` dict: alternatives, a range or a single value."""
    if isinstance(wanted, list | set | frozenset):
        return lambda value: any(_test_for(alternative)(value) for alternative in wanted)
    if isinstance(wanted, tuple):
        return _range_test(wanted)
    return _equality_test(wanted)


def _range_test(ends: tuple[Any, ...]) -> ValueTest:
    """Return a test for numbers from one end to the other, inclusive. None leaves an end open."""
    if len(ends) != 2 or not all(end is None or is_number(end) for end in ends):
        raise InputError(f"{ends!r} is no range. Give (low, high), or a list of alternatives.")
    low = -math.inf if ends[0] is None else ends[0]
    high = math.inf if ends[1] is None else ends[1]
    return lambda value: is_number(value) and low <= value <= high


def _equality_test(wanted: Any) -> ValueTest:
    """Return a test that compares numbers as numbers, and all else as text in any case."""
    number = parse_plain_number(wanted) if isinstance(wanted, str) else wanted

    def is_equal(value: Any) -> bool:
        if is_number(value):
            return bool(value == number)
        return str(value).casefold() == str(wanted).casefold()

    return is_equal


def _normalize_key(key: str) -> str:
    """Return a key in lower case, with spaces for its underscores."""
    return key.casefold().replace("_", " ")
