"""Writes a picture or a report, but never over a file that msearch did not make."""

import os
from collections.abc import Callable
from pathlib import Path

from msearch.common.errors import InputError, describe_error

MAKER = "msearch"

_MARKS = (
    f"Creator\0{MAKER}",
    f"<dc:title>{MAKER}<",
    f"/Creator ({MAKER})",
    f'<meta name="generator" content="{MAKER}">',
)


def require_replaceable(path: Path) -> None:
    if os.path.lexists(path) and not _is_ours(path):
        raise InputError(f"{path} exists, and msearch did not draw it. Choose another name.")


def save(path: Path, write: Callable[[Path], object]) -> None:
    require_replaceable(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write(path)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {describe_error(error)}. Use another path."
        ) from error


def _is_ours(path: Path) -> bool:
    try:
        data = path.read_bytes()
    except OSError:
        return False
    return not data or any(mark.encode() in data for mark in _MARKS)
