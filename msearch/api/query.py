"""The pipeline of a query: read the sources, cut windows from them, and search the index."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any, TypeVar, cast

from numpy.typing import ArrayLike

from msearch.api.appearance import OtherAppearance, usable_appearance
from msearch.api.detectors import detector_warnings, reading_defaults
from msearch.api.match_pictures import with_match_pictures, with_query_pictures
from msearch.api.match_reasons import QueryGrains, with_reasons
from msearch.api.options import (
    Querying,
    Searching,
    open_search_options,
    reading_of,
    reported_reading,
    reported_settings,
)
from msearch.api.query_on_worker import MAX_QUERIES_AT_ONCE, answer_on_worker
from msearch.api.stacks import as_stack
from msearch.api.thumbnails import first_thumbnails
from msearch.api.twin_settings import stored_twins, twin_warnings
from msearch.common import defaults as default
from msearch.common.errors import InputError, MissingWeights
from msearch.common.progress import log_warnings, track_progress
from msearch.common.read_options import Reading
from msearch.common.units import Scale
from msearch.common.validation import reject_unknown
from msearch.common.workers import Workers
from msearch.grains.microstructure import Microstructure
from msearch.grains.read_sources import Sources, read_sources
from msearch.search.eligible import empty_index_error
from msearch.search.options import SearchOptions
from msearch.search.results import Hit, Result
from msearch.search.searcher import Searcher
from msearch.search.stage_timer import StageTimer
from msearch.storage.crystal_records import SIGNATURE
from msearch.storage.grain_records import StoredGrains
from msearch.storage.lazy_store import LazyStore
from msearch.storage.settings import Basis
from msearch.storage.snapshot import Snapshot
from msearch.windows.appearance.views import Views
from msearch.windows.cutting import Cutter
from msearch.windows.fields import Described, describe_fields
from msearch.windows.sample import Sample, sample_from_stack

R = TypeVar("R")

#: Most materials besides the matches whose setting of twins is checked, and most that are looked
#: through for them. Origin: judgement; they bound the time on a large index.
_TWIN_CHECKS = 20
_TWIN_CHECK_RECORDS = 1000

Query = Sources | ArrayLike
"""The sources of one microstructure, or a stack of its windows."""


@dataclass(frozen=True)
class QueryRunner:
    """Runs queries against one snapshot of an index, with one set of options.

    All its queries see the same materials, whatever is written meanwhile. Get one from
    `open_query_runner`.
    """

    reading: Reading
    cutter: Cutter
    basis: Basis
    scale: Scale
    searcher: Searcher
    snapshot: Snapshot
    options: SearchOptions
    preview: bool | None
    """Whether results keep pictures. If it is None, those of single queries do."""
    settings: dict[str, Any]
    """The options of the search, as a report lists them."""
    turn: int = 0
    """Which worker of a cluster is to answer, as for `Workers.run_beside`."""

    @property
    def shows_pictures(self) -> bool:
        """Whether results keep pictures of the query and of the matches."""
        return self.preview is None or bool(self.preview)

    def query(self, sources: Sources) -> Result:
        """Rank the materials by their similarity to the fields of one specimen."""
        options = self.options
        timer = StageTimer()
        with timer.stage("read"):
            # 1. Files and arrays into grains.
            defaults = reading_defaults(self.basis)
            structures = read_sources(
                sources, self.reading, options.workers, options.progress, defaults
            )
        return self.answer(QueryRunner._query_structures, structures, timer)

    def answer(self, job: Callable[..., R], *arguments: Any) -> R:
        """Return `job(runner, *arguments)`: from a worker that has the index, or else from here."""
        answer = answer_on_worker(self, job, arguments)
        return job(self, *arguments) if answer is None else answer

    def _query_structures(self, structures: list[Microstructure], timer: StageTimer) -> Result:
        """Rank the materials for fields that are already read: the pipeline from step 2."""
        options = self.options
        with timer.stage("read"):
            # 2. Grains into windows of boundaries, and pixels into views, at the index's scale.
            described = self._describe(structures)
            sample = described.sample.with_warnings(detector_warnings(self.basis, structures))

        # 3. Windows into a ranking.
        result = self.searcher.search(
            sample,
            self.snapshot,
            options,
            knn_windows=self.cutter.count,
            timer=timer,
            described=described,
        )

        if any(each._crystals for each in structures):
            unlike = twin_warnings(structures, self._stored_twins(result))
            result = replace(result, warnings=(*result.warnings, *unlike))

        # 4. What a report shows beside the ranking.
        settings = {**self.settings, "seed": self.cutter.seed, **reported_reading(structures)}
        result = replace(result, _settings=settings)
        if self.shows_pictures:
            result = with_query_pictures(result, structures, described, self.scale)
        grains = QueryGrains(structures, self.scale, self.cutter.width)
        return self._illustrated(result, grains, [each.views for each in described.fields])

    def _stored_twins(self, result: Result) -> dict[str, frozenset[str]]:
        """Return how twins were read in the matches, and in the index's first orientation maps.

        The right material may be no match, for the very reason that its twins were read otherwise.
        """
        records = self.snapshot.records
        first = islice(records, _TWIN_CHECK_RECORDS)
        oriented = (name for name in first if SIGNATURE in records[name].attachments)
        names = [*(match.material for match in result.matches), *islice(oriented, _TWIN_CHECKS)]
        return {name: stored_twins(self.snapshot, name) for name in names}

    def illustrate_stored(self, result: Result, name: str) -> Result:
        """Return the result of a query that was a stored material, with pictures and reasons."""
        record = self.snapshot.record(name)
        if self.shows_pictures:
            result = replace(result, _thumbnails=first_thumbnails(self.snapshot, name))
        views = [each.views for each in self.snapshot.fields(record)]
        return self._illustrated(result, self.snapshot.grains(record), views)

    def query_windows(self, windows: ArrayLike) -> Result:
        """Rank the materials for windows that are already cut: the pipeline from step 3."""
        sample = sample_from_stack(windows, self.snapshot.window)
        return self.answer(QueryRunner._query_sample, sample)

    def _query_sample(self, sample: Sample) -> Result:
        """Rank the materials for windows that have been checked."""
        knn_windows = len(sample.windows) if self.options.score == "knn" else default.QUERY_WINDOWS
        result = self.searcher.search(sample, self.snapshot, self.options, knn_windows=knn_windows)
        return self._illustrated(replace(result, _settings=dict(self.settings)), None, [])

    def nearest_windows(self, windows: ArrayLike) -> list[list[Hit]]:
        """Return the stored windows that are nearest to each of a stack."""
        sample = sample_from_stack(windows, self.snapshot.window)
        return self.answer(QueryRunner._nearest_to_sample, sample)

    def _nearest_to_sample(self, sample: Sample) -> list[list[Hit]]:
        """Return the stored windows that are nearest to each of some that have been checked."""
        return self.searcher.nearest_windows(sample.windows, self.snapshot, self.options)

    def query_many(
        self, queries: Iterable[Query], on_error: Callable[[int, InputError], None] | None
    ) -> list[Result]:
        """Run several queries, and pass those that fail to `on_error` if there is one."""
        if isinstance(queries, str) or not isinstance(queries, Iterable):
            raise InputError("Give a list of queries, or use query() for one.")
        listed = list(queries)

        workers = self.options.workers
        if self.options.exhaustive or len(listed) < workers.threads:
            # One after another, as each keeps every worker busy by itself.
            across_queries, within_query = Workers(1), workers
        else:
            across_queries, within_query = workers, workers.for_one_slot()
            if workers.is_remote:
                across_queries = workers.with_slots(min(workers.slots, MAX_QUERIES_AT_ONCE))
        options = replace(self.options, workers=within_query, progress=None)
        runner = replace(self, options=options, preview=bool(self.preview))

        results = []
        warnings: list[str] = []
        with (
            ExitStack() as at_end,
            closing(across_queries.map(runner._result_or_error, enumerate(listed))) as answers,
        ):
            at_end.callback(log_warnings, warnings)  # together, so that each cause gets one line
            tracked = track_progress(answers, "Querying", len(listed), self.options.progress)
            for position, answer in enumerate(tracked):
                if isinstance(answer, Result):
                    results.append(answer)
                    name = _query_name(listed[position], position)
                    warnings += (_about(name, warning) for warning in answer.warnings)
                elif on_error:
                    on_error(position, answer)
                else:
                    raise answer
        return results

    def _illustrated(
        self, result: Result, grains: QueryGrains | StoredGrains | None, views: list[Views | None]
    ) -> Result:
        """Give each match its reasons and its picture, for a query with these grains and views."""
        if grains:
            symmetric = self.options.solver.symmetric
            result = with_reasons(result, self.snapshot, grains, symmetric=symmetric)
        if self.shows_pictures:
            result = with_match_pictures(result, self.snapshot, list(filter(None, views)))
        return result

    def _describe(self, structures: Sequence[Microstructure]) -> Described:
        """Return the windows of a query and, for the combined score, its appearance.

        If that cannot be described on this machine, the geometry is used alone, with a warning.
        """
        if self.options.score != "combined":
            return Described(self.cutter.cut(structures, self.scale))
        workers = Workers(self.options.workers.threads)
        describe = partial(describe_fields, structures, self.cutter, self.scale, workers=workers)
        try:
            return describe(appearance=usable_appearance(self.snapshot.settings()))
        except (MissingWeights, OtherAppearance) as error:
            try:
                sample = describe(appearance=False).sample
            except InputError:
                raise error from None
            return Described(sample.with_warnings([f"Only geometry was used. {error}"]))

    def _result_or_error(self, numbered: tuple[int, Query]) -> Result | InputError:
        """Run a query of either kind, and return an error so that it does not end the others."""
        position, query = numbered
        runner = replace(self, turn=position)
        try:
            if as_stack(query):
                return runner.query_windows(cast(ArrayLike, query))
            return runner.query(cast(Sources, query))
        except InputError as error:
            return error


@contextmanager
def open_query_runner(
    lazy_store: LazyStore,
    searcher: Searcher,
    cutter: Cutter,
    top: int,
    keywords: Mapping[str, Any],
) -> Iterator[QueryRunner]:
    """Check the `Querying` keywords, and hold the workers and a snapshot open for queries."""
    reject_unknown(keywords, Querying)
    with open_search_options(top, keywords) as options:
        reading = reading_of(keywords)
        if lazy_store.is_pending:
            raise empty_index_error(lazy_store.path)
        with lazy_store.snapshot() as snapshot:
            basis = snapshot.basis()
            scale = basis.scale
            if scale is None:
                raise empty_index_error(lazy_store.path)
            settings = {
                "materials": snapshot.totals().materials,
                "scale": str(scale),
                "top": options.top,
                **reported_settings(Searching, keywords),
                "solver": options.solver.name,
            }
            yield QueryRunner(
                reading=reading,
                cutter=cutter,
                basis=basis,
                scale=scale,
                searcher=searcher,
                snapshot=snapshot,
                options=options,
                preview=keywords.get("preview"),
                settings=settings,
            )


def _about(name: str, warning: str) -> str:
    """Return a warning that begins with the name of its query."""
    return warning if warning.startswith(name) else f"{name}: {warning}"


def _query_name(query: Query, position: int) -> str:
    """Return what a warning calls one of several queries."""
    if isinstance(query, str | os.PathLike):
        return os.fspath(query)
    return f"Query {position + 1}"
