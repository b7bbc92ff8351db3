"""Distances between whole microstructures."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations_with_replacement
from typing import Any, Unpack, get_args

import numpy as np

from msearch.api.compare_inputs import Specimen, Specimens
from msearch.api.compare_results import ComparedSamples, Comparison, Matrix
from msearch.api.options import (
    Comparing,
    open_workers,
    reported_reading,
    reported_settings,
    with_defaults,
)
from msearch.common import defaults as default
from msearch.common.defaults import Method
from msearch.common.errors import InputError
from msearch.common.progress import Progress, log_warnings, track_progress
from msearch.common.read_options import Reading, check_reading
from msearch.common.validation import real_number, reject_unknown, require_choice, whole_number
from msearch.common.workers import Scheduler, Workers
from msearch.metric import ordination
from msearch.metric.balanced_transport import entropic_cost
from msearch.metric.microstructure_distance import sample_distance
from msearch.metric.sameness import AMPLE_WINDOWS, can_decide
from msearch.metric.solver import CostTable
from msearch.metric.window_distance import WindowMetric, all_costs
from msearch.windows.independence import independent_windows
from msearch.windows.packing import Packed
from msearch.windows.sample import Sample


def compare(
    a: Specimen, b: Specimen, *, alpha: float = default.ALPHA, **options: Unpack[Comparing]
) -> Comparison:
    """The distance between two microstructures, and a test at the level `alpha` of "same".

    Each is one or more files, folders, arrays or results of `read`; an (n, w, w) stack of
    windows; or `index.stored(name)`. They are brought to one scale.
    """
    alpha = real_number("alpha", alpha, 1e-5, 0.5)
    with _prepare([a, b], options) as (job, specimens):
        return _two(job, specimens, alpha)


def _two(job: "_CompareSettings", specimens: Specimens, alpha: float) -> Comparison:
    first, second = (specimens.sample(side, job.count, job.seed) for side in (0, 1))
    if specimens.is_cut(0) and np.array_equal(first.windows, second.windows):
        # One map on both sides: its distance to itself is that between two samples of it.
        first, second = _dealt(specimens.sample(0, 2 * len(first.windows), job.seed))
    counts = len(independent_windows(first)), len(independent_windows(second))
    doubts = [*_shared(first, second), *_too_few(counts, alpha)]
    facts = job.facts(specimens, specimens.names, [first, second], doubts)
    facts["_settings"]["alpha"] = alpha
    return Comparison(
        **facts,
        distance=job.workers.run(job.task(first.windows, second.windows)),
        windows=(len(first.windows), len(second.windows)),
        _alpha=alpha,
    )


def compare_all(
    specimens: Iterable[Specimen] | Mapping[str, Specimen], **options: Unpack[Comparing]
) -> Matrix:
    """The distance between every two of several microstructures, which a mapping also names.

    Each gives two samples, for its distance to itself, so a stack or stored material is halved.
    """
    listed = list(specimens.values() if isinstance(specimens, Mapping) else specimens)
    if isinstance(specimens, str) or len(listed) < 2:
        raise InputError("Give a list of at least two microstructures to compare.")
    with _prepare(listed, options) as (job, prepared):
        names = list(map(str, specimens)) if isinstance(specimens, Mapping) else prepared.names
        return _several(job, prepared, names)


def _several(job: "_CompareSettings", prepared: Specimens, names: list[str]) -> Matrix:
    wanted = min([job.count or default.COMPARE_WINDOWS, *(n // 2 for n in prepared.ready_counts())])
    by_name = sorted(range(len(names)), key=names.__getitem__)
    samples = [prepared.sample(number, 2 * max(wanted, 1), job.seed) for number in by_name]
    count = min(len(each.windows) for each in samples) // 2
    if not count:
        raise InputError("Each microstructure must give two windows. Use a smaller --window.")
    samples = [each.part(slice(2 * count)) for each in samples]
    distances = _matrix(samples, job)
    order = ordination.similarity_order(distances)
    names, samples = [names[by_name[i]] for i in order], [samples[i] for i in order]
    distances = distances[np.ix_(order, order)]
    coordinates, error = ordination.classical_scaling(distances)
    return Matrix(
        **replace(job, count=count).facts(prepared, names, samples, _overlapping(names, samples)),
        distances=distances,
        windows=count,
        coordinates=coordinates,
        map_error=error,
    )


@dataclass(frozen=True)
class _CompareSettings:
    metric: WindowMetric
    count: int | None
    method: Method
    epsilon: float
    iterations: int
    seed: int
    scheduler: Scheduler | None
    workers: Workers
    progress: Progress | None
    reported: dict[str, Any]
    """The options as they were given, for a report."""

    def task(self, a: Packed, b: Packed) -> Callable[[], float]:
        entropic = (self.epsilon, self.iterations) if self.method == "entropic" else None
        return partial(_distance, a, b, self.metric, entropic)

    def facts(
        self, specimens: Specimens, names: list[str], samples: list[Sample], doubts: list[str]
    ) -> dict[str, Any]:
        """What a `Comparison` and a `Matrix` have in common."""
        own = (f"{n}: {w}" for n, each in zip(names, samples, strict=True) for w in each.warnings)
        most = self.count or max(len(each.windows) for each in samples)
        settled = {
            "window": specimens.window,
            "windows": most,
            "scale": str(specimens.scale),
            "solver": self.metric.solver.name,
        }
        return {
            "_settings": self.reported | reported_reading(specimens.structures()) | settled,
            "names": tuple(names),
            "window": specimens.window,
            "scale": str(specimens.scale),
            "p": self.metric.p,
            "symmetric": self.metric.solver.symmetric,
            "method": self.method,
            "warnings": log_warnings([*specimens.warnings, *own, *doubts]),
            "_work": ComparedSamples(
                tuple(samples), most, self.metric, self.seed, self.scheduler, self.progress
            ),
        }


def _distance(
    a: Packed, b: Packed, metric: WindowMetric, entropic: tuple[float, int] | None
) -> float:
    if entropic:
        return entropic_cost(all_costs(a, b, metric), *entropic)
    return sample_distance(a, b, metric).distance


@contextmanager
def _prepare(
    given: Sequence[Specimen], options: Comparing
) -> Iterator[tuple[_CompareSettings, Specimens]]:
    reject_unknown(options, Comparing)
    chosen = with_defaults(Comparing, options)
    is_tuned = options.get("epsilon") is not None or options.get("iterations") is not None
    if chosen["method"] is None:
        chosen["method"] = "entropic" if is_tuned else "exact"
    require_choice("method", chosen["method"], get_args(Method))
    if chosen["method"] == "exact" and is_tuned:
        raise InputError("epsilon and iterations are for the entropic method. Leave them out.")
    with open_workers(chosen["scheduler"], chosen["threads"]) as workers:
        job = _CompareSettings(
            metric=WindowMetric.checked(
                chosen["p"], chosen["symmetric"], chosen["solver"], workers.threads
            ),
            count=None if chosen["windows"] is None else whole_number("windows", chosen["windows"]),
            method=chosen["method"],
            epsilon=real_number("epsilon", chosen["epsilon"], 1e-9, 1e9),
            iterations=whole_number("iterations", chosen["iterations"]),
            seed=whole_number("seed", chosen["seed"], least=0),
            scheduler=chosen["scheduler"],
            workers=workers,
            progress=chosen["progress"],
            reported=reported_settings(Comparing, chosen),
        )
        reading = check_reading({name: options.get(name) for name in Reading.__annotations__})
        yield (
            job,
            Specimens.of(given, chosen["window"], chosen["scale"], reading, workers, job.progress),
        )


def _matrix(samples: list[Sample], job: _CompareSettings) -> CostTable:
    halves = [_dealt(each) for each in samples]
    distances = np.zeros((len(samples),) * 2)
    pairs = list(combinations_with_replacement(range(len(samples)), 2))
    tasks = (job.task(halves[i][0].windows, halves[j][i == j].windows) for i, j in pairs)
    found = track_progress(job.workers.each(tasks), "Comparing", len(pairs), job.progress)
    for (i, j), distance in zip(pairs, found, strict=True):
        distances[i, j] = distances[j, i] = distance
    return distances


def _dealt(sample: Sample) -> tuple[Sample, Sample]:
    if len(sample.windows) < 2:
        return sample, sample
    return sample.part(slice(0, None, 2)), replace(sample.part(slice(1, None, 2)), warnings=())


def _shared(a: Sample, b: Sample) -> list[str]:
    first, second = ({w.tobytes() for w in each.windows if w.any()} for each in (a, b))
    if shared := len(first & second):
        return [f"{shared} windows are on both sides, so the test is slow to find a difference."]
    return []


def _too_few(counts: tuple[int, int], alpha: float) -> list[str]:
    if not can_decide(counts, alpha):
        effect = "too few for a verdict"
    elif min(counts) < AMPLE_WINDOWS:
        effect = "so the test finds only large differences"
    else:
        return []
    return [
        f"Only {counts[0]} and {counts[1]} windows are independent, {effect}. "
        "Give more fields, or larger ones."
    ]


def _overlapping(names: list[str], samples: list[Sample]) -> list[str]:
    short = [n for n, s in zip(names, samples, strict=True) if s.independent < len(s.windows)]
    if not short:
        return []
    room = max(1, min(each.independent for each in samples) // 2)
    return [
        f"The two samples of {', '.join(short)} overlap, so the diagonal is too low there. "
        f"Give more fields, or use --windows {room}."
    ]
