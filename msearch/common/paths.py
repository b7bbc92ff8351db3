"""Absolute names, and recognising the folder of an index."""

import os
from pathlib import Path

PathLike = str | os.PathLike[str]

#: The files of an index's LMDB store, as LMDB names them: its records, and its locks.
DATA_FILE = "data.mdb"
LOCK_FILE = "lock.mdb"


def stored_name(path: PathLike) -> str:
    """Return a path as an index stores it: absolute, and in valid Unicode.

    Invalid bytes are replaced, since they could be neither stored nor printed.
    """
    return os.fsencode(os.path.abspath(os.path.expanduser(path))).decode(errors="replace")


def holds_index(folder: Path) -> bool:
    """Return whether a folder holds an index."""
    return os.path.isfile(folder / DATA_FILE)
