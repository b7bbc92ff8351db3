"""Record how much work each stage of a query did, and how long it took."""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain

from msearch.common.notebook import NotebookDisplay


@dataclass(frozen=True)
class Stage(NotebookDisplay):
    """The work and the time of one stage of a query.

    `Result.stages` lists those that ran. A stage that ran twice, as for a prediction, is listed
    once with its totals.

    Attributes
    ----------
    name : str
        One of these:

        - `"read"` reads the sources and cuts their windows.
        - `"likelihood"` applies `where`, and scores every material that passes by likelihood.
        - `"combine"` weighs all the evidence for `Index.identify`. The first time after the index
          is opened or changed, it also learns how far to trust each kind.
        - `"shortlist"` ranks those materials by the embeddings of their windows.
        - `"estimate"` narrows the shortlist by estimates and lower bounds of window distances.
        - `"prove"` finds the exact `knn` scores of the best.
        - `"exhaust"` checks all the other materials, if `exhaustive=True`.
    materials : int
        How many materials it looked at.
    pairs : int
        How many times it gave a pair of windows to the solver, for a bound or a distance.
    seconds : float
        The wall-clock time that it took.
    """

    name: str
    materials: int
    pairs: int
    seconds: float


@dataclass
class Tally:
    """The running totals of one stage, which the code that does its work adds to."""

    materials: int = 0
    pairs: int = 0
    seconds: float = 0


class StageTimer:
    """A record of the stages of one query, in which a stage that runs twice is added up."""

    def __init__(self) -> None:
        self._tallies: dict[str, Tally] = {}

    @contextmanager
    def stage(self, name: str, materials: int = 0) -> Iterator[Tally]:
        """Time a `with` block as the stage `name`, which looks at that many materials."""
        tally = self._tallies.setdefault(name, Tally())
        tally.materials += materials
        start = time.perf_counter()
        yield tally
        tally.seconds += time.perf_counter() - start

    def add(self, shards: Iterable[Sequence[Stage]], *, side_by_side: bool) -> None:
        """Add the stages of several shards. Side by side, a stage is as long as its longest."""
        seconds: dict[str, list[float]] = {}
        # The longest list goes first, as it has the stages in their order.
        for stage in chain(*sorted(shards, key=len, reverse=True)):
            tally = self._tallies.setdefault(stage.name, Tally())
            tally.materials += stage.materials
            tally.pairs += stage.pairs
            seconds.setdefault(stage.name, []).append(stage.seconds)
        for name, each in seconds.items():
            self._tallies[name].seconds += max(each) if side_by_side else sum(each)

    def stages(self) -> tuple[Stage, ...]:
        """Return the stages so far, in the order in which they began."""
        return tuple(
            Stage(name, tally.materials, tally.pairs, tally.seconds)
            for name, tally in self._tallies.items()
        )
