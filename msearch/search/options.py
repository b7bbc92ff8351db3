"""What a search can be asked."""

from dataclasses import dataclass
from typing import Any, TypedDict, get_args

from msearch import _defaults as default
from msearch._defaults import Score, SolverName
from msearch._errors import InputError, require_choice, whole_number
from msearch._work import Progress, thread_count
from msearch.metric.solver import Solver
from msearch.search.where import Condition, Where, conditions


class Searching(TypedDict, total=False):
    """The keywords of `query` and `query_windows`. None is the same as leaving one out."""

    score: Score | None
    """What to rank by: "knn", the default, or "likelihood"."""
    k: int | None
    """Which nearest neighbour `knn` goes by."""
    where: Where | None
    """Conditions on metadata, all of which must hold."""
    predict: str | None
    """A numeric field of the metadata, to estimate for the query."""
    exhaustive: bool | None
    """Whether `knn` considers every material, and not a shortlist."""
    symmetric: bool | None
    """Whether the query may be turned and mirrored, which hides anisotropy."""
    solver: SolverName | None
    threads: int | None
    progress: Progress | None


@dataclass(frozen=True)
class Options:
    top: int
    score: Score
    k: int
    where: list[Condition]
    predict: str | None
    exhaustive: bool
    solver: Solver
    threads: int
    progress: Progress | None

    @classmethod
    def taken(cls, top: int, keywords: dict[str, Any]) -> "Options":
        """Removes those of `Searching` from `keywords`."""
        own = {name: keywords.pop(name, None) for name in Searching.__annotations__}
        require_choice("score", score := own["score"] or default.SCORE, get_args(Score))
        if not isinstance(own["predict"], str | None):
            raise InputError(f"predict must name a field of the metadata, not {own['predict']!r}.")
        return cls(
            top=whole_number("top", top),
            score=score,
            k=whole_number("k", default.K if own["k"] is None else own["k"]),
            where=conditions(own["where"]),
            predict=own["predict"],
            exhaustive=bool(own["exhaustive"]),
            solver=Solver.choose(own["solver"], symmetric=own["symmetric"]),
            threads=thread_count(own["threads"]),
            progress=own["progress"],
        )
