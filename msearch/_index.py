"""An index of materials: the API that joins reading, storage and search."""

import threading
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from msearch import _defaults as default
from msearch._collection import materials_in
from msearch._cutting import Cutter, Sources
from msearch._defaults import Kind, Score, SolverName
from msearch._errors import InputError, StoreError, whole_number
from msearch._reading import PathLike
from msearch._work import Progress, in_parallel, logged, thread_count
from msearch.metric.solver import INSTRUCTIONS, default_solver
from msearch.search.query import Query
from msearch.search.results import Result
from msearch.storage.records import Material, Record, plain_metadata, require_name
from msearch.storage.store import (
    FORMAT,
    MissingIndex,
    Outcome,
    Settings,
    Snapshot,
    Store,
    require_vacant,
)
from msearch.storage.vectors import VectorCache
from msearch.windows.packing import pack, unpack
from msearch.windows.sample import Sample


@dataclass(frozen=True)
class Added:
    """What became of a material that was given to an index."""

    material: Material
    outcome: Outcome
    """One of "added", "replaced" and "unchanged"."""
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Info:
    path: str
    format: int
    window: int
    """The side of a window, in pixels."""
    windows_per_material: int
    materials: int
    windows: int
    bytes: int
    """On disk."""
    solver: SolverName
    """The one that queries use unless told otherwise."""
    instructions: str | None
    """The kernel's vector instructions on this processor."""


class Index:
    """Materials and their windows, in a folder. Get one from `create` or `open`.

    Each change is all or nothing, and is on disk when its call returns.
    """

    def __init__(self, path: PathLike, _new: Settings | None = None) -> None:
        self._path = Path(path).expanduser().absolute()
        self._opened = None if _new else Store(Path(path).expanduser())
        self._settings = _new or self._store.settings
        self._vectors = VectorCache(self._path)
        self._lock = threading.Lock()
        self._closed = self._changed = False

    @classmethod
    def create(
        cls, path: PathLike, window: int = default.WINDOW, windows: int = default.STORED_WINDOWS
    ) -> Self:
        """Make an index in a new or empty folder, of `windows` a material, `window` px wide."""
        store = Store(Path(path).expanduser(), _settings(window, windows))
        store.close()
        if not store.is_new:
            raise StoreError(f"{path} already holds an index. Open it, or choose another folder.")
        return cls(path)

    @classmethod
    def open(cls, path: PathLike) -> Self:
        return cls(path)

    @classmethod
    def open_or_create(
        cls, path: PathLike, window: int | None = None, windows: int | None = None
    ) -> Self:
        """Open an index, or prepare one that reaches the disk only once it is used.

        `window` must agree with an existing index. `windows` applies only to a new one.
        """
        try:
            index = cls(path)
        except MissingIndex:
            require_vacant(Path(path).expanduser())
            return cls(path, _settings(window, windows))
        if window not in (None, index.window):
            index.close()
            raise InputError(
                f"The index in {path} has {index.window} px windows, not {window}. "
                "Leave out --window, or choose another --index."
            )
        return index

    @property
    def window(self) -> int:
        """The side of a window, in pixels."""
        return self._settings.window

    def add(
        self,
        name: str,
        sources: Sources,
        metadata: Mapping[str, Any] | None = None,
        *,
        replace: bool = False,
        windows: int | None = None,
        kind: Kind | None = None,
        seed: int = default.SEED,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> Added:
        """Store windows from one or more files, folders, arrays or results of `read`.

        Adding the same again changes nothing. Anything else under that name needs `replace`.
        """
        require_name(name)
        plain = plain_metadata(metadata)
        sample = self._cutter(windows, seed, kind).cut(sources, thread_count(threads), progress)
        return self._put({name: sample}, plain, replace)[0]

    def add_windows(
        self,
        name: str,
        windows: ArrayLike,
        metadata: Mapping[str, Any] | None = None,
        *,
        replace: bool = False,
    ) -> Added:
        """Store an (n, w, w) stack of boundary windows as it is."""
        require_name(name)
        return self._put({name: self._ready_made(windows)}, plain_metadata(metadata), replace)[0]

    def build(
        self,
        folder: PathLike,
        *,
        replace: bool = False,
        windows: int | None = None,
        kind: Kind | None = None,
        seed: int = default.SEED,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> list[Added]:
        """`add` a material for each sub-folder and loose file of `folder`: all of them, or none."""
        cutter, count = self._cutter(windows, seed, kind), thread_count(threads)
        files = materials_in(Path(folder).expanduser())
        for name in files:
            require_name(name)
        samples = in_parallel(
            cutter.cut, list(files.values()), count, "Reading materials", progress
        )
        added = self._put(dict(zip(files, samples, strict=True)), None, replace)
        self._refresh_vectors(progress)
        return added

    def remove(self, name: str) -> None:
        require_name(name)
        if not self._store.remove(name):
            with self._store.snapshot() as snapshot:
                raise _unknown(name, snapshot)
        self._changed = True

    def query(
        self,
        sources: Sources,
        top: int = default.TOP,
        *,
        windows: int = default.QUERY_WINDOWS,
        k: int = default.K,
        score: Score = default.SCORE,
        exhaustive: bool = False,
        kind: Kind | None = None,
        seed: int = default.SEED,
        solver: SolverName | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> Result:
        """Rank materials by likeness to `sources`, which together show one microstructure.

        Every score is exact. With `exhaustive`, so is the choice of the `top` materials.
        """
        query = Query.checked(top, k, score, exhaustive, solver, threads, progress)
        cutter = Cutter(self.window, windows, seed, kind, query=True)
        return self._answer(query, cutter.cut(sources, query.threads, progress))

    def query_windows(
        self,
        windows: ArrayLike,
        top: int = default.TOP,
        *,
        k: int = default.K,
        score: Score = default.SCORE,
        exhaustive: bool = False,
        solver: SolverName | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> Result:
        """`query` with an (n, w, w) stack of boundary windows."""
        query = Query.checked(top, k, score, exhaustive, solver, threads, progress)
        return self._answer(query, self._ready_made(windows))

    def materials(self) -> list[Material]:
        """In order of name."""
        with self._store.snapshot() as snapshot:
            return [deepcopy(record.material) for record in snapshot.records.values()]

    def windows(self, name: str) -> NDArray[np.bool_]:
        """A material's stored windows, with shape (n, w, w)."""
        with self._store.snapshot() as snapshot:
            if name not in snapshot.records:
                raise _unknown(name, snapshot)
            return unpack(snapshot.windows(name))

    def info(self) -> Info:
        with self._store.snapshot() as snapshot:
            counts = [record.material.windows for record in snapshot.records.values()]
        return Info(
            path=str(self._path),
            format=FORMAT,
            window=self.window,
            windows_per_material=self._settings.windows,
            materials=len(counts),
            windows=sum(counts),
            bytes=sum(file.stat().st_size for file in self._path.glob("[!.]*")),
            solver=default_solver(),
            instructions=INSTRUCTIONS,
        )

    def close(self) -> None:
        try:
            if self._changed and not self._closed:
                self._refresh_vectors(None)
        finally:
            with self._lock:
                store, self._opened, self._closed = self._opened, None, True
            if store:
                store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __len__(self) -> int:
        with self._store.snapshot() as snapshot:
            return len(snapshot.records)

    def __contains__(self, name: object) -> bool:
        with self._store.snapshot() as snapshot:
            return name in snapshot.records

    def __repr__(self) -> str:
        return f"<msearch.Index of {self.window} px windows in {self._path}>"

    @property
    def _store(self) -> Store:
        if self._opened:
            return self._opened
        with self._lock:
            if self._closed:
                raise StoreError(f"The index in {self._path} is closed. Open it again.")
            if not self._opened:
                store = Store(self._path, self._settings)
                if store.settings.window != self.window:
                    store.close()
                    raise StoreError(f"Another index appeared in {self._path}. Try again.")
                self._opened = store
            return self._opened

    def _cutter(self, windows: int | None, seed: int, kind: Kind | None) -> Cutter:
        return Cutter(
            self.window, self._settings.windows if windows is None else windows, seed, kind
        )

    def _ready_made(self, windows: ArrayLike) -> Sample:
        packed = pack(windows)
        if packed.shape[1] != self.window:
            raise InputError(
                f"These windows are {packed.shape[1]} px wide, and the index's are {self.window}. "
                "Cut them to the index's size."
            )
        if not len(packed):
            raise InputError("The stack holds no window. Give at least one.")
        return Sample.ready_made(packed)

    def _put(
        self, samples: Mapping[str, Sample], metadata: dict[str, Any] | None, replace: bool
    ) -> list[Added]:
        for name, sample in samples.items():
            if len(sample.windows) < default.K:
                raise InputError(
                    f"{name!r} gives {len(sample.windows)} of the {default.K} windows that the "
                    "score needs. Give it more windows, a larger map or a smaller --window."
                )
        entries = [(Record.of(name, each, metadata or {}), each) for name, each in samples.items()]
        outcomes = self._store.put(entries, replace)
        self._changed = True
        return [
            Added(
                record.material,
                outcome,
                logged(f"{record.material.name}: {w}" for w in sample.warnings),
            )
            for (record, sample), outcome in zip(entries, outcomes, strict=True)
        ]

    def _answer(self, query: Query, sample: Sample) -> Result:
        with self._store.snapshot() as snapshot:
            return query.run(sample, snapshot, self._vectors)

    def _refresh_vectors(self, progress: Progress | None) -> None:
        with self._store.snapshot() as snapshot:
            self._vectors.refresh(snapshot, progress)


def _settings(window: int | None, windows: int | None) -> Settings:
    window = default.WINDOW if window is None else window
    windows = default.STORED_WINDOWS if windows is None else windows
    return Settings(
        whole_number("window", window, default.MIN_WINDOW, default.MAX_WINDOW),
        whole_number("windows", windows, least=default.K),
    )


def _unknown(name: str, snapshot: Snapshot) -> InputError:
    close = get_close_matches(name, snapshot.records, n=1)
    remedy = f"Did you mean {close[0]!r}?" if close else "See 'msearch list' for the names."
    return InputError(f"The index holds no material {name!r}. {remedy}")
