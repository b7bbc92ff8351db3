"""Suggests the nearest name for one that is misspelt."""

import functools
import inspect
import re
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from typing import Any, ParamSpec, TypeVar, get_args

P = ParamSpec("P")
T = TypeVar("T")

#: How Python ends its complaint about a keyword, and `validation.reject_unknown` too.
_UNEXPECTED_KEYWORD = re.compile(r"unexpected keyword argument '(\w+)'$")


def did_you_mean(typed: object, known: Iterable[str], otherwise: str = "") -> str:
    """Return a sentence that offers the nearest known name, or `otherwise`, after a space.

    >>> did_you_mean("316l", ["304", "316L"]), did_you_mean("brass", ["304", "316L"])
    (" Did you mean '316L'?", '')
    """
    by_lower_case = {name.casefold(): name for name in sorted(known) if name != typed}
    nearest = get_close_matches(str(typed).casefold(), by_lower_case, n=1)
    remedy = f"Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else otherwise
    return remedy and f" {remedy}"


def suggests_keywords(call: Callable[P, T]) -> Callable[P, T]:
    """Make the `TypeError` for a keyword that a public call lacks offer the nearest that it has."""

    @functools.wraps(call)
    def suggesting(*arguments: P.args, **keywords: P.kwargs) -> T:
        try:
            return call(*arguments, **keywords)
        except TypeError as error:
            if (found := _UNEXPECTED_KEYWORD.search(str(error))) and found[1] in keywords:
                complaint = f"{call.__qualname__}() got an {found[0]}."
                error.args = (complaint + did_you_mean(found[1], _keywords_of(call)),)
            raise

    return suggesting


def methods_suggest_keywords(owner: type[T]) -> type[T]:
    """Apply `suggests_keywords` to each public method of a class."""
    for name, member in list(vars(owner).items()):
        if isinstance(member, classmethod):
            setattr(owner, name, classmethod(suggests_keywords(member.__func__)))
        elif inspect.isfunction(member) and not name.startswith("_"):
            setattr(owner, name, suggests_keywords(member))
    return owner


def _keywords_of(call: Callable[..., Any]) -> Iterable[str]:
    """Yield the names of a call's parameters, and the keys of any `Unpack[TypedDict]`."""
    for name, parameter in inspect.signature(call).parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            for keywords in get_args(parameter.annotation):
                yield from keywords.__annotations__
        elif name not in ("self", "cls"):
            yield name
