"""Checks on numbers, choices, names and keywords."""

import numbers
from collections.abc import Collection, Iterable

from msearch.common.errors import InputError
from msearch.common.spelling import did_you_mean

#: Python calls these spaces and joiners unprintable, but ordinary writing has them: a Japanese
#: keyboard's space, the one before "AM" in a macOS screenshot's name, and the joiners of Persian.
#: As a table for `str.translate`, this deletes them.
_SPACES_AND_JOINERS = dict.fromkeys(
    [0xA0, *range(0x2000, 0x200B), 0x200C, 0x200D, 0x202F, 0x205F, 0x3000]
)


def whole_number(name: str, value: object, least: int = 1, most: int | None = None) -> int:
    """Return `value` as an int, or raise if it is not a whole number in range."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return number
    allowed = f"of at least {least}" if most is None else f"from {least} to {most}"
    raise InputError(f"{name} must be a whole number {allowed}, not {value!r}.")


def real_number(name: str, value: object, least: float, most: float) -> float:
    """Return `value` as a float, or raise if it is not a number in range."""
    if isinstance(value, numbers.Real) and least <= float(value) <= most:
        return float(value)
    raise InputError(f"{name} must be a number from {least:g} to {most:g}, not {value!r}.")


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Raise if `value` is not one of the choices."""
    if value not in choices:
        problem = f"{name} must be one of {', '.join(choices)}, not {value!r}."
        raise InputError(problem + did_you_mean(value, choices))


def reject_unknown(keywords: Iterable[str], allowed: type) -> None:
    """Raise as Python does for any keyword that the TypedDict `allowed` lacks."""
    if unknown := set(keywords) - allowed.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")


def is_printable(text: str) -> bool:
    """Return whether text is free of control characters and the like, so that it can be shown."""
    return text.translate(_SPACES_AND_JOINERS).isprintable()
