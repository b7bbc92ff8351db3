"""What results have in common: a form in JSON's types, and one for notebooks."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np


class ToDict:
    """For a dataclass."""

    def to_dict(self) -> dict[str, Any]:
        """Everything but pixels, in JSON's types."""
        return _fields_of(self)


def _fields_of(result: Any) -> dict[str, Any]:
    public = {f.name: getattr(result, f.name) for f in fields(result) if f.name[0] != "_"}
    return {name: _plain(each) for name, each in public.items() if not isinstance(each, np.ndarray)}


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return _fields_of(value)
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    return list(map(_plain, value)) if isinstance(value, list | tuple) else value
