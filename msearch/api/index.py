"""An index of materials: the API that joins reading, storage and search."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from copy import deepcopy
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from msearch.api.add import Added, store_material
from msearch.api.backup import Exported, export
from msearch.api.build import Builder, Built, list_collection
from msearch.api.build_reader import CollectionReader
from msearch.api.compare_inputs import Stored
from msearch.api.diagnostics import Info, info_of
from msearch.api.inspect import Inspection, inspect_with
from msearch.api.options import Finding, Querying, Searching, open_search_options, open_workers
from msearch.api.query import Query, QueryRunner
from msearch.common import defaults as default
from msearch.common.errors import InputError, MissingIndex, StoreError, UnknownMaterial
from msearch.common.limits import require_metadata_fits
from msearch.common.paths import PathLike
from msearch.common.progress import Progress, log_warnings
from msearch.common.read_options import Reading, check_reading
from msearch.common.units import NATIVE, length_doubts, parse_length, parse_scale
from msearch.common.validation import reject_unknown, whole_number
from msearch.common.workers import Scheduler, Workers, thread_count
from msearch.grains.microstructure import field_size
from msearch.grains.read_sources import Source, Sources, read_sources
from msearch.search.evaluation import Evaluation
from msearch.search.held_out_queries import evaluate
from msearch.search.results import Hit, Result
from msearch.search.searcher import Searcher
from msearch.storage.lazy_store import LazyStore
from msearch.storage.record_format import Settings
from msearch.storage.records import Material, PreparedMaterial, plain_metadata, require_name
from msearch.storage.snapshot import Snapshot
from msearch.storage.store import Store, require_vacant
from msearch.windows.cutting import Cutter
from msearch.windows.packing import unpack
from msearch.windows.sample import sample_from_stack
from msearch.windows.scaling import choose_scale

_LARGE_CHANGE = 0.05  # as a share of the windows


class Index:
    """Materials and their windows, in a folder. Get one from `create` or `open`.

    Each change is all or nothing, and is on disk when its call returns.
    """

    def __init__(self, path: PathLike, _new: Settings | None = None) -> None:
        self._lazy_store = LazyStore(Path(path).expanduser(), _new)
        self._path, self._settings = self._lazy_store.path, self._lazy_store.settings
        self._wanted_scale = parse_scale(self._settings.scale)
        self._searcher = Searcher(self._path)

    @classmethod
    def create(
        cls,
        path: PathLike,
        window: int = default.WINDOW,
        windows: int = default.STORED_WINDOWS,
        *,
        scale: str | float = default.SCALE,
    ) -> Self:
        """Make an index in a new or empty folder, of `windows` a material, `window` px wide.

        `scale` is "native", "grain", what a window's pixel spans ("0.5um", "2px"), or "auto" to
        suit the first data that is added.
        """
        store = Store(Path(path).expanduser(), new_settings(window, windows, scale))
        store.close()
        if not store.is_new:
            raise StoreError(f"{path} already holds an index. Open it, or choose another folder.")
        return cls(path)

    @classmethod
    def open(cls, path: PathLike) -> Self:
        return cls(path)

    @classmethod
    def open_or_create(
        cls,
        path: PathLike,
        window: int | None = None,
        windows: int | None = None,
        *,
        scale: str | float | None = None,
    ) -> Self:
        """Open an index, or prepare one that reaches the disk only once it is used.

        `window` and `scale` must agree with an existing index. `windows` applies only to a new one.
        """
        try:
            index = cls(path)
        except MissingIndex:
            require_vacant(Path(path).expanduser())
            return cls(path, new_settings(window, windows, scale))
        try:
            require_settings(index._lazy_store, window, scale, path)
        except InputError:
            index.close()
            raise
        return index

    @property
    def window(self) -> int:
        """The side of a window, in pixels."""
        return self._settings.window

    @property
    def scale(self) -> str:
        """What a window's pixel spans. "auto" only until the first material settles it."""
        return str(self._lazy_store.scale() or self._settings.scale)

    def add(
        self,
        name: str,
        sources: Sources,
        metadata: Mapping[str, Any] | None = None,
        *,
        replace: bool = False,
        windows: int | None = None,
        seed: int = default.SEED,
        threads: int | None = None,
        progress: Progress | None = None,
        **reading: Unpack[Reading],
    ) -> Added:
        """Store windows from one or more files, folders, arrays or results of `read`.

        Adding the same again changes nothing. Anything else under that name needs `replace`.
        """
        require_name(name)
        plain, cutter = plain_metadata(metadata), self._cutter(windows, seed)
        require_metadata_fits(plain, check_reading(reading).get("limits"))
        structures = read_sources(sources, reading, Workers(thread_count(threads)), progress)
        scale, warnings = self._lazy_store.scale(), list[str]()
        if not scale:
            fields = [field_size(each) for each in structures]
            scale, warnings = choose_scale(self._wanted_scale, [fields], self.window)
        sample = cutter.cut(structures, scale).warned(warnings)
        return store_material(
            PreparedMaterial.of(name, sample, plain), scale, self._lazy_store, replace
        )

    def add_windows(
        self,
        name: str,
        windows: ArrayLike,
        metadata: Mapping[str, Any] | None = None,
        *,
        replace: bool = False,
    ) -> Added:
        """Store an (n, w, w) stack of boundary windows, taken to be at the index's scale."""
        require_name(name)
        sample = sample_from_stack(windows, self.window)
        scale = self._lazy_store.scale() or self._wanted_scale or NATIVE
        require_metadata_fits(plain := plain_metadata(metadata), None)
        return store_material(
            PreparedMaterial.of(name, sample, plain), scale, self._lazy_store, replace
        )

    def build(
        self,
        collection: PathLike,
        *,
        replace: bool = False,
        windows: int | None = None,
        encoding: str | None = None,
        seed: int = default.SEED,
        threads: int | None = None,
        scheduler: Scheduler | None = None,
        progress: Progress | None = None,
        **reading: Unpack[Reading],
    ) -> Built:
        """Add the materials of a CSV manifest, or one for each sub-folder and file of a folder.

        A file that cannot be used is skipped. A second call reads only what is new or changed.
        """
        cutter = self._cutter(windows, seed, warns_of_overlap=False)
        reading = check_reading(reading)
        listing = list_collection(Path(collection).expanduser(), encoding)
        if doubts := length_doubts(reading.get("pixel_size")):  # once, and not for each file
            listing.warnings += doubts
            reading["pixel_size"] = parse_length(reading["pixel_size"])
        with open_workers(scheduler, threads) as workers:
            reader = CollectionReader(reading, workers)
            if not (scale := self._lazy_store.scale()):
                fields = reader.survey(listing.in_order(), progress)
                scale, warnings = choose_scale(self._wanted_scale, fields, self.window)
                listing.warnings += warnings
            built = Builder(reader, cutter, scale, self._lazy_store, replace).run(listing, progress)
        self._refresh_vectors(progress)
        return built

    def inspect(
        self,
        source: Source,
        *,
        windows: int | None = None,
        seed: int = default.SEED,
        **reading: Unpack[Reading],
    ) -> Inspection:
        """What `add` would make of one file or array. Nothing is stored."""
        cutter = self._cutter(windows, seed)
        return inspect_with(source, cutter, self._lazy_store.scale(), self._wanted_scale, reading)

    def remove(self, name: str) -> None:
        require_name(name)
        if not self._store.remove(name):
            with self._store.snapshot() as snapshot:
                raise _unknown(name, snapshot)

    def query(
        self,
        sources: Sources,
        top: int = default.TOP,
        *,
        windows: int = default.QUERY_WINDOWS,
        seed: int = default.SEED,
        **keywords: Unpack[Querying],
    ) -> Result:
        """Rank materials by likeness to `sources`, which together show one microstructure.

        `knn` uses that many `windows`, and `likelihood` all that are independent. `Searching`
        and `Reading` describe the other keywords.
        """
        with self._query_runner(top, keywords, windows, seed) as runner:
            return _told(runner.query(sources))

    def query_windows(
        self, windows: ArrayLike, top: int = default.TOP, **keywords: Unpack[Searching]
    ) -> Result:
        """`query` with an (n, w, w) stack of independent boundary windows.

        All are used, except that the `knn` shown beside a `likelihood` uses the first five.
        """
        reject_unknown(keywords, Searching)
        with self._query_runner(top, keywords) as runner:
            return _told(runner.query_windows(windows))

    def query_many(
        self,
        queries: Iterable[Query],
        top: int = default.TOP,
        *,
        windows: int = default.QUERY_WINDOWS,
        seed: int = default.SEED,
        on_error: Callable[[int, InputError], None] | None = None,
        **keywords: Unpack[Querying],
    ) -> list[Result]:
        """`query` for each, or `query_windows` for a stack, all on one state of the index.

        With `on_error`, one that cannot be used is left out, and that gets its position and why.
        """
        with self._query_runner(top, keywords, windows, seed) as runner:
            return runner.query_many(queries, on_error)

    def nearest_windows(
        self, windows: ArrayLike, top: int = default.TOP, **keywords: Unpack[Finding]
    ) -> list[list[Hit]]:
        """For each of an (n, w, w) stack, the nearest stored windows of any material, in order."""
        reject_unknown(keywords, Finding)
        with self._query_runner(top, keywords) as runner:
            return runner.nearest_windows(windows)

    def evaluate(
        self,
        *,
        queries: int = default.EVALUATED_QUERIES,
        predict: str | None = None,
        seed: int = default.SEED,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> Evaluation:
        """How often each score finds the right material, on parts of the index that it holds out.

        It runs up to `queries` for each number of windows, and as many to test `predict`.
        """
        queries, seed = whole_number("queries", queries), whole_number("seed", seed, least=0)
        keywords = {"threads": threads, "predict": predict}
        with open_search_options(1, keywords) as options, self._store.snapshot() as snapshot:
            return evaluate(snapshot, self._searcher, options, queries, seed, progress)

    def export(
        self,
        archive: PathLike,
        *,
        replace: bool = False,
        skip_damaged: bool = False,
        progress: Progress | None = None,
    ) -> Exported:
        """Write the index as it is now to one portable file, for `msearch.import_archive`."""
        return export(self._store, archive, replace, skip_damaged, progress)

    def materials(self) -> list[Material]:
        """In order of name."""
        return [deepcopy(record.material) for record in self._lazy_store.records().values()]

    def material(self, name: str) -> Material:
        with self._holding(name) as snapshot:
            return snapshot.record(name).material

    def windows(self, name: str) -> NDArray[np.bool_]:
        """A material's stored windows, with shape (n, w, w)."""
        with self._holding(name) as snapshot:
            return unpack(snapshot.windows(name))

    def stored(self, name: str) -> Stored:
        """A material as `compare` takes it, with its scale and where its windows came from."""
        with self._holding(name) as snapshot:
            sample = snapshot.sample(name)
        return Stored(name, sample, self._lazy_store.scale())

    def info(self) -> Info:
        return info_of(self._store)

    def close(self) -> None:
        try:
            if not (self._lazy_store.is_closed or self._lazy_store.is_pending):
                self._refresh_vectors(None)
        finally:
            self._lazy_store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *details: object) -> None:
        """After an error or Ctrl-C, the cache is left to the next query."""
        (self._lazy_store if failure else self).close()

    def __len__(self) -> int:
        return self._lazy_store.totals().materials

    def __iter__(self) -> Iterator[str]:
        """The names, in order."""
        return iter(self._lazy_store.records())

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and self._lazy_store.holds(name)

    def __repr__(self) -> str:
        return f"<msearch.Index of {self.window} px windows in {self._path}>"

    @property
    def _store(self) -> Store:
        return self._lazy_store.store

    @contextmanager
    def _holding(self, name: str) -> Iterator[Snapshot]:
        with self._store.snapshot() as snapshot:
            if not isinstance(name, str) or name not in snapshot:
                raise _unknown(str(name), snapshot)
            yield snapshot

    def _cutter(self, windows: int | None, seed: int, warns_of_overlap: bool = True) -> Cutter:
        count = self._settings.windows if windows is None else windows
        return Cutter(self.window, count, seed, warns_of_overlap=warns_of_overlap)

    def _query_runner(
        self,
        top: int,
        keywords: Mapping[str, Any],
        windows: int = default.QUERY_WINDOWS,
        seed: int = default.SEED,
    ) -> AbstractContextManager[QueryRunner]:
        cutter = Cutter(self.window, windows, seed, query=True)
        return QueryRunner.open(self._lazy_store, self._searcher, top, cutter, keywords)

    def _refresh_vectors(self, progress: Progress | None) -> None:
        """Small changes are left to the next query, so that they cost the same in any index."""
        store = self._store
        if store.changed_windows:
            with store.snapshot() as snapshot:
                if store.changed_windows > _LARGE_CHANGE * snapshot.totals().windows:
                    store.changed_windows = 0
                    self._searcher.vectors.layout(snapshot, progress)


def _told(result: Result) -> Result:
    log_warnings(result.warnings)
    return result


def _unknown(name: str, snapshot: Snapshot) -> InputError:
    close = get_close_matches(name, snapshot.records, n=1)
    remedy = f"Did you mean {close[0]!r}?" if close else "See 'msearch list' for the names."
    return UnknownMaterial(f"The index holds no material {name!r}. {remedy}")


def new_settings(window: int | None, windows: int | None, scale: str | float | None) -> Settings:
    log_warnings(length_doubts(scale))
    window = default.WINDOW if window is None else window
    windows = default.STORED_WINDOWS if windows is None else windows
    return Settings(
        whole_number("window", window, default.MIN_WINDOW, default.MAX_WINDOW),
        whole_number("windows", windows, least=default.K),
        str(parse_scale(default.SCALE if scale is None else scale) or "auto"),
    )


def require_settings(
    lazy_store: LazyStore, window: int | None, scale: str | float | None, path: PathLike
) -> None:
    wanted, own = None if scale is None else parse_scale(scale), lazy_store.settings
    fixed = str(lazy_store.scale() or own.scale)
    if window not in (None, own.window):
        problem, option = f"{own.window} px windows, not {window}", "--window"
    elif wanted and str(wanted) != fixed:
        problem, option = f"the scale {fixed}, not {wanted}", "--scale"
    else:
        return
    raise InputError(
        f"The index in {path} has {problem}. Leave out {option}, or choose another --index."
    )
