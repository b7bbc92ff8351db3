"""The most that one file, or one material's metadata, may hold. Imports nothing heavy."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from msearch.common import defaults as default
from msearch.common.errors import InputError, TooLarge
from msearch.common.validation import whole_number


def environment_variable(limit: str) -> str:
    return f"MSEARCH_MAX_{limit.upper()}"


def _adjustable(limit: str, usual: int) -> Any:
    def value() -> object:
        text = os.environ.get(environment_variable(limit), "").strip()
        try:
            return int(float(text)) if text else usual
        except (ValueError, OverflowError):
            raise InputError(
                f"{environment_variable(limit)} must be a number, not {text!r}."
            ) from None

    return field(default_factory=value)


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Each defaults to an environment variable, such as MSEARCH_MAX_PIXELS, if that is set."""

    pixels: int = _adjustable("pixels", default.MAX_PIXELS)
    """Of a picture or a map."""
    voxels: int = _adjustable("voxels", default.MAX_VOXELS)
    """Of a volume or a stack."""
    file_bytes: int = _adjustable("file_bytes", default.MAX_FILE_BYTES)
    metadata_bytes: int = _adjustable("metadata_bytes", default.MAX_METADATA_BYTES)
    """Of a material's metadata, as JSON."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            whole_number(f"The limit on {name}", value)


_current: ContextVar[Limits | None] = ContextVar("limits", default=None)


def current_limits() -> Limits:
    """Those of the file that this thread is reading."""
    return _current.get() or Limits()


@contextmanager
def use_limits(limits: Limits | None) -> Iterator[None]:
    token = _current.set(limits)
    try:
        yield
    finally:
        _current.reset(token)


def require_metadata_fits(metadata: Mapping[str, Any], limits: Limits | None) -> None:
    size = len(json.dumps(metadata, ensure_ascii=False).encode())
    if size > (most := (limits or Limits()).metadata_bytes):
        raise TooLarge(
            f"The metadata takes {size:,} bytes, over the limit of {most:,}. "
            f"Shorten it, or raise {environment_variable('metadata_bytes')}."
        )
