"""What comparisons return. The slower parts are worked out when they are first asked for."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

from msearch.api.compare_crystals import CrystalTerms
from msearch.api.compare_summaries import summarise_windows
from msearch.api.options import open_workers
from msearch.common.defaults import Method
from msearch.common.notebook import Tabular
from msearch.common.progress import Progress
from msearch.common.units import Scale
from msearch.common.workers import Scheduler, Workers
from msearch.grains.summary import GrainSummary, Part, summarise
from msearch.grains.thumbnail import Thumbnail
from msearch.metric.microstructure_distance import Convergence, convergence_curves, sample_distance
from msearch.metric.pooled_costs import pooled_costs
from msearch.metric.reasons import Reason, find_reasons
from msearch.metric.sameness import Criteria, Sameness, permutation_test, with_verdict
from msearch.metric.solver import CostTable
from msearch.metric.window_distance import WindowMetric
from msearch.windows.independence import independent_windows
from msearch.windows.packing import Packed
from msearch.windows.sample import Sample


@dataclass(frozen=True)
class ComparedSamples:
    """The windows of a comparison, and all else that its slower parts need."""

    samples: tuple[Sample, ...]
    most_windows: int
    """The most that a convergence curve takes from each side."""
    metric: WindowMetric
    seed: int
    scheduler: Scheduler | None
    progress: Progress | None

    def open_workers(self) -> AbstractContextManager[Workers]:
        """Give workers like the comparison's own, which were let go when it returned."""
        return open_workers(self.scheduler, self.metric.solver.threads)

    def pooled_costs(self, windows: Packed) -> CostTable:
        """Return the distance between every two of some windows, divided by a window's area."""
        with self.open_workers() as workers:
            return pooled_costs(windows, self.metric, workers, self.progress)


@dataclass(frozen=True, eq=False)
class _Compared(Tabular):
    """What a `Comparison` and a `Matrix` have in common."""

    names: tuple[str, ...]
    window: int
    scale: str
    p: float
    symmetric: bool
    method: Method
    warnings: tuple[str, ...]
    _work: ComparedSamples = field(repr=False)
    _settings: dict[str, Any] = field(repr=False)

    @cached_property
    def convergence(self) -> Convergence:
        """The exact distances on 5, 10, 20, 50, ... windows, which show whether there are enough.

        They are worked out when this is first read.
        """
        work = self._work
        windows = [sample.windows for sample in work.samples]
        with work.open_workers() as workers:
            points = convergence_curves(
                self.names, windows, work.most_windows, work.metric, workers, work.progress
            )
        counts = (sample.independent for sample in work.samples)
        return Convergence(points, dict(zip(self.names, counts, strict=True)))

    def _common_dict(self) -> dict[str, Any]:
        """Return the part of `to_dict` that both kinds of result have."""
        return {
            "names": list(self.names),
            "window": self.window,
            "scale": self.scale,
            "p": self.p,
            "symmetric": self.symmetric,
            "warnings": list(self.warnings),
        }


@dataclass(frozen=True, eq=False)
class Comparison(_Compared):
    """The distance between two microstructures, and the test of whether they are the same.

    Returned by `compare`. The verdict is ``test.verdict``, and `reasons` says what differs. Draw it
    with `plot`, or report it with `to_html`.

    Attributes
    ----------
    distance : float
        The mean window distance when the two sides' windows are best matched, divided by a
        window's area. It is far from 0 even for one material, so read it beside ``test.floor``.
    windows : tuple of int
        How many windows each side gave.
    names : tuple of str
        What the two sides are called: a material's or a file's name, or "A" and "B".
    window : int
        Side of a window, in pixels.
    scale : str
        What one pixel of a window spans.
    p : float
        Exponent of the window distance.
    symmetric : bool
        Whether windows could be turned and mirrored.
    method : {"exact", "entropic"}
        How `distance` was found.
    warnings : tuple of str
        Doubts about the sources, and about having too few independent windows.
    crystallography : CrystalTerms or None
        The texture, phase and boundary-character terms and their sum, if they were asked for.
    """

    distance: float
    windows: tuple[int, int]
    _criteria: Criteria = field(repr=False)
    #: The windows that the verdict rests on, which may be more than those of the distance.
    _evidence: tuple[Sample, Sample] = field(repr=False)
    _scale: Scale = field(repr=False)
    #: The grains of the whole fields, counted or as an index sums them up, if both sides have them.
    _field_counts: tuple[list[Part] | GrainSummary, ...] | None = field(repr=False)
    _thumbnails: tuple[Sequence[Thumbnail], ...] = field(repr=False)
    crystallography: CrystalTerms | None = None

    @cached_property
    def test(self) -> Sameness:
        """The test of "same microstructure": its verdict, the floor and the intervals.

        It takes a few times as long as the distance, and is worked out when this is first read.
        """
        work = self._work
        first, second = map(independent_windows, work.samples)
        distance = self.distance
        if self.method != "exact" or (len(first), len(second)) != self.windows:
            distance = sample_distance(first, second, work.metric).distance
        alpha, threads = self._criteria.alpha, work.metric.solver.threads
        test = permutation_test(
            first, second, distance, work.pooled_costs, alpha, work.seed, threads
        )
        test = with_verdict(test, *self._evidence, self._criteria)
        return self.crystallography._gaps.applied_to(test) if self.crystallography else test

    @cached_property
    def reasons(self) -> tuple[Reason, ...]:
        """How the grains of the first side differ from the second's, with the largest way first.

        Each is beyond chance, but may be within the tolerance of the `test`. If a side is a stack,
        or a material of format 1, only size and elongation can be given. Any differences in
        `crystallography` come before the rest.
        """
        first, second = self._summaries
        crystal = self.crystallography._gaps.reasons() if self.crystallography else ()
        return (*crystal, *find_reasons(first, second, symmetric=self.symmetric))

    @cached_property
    def _summaries(self) -> tuple[GrainSummary, ...]:
        """The grains of each side. If one has only windows, both go by them, and so lose alike."""
        if self._field_counts is None:
            return tuple(summarise_windows(sample, self._scale) for sample in self._evidence)
        unit = self._scale.unit
        return tuple(
            summarise(side, unit, are_windows=False) if isinstance(side, list) else side
            for side in self._field_counts
        )

    def to_dict(self, *, test: bool = True) -> dict[str, Any]:
        """Return the comparison in JSON's types.

        Parameters
        ----------
        test : bool, default True
            Whether to include the `test` and the `reasons`, which take longer than the distance.

        Returns
        -------
        dict
            The attributes by name, and ``test`` and ``reasons``, which are None if left out.
            It has ``crystallography`` only if that was asked for.
        """
        tested = None
        if test:
            tested = {
                name: list(value) if isinstance(value, tuple) else value
                for name, value in asdict(self.test).items()
                if not name.startswith("_")
            }
        return {
            "distance": self.distance,
            "windows": list(self.windows),
            "method": self.method,
            "test": tested,
            "reasons": [reason.to_dict() for reason in self.reasons] if test else None,
            **({"crystallography": self.crystallography.to_dict()} if self.crystallography else {}),
            **self._common_dict(),
        }


@dataclass(frozen=True, eq=False)
class Matrix(_Compared):
    """The distances between every two of several microstructures.

    Returned by `compare_all`. Draw it with `plot`, or report it with `to_html`.

    Attributes
    ----------
    names : tuple of str
        The n microstructures, with alike ones side by side. The arrays follow this order, and
        not that in which they were given.
    distances : ndarray, shape (n, n)
        Symmetric. An entry on the diagonal is the floor: the distance between two samples of one
        material.
    windows : int
        How many windows each sample has.
    coordinates : ndarray, shape (n, 2)
        A place on a map for each, by classical scaling of the distances less their floors.
    map_error : float
        The share by which the distances on that map are wrong.
    window : int
        Side of a window, in pixels.
    scale : str
        What one pixel of a window spans.
    p : float
        Exponent of the window distance.
    symmetric : bool
        Whether windows could be turned and mirrored.
    method : {"exact", "entropic"}
        How the distances were found.
    warnings : tuple of str
        Doubts about the sources, and about samples that overlap.
    """

    distances: CostTable
    windows: int
    coordinates: CostTable
    map_error: float

    def to_dict(self) -> dict[str, Any]:
        """Return the matrix in JSON's types.

        Returns
        -------
        dict
            The attributes by name, with arrays as nested lists.
        """
        return {
            **self._common_dict(),
            "distances": self.distances.tolist(),
            "windows": self.windows,
            "method": self.method,
            "coordinates": self.coordinates.tolist(),
            "map_error": self.map_error,
        }
