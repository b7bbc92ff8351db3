"""The keywords of the public calls, and their translation into what the stages take."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from typing import Any, TypedDict, get_args

from msearch.common import defaults as default
from msearch.common.defaults import Method, Score, SolverName
from msearch.common.errors import InputError
from msearch.common.progress import Progress
from msearch.common.read_options import Reading
from msearch.common.validation import real_number, require_choice, whole_number
from msearch.common.workers import Scheduler, Workers, thread_count
from msearch.grains.microstructure import Microstructure
from msearch.metric.solver import Solver
from msearch.search.metadata_filter import Where, parse_where
from msearch.search.options import SearchOptions

DEFAULTS: Mapping[str, Any] = {
    "effort": default.EFFORT,
    "exhaustive": False,
    "symmetric": False,
    "score": default.SCORE,
    "k": default.K,
    "scale": default.SCALE,
    "p": 1,
    "epsilon": default.EPSILON,
    "iterations": default.ITERATIONS,
    "seed": default.SEED,
    "misorientation": default.MISORIENTATION,
}
"""What a keyword is if it is left out. The others are then off, or follow from the data."""

#: Keywords that say how the work is done or shown, and cannot change a result. Reports list
#: every other keyword, so a new one is listed without being named again.
_NO_EFFECT_ON_RESULTS = frozenset({"threads", "scheduler", "progress", "limits", "preview"})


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
    chosen = with_defaults(
        Searching, {name: keywords.pop(name, None) for name in Searching.__annotations__}
    )
    require_choice("score", chosen["score"], get_args(Score))
    if not isinstance(chosen["predict"], str | None):
        raise InputError(f"predict must name a field of the metadata, not {chosen['predict']!r}.")
    with open_workers(chosen["scheduler"], chosen["threads"]) as workers:
        yield SearchOptions(
            top=whole_number("top", top),
            score=chosen["score"],
            k=whole_number("k", chosen["k"]),
            where=parse_where(chosen["where"]),
            predict=chosen["predict"],
            effort=real_number("effort", chosen["effort"], default.MIN_EFFORT, default.MAX_EFFORT),
            exhaustive=bool(chosen["exhaustive"]),
            solver=Solver.choose(chosen["solver"], symmetric=chosen["symmetric"]),
            workers=workers,
            progress=chosen["progress"],
        )


def with_defaults(keywords: type, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return a value for each key of the TypedDict `keywords`: as given, its default, or None."""
    return {
        name: DEFAULTS.get(name) if given.get(name) is None else given[name]
        for name in keywords.__annotations__
    }


def reported_settings(keywords: type, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return every key of the TypedDict `keywords` that can change a result, with its value."""
    return {
        name: copy(value) if isinstance(value, list | dict) else value  # the caller may edit those
        for name, value in with_defaults(keywords, given).items()
        if name not in _NO_EFFECT_ON_RESULTS
    }


def reported_reading(structures: Iterable[Microstructure]) -> dict[str, Any]:
    """Return `reported_settings` for the way in which some microstructures were read.

    An option on which they differ has a list of its values.
    """
    values: dict[str, list[Any]] = {name: [] for name in reported_settings(Reading, {})}
    for structure in structures:
        for name, value in reported_settings(Reading, structure._reading).items():
            if value not in values[name]:
                values[name].append(value)
    return {name: found[0] if len(found) == 1 else found for name, found in values.items()}
