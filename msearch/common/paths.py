"""Absolute names, and recognising the folder of an index."""

import os
from pathlib import Path

PathLike = str | os.PathLike[str]
STORE_FILES = ("data.mdb", "lock.mdb")


def stored_name(path: PathLike) -> str:
    """Absolute. A name that is not valid Unicode could be neither stored nor printed."""
    return os.fsencode(os.path.abspath(os.path.expanduser(path))).decode(errors="replace")


def holds_index(folder: Path) -> bool:
    return os.path.isfile(folder / STORE_FILES[0])
