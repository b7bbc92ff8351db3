"""Conditions on metadata. Imports nothing heavy."""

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

Where = str | Sequence[str] | Mapping[str, Any]
Metadata = Mapping[str, Any]

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_CONDITION = re.compile(r"\s*([^<>=!]*[^<>=!\s])\s*(<=|>=|!=|==|=|<|>)\s*(.*?)\s*")


@dataclass(frozen=True)
class Condition:
    key: str
    test: Callable[[Any], bool]
    negated: bool = False

    def holds(self, metadata: Metadata) -> bool:
        """Never without the field. A list passes if one of its values does."""
        value = field_in(metadata, self.key)
        values = value if isinstance(value, list) else [value]
        return value is not None and any(map(self.test, values)) != self.negated


def parse_where(where: Where | None) -> list[Condition]:
    """From texts such as "route=rolled", "mpa>=400" and "mpa=400..600".

    Or from a dict, in which a tuple is a range, with None for an open end, and a list or a set
    holds alternatives.
    """
    if isinstance(where, Mapping):
        return [Condition(str(key), _test_for(wanted)) for key, wanted in where.items()]
    texts = [where] if isinstance(where, str) else () if where is None else where
    if not isinstance(texts, Iterable):
        raise InputError(f"where must be a dict or texts such as 'mpa>400', not {where!r}.")
    return [parse_condition(text) for text in texts]


def parse_condition(text: str) -> Condition:
    match = _CONDITION.fullmatch(text) if isinstance(text, str) else None
    if match and match[3]:
        key, sign, value = match.groups()
        if sign in _ORDERS and (limit := parse_plain_number(value)) is not None:
            return Condition(key, lambda each: is_number(each) and _ORDERS[sign](each, limit))
        low, dots, high = value.partition("..")
        ends = parse_plain_number(low), parse_plain_number(high)
        is_range = (
            dots
            and ends != (None, None)
            and all(n is not None or not t for n, t in zip(ends, (low, high), strict=True))
        )
        if sign not in _ORDERS:
            return Condition(key, _test_for(ends if is_range else value), sign == "!=")
    raise InputError(f"{text!r} is no condition. Write KEY=VALUE, KEY>=NUMBER or KEY=LOW..HIGH.")


def field_in(metadata: Metadata, key: str) -> Any:
    """A heading's case, and whether it has spaces or underscores, do not matter."""
    if key in metadata:
        return metadata[key]
    return next((value for name, value in metadata.items() if _plain(name) == _plain(key)), None)


def require_field(key: str, everyone: Sequence[Metadata]) -> None:
    if all(field_in(each, key) is None for each in everyone):
        close = get_close_matches(key, {name for each in everyone for name in each}, n=1)
        remedy = f"Did you mean {close[0]!r}?" if close else "See 'msearch list' for the fields."
        raise InputError(f"No material has the metadata {key!r}. {remedy}")


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _test_for(wanted: Any) -> Callable[[Any], bool]:
    if isinstance(wanted, list | set | frozenset):
        return lambda value: any(_test_for(each)(value) for each in wanted)
    if isinstance(wanted, tuple):
        if len(wanted) != 2 or not all(end is None or is_number(end) for end in wanted):
            raise InputError(
                f"{wanted!r} is no range. Give (low, high), or a list of alternatives."
            )
        low, high = -math.inf if wanted[0] is None else wanted[0], wanted[1]
        return lambda value: is_number(value) and low <= value and (high is None or value <= high)
    number = parse_plain_number(wanted) if isinstance(wanted, str) else wanted
    return lambda value: bool(
        value == number if is_number(value) else str(value).casefold() == str(wanted).casefold()
    )


def _plain(key: str) -> str:
    return key.casefold().replace("_", " ")
