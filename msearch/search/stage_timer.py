"""How much work each stage of a query did, and how long it took."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass(frozen=True)
class Stage:
    name: str
    """One of "read", "likelihood", "shortlist", "estimate", "prove" and "exhaust"."""
    materials: int
    """How many it looked at."""
    pairs: int
    """How many times it gave a pair of windows to the solver, for a bound or a distance."""
    seconds: float


@dataclass
class Tally:
    materials: int = 0
    pairs: int = 0
    seconds: float = 0


class StageTimer:
    """A stage that runs twice, as for a prediction, is added up."""

    def __init__(self) -> None:
        self._tallies: dict[str, Tally] = {}

    @contextmanager
    def stage(self, name: str, materials: int = 0) -> Iterator[Tally]:
        tally, start = self._tallies.setdefault(name, Tally()), time.perf_counter()
        tally.materials += materials
        yield tally
        tally.seconds += time.perf_counter() - start

    def stages(self) -> tuple[Stage, ...]:
        return tuple(Stage(name, **vars(each)) for name, each in self._tallies.items())
