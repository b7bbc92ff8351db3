"""The settings and size of an index."""

from dataclasses import dataclass
from pathlib import Path

from msearch.common.defaults import SolverName
from msearch.common.notebook import Displayed
from msearch.common.serialization import Plain
from msearch.metric.solver import INSTRUCTIONS, default_solver
from msearch.storage.record_format import FORMAT
from msearch.storage.store import Store


@dataclass(frozen=True)
class Info(Plain, Displayed):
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
