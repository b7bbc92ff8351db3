"""Absolute names, and recognising the folder of an index or of shards."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

PathLike = str | os.PathLike[str]

#: The files of an index's LMDB store, as LMDB names them: its records, and its locks.
DATA_FILE = "data.mdb"
LOCK_FILE = "lock.mdb"

_SHARD_NAME = re.compile(r"shard-[0-9]+-of-([1-9][0-9]{0,3})")


def stored_name(path: PathLike) -> str:
    """Return a path as an index stores it: absolute, and in valid Unicode.

    Invalid bytes are replaced, since they could be neither stored nor printed.
    """
    return os.fsencode(os.path.abspath(os.path.expanduser(path))).decode(errors="replace")


def holds_index(folder: Path) -> bool:
    """Return whether a folder holds an index."""
    return os.path.isfile(folder / DATA_FILE)


def shard_name(number: int, count: int) -> str:
    """Return the name of one of `count` shards, counted from 1, in a folder of shards."""
    return f"shard-{number:0{len(str(count))}}-of-{count}"


def shard_counts(folder: Path) -> set[int]:
    """Return how many shards the sub-folders' names say that a folder has. An index has none."""
    try:
        names = [] if holds_index(folder) else os.listdir(folder)
    except (OSError, ValueError):
        return set()
    return {int(found[1]) for found in map(_SHARD_NAME.fullmatch, names) if found}


def is_searchable(paths: PathLike | Sequence[PathLike]) -> bool:
    """Return whether there is an index or a folder of shards at a path, or at any of several."""
    listed = [paths] if isinstance(paths, str | os.PathLike) else paths
    folders = [Path(path).expanduser() for path in listed]
    return any(holds_index(folder) or shard_counts(folder) for folder in folders)
