"""Looks for damage in an index, and mends its cache."""

from dataclasses import dataclass
from pathlib import Path

from msearch.common.errors import Damaged
from msearch.common.paths import PathLike
from msearch.common.progress import Progress
from msearch.common.serialization import Plain
from msearch.storage.audit import Problem, audit
from msearch.storage.store import Store
from msearch.storage.vectors.cache import VectorCache


@dataclass(frozen=True)
class Check(Plain):
    problems: tuple[Problem, ...]
    """There are none in a sound index."""
    materials: int
    """How many were read whole."""
    discarded: tuple[str, ...]
    """Files of the vector cache that were unsound. Nothing is lost with them."""


def check(path: PathLike, *, progress: Progress | None = None) -> Check:
    """Read all of the index in a folder, which may be in use, or too damaged to open."""
    folder = Path(path).expanduser()
    try:
        store = Store(folder)
    except Damaged as error:
        return Check((Problem(None, f"It cannot be opened: {error.detail}."),), 0, ())
    try:
        (sound, problems), cache = audit(store, progress), VectorCache(store.path)
        if not problems:
            with store.snapshot() as snapshot:
                cache.layout(snapshot, progress)
        return Check(tuple(problems), len(sound), tuple(cache.unsound))
    finally:
        store.close()
