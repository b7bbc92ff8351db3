"""Looks for damage in an index, and mends its cache."""

from dataclasses import dataclass
from pathlib import Path

from msearch.common.defaults import SolverName
from msearch.common.errors import DamagedIndex
from msearch.common.notebook import NotebookDisplay
from msearch.common.paths import PathLike
from msearch.common.progress import Progress
from msearch.common.serialization import ToDict
from msearch.metric.solver import INSTRUCTIONS, default_solver
from msearch.storage.audit import Problem, audit
from msearch.storage.record_format import FORMAT
from msearch.storage.store import Store
from msearch.storage.vectors.cache import VectorCache


@dataclass(frozen=True)
class Check(ToDict):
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
    except DamagedIndex as error:
        return Check((Problem(None, f"It cannot be opened: {error.detail}."),), 0, ())
    try:
        (sound, problems), cache = audit(store, progress), VectorCache(store.path)
        if not problems:
            with store.snapshot() as snapshot:
                cache.layout(snapshot, progress)
        return Check(tuple(problems), len(sound), tuple(cache.unsound))
    finally:
        store.close()


@dataclass(frozen=True)
class Info(ToDict, NotebookDisplay):
    path: str
    format: int
    window: int
    """The side of a window, in pixels."""
    scale: str
    windows_per_material: int
    materials: int
    windows: int
    bytes: int
    """On disk."""
    solver: SolverName
    """The one that queries use unless told otherwise."""
    instructions: str | None
    """The kernel's vector instructions on this processor."""


def info_of(store: Store) -> Info:
    with store.snapshot() as snapshot:
        totals = snapshot.totals()
    return Info(
        path=str(store.path),
        format=FORMAT,
        window=store.settings.window,
        scale=str(store.scale() or store.settings.scale),
        windows_per_material=store.settings.windows,
        materials=totals.materials,
        windows=totals.windows,
        bytes=sum(map(_size, store.path.glob("[!.]*"))),
        solver=default_solver(),
        instructions=INSTRUCTIONS,
    )


def _size(file: Path) -> int:
    try:
        return file.stat().st_size
    except FileNotFoundError:  # a part of the cache that has just been replaced
        return 0
