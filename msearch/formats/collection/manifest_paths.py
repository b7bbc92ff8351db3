"""Finds the files that a manifest names, though it was written on another system."""

import os
import re
import unicodedata
from contextlib import suppress
from pathlib import Path, PureWindowsPath


def parts_of(cell: str) -> tuple[str, ...]:
    """Split at either kind of slash. Windows puts quotes around a copied path."""
    return PureWindowsPath(cell.strip('"')).parts


def locate(cell: str, base: Path, *, name_is_unique: bool) -> Path | None:
    """From `base`, the manifest's folder.

    An absolute path of another machine is looked for there by its longest tail. The file's name
    alone counts only if no other path of the manifest ends in it.
    """
    plain = os.path.expanduser(cell.strip('"'))
    for spelling in (plain, plain.replace("\\", "/")):
        if os.path.exists(base / spelling):
            return base / spelling
    parts = parts_of(cell)
    if not re.match(r"[A-Za-z]:|[\\/]", plain):
        return _ignoring_case(base, parts)
    tails = (parts[start:] for start in range(1, len(parts) - (not name_is_unique)))
    return next(filter(None, (_ignoring_case(base, tail) for tail in tails)), None)


def _ignoring_case(path: Path, parts: tuple[str, ...]) -> Path | None:
    for part in parts:
        names = [part]
        if not os.path.exists(path / part):
            names = []
            with suppress(OSError, ValueError):
                names = [name for name in os.listdir(path) if _folded(name) == _folded(part)]
        if len(names) != 1:
            return None
        path /= names[0]
    return path


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
