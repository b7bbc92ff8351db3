"""Measures an index on its own materials: each fold is a real index, searched as any other is."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from typing import TypeVar, get_args

import numpy as np

from msearch.common import defaults as default
from msearch.common.defaults import Score
from msearch.common.errors import InputError
from msearch.common.progress import Progress, log_warnings, track_progress
from msearch.common.units import NATIVE
from msearch.search import evaluation
from msearch.search.evaluation import Evaluation, PropertyFit, QueryTrial
from msearch.search.options import SearchOptions
from msearch.search.prediction import property_values
from msearch.search.searcher import Searcher
from msearch.storage.record_format import Settings
from msearch.storage.records import PreparedMaterial
from msearch.storage.snapshot import Snapshot
from msearch.storage.store import Store
from msearch.windows.independence import FOLDS, held_out_folds
from msearch.windows.sample import Sample

T = TypeVar("T")

_COUNTS = (1, 5, 25, None)


@dataclass(frozen=True, eq=False)
class _Question:
    material: str
    fold: int
    count: int | None
    windows: slice


def evaluate(
    snapshot: Snapshot,
    searcher: Searcher,
    options: SearchOptions,
    queries: int,
    seed: int,
    progress: Progress | None,
) -> Evaluation:
    if len(snapshot.records) < 2:
        raise InputError(
            f"The index in {snapshot.path} needs two materials to tell apart. Add more."
        )
    rng = np.random.default_rng(seed)
    fits = _fits(snapshot, searcher, options, queries, rng, progress) if options.predict else ()
    ways: dict[str, str | None] = {}
    asked: dict[int | None, list[list[_Question]]] = {count: [] for count in _COUNTS}
    for name in snapshot.records:
        way, folds = _folds(snapshot, name)
        ways[name] = way if folds else None
        for count, lists in asked.items():
            lists.append(_shuffled(list(_questions(name, folds, count)), rng))
    chosen = [each for lists in asked.values() for each in _in_turns(lists, queries, rng)]
    answers = _trials(chosen, snapshot, replace(options, predict=None))
    trials = list(track_progress(answers, "Querying", len(chosen), progress))
    right = [each.first["likelihood"] == each.material for each in trials]
    sure = [each.probability for each in trials]
    return Evaluation(
        accuracy=evaluation.accuracies(trials),
        confusions=evaluation.confusions(trials),
        calibration_error=evaluation.calibration_error(sure, right) if trials else None,
        flagged=fmean(each.is_unknown for each in trials) if trials else None,
        prediction=fits,
        held_out=ways,
        warnings=log_warnings(_warnings(ways)),
    )


def _folds(snapshot: Snapshot, name: str) -> tuple[str, list[tuple[Sample, Sample]]]:
    way, folds = held_out_folds(snapshot.sample(name))
    usable = [(kept, held) for kept, held in folds if len(kept.windows) >= default.K]
    return way, [(kept, held) for kept, held in usable if held.windows.any()]


def _questions(
    name: str, folds: list[tuple[Sample, Sample]], count: int | None
) -> Iterator[_Question]:
    for fold, (_, held) in enumerate(folds):
        if count is None:
            yield _Question(name, fold, None, slice(None))
        else:
            starts = range(0, held.independent - count + 1, count)
            yield from (_Question(name, fold, count, slice(s, s + count)) for s in starts)


def _shuffled(items: Sequence[T], rng: np.random.Generator) -> list[T]:
    return [items[i] for i in rng.permutation(len(items))]


def _in_turns(lists: list[list[T]], most: int, rng: np.random.Generator) -> list[T]:
    """One from each list, and again, so that large materials do not outvote small ones."""
    lists = _shuffled([each for each in lists if each], rng)
    rounds = int(np.median([len(each) for each in lists] or [0]))
    return [each[turn] for turn in range(min(rounds, most)) for each in lists if turn < len(each)][
        :most
    ]


def _trials(
    questions: list[_Question], whole: Snapshot, options: SearchOptions
) -> Iterator[QueryTrial]:
    for fold in range(FOLDS):
        if some := [each for each in questions if each.fold == fold]:
            with TemporaryDirectory() as folder:
                store = Store(
                    Path(folder), Settings(whole.window, default.STORED_WINDOWS, "native")
                )
                try:
                    yield from _one_fold(some, fold, whole, store, options)
                finally:
                    store.close()


def _one_fold(
    questions: list[_Question], fold: int, whole: Snapshot, store: Store, options: SearchOptions
) -> Iterator[QueryTrial]:
    """Every material that can be split is, so that those being asked about are not the poorest."""
    held, asked = {}, {each.material for each in questions}
    for name in whole.records:
        folds = _folds(whole, name)[1]
        kept, rest = folds[fold % len(folds)] if folds else (whole.sample(name), None)
        store.put(PreparedMaterial.of(name, kept, {}), NATIVE, replace=False)
        if rest and name in asked:
            held[name] = rest
    searcher, by_likelihood = Searcher(store.path), replace(options, score="likelihood")
    with store.snapshot() as snapshot:
        for each in questions:
            sample = held[each.material].part(each.windows)
            result = searcher.search(
                sample, snapshot, by_likelihood, knn_windows=each.count or default.QUERY_WINDOWS
            )
            sure, is_unknown = result.matches[0].probability, result.verdict == "unknown"
            yield QueryTrial(each.material, each.count, result.first, sure, is_unknown)


def _fits(
    snapshot: Snapshot,
    searcher: Searcher,
    options: SearchOptions,
    most: int,
    rng: np.random.Generator,
    progress: Progress | None,
) -> tuple[PropertyFit, ...]:
    key = options.predict or ""
    values = property_values(key, list(snapshot.records), snapshot)
    if len(values) < 3:
        raise InputError(f"Only {len(values)} materials have a number as {key!r}. It takes three.")
    names, total = _shuffled(list(values), rng)[:most], sum(values.values())
    misses: dict[str, list[float]] = {method: [] for method in (*get_args(Score), "mean")}
    for name in track_progress(names, "Predicting", len(names), progress):
        sample = snapshot.sample(name)
        for score in get_args(Score):
            asked = replace(options, score=score)
            found = searcher.search(
                sample, snapshot, asked, knn_windows=default.QUERY_WINDOWS, leave_out=name
            )
            assert found.prediction
            misses[score].append(found.prediction.value - values[name])
        misses["mean"].append((total - values[name]) / (len(values) - 1) - values[name])
    return tuple(evaluation.property_fit(key, method, each) for method, each in misses.items())


def _warnings(ways: dict[str, str | None]) -> Iterator[str]:
    remarks = {
        None: "too small to hold out a part of, and so never the query",
        "windows": "stored with no places, so the windows are taken not to overlap",
    }
    for way, remark in remarks.items():
        if names := [name for name in ways if ways[name] == way]:
            more = f" and {len(names) - 3} more" * (len(names) > 3)
            yield f"{', '.join(names[:3])}{more}: {remark}."
