"""How often each score, and each alternative to them, ranks the right material first."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import msearch
from benchmarks import baselines, trials
from benchmarks.trials import Query, Trial
from msearch.report.tables import Row, table
from msearch.search.evaluation import calibration_error

Tally = defaultdict[str, defaultdict[str, list[float]]]
"""Each query's outcome, by method and then by group of queries."""

_MOST_FOR_KNN = 25
_KNN_WEIGHTS = (5, 20)


def run(collection: Path | None, samples: Path | None, seed: int) -> None:
    if collection:
        _report(collection.name, [trials.from_file(collection)])
    else:
        _report(f"Generated from seed {seed}", [trials.generated(seed)])
    if samples:
        _report("Measured materials, at the scale grain", trials.measured(samples))


def _report(title: str, each_trial: Iterable[Trial]) -> None:
    tally: Tally = defaultdict(lambda: defaultdict(list))
    for trial in each_trial:
        is_measured = not isinstance(next(iter(trial.stored.values())), np.ndarray)
        scale = "grain" if is_measured else "native"
        with TemporaryDirectory() as folder, msearch.Index.create(folder, scale=scale) as index:
            for name, each in trial.stored.items():
                if isinstance(each, np.ndarray):
                    index.add_windows(name, each)
                else:
                    index.add(name, each)
            for group, queries in trial.queries.items():
                for query in queries:
                    for method, outcome in _ours(index, query).items():
                        tally[method][group].append(outcome)
                _strangers(index, group, is_measured, tally)
            _baselines(index, trial, tally)
    sure, right = tally.pop("probability"), tally["likelihood"]
    rows: list[Row] = [{"": "queries"} | {group: str(len(each)) for group, each in right.items()}]
    for method, groups in tally.items():
        rows.append(
            {"": method} | {group: f"{np.mean(each):.1%}" for group, each in groups.items()}
        )
    errors = {g: f"{calibration_error(sure[g], [*map(bool, right[g])]):.3f}" for g in sure}
    print(f"\n{title}\n{table([*rows, {'': 'calibration error'} | errors], list(right))}")


def _ours(index: msearch.Index, query: Query) -> dict[str, float]:
    if query.fields:
        result = index.query(query.fields, 5, score="likelihood")
        independent = index.inspect(query.fields[0], windows=_MOST_FOR_KNN).independent
        count = _MOST_FOR_KNN if len(query.fields) > 1 else independent
        nearest = index.query(query.fields, 1, windows=count).first["knn"]
    else:
        result = index.query_windows(query.windows, 5, score="likelihood")
        is_all = len(result.windows) == len(query.windows)
        nearest = (result if is_all else index.query_windows(query.windows, 1)).first["knn"]
    firsts = {"likelihood": result.first["likelihood"], "knn": nearest}
    for weight in _KNN_WEIGHTS:
        best = max(result.matches, key=lambda each: each.likelihood + weight * np.log(each.knn))
        firsts[f"likelihood + {weight} ln knn"] = best.material
    return {method: float(first == query.material) for method, first in firsts.items()} | {
        "probability": result.matches[0].probability,
        "own materials called unknown": result.verdict == "unknown",
    }


def _strangers(index: msearch.Index, group: str, is_measured: bool, tally: Tally) -> None:
    count = 10 if is_measured else int(group.split()[0])
    for name, windows in trials.strangers(sized=not is_measured).items():
        for query in windows.reshape(-1, count, *windows.shape[1:]):
            verdict = index.query_windows(query, 1, score="likelihood").verdict
            tally[f"called unknown: {name}"][group].append(verdict == "unknown")


def _baselines(index: msearch.Index, trial: Trial, tally: Tally) -> None:
    names = list(trial.stored)
    for descriptor, describe in baselines.descriptors().items():
        stored = [describe(index.windows(name)) for name in names]
        for group, queries in trial.queries.items():
            found = baselines.classify(stored, [describe(each.windows) for each in queries])
            for classifier, numbers in found.items():
                right = [names[n] == q.material for n, q in zip(numbers, queries, strict=True)]
                tally[f"{descriptor}: {classifier}"][group] += right
