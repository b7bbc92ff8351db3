"""How often each score, and each alternative to them, ranks the right material first."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import msearch
from benchmarks import baselines, identification, identification_cost, trials
from benchmarks.trials import Query, Trial
from msearch.common.defaults import Score
from msearch.report.tables import Row, table
from msearch.search.evaluation import SURE, calibration_error

Tally = defaultdict[str, defaultdict[str, list[float]]]
"""Each query's outcome, by method and then by group of queries."""

#: The methods that state a probability, and the score of each.
_CALIBRATED: dict[str, Score] = {"identify": "combined", "likelihood": "likelihood"}
_MOST_FOR_KNN = 25
_KNN_WEIGHTS = (5, 20)


def run(collection: Path | None, samples: Path | None, seed: int, cache: Path) -> None:
    if samples:
        identification.run(samples)
    if collection:
        _report(collection.name, [trials.from_file(collection)])
    else:
        _report(f"Generated from seed {seed}", [trials.generated(seed)])
    if samples:
        _report("Measured materials, at the scale grain", trials.measured(samples))
        identification_cost.reading(samples)
    identification_cost.searching(cache)
    identification_cost.without_weights()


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
    stated = {score: tally.pop(f"probability by {score}") for score in _CALIBRATED}
    right = tally["likelihood"]
    rows: list[Row] = [{"": "queries"} | {group: str(len(each)) for group, each in right.items()}]
    for method, groups in tally.items():
        rows.append(
            {"": method} | {group: f"{np.mean(each):.1%}" for group, each in groups.items()}
        )
    for score, groups in stated.items():
        errors: Row = {"": f"calibration error of {score}"}
        sure: Row = {"": f"right, if above 90%, by {score}"}
        for group, probabilities in groups.items():
            outcomes = [*map(bool, tally[score][group])]
            errors[group] = f"{calibration_error(probabilities, outcomes):.3f}"
            kept = np.array(outcomes)[np.greater(probabilities, SURE)]
            sure[group] = f"{kept.sum()}/{len(kept)}"
        rows += [errors, sure]
    print(f"\n{title}\n{table(rows, list(right))}")


def _ours(index: msearch.Index, query: Query) -> dict[str, float]:
    if query.fields:
        combined = index.identify(query.fields, 1)
        result = index.query(query.fields, 5, score="likelihood")
        independent = index.inspect(query.fields[0], windows=_MOST_FOR_KNN).independent
        count = _MOST_FOR_KNN if len(query.fields) > 1 else independent
        nearest = index.query(query.fields, 1, windows=count).first["knn"]
    else:
        combined = index.query_windows(query.windows, 1, score="combined")
        result = index.query_windows(query.windows, 5, score="likelihood")
        is_all = len(result.windows) == len(query.windows)
        nearest = (result if is_all else index.query_windows(query.windows, 1)).first["knn"]
    firsts = {"identify": combined.first["combined"], "likelihood": result.first["likelihood"]}
    firsts["knn"] = nearest
    for weight in _KNN_WEIGHTS:
        best = max(result.matches, key=lambda each: each.likelihood + weight * np.log(each.knn))
        firsts[f"likelihood + {weight} ln knn"] = best.material
    return {method: float(first == query.material) for method, first in firsts.items()} | {
        "probability by identify": combined.matches[0].probability,
        "probability by likelihood": result.matches[0].probability,
        "own called unknown by identify": combined.verdict == "unknown",
        "own called unknown by likelihood": result.verdict == "unknown",
    }


def _strangers(index: msearch.Index, group: str, is_measured: bool, tally: Tally) -> None:
    count = 10 if is_measured else int(group.split()[0])
    for name, windows in trials.strangers(sized=not is_measured).items():
        for query in windows.reshape(-1, count, *windows.shape[1:]):
            for method, score in _CALIBRATED.items():
                verdict = index.query_windows(query, 1, score=score).verdict
                tally[f"called unknown by {method}: {name}"][group].append(verdict == "unknown")


def _baselines(index: msearch.Index, trial: Trial, tally: Tally) -> None:
    names = list(trial.stored)
    for descriptor, describe in baselines.descriptors().items():
        stored = [describe(index.windows(name)) for name in names]
        for group, queries in trial.queries.items():
            found = baselines.classify(stored, [describe(each.windows) for each in queries])
            for classifier, numbers in found.items():
                right = [names[n] == q.material for n, q in zip(numbers, queries, strict=True)]
                tally[f"{descriptor}: {classifier}"][group] += right
