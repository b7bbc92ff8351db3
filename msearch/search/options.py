"""Define the options of one search."""

from dataclasses import dataclass

from msearch.common.defaults import Score
from msearch.common.progress import Progress
from msearch.common.workers import Workers
from msearch.metric.solver import Solver
from msearch.search.metadata_filter import Condition


@dataclass(frozen=True)
class SearchOptions:
    """The options of one search, already validated and with every default filled in.

    Attributes
    ----------
    top : int
        How many materials, or windows, to return.
    score : {"knn", "likelihood"}
        The score to rank by.
    k : int
        Which nearest neighbour `knn` goes by.
    where : list of Condition
        Conditions on metadata, all of which a material must meet.
    predict : str or None
        The metadata key of a property to estimate for the query.
    effort : float
        A factor on the length of the shortlists.
    exhaustive : bool
        Whether to go on until no material can have been missed.
    solver : Solver
        What computes window distances. It also says whether the query may be turned and mirrored.
    workers : Workers
        Where the tasks run.
    progress : callable or None
        Called with the name of a step, how much of it is done, and its total.
    """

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
