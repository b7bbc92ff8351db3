"""How results show themselves: as one line, as HTML in a notebook, and as a data frame.

This package may not import `report`, which knows the last two. So `msearch` hands in a function
that does.
"""

from collections.abc import Callable
from dataclasses import fields, is_dataclass
from importlib import import_module
from itertools import islice
from typing import Any, TypeVar

from msearch.common.errors import MsearchError

T = TypeVar("T")

# Origin of these: chosen by eye, for two lines of a notebook's cell at most.

#: Characters that the fields of a result may take in its `repr`, and those of a result within it.
_LINE = 140
_INNER_LINE = 30
#: Most characters of a text, and most items of a list or a dict.
_TEXT = 60
_ITEMS = 3

_load_displays: Callable[[], Any] | None = None


def set_displays(load: Callable[[], Any]) -> None:
    """Set the function that imports the module with `notebook_html` and `table_rows`."""
    global _load_displays
    _load_displays = load


def shown_fields(result: Any) -> dict[str, Any]:
    """Return those public fields of a dataclass that hold something.

    Inherited ones come after its own, and those with ``repr=False`` last.
    """
    own = vars(type(result)).get("__annotations__", {})
    ordered = sorted(fields(result), key=lambda field: (not field.repr, field.name not in own))
    values = {each.name: getattr(result, each.name) for each in ordered if each.name[0] != "_"}
    return {
        name: value
        for name, value in values.items()
        if value is not None and not (isinstance(value, tuple | list | dict) and not value)
    }


def short_repr(value: Any, room: int = _LINE) -> str:
    """Return a value as Python would, but rounded and with the rest of anything long left out."""
    if is_dataclass(value):
        parts = [f"{k}={short_repr(v, _INNER_LINE)}" for k, v in shown_fields(value).items()]
        kept = 1
        while kept < len(parts) and len(", ".join(parts[: kept + 1])) <= room:
            kept += 1
        return f"{type(value).__name__}({', '.join(parts[:kept] + ['...'] * (kept < len(parts)))})"
    if isinstance(value, dict):
        items = islice(value.items(), _ITEMS)
        return _listed("{}", [f"{short_repr(k)}: {short_repr(v)}" for k, v in items], len(value))
    if isinstance(value, tuple | list):
        first = value[: 1 if value and is_dataclass(value[0]) else _ITEMS]
        brackets = "()" if isinstance(value, tuple) else "[]"
        return _listed(brackets, [short_repr(each, _INNER_LINE) for each in first], len(value))
    if isinstance(value, float):
        return repr(float(f"{value:.4g}"))
    if isinstance(value, bytes):
        return f"<{len(value):,} bytes>"
    if getattr(value, "shape", None):
        return f"<{' × '.join(map(str, value.shape))} array>"
    text = repr(value)
    return text if len(text) <= _TEXT else f"{text[: _TEXT // 2]}...{text[-_TEXT // 2 :]}"


def _listed(brackets: str, items: list[str], count: int) -> str:
    """Return as many of the first items as are short, in brackets, and how many more there are."""
    while len(items) > 1 and len(", ".join(items)) > _TEXT:
        items = items[:-1]
    rest = [f"... {count - len(items):,} more"] if count > len(items) else []
    comma = "," if count == 1 and brackets == "()" else ""
    return f"{brackets[0]}{', '.join(items + rest)}{comma}{brackets[1]}"


class NotebookDisplay:
    """A result that a notebook shows as HTML. Unless it has its own `repr`, it gets a short one."""

    def __init_subclass__(cls) -> None:
        """Define `__repr__` in the class itself, since `dataclass` replaces an inherited one."""
        if "__repr__" not in vars(cls):
            cls.__repr__ = short_repr  # type: ignore[method-assign]

    def _repr_html_(self) -> str | None:
        """Return the result as HTML. None makes the notebook show the plain `repr`."""
        return _load_displays().notebook_html(self) if _load_displays else None


class Tabular(NotebookDisplay):
    """A result that holds a table."""

    def to_pandas(self) -> Any:
        """Return the result's table as a data frame.

        Returns
        -------
        pandas.DataFrame
            The rows and columns that its command prints with ``--format csv``.

        Raises
        ------
        MsearchError
            If pandas is not installed.
        """
        try:
            pandas = import_module("pandas")
        except ImportError:
            raise MsearchError("A data frame needs pandas. Run 'pip install pandas'.") from None
        assert _load_displays
        frame = pandas.DataFrame(_load_displays().table_rows(self))
        return frame.set_index("").rename_axis(None) if "" in frame else frame


class ResultList(Tabular, list[T]):
    """A list of results, which is shown and converted as one table."""
