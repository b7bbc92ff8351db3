"""A figure or a report is saved here, but never over a file that msearch did not make."""

import os
from collections.abc import Callable
from pathlib import Path

from msearch.common.errors import InputError, describe_error

#: The creator that every figure and report names in its metadata.
CREATOR = "msearch"

#: How that name appears in the bytes of each format.
_CREATOR_MARKS = (
    f"Creator\0{CREATOR}",  # PNG
    f"<dc:title>{CREATOR}<",  # SVG
    f"/Creator ({CREATOR})",  # PDF
    f'<meta name="generator" content="{CREATOR}">',  # HTML
)


def save(path: Path, write: Callable[[Path], object]) -> None:
    """Make the folder of `path` and call `write(path)`, or raise `InputError` if that fails."""
    require_replaceable(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write(path)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {describe_error(error)}. Use another path."
        ) from error


def require_replaceable(path: Path) -> None:
    """Raise `InputError` if writing to `path` would destroy something that msearch did not make."""
    if os.path.lexists(path) and not _is_replaceable(path):
        raise InputError(f"{path} exists, and msearch did not draw it. Choose another name.")


def _is_replaceable(path: Path) -> bool:
    """Return whether a file is empty, or names msearch as its creator."""
    try:
        content = path.read_bytes()
    except OSError:
        return False
    return not content or any(mark.encode() in content for mark in _CREATOR_MARKS)
