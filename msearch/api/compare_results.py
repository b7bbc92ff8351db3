"""What comparisons return. The slower parts are worked out when they are first asked for."""

from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

from msearch.api.options import open_workers
from msearch.common.defaults import Method
from msearch.common.notebook import NotebookDisplay
from msearch.common.progress import Progress
from msearch.common.workers import Scheduler, Workers
from msearch.metric.microstructure_distance import Convergence, convergence_curves, costs_among
from msearch.metric.sameness import Sameness, permutation_test
from msearch.metric.solver import CostTable
from msearch.metric.window_distance import WindowMetric
from msearch.windows.independence import independent_windows
from msearch.windows.packing import Packed
from msearch.windows.sample import Sample


@dataclass(frozen=True)
class ComparedSamples:
    """What the slower parts need."""

    samples: tuple[Sample, ...]
    most: int
    metric: WindowMetric
    seed: int
    scheduler: Scheduler | None
    progress: Progress | None

    def connect(self) -> AbstractContextManager[Workers]:
        return open_workers(self.scheduler, self.metric.solver.threads)

    def costs_among(self, windows: Packed) -> CostTable:
        with self.connect() as workers:
            return costs_among(windows, self.metric, workers, self.progress)


@dataclass(frozen=True, eq=False)
class _Compared(NotebookDisplay):
    names: tuple[str, ...]
    window: int
    """The side of a window, in pixels."""
    scale: str
    p: float
    symmetric: bool
    method: Method
    warnings: tuple[str, ...]
    _work: ComparedSamples = field(repr=False)
    _settings: dict[str, Any] = field(repr=False)

    @cached_property
    def convergence(self) -> Convergence:
        """The exact distances on fewer windows."""
        work = self._work
        windows = [each.windows for each in work.samples]
        with work.connect() as workers:
            points = convergence_curves(
                self.names, windows, work.most, work.metric, workers, work.progress
            )
        return Convergence(
            points,
            {name: each.independent for name, each in zip(self.names, work.samples, strict=True)},
        )

    def _facts(self) -> dict[str, Any]:
        settings = {name: getattr(self, name) for name in ("window", "scale", "p", "symmetric")}
        return {"names": list(self.names), **settings, "warnings": list(self.warnings)}


@dataclass(frozen=True, eq=False)
class Comparison(_Compared):
    """Two microstructures. `msearch.plot` draws it."""

    distance: float
    """Not 0 even for one material: read it beside `test.floor`."""
    windows: tuple[int, int]
    _alpha: float = field(repr=False)

    @cached_property
    def test(self) -> Sameness:
        """The floor, the intervals and the verdict. They need every pair of windows solved."""
        work = self._work
        a, b = map(independent_windows, work.samples)
        return permutation_test(a, b, work.costs_among, self._alpha, work.seed)

    def to_dict(self, *, test: bool = True) -> dict[str, Any]:
        """In JSON's types."""
        own = {"distance": self.distance, "windows": list(self.windows), "method": self.method}
        tested = {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in (asdict(self.test) if test else {}).items()
            if not name.startswith("_")
        }
        return own | {"test": tested or None} | self._facts()


@dataclass(frozen=True, eq=False)
class Matrix(_Compared):
    """Several microstructures, with alike ones side by side in `names`. `msearch.plot` draws it."""

    distances: CostTable
    """Symmetric. A diagonal entry is the distance to a second sample of the same material."""
    windows: int
    """In each sample."""
    coordinates: CostTable
    """A place in two dimensions for each, with shape (n, 2)."""
    map_error: float
    """By what share the distances between those places are wrong."""

    def to_dict(self) -> dict[str, Any]:
        """In JSON's types."""
        return self._facts() | {
            "distances": self.distances.tolist(),
            "windows": self.windows,
            "method": self.method,
            "coordinates": self.coordinates.tolist(),
            "map_error": self.map_error,
        }
