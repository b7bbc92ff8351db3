"""Maps, writes and removes the files of the cache, where failing to do so costs only time."""

import mmap
import time
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from msearch.common.progress import log
from msearch.storage.lmdb_environment import CACHE_FILES, FLOW_FILES

#: Age, in seconds, beyond which a draft is taken to be abandoned. Origin: not recorded.
_MAX_DRAFT_AGE_SECONDS = 3600


def map_cache_file(path: Path) -> mmap.mmap:
    """Map a file for reading. Raise `OSError` if that fails, or `ValueError` if it is empty."""
    with path.open("rb") as file:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


def save_cache_file(path: Path, parts: Iterable[bytes | memoryview]) -> None:
    """Write a file through a draft, or only log the reason if it cannot be written.

    It is not synced, as a torn file fails its checksums and is made again.
    """
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        with draft.open("wb") as file:
            file.writelines(parts)
        draft.replace(path)
    except OSError as error:
        log.info("%s was not saved, so it will be made again: %s", path.name, error)
    finally:
        remove_cache_file(draft)


def remove_cache_file(path: Path) -> None:
    """Delete a file, if it is there and may be deleted."""
    with suppress(OSError):
        path.unlink()


def remove_abandoned_drafts(folder: Path) -> None:
    """Delete the old drafts, which writers leave behind when they are killed."""
    for pattern in (CACHE_FILES, FLOW_FILES):
        for draft in folder.glob(f".{pattern}.*"):
            with suppress(OSError):
                if time.time() - draft.stat().st_mtime > _MAX_DRAFT_AGE_SECONDS:
                    draft.unlink()
