"""The keywords of the public calls, and their translation into what the stages take."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from typing import Any, TypedDict, get_args

from msearch.common import defaults as default
from msearch.common.defaults import Method, Score, SolverName
from msearch.common.errors import InputError
from msearch.common.progress import Progress
from msearch.common.read_options import Reading, check_reading
from msearch.common.twins import KEEP
from msearch.common.validation import real_number, require_choice, whole_number
from msearch.common.workers import Scheduler, Workers, thread_count
from msearch.grains.microstructure import Microstructure
from msearch.metric.solver import Solver
from msearch.search.metadata_filter import Where, parse_where
from msearch.search.options import SearchOptions

#: What a keyword is if it is left out. The others are then off, or follow from the data.
_DEFAULTS: Mapping[str, Any] = {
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
    "twins": KEEP,
    "detector": default.DETECTOR,
    "scale_bar": default.SCALE_BAR,
}

#: Keywords that say how the work is done or shown, and cannot change a result. Reports list
#: every other keyword, so a new one is listed without being named again.
_NO_EFFECT_ON_RESULTS = frozenset({"threads", "scheduler", "progress", "limits", "preview"})


class Finding(TypedDict, total=False):
    """The keywords of `Index.nearest_windows`, which every query takes too.

    None is the same as leaving one out.

    Attributes
    ----------
    where : str, list of str, or dict
        Conditions on metadata, all of which must hold. As text: ``"route=rolled"``,
        ``"mpa>=400"`` or ``"mpa=400..600"``. In a dict, a tuple is a range with None for an open
        end, and a list holds alternatives: ``{"mpa": (400, None), "route": ["cast", "rolled"]}``.
    effort : float, default 1
        Length of the shortlists against the default, from 0.01 to 100. More is slower, and
        misses fewer materials.
    exhaustive : bool, default False
        Whether to consider everything in the index, and not a shortlist.
    symmetric : bool, default False
        Whether the query may be turned by right angles and mirrored. This suits a specimen that
        was mounted another way round, and hides the direction of any anisotropy.
    solver : {"kernel", "scipy", "dense"}
        What solves window distances. All give the same ones. By default it is the C++ kernel, if
        that was compiled.
    threads : int
        Number of threads. By default, one for each processor.
    scheduler : str or distributed.Client
        A Dask scheduler's address, or a client, whose workers are to do the work.
    progress : callable
        Called as ``progress(stage, done, total)``, on the calling thread.
    """

    where: Where | None
    effort: float | None
    exhaustive: bool | None
    symmetric: bool | None
    solver: SolverName | None
    threads: int | None
    scheduler: Scheduler | None
    progress: Progress | None


class Searching(Finding, total=False):
    """The keywords of `Index.query` and `Index.query_windows`: those of `Finding`, and these.

    None is the same as leaving one out.

    Attributes
    ----------
    score : {"knn", "likelihood", "combined"}, default "knn"
        What to rank by. ``"knn"``, the paper's score, tells what looks alike. ``"likelihood"``
        goes by the statistics of the windows. Every match carries both. ``"combined"`` is the
        score of `Index.identify`, which tells which material the query is.
    k : int, default 3
        The ``"knn"`` score goes by a material's k-th nearest window to each query window.
    predict : str
        A numeric field of the metadata, to estimate for the query from the nearest materials.
    """

    score: Score | None
    k: int | None
    predict: str | None


class Querying(Searching, Reading, total=False):
    """The keywords of a query of sources: how to read them, and how to search."""

    preview: bool | None
    """Whether the result keeps pictures to draw. By default it does, except in `query_many`."""


class Identifying(Finding, Reading, total=False):
    """The keywords of `Index.identify`: those of `Querying`, but for the score."""

    k: int | None
    predict: str | None
    preview: bool | None


class Comparing(Reading, total=False):
    """The keywords of `compare` and `compare_all`: those of `Reading`, and these.

    None is the same as leaving one out.

    Attributes
    ----------
    window : int
        Side of a window, from 4 to 256 px. By default 40, or that of any stack or stored
        material, with which it must agree.
    windows : int
        Number of windows on each side. By default 200, or all of a stack or stored material.
    scale : str or float, default "auto"
        What one pixel of a window spans, as for `Index.create`. A stored material brings the
        scale of its index, with which this must agree.
    symmetric : bool, default False
        Whether windows may be turned by right angles and mirrored, which hides the direction of
        any anisotropy.
    p : float, default 1
        Exponent of the window distance, from 1 to 8. Any but 1 is about a thousand times as slow.
    method : {"exact", "entropic"}
        How one side's windows are matched to the other's: exactly, or by Sinkhorn's
        approximation, which is slower and a little too high. It is ``"exact"`` unless `epsilon`
        or `iterations` is given. The test of sameness is always exact.
    epsilon : float, default 0.01
        Regularisation of the entropic method, in units of the distance.
    iterations : int, default 20000
        Most iterations of the entropic method. Failing to converge is an error.
    seed : int, default 0
        Seed for the positions of the windows, and for the test's permutations.
    solver : {"kernel", "scipy", "dense"}
        What solves window distances. All give the same ones. By default it is the C++ kernel, if
        that was compiled.
    threads : int
        Number of threads. By default, one for each processor.
    scheduler : str or distributed.Client
        A Dask scheduler's address, or a client, whose workers are to do the work.
    progress : callable
        Called as ``progress(stage, done, total)``, on the calling thread.
    """

    window: int | None
    windows: int | None
    scale: str | float | None
    symmetric: bool | None
    p: float | None
    method: Method | None
    epsilon: float | None
    iterations: int | None
    seed: int | None
    solver: SolverName | None
    threads: int | None
    scheduler: Scheduler | None
    progress: Progress | None


def with_defaults(keywords: type, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return a value for each key of the TypedDict `keywords`: as given, its default, or None."""
    return {
        name: _DEFAULTS.get(name) if given.get(name) is None else given[name]
        for name in keywords.__annotations__
    }


def reading_of(given: Mapping[str, Any]) -> Reading:
    """Return those of a call's keywords that say how to read, checked."""
    return check_reading({name: given.get(name) for name in Reading.__annotations__})


@contextmanager
def open_workers(scheduler: Scheduler | None, threads: int | None) -> Iterator[Workers]:
    """Give the workers of a job: a Dask cluster if there is a scheduler, or else threads."""
    count = thread_count(threads)
    if scheduler is None:
        yield Workers(count)
    else:
        from msearch.common.dask_workers import cluster_at  # Dask need not be installed

        with cluster_at(scheduler) as cluster:
            yield cluster


@contextmanager
def open_search_options(top: int, given: Mapping[str, Any]) -> Iterator[SearchOptions]:
    """Check the `Searching` keywords among those `given`, and hold their workers open."""
    chosen = with_defaults(Searching, given)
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


def reported_settings(keywords: type, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return every key of the TypedDict `keywords` that can change a result, with its value."""
    settings = {}
    for name, value in with_defaults(keywords, given).items():
        if name not in _NO_EFFECT_ON_RESULTS:
            # The caller may go on to edit a list or a dict.
            settings[name] = deepcopy(value) if isinstance(value, list | dict) else value
    return settings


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
