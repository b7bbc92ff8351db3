"""What a search can be asked."""

from dataclasses import dataclass

from msearch.common.defaults import Score
from msearch.common.progress import Progress
from msearch.common.workers import Workers
from msearch.metric.solver import Solver
from msearch.search.metadata_filter import Condition


@dataclass(frozen=True)
class SearchOptions:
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
