"""What a search can be asked."""

from dataclasses import dataclass

from msearch._defaults import Score
from msearch._work import Progress
from msearch._workers import Workers
from msearch.metric.solver import Solver
from msearch.search.where import Condition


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
