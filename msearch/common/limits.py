"""The most that one file, or one material's metadata, may hold.

This module imports nothing heavy.
"""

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
    """Return the name of the environment variable that sets a field of `Limits`."""
    return f"MSEARCH_MAX_{limit.upper()}"


def _environment_field(limit: str, fallback: int) -> Any:
    """Return a dataclass field that defaults to its environment variable, or else `fallback`."""

    def read_default() -> int:
        variable = environment_variable(limit)
        text = os.environ.get(variable, "").strip()
        if not text:
            return fallback
        try:
            return int(float(text))
        except (ValueError, OverflowError):
            raise InputError(f"{variable} must be a number, not {text!r}.") from None

    return field(default_factory=read_default)


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The most that one file, or one material's metadata, may hold.

    Give it as the `limits` keyword of `Reading`. A file that declares more is refused with an
    `InputError` before it is decoded. The limits guard against absurd headers, and do not promise
    that a file fits in memory.

    Set the attributes by keyword. One that is left out comes from its environment variable, if
    that is set when the object is made, and otherwise has the default below.

    Attributes
    ----------
    pixels : int
        Most pixels in a picture or a map. Default: `MSEARCH_MAX_PIXELS`, or 500 million.
    voxels : int
        Most voxels in a volume or a stack. Default: `MSEARCH_MAX_VOXELS`, or 2³¹.
    file_bytes : int
        Most bytes in a file. Default: `MSEARCH_MAX_FILE_BYTES`, or 100 GB.
    metadata_bytes : int
        Most bytes in a material's metadata, as JSON in UTF-8. Default:
        `MSEARCH_MAX_METADATA_BYTES`, or 1 MB.

    Raises
    ------
    InputError
        If a limit is not a whole number of at least 1, or its variable is not a number.

    Examples
    --------
    >>> import msearch
    >>> msearch.Limits(pixels=4_000_000).pixels
    4000000
    """

    pixels: int = _environment_field("pixels", default.MAX_PIXELS)
    voxels: int = _environment_field("voxels", default.MAX_VOXELS)
    file_bytes: int = _environment_field("file_bytes", default.MAX_FILE_BYTES)
    metadata_bytes: int = _environment_field("metadata_bytes", default.MAX_METADATA_BYTES)

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            whole_number(f"The limit on {name}", value)


_current_limits: ContextVar[Limits | None] = ContextVar("limits", default=None)


def current_limits() -> Limits:
    """Return the limits on the file that this thread is reading."""
    return _current_limits.get() or Limits()


@contextmanager
def use_limits(limits: Limits | None) -> Iterator[None]:
    """Make these the `current_limits` inside a `with` block. None stands for the defaults."""
    token = _current_limits.set(limits)
    try:
        yield
    finally:
        _current_limits.reset(token)


def require_metadata_fits(metadata: Mapping[str, Any], limits: Limits | None) -> None:
    """Raise `TooLarge` if a material's metadata is over its limit."""
    size = len(json.dumps(metadata, ensure_ascii=False).encode())
    limit = (limits or Limits()).metadata_bytes
    if size > limit:
        raise TooLarge(
            f"The metadata takes {size:,} bytes, over the limit of {limit:,}. "
            f"Shorten it, or raise {environment_variable('metadata_bytes')}."
        )
