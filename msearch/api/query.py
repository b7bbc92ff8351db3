"""Takes queries from files, arrays and windows to the search, one or many at a time."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from numpy.typing import ArrayLike

from msearch.api.compare_inputs import ready_made
from msearch.api.options import Searching, open_search_options, reported_reading, reported_settings
from msearch.common import defaults as default
from msearch.common.errors import InputError
from msearch.common.progress import log_warnings, track_progress
from msearch.common.read_options import Reading, check_reading
from msearch.common.units import Scale
from msearch.common.workers import Workers
from msearch.grains.microstructure import Microstructure, field_numbers
from msearch.grains.read_sources import Source, Sources, list_sources, read_sources, reload_data
from msearch.grains.thumbnail import Thumbnail, make_thumbnail
from msearch.search.options import SearchOptions
from msearch.search.results import Hit, Result
from msearch.search.searcher import Searcher, empty_index
from msearch.search.stage_timer import StageTimer
from msearch.storage.lazy_store import LazyStore
from msearch.storage.snapshot import Snapshot
from msearch.windows.cutting import Cutter
from msearch.windows.sample import Origin, sample_from_stack

_MOST_PREVIEWS = 4

Query = Sources | ArrayLike


@dataclass(frozen=True)
class QueryRunner:
    """One state of an index, and one set of options."""

    searcher: Searcher
    snapshot: Snapshot
    scale: Scale
    options: SearchOptions
    cutter: Cutter
    reading: Reading
    preview: bool
    settings: dict[str, Any]
    """As a report shows them."""

    @classmethod
    @contextmanager
    def open(
        cls,
        lazy_store: LazyStore,
        searcher: Searcher,
        top: int,
        cutter: Cutter,
        keywords: Mapping[str, Any],
    ) -> Iterator["QueryRunner"]:
        rest: dict[str, Any] = dict(keywords)
        preview = bool(rest.pop("preview", None))
        with open_search_options(top, rest) as options:
            reading = check_reading(rest)
            shown = reported_settings(Searching, {**keywords, "solver": options.solver.name})
            if not (scale := lazy_store.scale()):
                raise empty_index(lazy_store.path)
            with lazy_store.store.snapshot() as snapshot:
                yield cls(searcher, snapshot, scale, options, cutter, reading, preview, shown)

    def query(self, sources: Sources) -> Result:
        options, watch = self.options, StageTimer()
        with watch.stage("read"):
            listed = list_sources(sources)
            structures = read_sources(listed, self.reading, options.workers, options.progress)
            sample = self.cutter.cut(structures, self.scale)
        result = self.searcher.search(options, sample, self.cutter.count, self.snapshot, watch)
        shown = (
            zip(listed, structures, field_numbers(structures), strict=True) if self.preview else ()
        )
        previews = tuple(self._thumbnail(*each, result) for each in islice(shown, _MOST_PREVIEWS))
        return self._described(
            replace(result, _thumbnails=previews),
            seed=self.cutter.seed,
            **reported_reading(structures),
        )

    def query_windows(self, windows: ArrayLike) -> Result:
        sample = sample_from_stack(windows, self.snapshot.window)
        count = len(sample.windows) if self.options.score == "knn" else default.QUERY_WINDOWS
        return self._described(self.searcher.search(self.options, sample, count, self.snapshot))

    def nearest_windows(self, windows: ArrayLike) -> list[list[Hit]]:
        packed = sample_from_stack(windows, self.snapshot.window).windows
        return self.searcher.nearest_windows(self.options, packed, self.snapshot)

    def query_many(
        self, queries: Iterable[Query], on_error: Callable[[int, InputError], None] | None
    ) -> list[Result]:
        if isinstance(queries, str) or not isinstance(queries, Iterable):
            raise InputError("Give a list of queries, or use query() for one.")
        listed, workers, results = list(queries), self.options.workers, []
        # An exhaustive query keeps every worker busy by itself. Others run side by side.
        in_turn = self.options.exhaustive or len(listed) < workers.threads
        inner = workers if in_turn else workers.for_one_slot()
        one = replace(self, options=replace(self.options, workers=inner, progress=None))
        with closing((Workers(1) if in_turn else workers).map(one._query_either, listed)) as found:
            answers = track_progress(found, "Querying", len(listed), self.options.progress)
            for number, answer in enumerate(answers):
                if isinstance(answer, Result):
                    results.append(answer)
                    log_warnings(f"{_called(listed[number], number)}: {w}" for w in answer.warnings)
                elif on_error:
                    on_error(number, answer)
                else:
                    raise answer
        return results

    def _described(self, result: Result, **more: object) -> Result:
        size = {
            "materials": len(self.snapshot.records),
            "scale": str(self.scale),
            "top": self.options.top,
        }
        return replace(result, _settings=size | self.settings | more)

    def _thumbnail(
        self, source: Source, structure: Microstructure, field: int, result: Result
    ) -> Thumbnail:
        """Of a volume, the section that its first window came from."""
        first = result.origins[result._fields.index(field)] if field in result._fields else Origin()
        data = reload_data(source, self.reading)
        thumbnail = make_thumbnail(structure, data, first.axis, first.section)
        return replace(thumbnail, section=replace(thumbnail.section, field=field))

    def _query_either(self, query: Query) -> Result | InputError:
        try:
            if ready_made(query):
                return self.query_windows(query)  # type: ignore[arg-type]
            return self.query(query)  # type: ignore[arg-type]
        except InputError as error:
            return error


def _called(query: Query, number: int) -> str:
    return os.fspath(query) if isinstance(query, str | os.PathLike) else f"Query {number + 1}"
