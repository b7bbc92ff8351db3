"""The keywords of the public calls, and their translation into what the stages take."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypedDict, get_args

from msearch.common import defaults as default
from msearch.common.defaults import Method, Score, SolverName
from msearch.common.errors import InputError
from msearch.common.progress import Progress
from msearch.common.read_options import Reading
from msearch.common.validation import real_number, require_choice, whole_number
from msearch.common.workers import Scheduler, Workers, thread_count
from msearch.metric.solver import Solver
from msearch.search.metadata_filter import Where, parse_where
from msearch.search.options import SearchOptions


@contextmanager
def open_workers(scheduler: Scheduler | None, threads: int | None) -> Iterator[Workers]:
    count = thread_count(threads)
    if scheduler is None:
        yield Workers(count)
    else:
        from msearch.common.dask_workers import cluster_at

        with cluster_at(scheduler) as cluster:
            yield cluster


class Finding(TypedDict, total=False):
    """The keywords of `nearest_windows`. None is the same as leaving one out."""

    where: Where | None
    """Conditions on metadata, all of which must hold."""
    effort: float | None
    """How long the shortlists are, against the default of 1. More misses fewer materials."""
    exhaustive: bool | None
    """Whether everything is considered, and not a shortlist."""
    symmetric: bool | None
    """Whether the query may be turned and mirrored, which hides anisotropy."""
    solver: SolverName | None
    threads: int | None
    scheduler: Scheduler | None
    """A Dask scheduler's address, or a `distributed.Client`, to do the work."""
    progress: Progress | None


class Searching(Finding, total=False):
    """The keywords of `query` and `query_windows`."""

    score: Score | None
    """What to rank by: "knn", the default, or "likelihood"."""
    k: int | None
    """Which nearest neighbour `knn` goes by."""
    predict: str | None
    """A numeric field of the metadata, to estimate for the query."""


class Comparing(Reading, total=False):
    """The keywords of `compare` and `compare_all`. None is the same as leaving one out."""

    window: int | None
    """The side of a window: 40 px, or that of any stack or stored material."""
    windows: int | None
    """How many a side: 200, or all that a stack or stored material has."""
    scale: str | float | None
    symmetric: bool | None
    """Whether windows may be turned and mirrored, which hides anisotropy."""
    p: float | None
    """The window distance's exponent. Any but 1 is about a thousand times as slow."""
    method: Method | None
    """"exact", or "entropic" for Sinkhorn's approximation with `epsilon` and `iterations`."""
    epsilon: float | None
    iterations: int | None
    seed: int | None
    solver: SolverName | None
    threads: int | None
    scheduler: Scheduler | None
    """A Dask scheduler's address, or a `distributed.Client`, to do the work."""
    progress: Progress | None


class Querying(Searching, Reading, total=False):
    """Both kinds of keyword."""

    preview: bool | None
    """Whether the result keeps a picture of the source, for `to_html`."""


@contextmanager
def open_search_options(top: int, keywords: dict[str, Any]) -> Iterator[SearchOptions]:
    """Removes those of `Searching` from `keywords`."""
    own = {name: keywords.pop(name, None) for name in Searching.__annotations__}
    take = {name: value for name, value in own.items() if value is not None}.get
    require_choice("score", score := take("score", default.SCORE), get_args(Score))
    if not isinstance(own["predict"], str | None):
        raise InputError(f"predict must name a field of the metadata, not {own['predict']!r}.")
    effort = take("effort", default.EFFORT)
    with open_workers(own["scheduler"], own["threads"]) as workers:
        yield SearchOptions(
            top=whole_number("top", top),
            score=score,
            k=whole_number("k", take("k", default.K)),
            where=parse_where(own["where"]),
            predict=own["predict"],
            effort=real_number("effort", effort, default.MIN_EFFORT, default.MAX_EFFORT),
            exhaustive=bool(own["exhaustive"]),
            solver=Solver.choose(own["solver"], symmetric=own["symmetric"]),
            workers=workers,
            progress=own["progress"],
        )
