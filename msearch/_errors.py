"""Expected failures, and the argument checks that raise them."""

import numbers
from collections.abc import Collection


class MsearchError(Exception):
    """An expected failure. Its message is one line that gives the cause and the remedy."""


class InputError(MsearchError, ValueError):
    """A file, array, name or argument cannot be used."""


class StoreError(MsearchError):
    """An index is missing, damaged, or cannot be read or written."""


class UnknownMaterial(InputError):
    pass


class NameTaken(InputError):
    pass


class EmptyIndex(StoreError):
    pass


class Damaged(StoreError):
    def __init__(self, path: object, detail: str) -> None:
        super().__init__(path, detail)
        self.detail = detail

    def __str__(self) -> str:
        return f"The index in {self.args[0]} is damaged: {self.detail}. Run 'msearch check'."


def whole_number(name: str, value: object, least: int = 1, most: int | None = None) -> int:
    """Return `value` as an int, or raise if it is not a whole number in range."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return number
    allowed = f"of at least {least}" if most is None else f"from {least} to {most}"
    raise InputError(f"{name} must be a whole number {allowed}, not {value!r}.")


def real_number(name: str, value: object, least: float, most: float) -> float:
    if isinstance(value, numbers.Real) and least <= float(value) <= most:
        return float(value)
    raise InputError(f"{name} must be a number from {least:g} to {most:g}, not {value!r}.")


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")


def reason(error: BaseException) -> str:
    """Another library's complaint, as a phrase that fits inside one of our lines."""
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return " ".join(text.split()).rstrip(".")
