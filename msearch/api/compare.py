"""Compares whole microstructures: two with a test, or several as a matrix."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations_with_replacement
from typing import Any, Unpack, get_args

import numpy as np

from msearch.api import compare_warnings
from msearch.api.compare_crystals import compare_crystals, read_sides
from msearch.api.compare_inputs import Specimen, Specimens, read_specimens
from msearch.api.compare_results import ComparedSamples, Comparison, Matrix
from msearch.api.compare_sides import side_pictures, whole_grains
from msearch.api.options import (
    Comparing,
    open_workers,
    reading_of,
    reported_reading,
    reported_settings,
    with_defaults,
)
from msearch.common import defaults as default
from msearch.common.defaults import Method
from msearch.common.errors import InputError
from msearch.common.progress import Progress, log_warnings, track_progress
from msearch.common.spelling import suggests_keywords
from msearch.common.validation import real_number, reject_unknown, require_choice, whole_number
from msearch.common.workers import Scheduler, Workers
from msearch.metric import ordination
from msearch.metric.balanced_transport import entropic_cost
from msearch.metric.microstructure_distance import sample_distance
from msearch.metric.sameness import Criteria
from msearch.metric.solver import CostTable
from msearch.metric.window_distance import WindowMetric, all_costs
from msearch.windows.packing import Packed
from msearch.windows.sample import Sample

#: Range of the entropic regularisation, wide enough to refuse only nonsense.
_EPSILON_RANGE = (1e-9, 1e9)


@suggests_keywords
def compare(
    a: Specimen,
    b: Specimen,
    *,
    alpha: float = default.ALPHA,
    tolerance: float = default.TOLERANCE,
    crystallography: bool = False,
    **options: Unpack[Comparing],
) -> Comparison:
    """Measure the distance between two microstructures, and test whether they are the same.

    Parameters
    ----------
    a, b : path, ndarray, Microstructure, a list of these, or Stored
        The fields of view of each side, where a folder stands for its files. A side may also be
        ``index.stored(name)``, or an (n, w, w) stack of windows, which is told from a volume by
        holding only 0 and 1. Both are brought to one scale.
    alpha : float, default 0.05
        Level of the test, from 0.00001 to 0.5: how often "same" or "different" may be wrong.
    tolerance : float, default 0.1
        The relative difference in grain size, or in another trait, that does not count, from 0
        to 1. With one field a side, it is all that allows for the variation between fields.
    crystallography : bool, default False
        Whether to compare texture, phases and boundary character too. They then count in the
        verdict and the reasons. Both sides need orientations.
    **options
        How to compare, such as ``windows`` and ``scale`` (see `Comparing`), and how to read, such
        as ``pixel_size`` and ``crop`` (see `Reading`).

    Returns
    -------
    Comparison
        The ``distance``, the ``test`` with its verdict, and the ``reasons`` why the sides differ.

    Raises
    ------
    InputError
        If a source cannot be read or is too small for a window, or if stored materials or stacks
        differ in window or scale. With `crystallography`, also if a side has no orientations, or
        an unknown symmetry.

    See Also
    --------
    compare_all : The distances between more than two.

    Examples
    --------
    >>> import msearch
    >>> equiaxed = msearch.synthesize((200, 200), diameter=10, seed=1)
    >>> rolled = msearch.synthesize((200, 200), diameter=10, elongation=3, seed=2)
    >>> comparison = msearch.compare(equiaxed, rolled, window=20, windows=30)
    >>> comparison.test.verdict, comparison.distance > comparison.test.floor
    ('different', True)
    >>> comparison.reasons[0].kind
    'elongation'
    """
    alpha = real_number("alpha", alpha, default.MIN_ALPHA, default.MAX_ALPHA)
    tolerance = real_number("tolerance", tolerance, 0, default.MAX_TOLERANCE)
    with _open_comparison([a, b], options) as (settings, specimens):
        sides = []
        if crystallography:
            sides = read_sides([a, b], specimens, settings.windows, settings.seed)
        first = specimens.sample(0, settings.windows, settings.seed)
        second = specimens.sample(1, settings.windows, settings.seed)
        evidence = (
            _evidence(specimens, 0, first, settings),
            _evidence(specimens, 1, second, settings),
        )
        if specimens.has_fields(0) and np.array_equal(first.windows, second.windows):
            # One map on both sides: its distance to itself is that between two samples of it.
            first, second = _halves(specimens.sample(0, 2 * len(first.windows), settings.seed))

        warnings = compare_warnings.for_pair(first, second, alpha)
        distance = settings.workers.run(settings.distance_task(first, second))
        terms = None
        if sides:
            exact = partial(_subset_distance, settings, (first, second), distance)
            terms, doubts = compare_crystals(
                sides[0], sides[1], exact, symmetric=settings.metric.solver.symmetric
            )
            warnings += doubts
        common = _common_fields(settings, specimens, specimens.names, [first, second], warnings)
        common["_settings"] |= {"alpha": alpha, "tolerance": tolerance}
        return Comparison(
            **common,
            distance=distance,
            windows=(len(first.windows), len(second.windows)),
            _criteria=Criteria(alpha, tolerance, settings.metric.solver.symmetric, specimens.sizes),
            _evidence=evidence,
            _scale=specimens.scale,
            _field_counts=whole_grains([a, b], specimens),
            _thumbnails=side_pictures([a, b], specimens),
            crystallography=terms,
        )


@suggests_keywords
def compare_all(
    specimens: Iterable[Specimen] | Mapping[str, Specimen], **options: Unpack[Comparing]
) -> Matrix:
    """Measure the distance between every two of several microstructures.

    Each gives two samples, for its distance to itself, and all samples have the same number of
    windows. So a stack or a stored material is halved.

    Parameters
    ----------
    specimens : list or dict
        At least two microstructures, each as `compare` takes it. The keys of a dict name them.
    **options
        How to compare, such as ``windows`` and ``scale`` (see `Comparing`), and how to read, such
        as ``pixel_size`` and ``crop`` (see `Reading`).

    Returns
    -------
    Matrix
        The ``distances``, in the order of its ``names``, which puts alike ones side by side.

    Raises
    ------
    InputError
        If a source cannot be read or gives fewer than two windows, or if stored materials or
        stacks differ in window or scale.

    Examples
    --------
    >>> import msearch
    >>> sizes = {"coarse": 16, "fine": 6, "medium": 10}
    >>> maps = {name: msearch.synthesize((200, 200), diameter=sizes[name]) for name in sizes}
    >>> matrix = msearch.compare_all(maps, window=20, windows=20)
    >>> matrix.names, matrix.distances.shape
    (('coarse', 'medium', 'fine'), (3, 3))
    """
    listed = list(specimens.values() if isinstance(specimens, Mapping) else specimens)
    if isinstance(specimens, str) or len(listed) < 2:
        raise InputError("Give a list of at least two microstructures to compare.")
    with _open_comparison(listed, options) as (settings, read):
        names = list(map(str, specimens)) if isinstance(specimens, Mapping) else read.names
        return _matrix(settings, read, names)


@dataclass(frozen=True)
class _CompareSettings:
    """The checked options of one comparison, with its open workers."""

    metric: WindowMetric
    windows: int | None
    method: Method
    epsilon: float
    iterations: int
    seed: int
    scheduler: Scheduler | None
    workers: Workers
    progress: Progress | None
    reported: dict[str, Any]
    """The options as they were given, for a report."""

    def distance_task(self, a: Sample, b: Sample) -> Callable[[], float]:
        """Return the task of finding the distance between two samples, for any worker."""
        if self.method == "entropic":
            tuning = self.epsilon, self.iterations
            return partial(_entropic_distance, a.windows, b.windows, self.metric, *tuning)
        return partial(_exact_distance, a.windows, b.windows, self.metric)


@contextmanager
def _open_comparison(
    given: Sequence[Specimen], options: Comparing
) -> Iterator[tuple[_CompareSettings, Specimens]]:
    """Check the options, hold their workers open, and read the sides."""
    reject_unknown((name for name, value in options.items() if value is not None), Comparing)
    chosen = with_defaults(Comparing, options)
    chosen["method"] = _method(options)
    if chosen["windows"] is not None:
        chosen["windows"] = whole_number("windows", chosen["windows"])
    with open_workers(chosen["scheduler"], chosen["threads"]) as workers:
        settings = _CompareSettings(
            metric=WindowMetric.from_options(
                chosen["p"], chosen["symmetric"], chosen["solver"], workers.threads
            ),
            windows=chosen["windows"],
            method=chosen["method"],
            epsilon=real_number("epsilon", chosen["epsilon"], *_EPSILON_RANGE),
            iterations=whole_number("iterations", chosen["iterations"]),
            seed=whole_number("seed", chosen["seed"], least=0),
            scheduler=chosen["scheduler"],
            workers=workers,
            progress=chosen["progress"],
            reported=reported_settings(Comparing, chosen),
        )
        specimens = read_specimens(
            given,
            chosen["window"],
            chosen["scale"],
            reading_of(options),
            workers,
            settings.progress,
        )
        yield settings, specimens


def _method(options: Comparing) -> Method:
    """Return the method that was asked for, or that `epsilon` or `iterations` implies."""
    is_tuned = options.get("epsilon") is not None or options.get("iterations") is not None
    method = options.get("method")
    if method is None:
        return "entropic" if is_tuned else "exact"
    require_choice("method", method, get_args(Method))
    if method == "exact" and is_tuned:
        raise InputError("epsilon and iterations are for the entropic method. Leave them out.")
    return method


def _evidence(
    specimens: Specimens, number: int, sample: Sample, settings: _CompareSettings
) -> Sample:
    """Return the windows of one side for the verdict: the usual number, if its sample has fewer.

    Few windows are asked for to save solving their pairs, which the verdict does not need.
    """
    if (settings.windows or default.COMPARE_WINDOWS) >= default.COMPARE_WINDOWS:
        return sample
    return specimens.sample(number, default.COMPARE_WINDOWS, settings.seed)


def _matrix(settings: _CompareSettings, specimens: Specimens, names: list[str]) -> Matrix:
    """Cut two samples of each side, find all their distances, and put alike sides together."""
    half_stacks = (size // 2 for size in specimens.stack_sizes())
    wanted = min([settings.windows or default.COMPARE_WINDOWS, *half_stacks])
    by_name = sorted(range(len(names)), key=names.__getitem__)  # so that their order has no effect
    samples = [specimens.sample(number, 2 * max(wanted, 1), settings.seed) for number in by_name]
    count = min(len(sample.windows) for sample in samples) // 2
    if not count:
        raise InputError("Each microstructure must give two windows. Use a smaller --window.")
    samples = [sample.part(slice(2 * count)) for sample in samples]
    distances = _pairwise_distances(samples, settings)

    order = ordination.similarity_order(distances)
    names = [names[by_name[position]] for position in order]
    samples = [samples[position] for position in order]
    distances = distances[np.ix_(order, order)]
    coordinates, map_error = ordination.classical_scaling(distances)
    warnings = compare_warnings.for_matrix(names, samples)
    return Matrix(
        **_common_fields(replace(settings, windows=count), specimens, names, samples, warnings),
        distances=distances,
        windows=count,
        coordinates=coordinates,
        map_error=map_error,
    )


def _pairwise_distances(samples: list[Sample], settings: _CompareSettings) -> CostTable:
    """Return the distances between first halves, and on the diagonal between a side's halves."""
    firsts, seconds = zip(*map(_halves, samples), strict=True)
    pairs = list(combinations_with_replacement(range(len(samples)), 2))
    tasks = (
        settings.distance_task(firsts[row], seconds[row] if row == column else firsts[column])
        for row, column in pairs
    )
    found = track_progress(
        settings.workers.run_all(tasks), "Comparing", len(pairs), settings.progress
    )
    distances = np.zeros((len(samples), len(samples)))
    for (row, column), distance in zip(pairs, found, strict=True):
        distances[row, column] = distances[column, row] = distance
    return distances


def _halves(sample: Sample) -> tuple[Sample, Sample]:
    """Deal a sample's windows out in turn. The first half keeps the warnings."""
    if len(sample.windows) < 2:
        return sample, sample
    return sample.part(slice(0, None, 2)), replace(sample.part(slice(1, None, 2)), warnings=())


def _subset_distance(
    settings: _CompareSettings, samples: tuple[Sample, Sample], theirs: float, a: Packed, b: Packed
) -> float:
    """Return the exact distance between two sets of windows, given that between the `samples`."""
    are_samples = np.array_equal(a, samples[0].windows) and np.array_equal(b, samples[1].windows)
    if are_samples and settings.method == "exact":
        return theirs
    return settings.workers.run(partial(_exact_distance, a, b, settings.metric))


def _exact_distance(a: Packed, b: Packed, metric: WindowMetric) -> float:
    """Return the exact distance between two sets of windows."""
    return sample_distance(a, b, metric).distance


def _entropic_distance(
    a: Packed, b: Packed, metric: WindowMetric, epsilon: float, iterations: int
) -> float:
    """Return Sinkhorn's approximation of the distance between two sets of windows."""
    return entropic_cost(all_costs(a, b, metric), epsilon, iterations)


def _common_fields(
    settings: _CompareSettings,
    specimens: Specimens,
    names: list[str],
    samples: list[Sample],
    warnings: list[str],
) -> dict[str, Any]:
    """Return the fields that a `Comparison` and a `Matrix` share, and log all the warnings."""
    metric = settings.metric
    most_windows = settings.windows or max(len(sample.windows) for sample in samples)
    sample_warnings = [
        f"{name}: {warning}"
        for name, sample in zip(names, samples, strict=True)
        for warning in sample.warnings
    ]
    return {
        "names": tuple(names),
        "window": specimens.window,
        "scale": str(specimens.scale),
        "p": metric.p,
        "symmetric": metric.solver.symmetric,
        "method": settings.method,
        "warnings": log_warnings([*specimens.warnings, *sample_warnings, *warnings]),
        "_work": ComparedSamples(
            samples=tuple(samples),
            most_windows=most_windows,
            metric=metric,
            seed=settings.seed,
            scheduler=settings.scheduler,
            progress=settings.progress,
        ),
        "_settings": {
            **settings.reported,
            **reported_reading(specimens.structures()),
            "window": specimens.window,
            "windows": most_windows,
            "scale": str(specimens.scale),
            "solver": metric.solver.name,
        },
    }
