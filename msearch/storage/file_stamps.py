"""The hash by which `build` notices that a file, or the way to read it, has changed.

Stamps are stored, so the text that is hashed is part of the format. If it changed, `build` would
read every file of every existing index again.
"""

import hashlib
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from msearch.common.paths import stored_name

#: Bytes of a SHA-256 that a stamp keeps. It is part of the format.
_STAMP_BYTES = 8
#: The options that add nothing to a stamp.
_AS_IN_VERSION_0_1 = (("scale_bar", "none"), ("twins", "keep"))


def file_stamp(
    path: Path,
    reading: Mapping[str, Any],
    window: int,
    windows: int,
    seed: int,
    model: str | None = None,
) -> bytes:
    """Hash a file's path, size and time, with every option that decides its windows.

    `model` is the hash of the weights that may be used on it. The classic detector, kept twins
    and no search for a scale bar add nothing, as they are how version 0.1 read every file.
    """
    # Limits decide no window, a mask counts by its own identity, and a detector by its model.
    stamped = {
        name: value
        for name, value in reading.items()
        if name not in ("limits", "mask", "detector") and (name, value) not in _AS_IN_VERSION_0_1
    }
    if model:
        stamped["model"] = model
    options = sorted(stamped.items())
    # This looks like the repr of an object, but is fixed text that follows no class.
    text = (
        f"(({_identity(path)!r}, {_identity(reading.get('mask'))!r}, {options!r}), "
        f"Cutter(width={window!r}, count={windows!r}, seed={seed!r}, "
        "query=False, warns_of_overlap=False))"
    )
    return hashlib.sha256(text.encode()).digest()[:_STAMP_BYTES]


def with_companions(stamp: bytes, companions: Iterable[Path]) -> bytes:
    """Extend a `file_stamp` to the files that are read along with that file.

    The result differs from `stamp` even if there are none. So a bare `file_stamp` in an index is
    known to come from version 0.1, which did not look at companions.
    """
    identities = sorted(repr(_identity(companion)) for companion in companions)
    return hashlib.sha256(stamp + repr(identities).encode()).digest()[:_STAMP_BYTES]


def _identity(source: Any) -> object:
    """Return a file's path, size and time, or an array's digest. None if there is neither."""
    if source is None:
        return None
    if not isinstance(source, str | os.PathLike):
        return hashlib.sha256(np.asarray(source).tobytes()).digest()
    with suppress(OSError):
        status = os.stat(os.path.expanduser(source))
        return stored_name(source), status.st_size, status.st_mtime_ns
    return None
