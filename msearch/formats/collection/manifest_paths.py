"""Find the files that a manifest names, even if it was written on another system."""

import os
import re
import unicodedata
from pathlib import Path, PureWindowsPath

#: The start of an absolute path on any system: a drive letter, or either slash.
_ABSOLUTE_START = re.compile(r"[A-Za-z]:|[\\/]")


def path_parts(cell: str) -> tuple[str, ...]:
    """Split a path at either kind of slash, without the quotes that Windows puts around one."""
    return PureWindowsPath(cell.strip('"')).parts


def locate(cell: str, base: Path, *, name_is_unique: bool) -> Path | None:
    """Return the file or folder that a cell names, from the manifest's folder `base`, or None.

    An absolute path of another machine is looked for in `base` by its longest tail. The file's
    name alone counts only if `name_is_unique`, that is, if no other path of the manifest ends so.
    """
    text = os.path.expanduser(cell.strip('"'))
    for spelling in (text, text.replace("\\", "/")):
        if os.path.exists(base / spelling):
            return base / spelling
    parts = path_parts(cell)
    if not _ABSOLUTE_START.match(text):
        return _find_ignoring_case(base, parts)
    stop = len(parts) if name_is_unique else len(parts) - 1
    for start in range(1, stop):
        if found := _find_ignoring_case(base, parts[start:]):
            return found
    return None


def _find_ignoring_case(base: Path, parts: tuple[str, ...]) -> Path | None:
    """Follow a path down from `base` in any letter case. Each part must match one name only."""
    path = base
    for part in parts:
        names = _matching_names(path, part)
        if len(names) != 1:
            return None
        path /= names[0]
    return path


def _matching_names(folder: Path, wanted: str) -> list[str]:
    """Return a name if it exists in a folder, or else those that differ from it only in case."""
    if os.path.exists(folder / wanted):
        return [wanted]
    try:
        return [name for name in os.listdir(folder) if _fold_case(name) == _fold_case(wanted)]
    except (OSError, ValueError):
        return []


def _fold_case(name: str) -> str:
    """Return a name in one letter case, and with one way of writing each accent."""
    return unicodedata.normalize("NFC", name).casefold()
