"""`Index`: the signatures and documentation of its calls. Other modules do the work."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from copy import deepcopy
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from msearch.api.add import Added, add_sources, add_stack
from msearch.api.backup import Exported, export_archive
from msearch.api.build import Built, plan_build, store_planned, summarise_build
from msearch.api.build_cache import refresh_on_worker
from msearch.api.collection_map import CollectionMap, map_collection
from msearch.api.compare_inputs import Stored
from msearch.api.contact_sheet import ContactSheet
from msearch.api.detectors import detector_warnings, reading_defaults
from msearch.api.diagnostics import Info, describe_store
from msearch.api.index_settings import new_settings, require_settings
from msearch.api.inspect import Inspection, inspect_source
from msearch.api.inspect_collection import inspect_files
from msearch.api.options import (
    Finding,
    Identifying,
    Querying,
    Searching,
    open_search_options,
    open_workers,
)
from msearch.api.query import Query, QueryRunner, open_query_runner
from msearch.api.similar import rank_similar
from msearch.api.thumbnails import first_thumbnails, read_thumbnails
from msearch.api.twin_settings import stored_twins
from msearch.api.upgrade import Upgraded, upgrade_store
from msearch.common import defaults as default
from msearch.common.defaults import Detector
from msearch.common.errors import (
    InputError,
    MissingIndex,
    ReplacedIndex,
    StoreError,
    UnknownMaterial,
)
from msearch.common.notebook import ResultList
from msearch.common.paths import PathLike
from msearch.common.progress import Progress, log_warnings
from msearch.common.read_options import Reading, check_reading
from msearch.common.spelling import did_you_mean, methods_suggest_keywords
from msearch.common.units import parse_scale
from msearch.common.validation import reject_unknown, whole_number
from msearch.common.workers import Scheduler, Workers, thread_count
from msearch.grains.read_sources import Source, Sources, reading_for
from msearch.grains.thumbnail import Thumbnail
from msearch.search.evaluation import Evaluation
from msearch.search.held_out_queries import evaluate
from msearch.search.material_fields import meets
from msearch.search.metadata_filter import Where, parse_where
from msearch.search.results import Hit, Result
from msearch.search.sharded import searcher_for
from msearch.storage.lazy_store import LazyStore
from msearch.storage.records import Material, require_name
from msearch.storage.settings import FIRST_FORMAT, Settings
from msearch.storage.shards import IndexPaths, one_folder, open_stores
from msearch.storage.snapshot import Snapshot
from msearch.storage.store import Store, require_vacant
from msearch.windows.cutting import Cutter
from msearch.windows.packing import unpack

#: Share of an index's windows that must have changed for the writer to update the vector cache.
#: Smaller changes are left to the next query, so that they cost the same in any index.
#: Origin: not recorded.
_LARGE_CHANGE = 0.05


@methods_suggest_keywords
class Index:
    """A collection of materials in a folder, which can be searched by microstructure.

    Get one from `create`, `open` or `open_or_create`. Use it in a ``with`` block, or call `close`.
    ``len(index)`` counts its materials, ``name in index`` looks for one, and iterating gives
    their names in order.

    Each change is all or nothing, and is on disk when its call returns. Threads may share an
    `Index`, and processes may each open the same folder, but an open one cannot cross a ``fork``.

    Parameters
    ----------
    path : path, or list of paths
        The folder of an existing index, or those of several, as for `open`.

    Examples
    --------
    >>> import tempfile
    >>> import msearch
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     with msearch.Index.create(folder, window=16, windows=8) as index:
    ...         added = index.add("316L", msearch.synthesize((96, 96), diameter=6))
    ...     with msearch.Index.open(folder) as index:
    ...         len(index), list(index), "304" in index
    (1, ['316L'], False)
    """

    def __init__(self, path: IndexPaths, _new: Settings | None = None) -> None:
        self._lazy_store = LazyStore(one_folder(path), _new) if _new else open_stores(path)
        self._settings = self._lazy_store.settings  # for the two counts, which never change
        self._searcher = searcher_for(self._lazy_store)

    # Opening and closing

    @classmethod
    def create(
        cls,
        path: PathLike,
        window: int = default.WINDOW,
        windows: int = default.STORED_WINDOWS,
        *,
        scale: str | float = default.SCALE,
        detector: Detector | None = None,
        appearance: bool = False,
    ) -> Self:
        """Make an index in a new or empty folder.

        Parameters
        ----------
        path : path
            The folder, which must be on a local disk.
        window : int, default 60
            Side of a window, from 4 to 256 px. It cannot be changed later.
        windows : int, default 100
            Number of windows to store for each material, at least 3.
        scale : str or float, default "auto"
            What one pixel of a window spans. Only `upgrade` can change it later.

            - ``"auto"`` suits the first data that is added, so that a window spans two or three
              of its grains.
            - A length such as ``"0.5um"``, or a number of µm, needs every source's pixel size.
            - ``"native"`` is one pixel of the source, and ``"2px"`` is two.
            - ``"2px@500x"`` is two pixels of a picture at that ``magnification``.
            - ``"grain"`` brings every material to one grain size, so that only shape counts.
        detector : {"learned", "classic"}, optional
            How the grains of raw micrographs are found, in materials and in queries. By default
            it is ``"learned"``, unless the first material is read with the other. Only `upgrade`
            can change it later.
        appearance : bool, default False
            Whether to keep how raw micrographs look as well as their grains, for `identify`.
            Pictures with no grain network, as of pearlite or of rock, need it. The first use
            downloads a network of 88 MB. `upgrade` can add it later.

        Returns
        -------
        Index
            The new index, open.

        Raises
        ------
        InputError
            If a setting is out of range.
        StoreError
            If the folder holds an index or other files, or cannot be written to.
        MsearchError
            If `appearance` needs weights that cannot be downloaded. It says where to put them.
        """
        settings = new_settings(window, windows, scale, detector, appearance)
        store = Store(one_folder(path), settings)
        store.close()
        if not store.is_new:
            raise StoreError(f"{path} already holds an index. Open it, or choose another folder.")
        return cls(path)

    @classmethod
    def open(cls, path: IndexPaths) -> Self:
        """Open an existing index, or several as one.

        Several answer as one index that held all their materials would, but cannot be changed.

        Parameters
        ----------
        path : path, or list of paths
            Its folder. If that is read-only, the index can be searched but not changed. A folder
            that `shard` wrote stands for all its shards.

        Returns
        -------
        Index
            The index, open.

        Raises
        ------
        InputError
            If several indexes differ in their settings, or share a material's name.
        StoreError
            If a folder holds no index, a damaged one, or one of a newer format.
        """
        return cls(path)

    @classmethod
    def open_or_create(
        cls,
        path: IndexPaths,
        window: int | None = None,
        windows: int | None = None,
        *,
        scale: str | float | None = None,
        detector: Detector | None = None,
        appearance: bool = False,
    ) -> Self:
        """Open an index, or prepare a new one that reaches the disk only once it is used.

        Parameters
        ----------
        path : path
            The folder of an index, or a new or empty one.
        window : int, optional
            Side of a window in pixels, as for `create`. An existing index must agree.
        windows : int, optional
            Number of windows for each material, as for `create`. An existing index keeps its own.
        scale : str or float, optional
            What one pixel of a window spans, as for `create`. An existing index must agree.
        detector : {"learned", "classic"}, optional
            How raw micrographs are read, as for `create`. An existing index must agree.
        appearance : bool, default False
            Whether to keep how raw micrographs look, as for `create`. An existing index that has
            appearance keeps it.

        Returns
        -------
        Index
            The index, open.

        Raises
        ------
        InputError
            If an existing index has another `window`, `scale` or `detector`, or lacks `appearance`.
        StoreError
            If the folder holds other files, or an index that cannot be opened.
        """
        folder = one_folder(path)
        try:
            index = cls(folder)
        except MissingIndex:
            require_vacant(folder)
            return cls(folder, new_settings(window, windows, scale, detector, appearance))
        try:
            require_settings(index._lazy_store, window, scale, detector, appearance, folder)
        except InputError:
            index.close()
            raise
        return index

    def close(self) -> None:
        """Release the index, after bringing its search cache up to date with any large change.

        Closing it again does nothing.
        """
        try:
            if not (self._lazy_store.is_closed or self._lazy_store.is_pending):
                with suppress(ReplacedIndex):  # the cache in that folder is another's now
                    self._refresh_vectors(None)
        finally:
            self._release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *details: object) -> None:
        if failure:  # after an error or Ctrl-C, the cache is left to the next query
            self._release()
        else:
            self.close()

    # Changing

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
        """Cut windows from a material's micrographs, maps or volumes, and store them.

        Parameters
        ----------
        name : str
            The material's name: one line of printable text.
        sources : path, ndarray, Microstructure, or a list of these
            One or more fields of view of the material. A folder stands for its files. They are
            not needed afterwards. For fields that differ in pixel size or crop, give a list of
            results of `read`, each made with its own options.
        metadata : dict, optional
            Facts to keep with it, such as ``{"yield_mpa": 520}``, for filters and predictions.
            Keys are text, and values are of JSON's types. NumPy values are converted.
        replace : bool, default False
            Whether to overwrite a material of that name. Adding the very same again changes
            nothing, and needs no `replace`.
        windows : int, optional
            Number of windows to store. By default, the index's.
        seed : int, default 0
            Seed for the positions of the windows.
        threads : int, optional
            Number of files to read at once. By default, one for each processor.
        progress : callable, optional
            Called as ``progress(stage, done, total)``.
        **reading
            How to read the sources, such as ``pixel_size`` and ``crop``. See `Reading`.

        Returns
        -------
        Added
            The stored material, what became of it, and any warnings.

        Raises
        ------
        InputError
            If a source cannot be read, the sources give fewer than three windows, the name is
            taken by other contents, or the ``detector`` is not the index's.
        StoreError
            If the index cannot be written to.

        Examples
        --------
        >>> import tempfile
        >>> import msearch
        >>> labels = msearch.synthesize((96, 96), diameter=6)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     with msearch.Index.create(folder, window=16, windows=8) as index:
        ...         first = index.add("316L", labels, {"yield_mpa": 290}, pixel_size="2um")
        ...         again = index.add("316L", labels, pixel_size="2um")
        >>> first.outcome, first.material.windows, again.outcome
        ('added', 8, 'unchanged')
        """
        return add_sources(
            self._writable,
            name,
            sources,
            metadata,
            cutter=self._cutter(windows, seed),
            reading=reading,
            overwrite=replace,
            workers=Workers(thread_count(threads)),
            progress=progress,
        )

    def add_windows(
        self,
        name: str,
        windows: ArrayLike,
        metadata: Mapping[str, Any] | None = None,
        *,
        replace: bool = False,
    ) -> Added:
        """Store windows that are already cut.

        Parameters
        ----------
        name : str
            The material's name: one line of printable text.
        windows : array_like of bool, shape (n, w, w)
            At least three windows, True or 1 on grain boundaries, where w is the index's
            `window`. They are taken to be at the index's scale, and not to overlap.
        metadata : dict, optional
            Facts to keep with it, as for `add`.
        replace : bool, default False
            Whether to overwrite a material of that name that has other contents.

        Returns
        -------
        Added
            The stored material, and what became of it.

        Raises
        ------
        InputError
            If the windows are too few or of another size, or the name is taken by other contents.
        StoreError
            If the index cannot be written to.
        """
        return add_stack(self._writable, name, windows, metadata, overwrite=replace)

    def build(
        self,
        collection: PathLike,
        *,
        replace: bool = False,
        windows: int | None = None,
        encoding: str | None = None,
        material_column: str | None = None,
        seed: int = default.SEED,
        threads: int | None = None,
        scheduler: Scheduler | None = None,
        progress: Progress | None = None,
        **reading: Unpack[Reading],
    ) -> Built:
        """Add every material of a folder or a CSV manifest.

        A file that cannot be used is skipped, and named in the result. Each material is stored
        as it is finished, and a second call reads only the materials that are new or have changed,
        so an interrupted build can be run again.

        Parameters
        ----------
        collection : path
            A folder, which gives a material for each sub-folder and each loose file. Or a CSV
            manifest with a row for each file and the columns ``material`` and ``path``. It may
            also have ``pixel size``, ``kind``, ``crop`` and ``mask``; other columns are metadata.
            Those headed ``magnification`` and ``scale bar`` also set that keyword for their row,
            except in an index of format 1. One headed ``specimen`` also tells `identify` and
            `evaluate` which fields belong together.
        replace : bool, default False
            Whether to read every file again, and overwrite the materials of the same names.
            Without it, a material is never overwritten if one of its sources has gone.
        windows : int, optional
            Number of windows to store for each material. By default, the index's.
        encoding : str, optional
            The manifest's text encoding, such as ``"cp1250"``. By default it is detected.
        material_column : str, optional
            The heading of the manifest's column of names, if that is not ``material``.
        seed : int, default 0
            Seed for the positions of the windows.
        threads : int, optional
            Number of threads. By default, one for each processor.
        scheduler : str or distributed.Client, optional
            A Dask scheduler's address, or a client, whose workers are to read the files.
        progress : callable, optional
            Called as ``progress(stage, done, total)``.
        **reading
            How to read the files, where the manifest does not say. See `Reading`.

        Returns
        -------
        Built
            What became of each material, and the files that were skipped.

        Raises
        ------
        InputError
            If the collection cannot be listed, or none of it can be indexed.
        StoreError
            If the index cannot be written to.

        Examples
        --------
        >>> import tempfile
        >>> import numpy as np
        >>> import msearch
        >>> with tempfile.TemporaryDirectory() as maps, tempfile.TemporaryDirectory() as folder:
        ...     np.save(f"{maps}/fine.npy", msearch.synthesize((96, 96), diameter=5))
        ...     np.save(f"{maps}/coarse.npy", msearch.synthesize((96, 96), diameter=9))
        ...     with msearch.Index.create(folder, window=16, windows=8) as index:
        ...         built = index.build(maps)
        >>> [(added.material.name, added.outcome) for added in built.materials]
        [('coarse', 'added'), ('fine', 'added')]
        """
        cutter = self._cutter(windows, seed, warns_of_overlap=False)
        reading = check_reading(reading)
        lazy_store = self._writable
        with open_workers(scheduler, threads) as workers:
            plan, reader = plan_build(
                lazy_store.settings,
                lazy_store.basis(),
                Path(collection).expanduser(),
                encoding=encoding,
                material_column=material_column,
                cutter=cutter,
                reading=reading,
                overwrite=replace,
                workers=workers,
                progress=progress,
            )
            built = summarise_build(plan, store_planned(lazy_store, plan, reader, progress))
            self._refresh_vectors(progress, workers)
        return built

    def remove(self, name: str) -> None:
        """Delete a material from the index. Its source files are not touched.

        Parameters
        ----------
        name : str
            The material's name.

        Raises
        ------
        InputError
            If the index holds no such material.
        StoreError
            If the index cannot be written to.
        """
        require_name(name)
        if not self._store.remove(name):
            with self._lazy_store.snapshot() as snapshot:
                raise _unknown_material(name, snapshot)

    def upgrade(
        self,
        *,
        collection: PathLike | None = None,
        keep_unreadable: bool = False,
        scale: str | float | None = None,
        appearance: bool = False,
        seed: int = default.SEED,
        threads: int | None = None,
        progress: Progress | None = None,
        **reading: Unpack[Reading],
    ) -> Upgraded:
        """Read every source again, into the newest format and with the learned detector.

        Names, metadata and window settings stay. All of the index changes or none of it, and
        others may search it meanwhile. A material is read again only if its files prove to be
        those that were indexed. One that has no file is kept as it is, with a warning.

        Parameters
        ----------
        collection : path, optional
            A folder or a manifest in which to look for sources that have moved. A manifest also
            tells how each file is read.
        keep_unreadable : bool, default False
            Whether to keep a material as it is if its sources are missing, have changed or cannot
            be read, and not to raise.
        scale : str or float, optional
            The new scale, as for `create`. By default it stays, unless it was chosen automatically
            and does not suit the grains that are now found. It always stays if a material is kept.
        appearance : bool, default False
            Whether to add appearance, as for `create`. An index that has it keeps it.
        seed : int, default 0
            The seed that materials of format 1 were stored with, if any had another.
        threads : int, optional
            Number of threads. By default, one for each processor.
        progress : callable, optional
            Called as ``progress(stage, done, total)``.
        **reading
            ``detector`` is the one that the index is to have. ``scale_bar`` and ``magnification``
            are for sources that have none recorded. The others, such as ``crop``, are what some
            materials of format 1 were read with, which that format does not record. See `Reading`.

        Returns
        -------
        Upgraded
            Which materials were read again, and which were kept.

        Raises
        ------
        InputError
            If sources are missing, have changed or cannot be read. It names them all.
        StoreError
            If the index cannot be written to, or a material is added or replaced meanwhile.

        Examples
        --------
        >>> import tempfile
        >>> import numpy as np
        >>> import msearch
        >>> with tempfile.TemporaryDirectory() as maps, tempfile.TemporaryDirectory() as folder:
        ...     np.save(f"{maps}/fine.npy", msearch.synthesize((96, 96), diameter=5))
        ...     with msearch.Index.create(folder, window=16, detector="classic") as index:
        ...         built = index.build(maps)
        ...         upgraded = index.upgrade()
        >>> upgraded.detector, upgraded.reread
        ('learned', ('fine',))
        """
        upgraded = upgrade_store(
            self._store,
            None if collection is None else Path(collection).expanduser(),
            scale=scale,
            appearance=appearance,
            keep_unreadable=keep_unreadable,
            cutter=self._cutter(None, seed, warns_of_overlap=False),
            reading=check_reading(reading),
            workers=Workers(thread_count(threads)),
            progress=progress,
        )
        self._refresh_vectors(progress)
        return upgraded

    # Searching

    def identify(
        self,
        sources: Sources,
        top: int = default.TOP,
        *,
        windows: int = default.QUERY_WINDOWS,
        seed: int = default.SEED,
        **keywords: Unpack[Identifying],
    ) -> Result:
        """Tell which material a microstructure is, and how sure that is.

        It weighs geometry and, in an index that has it, appearance. How far to trust each is
        learned from the index's own fields of view. This is `query` with ``score="combined"``.

        Parameters
        ----------
        sources : path, ndarray, Microstructure, or a list of these
            One or more fields of view of one specimen. A folder stands for its files.
        top : int, default 10
            How many materials to return.
        windows : int, default 5
            How many windows of the query each match's ``knn`` and ``neighbours`` rest on.
        seed : int, default 0
            Seed for the positions of the windows.
        **keywords
            As for `query`, but for ``score``.

        Returns
        -------
        Result
            Its ``matches`` are likeliest first, each with its ``probability`` and ``evidence``.
            Its ``verdict`` is ``"unknown"`` if the query is probably none of them.

        Raises
        ------
        InputError
            If a source cannot be read, gives no evidence that a material has too, or no material
            meets the conditions.
        StoreError
            If the index is empty or damaged.

        Examples
        --------
        >>> import tempfile
        >>> import msearch
        >>> def field(diameter, seed):
        ...     return msearch.synthesize((128, 128), diameter=diameter, seed=seed)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     with msearch.Index.create(folder, window=24, windows=10, scale="native") as index:
        ...         added = index.add("annealed", [field(12, seed) for seed in range(3)])
        ...         added = index.add("as rolled", [field(6, seed) for seed in range(3)])
        ...         result = index.identify(field(12, seed=9))
        >>> result.verdict, result.matches[0].material, result.matches[0].probability > 0.8
        ('known', 'annealed', True)
        """
        reject_unknown(keywords, Identifying)
        return self.query(sources, top, windows=windows, seed=seed, score="combined", **keywords)

    def query(
        self,
        sources: Sources,
        top: int = default.TOP,
        *,
        windows: int = default.QUERY_WINDOWS,
        seed: int = default.SEED,
        **keywords: Unpack[Querying],
    ) -> Result:
        """Rank the materials by how much they look like a microstructure.

        Parameters
        ----------
        sources : path, ndarray, Microstructure, or a list of these
            One or more fields of view of one specimen. A folder stands for its files.
        top : int, default 10
            How many materials to return.
        windows : int, default 5
            How many windows of the query the ``"knn"`` score uses. The likelihood takes all that
            do not overlap, up to 500.
        seed : int, default 0
            Seed for the positions of the windows.
        **keywords
            The usual ones are:

            - ``score="likelihood"``, to rank by the statistics of the windows.
            - ``where="yield_mpa>=400"``, to search only materials with such metadata.
            - ``predict="yield_mpa"``, to estimate that metadata for the query.
            - ``pixel_size="0.5um"``, for sources that record none.
            - ``preview=False``, to keep no pictures of the query and the matches.

            `Searching` and `Finding` describe every way to search, and `Reading` to read.

        Returns
        -------
        Result
            The ``matches``, best first, and whether the query resembles any of them.

        Raises
        ------
        InputError
            If a source cannot be read, none is large enough for a window, or no material meets
            the conditions.
        StoreError
            If the index is empty or damaged.

        See Also
        --------
        identify : Which material it is, and not what looks like it.
        query_windows : The same for windows that are already cut.
        query_many : Several queries at once.

        Examples
        --------
        >>> import tempfile
        >>> import msearch
        >>> unknown = msearch.synthesize((96, 96), diameter=12, seed=2)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     with msearch.Index.create(folder, window=24, windows=10, scale="native") as index:
        ...         added = index.add("annealed", msearch.synthesize((128, 128), diameter=12))
        ...         added = index.add("as rolled", msearch.synthesize((128, 128), diameter=6))
        ...         result = index.query(unknown, score="likelihood")
        >>> [match.material for match in result.matches]
        ['annealed', 'as rolled']
        """
        with self._query_runner(top, keywords, windows, seed) as runner:
            result = runner.query(sources)
        log_warnings(result.warnings)
        return result

    def query_windows(
        self, windows: ArrayLike, top: int = default.TOP, **keywords: Unpack[Searching]
    ) -> Result:
        """Rank the materials by how much they look like windows that are already cut.

        Parameters
        ----------
        windows : array_like of bool, shape (n, w, w)
            Windows of one specimen that do not overlap, True or 1 on grain boundaries, at the
            index's `window` and `scale`. A ranking by ``"knn"`` uses all of them. One by
            likelihood uses up to 1,000, and the ``knn`` beside it the first five.
        top : int, default 10
            How many materials to return.
        **keywords
            How to search, such as ``score`` and ``where``. See `Searching` and `Finding`.

        Returns
        -------
        Result
            As from `query`.

        Raises
        ------
        InputError
            If the windows are of another size, or no material meets the conditions.
        StoreError
            If the index is empty or damaged.
        """
        reject_unknown(keywords, Searching)
        with self._query_runner(top, keywords) as runner:
            result = runner.query_windows(windows)
        log_warnings(result.warnings)
        return result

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
        """Run several queries side by side, all on one state of the index.

        Parameters
        ----------
        queries : list
            For each specimen, its sources as `query` takes them, or a stack of windows as
            `query_windows` does. A stack is told from a volume by holding only 0 and 1.
        top : int, default 10
            How many materials to return for each.
        windows : int, default 5
            How many windows of each query's sources the ``"knn"`` score uses.
        seed : int, default 0
            Seed for the positions of the windows.
        on_error : callable, optional
            Called as ``on_error(position, error)`` for a query that cannot be used, which is then
            left out of the results. Without it, the first such error is raised.
        **keywords
            How to search and how to read, as for `query`. The results keep pictures only with
            ``preview=True``.

        Returns
        -------
        list of Result
            In the order of the queries.

        Raises
        ------
        InputError
            If a query cannot be used, and there is no `on_error`.
        StoreError
            If the index is empty or damaged.
        """
        with self._query_runner(top, keywords, windows, seed) as runner:
            return runner.query_many(queries, on_error)

    def nearest_windows(
        self, windows: ArrayLike, top: int = default.TOP, **keywords: Unpack[Finding]
    ) -> list[list[Hit]]:
        """Find the stored windows, of any material, that are nearest to some single windows.

        The distances are exact. Only the shortlist can miss a window, and ``exhaustive=True``
        does without it.

        Parameters
        ----------
        windows : array_like of bool, shape (n, w, w) or (w, w)
            True or 1 on grain boundaries, at the index's `window` and `scale`.
        top : int, default 10
            How many stored windows to return for each.
        **keywords
            How to search, such as ``where`` and ``exhaustive``. See `Finding`.

        Returns
        -------
        list of list of Hit
            For each of `windows`, the nearest first.

        Raises
        ------
        InputError
            If the windows are of another size, or no material meets the conditions.
        StoreError
            If the index is empty or damaged.
        """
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
        """Measure how often each score finds the right material in this index.

        Whole fields of each material, or regions of its only field, are held out and searched
        for among the rest. The index is not changed.

        Parameters
        ----------
        queries : int, default 100
            The most queries for each size of query: 1, 5, 25 and all held-out windows. As many
            again test `predict`.
        predict : str, optional
            A numeric field of the metadata. Each material's value is then estimated from the
            other materials, and the errors are reported.
        seed : int, default 0
            Seed for the choice of queries.
        threads : int, optional
            Number of threads. By default, one for each processor.
        progress : callable, optional
            Called as ``progress(stage, done, total)``.

        Returns
        -------
        Evaluation
            Accuracy by score and size of query, and the materials that are confused.

        Raises
        ------
        InputError
            If there are fewer than two materials, or fewer than three with a value to predict.
        """
        queries = whole_number("queries", queries)
        seed = whole_number("seed", seed, least=0)
        with (
            open_search_options(1, {"threads": threads, "predict": predict}) as options,
            self._lazy_store.snapshot() as snapshot,
        ):
            return evaluate(snapshot, self._searcher, options, queries, seed, progress)

    # Exploring

    def similar(
        self,
        name: str,
        top: int = default.TOP,
        *,
        windows: int = default.SIMILAR_WINDOWS,
        **keywords: Unpack[Searching],
    ) -> Result:
        """Rank the other materials by how much they look like a stored one.

        No source file is needed. The ranking is by ``"knn"``, or by the ``"combined"`` score if
        the index keeps the material's appearance.

        Parameters
        ----------
        name : str
            The material's name.
        top : int, default 10
            How many materials to return.
        windows : int, default 20
            How many of its stored windows the ``"knn"`` score uses. The likelihood takes all.
        **keywords
            How to search, such as ``where`` and ``score``. See `Searching` and `Finding`.

        Returns
        -------
        Result
            As from `query`. Its ``verdict`` is ``"unknown"`` if no other material resembles it.

        Raises
        ------
        InputError
            If the index holds no such material, or no other that meets the conditions.

        Examples
        --------
        >>> import tempfile
        >>> import msearch
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     with msearch.Index.create(folder, window=24, windows=10, scale="native") as index:
        ...         for name, diameter in {"rolled": 5, "annealed": 12, "overaged": 14}.items():
        ...             _ = index.add(name, msearch.synthesize((128, 128), diameter=diameter))
        ...         result = index.similar("annealed")
        >>> [match.material for match in result.matches]
        ['overaged', 'rolled']
        """
        reject_unknown(keywords, Searching)
        with self._query_runner(top, keywords, windows) as runner:
            if not isinstance(name, str) or name not in runner.snapshot:
                raise _unknown_material(str(name), runner.snapshot)
            result = runner.answer(rank_similar, name, keywords.get("score"))
        log_warnings(result.warnings)
        return result

    def map(self, *, colour: str | None = None, where: Where | None = None) -> CollectionMap:
        """Lay the materials out in a plane, so that alike ones lie together.

        It goes by the statistics of their windows and, where the index keeps it, their appearance.
        The same materials give the same map, whatever their names and the order of adding.

        Parameters
        ----------
        colour : str, optional
            What to colour the materials by: a key of their metadata, with numbers or text, or a
            measured figure such as ``"grain_size_number"``.
        where : str, list of str, or dict, optional
            Conditions, as in `Finding`. Only the materials that meet them are laid out.

        Returns
        -------
        CollectionMap
            Their ``names`` and ``coordinates``. Draw it with `plot`.

        Raises
        ------
        InputError
            If no material has that key, or none meets the conditions.

        Examples
        --------
        >>> import tempfile
        >>> import msearch
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     with msearch.Index.create(folder, window=24, windows=10, scale="native") as index:
        ...         for name, diameter in {"rolled": 5, "annealed": 12}.items():
        ...             _ = index.add(name, msearch.synthesize((128, 128), diameter=diameter))
        ...         laid_out = index.map()
        >>> laid_out.names, laid_out.coordinates.tolist()
        (('annealed', 'rolled'), [[-1.0, 0.0], [1.0, 0.0]])
        """
        return map_collection(self._lazy_store, colour, where)

    # Looking at what it holds

    @property
    def window(self) -> int:
        """The side of the index's windows, in pixels."""
        return self._settings.window

    @property
    def scale(self) -> str:
        """What one pixel of a window spans, such as ``"0.5um"``, ``"native"`` or ``"grain"``.

        It is ``"auto"`` only until the first material settles it.
        """
        return str(self._lazy_store.scale() or self._lazy_store.settings.scale)

    @property
    def detector(self) -> Detector:
        """How the grains of raw micrographs are found: ``"learned"`` or ``"classic"``."""
        return self._lazy_store.basis().detector or default.DETECTOR

    def inspect(
        self,
        source: Source,
        *,
        windows: int | None = None,
        seed: int = default.SEED,
        **reading: Unpack[Reading],
    ) -> Inspection:
        """Show how `add` would read one source, and which windows it would cut. Nothing is stored.

        Parameters
        ----------
        source : path, ndarray or Microstructure
            One micrograph, map or volume.
        windows : int, optional
            Number of windows to cut. By default, the index's.
        seed : int, default 0
            Seed for the positions of the windows.
        **reading
            How to read the source, such as ``kind`` and ``crop``. See `Reading`.

        Returns
        -------
        Inspection
            The grains, the windows and any doubts. Draw it with `plot`.

        Raises
        ------
        InputError
            If the source cannot be read. One that gives no window gets a warning instead.
        """
        basis = self._lazy_store.basis()
        found = inspect_source(
            source,
            reading_for(source, check_reading(reading), reading_defaults(basis)),
            self._cutter(windows, seed),
            fixed_scale=basis.scale,
            wanted_scale=parse_scale(self._lazy_store.settings.scale),
        )
        doubts = log_warnings(detector_warnings(basis, [found.structure]))
        return replace(found, warnings=(*found.warnings, *doubts))

    def inspect_collection(
        self,
        collection: PathLike,
        *,
        windows: int | None = None,
        encoding: str | None = None,
        material_column: str | None = None,
        seed: int = default.SEED,
        threads: int | None = None,
        progress: Progress | None = None,
        **reading: Unpack[Reading],
    ) -> ContactSheet:
        """Show how `build` would read each file of a folder or a manifest. Nothing is stored.

        Parameters
        ----------
        collection : path
            A folder or a CSV manifest, as for `build`.
        windows : int, optional
            Most windows to count on each file. By default, the index's number for a material.
        encoding : str, optional
            The manifest's text encoding, such as ``"cp1250"``. By default it is detected.
        material_column : str, optional
            The heading of the manifest's column of names, if that is not ``material``.
        seed : int, default 0
            Seed for the positions of the windows.
        threads : int, optional
            Number of files to read at once. By default, one for each processor.
        progress : callable, optional
            Called as ``progress(stage, done, total)``.
        **reading
            How to read the files, where the manifest does not say. See `Reading`.

        Returns
        -------
        ContactSheet
            Each file's grain size, pixel size and doubts, the doubtful first. Draw it with `plot`.

        Raises
        ------
        InputError
            If the collection cannot be listed. A file that cannot be read is in the result instead.
        """
        basis = self._lazy_store.basis()
        return inspect_files(
            collection,
            reading_defaults(basis) | check_reading(reading),
            self._cutter(windows, seed, warns_of_overlap=False),
            fixed_scale=basis.scale,
            wanted_scale=parse_scale(self._lazy_store.settings.scale),
            encoding=encoding,
            material_column=material_column,
            scaling=basis.format != FIRST_FORMAT,
            threads=threads,
            progress=progress,
        )

    def materials(self, *, where: Where | None = None) -> ResultList[Material]:
        """Describe every material, or those that meet some conditions.

        Parameters
        ----------
        where : str, list of str, or dict, optional
            Conditions on metadata or measured figures, as in `Finding`.

        Returns
        -------
        list of Material
            In order of name. A notebook shows the list as a table, and it has ``to_pandas()``.
        """
        materials = [record.material for record in self._lazy_store.records().values()]
        return ResultList(map(deepcopy, compress(materials, meets(parse_where(where), materials))))

    def material(self, name: str) -> Material:
        """Describe one material.

        Parameters
        ----------
        name : str
            The material's name.

        Returns
        -------
        Material
            Its counts of windows, files and metadata.

        Raises
        ------
        InputError
            If the index holds no such material.
        """
        with self._snapshot_with(name) as snapshot:
            return snapshot.record(name).material

    def windows(self, name: str) -> NDArray[np.bool_]:
        """Return a material's stored windows.

        Parameters
        ----------
        name : str
            The material's name.

        Returns
        -------
        ndarray of bool, shape (n, w, w)
            True on grain boundaries. The windows that do not overlap come first.

        Raises
        ------
        InputError
            If the index holds no such material.
        """
        with self._snapshot_with(name) as snapshot:
            return unpack(snapshot.windows(name))

    def thumbnails(self, name: str) -> tuple[Thumbnail, ...]:
        """Return a small picture of each of a material's fields, which needs no source file.

        Parameters
        ----------
        name : str
            The material's name.

        Returns
        -------
        tuple of Thumbnail
            In order of their files' names. There is none for ready-made windows, nor for a
            material that was stored in format 1, until `upgrade` reads it again.

        Raises
        ------
        InputError
            If the index holds no such material.

        Examples
        --------
        >>> import tempfile
        >>> import msearch
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     with msearch.Index.create(folder, window=16, windows=8) as index:
        ...         _ = index.add("316L", msearch.synthesize((96, 96), diameter=6), pixel_size=2)
        ...         (thumbnail,) = index.thumbnails("316L")
        >>> thumbnail.media_type, thumbnail.width  # in µm
        ('image/png', 192.0)
        """
        with self._snapshot_with(name) as snapshot:
            return read_thumbnails(snapshot, name)

    def stored(self, name: str) -> Stored:
        """Return a material in the form that `compare` and `compare_all` take.

        Parameters
        ----------
        name : str
            The material's name.

        Returns
        -------
        Stored
            Its windows with their scale, and its grain size. It outlives the open index.

        Raises
        ------
        InputError
            If the index holds no such material, or only its appearance.
        """
        with self._snapshot_with(name) as snapshot:
            if not snapshot.record(name).material.windows:
                raise InputError(f"{name!r} has no windows, only its appearance. Choose another.")
            grains, shown = snapshot.grains(snapshot.record(name)), first_thumbnails(snapshot, name)
            crystals = snapshot.crystals(snapshot.record(name))
            sample, twins = snapshot.sample(name), stored_twins(snapshot, name)
            return Stored(name, sample, snapshot.basis(), grains, shown, crystals, twins)

    def info(self) -> Info:
        """Describe the index as a whole.

        Returns
        -------
        Info
            Its settings and size, and the solver that queries use.
        """
        return describe_store(self._lazy_store)

    def export(
        self,
        archive: PathLike,
        *,
        replace: bool = False,
        skip_damaged: bool = False,
        progress: Progress | None = None,
    ) -> Exported:
        """Write the index as it is now to one portable file, which `import_archive` restores.

        Others may go on using and changing the index meanwhile.

        Parameters
        ----------
        archive : path
            The ZIP file to write. It appears under that name only once it is whole.
        replace : bool, default False
            Whether to overwrite an earlier archive. No other file is ever overwritten.
        skip_damaged : bool, default False
            Whether to save what is sound of a damaged index, and not to raise.
        progress : callable, optional
            Called as ``progress(stage, done, total)``.

        Returns
        -------
        Exported
            How many materials were written, and which were left out.

        Raises
        ------
        InputError
            If the file exists, or cannot be written.
        StoreError
            If the index is damaged, and `skip_damaged` is not set.
        """
        return export_archive(self._lazy_store, archive, replace, skip_damaged, progress)

    def __len__(self) -> int:
        return self._lazy_store.totals().materials

    def __iter__(self) -> Iterator[str]:
        return iter(self._lazy_store.records())

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and self._lazy_store.holds(name)

    def __repr__(self) -> str:
        return f"<msearch.Index of {self.window} px windows in {self._lazy_store.path}>"

    @property
    def _store(self) -> Store:
        """The store, which is made now if it was still pending."""
        return self._lazy_store.store

    @property
    def _writable(self) -> LazyStore:
        """The store to change, which stays pending if it is. With several indexes, this raises."""
        one_folder(self._lazy_store.folders)
        return self._lazy_store

    @contextmanager
    def _snapshot_with(self, name: str) -> Iterator[Snapshot]:
        """Give a snapshot that holds that material, or raise."""
        with self._lazy_store.snapshot() as snapshot:
            if not isinstance(name, str) or name not in snapshot:
                raise _unknown_material(str(name), snapshot)
            yield snapshot

    def _cutter(self, windows: int | None, seed: int, warns_of_overlap: bool = True) -> Cutter:
        """Return a cutter of windows to store."""
        count = self._settings.windows if windows is None else windows
        return Cutter(self.window, count, seed, warns_of_overlap=warns_of_overlap)

    def _query_runner(
        self,
        top: int,
        keywords: Mapping[str, Any],
        windows: int = default.QUERY_WINDOWS,
        seed: int = default.SEED,
    ) -> AbstractContextManager[QueryRunner]:
        """Return a runner of queries on the index as it is now."""
        cutter = Cutter(self.window, windows, seed, query=True)
        return open_query_runner(self._lazy_store, self._searcher, cutter, top, keywords)

    def _release(self) -> None:
        """Let go of every file. Windows cannot move or delete one that is open or mapped."""
        self._lazy_store.close()
        self._searcher = searcher_for(self._lazy_store)  # the old one maps the cache's files

    def _refresh_vectors(self, progress: Progress | None, workers: Workers | None = None) -> None:
        """Bring the vector cache up to date, if much has changed through this object."""
        store = self._lazy_store.stores[0]  # of several, none has changed
        if not store.changed_windows:
            return
        with store.snapshot() as snapshot:
            if store.changed_windows > _LARGE_CHANGE * snapshot.totals().windows:
                store.changed_windows = 0
                if not (workers and refresh_on_worker(snapshot, workers)):
                    self._searcher.vectors.segment_map(snapshot, progress)


def _unknown_material(name: str, snapshot: Snapshot) -> InputError:
    """Return the error for a name that the index lacks, with the nearest that it has."""
    remedy = did_you_mean(name, snapshot.records, "See 'msearch list' for the names.")
    return UnknownMaterial(f"The index holds no material {name!r}.{remedy}")
