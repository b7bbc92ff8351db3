"""What a search can be asked."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypedDict, get_args

from msearch import _defaults as default
from msearch._defaults import Score, SolverName
from msearch._errors import InputError, real_number, require_choice, whole_number
from msearch._work import Progress
from msearch._workers import Scheduler, Workers, connect
from msearch.metric.solver import Solver
from msearch.search.where import Condition, Where, conditions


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


@dataclass(frozen=True)
class Options:
    top: int
    score: Score
    k: int
    where: list[Condition]
    predict: str | None
    effort: float
    exhaustive: bool
    solver: Solver
    workers: Workers
    progress: Progress | None

    @classmethod
    @contextmanager
    def taken(cls, top: int, keywords: dict[str, Any]) -> Iterator["Options"]:
        """Removes those of `Searching` from `keywords`."""
        own = {name: keywords.pop(name, None) for name in Searching.__annotations__}
        take = {name: value for name, value in own.items() if value is not None}.get
        require_choice("score", score := take("score", default.SCORE), get_args(Score))
        if not isinstance(own["predict"], str | None):
            raise InputError(f"predict must name a field of the metadata, not {own['predict']!r}.")
        effort = take("effort", default.EFFORT)
        with connect(own["scheduler"], own["threads"]) as workers:
            yield cls(
                top=whole_number("top", top),
                score=score,
                k=whole_number("k", take("k", default.K)),
                where=conditions(own["where"]),
                predict=own["predict"],
                effort=real_number("effort", effort, default.MIN_EFFORT, default.MAX_EFFORT),
                exhaustive=bool(own["exhaustive"]),
                solver=Solver.choose(own["solver"], symmetric=own["symmetric"]),
                workers=workers,
                progress=own["progress"],
            )
