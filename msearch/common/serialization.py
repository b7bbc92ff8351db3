"""`to_dict`, which gives a result in the types of JSON."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from msearch.common.notebook import NotebookDisplay


class ToDict(NotebookDisplay):
    """A base class that gives a result dataclass its `to_dict`, as well as its display."""

    def to_dict(self) -> dict[str, Any]:
        """Return the result in the types of JSON, ready for `json.dumps`.

        Returns
        -------
        dict
            The public fields by name. Results within it become dicts too, and tuples become
            lists. Fields that are NumPy arrays, such as the pixels of windows, are left out.
        """
        return _public_fields(self)


def _public_fields(result: Any) -> dict[str, Any]:
    """Return a dataclass's public fields, other than arrays, in the types of JSON."""
    converted = {}
    for field in fields(result):
        if field.name.startswith("_"):
            continue
        value = getattr(result, field.name)
        if not isinstance(value, np.ndarray):
            converted[field.name] = _to_json_types(value)
    return converted


def _to_json_types(value: Any) -> Any:
    """Return a value with its dataclasses and mappings as dicts, and its tuples as lists."""
    if is_dataclass(value):
        return _public_fields(value)
    if isinstance(value, Mapping):
        return {key: _to_json_types(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_to_json_types(item) for item in value]
    return value
