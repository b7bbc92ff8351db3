"""Measure an index on its own materials, by cross-validation.

Each material is split into a few *folds*, each a part to keep and a part to hold out. For every
fold, the kept parts go into a real index in a temporary folder. That is searched, as any other is,
with windows of the held-out parts.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from typing import TypeVar

import numpy as np

from msearch.common import defaults as default
from msearch.common.errors import InputError
from msearch.common.progress import Progress, log_warnings, track_progress
from msearch.common.units import NATIVE
from msearch.search import evaluation
from msearch.search.combined.cross_validation import cross_validate
from msearch.search.evaluation import WINDOW_SCORES, Evaluation, PropertyFit, QueryTrial
from msearch.search.options import SearchOptions
from msearch.search.prediction import property_values
from msearch.search.searcher import Searcher
from msearch.storage.records import PreparedMaterial
from msearch.storage.settings import FORMAT, Basis, Settings
from msearch.storage.snapshot import Snapshot
from msearch.storage.store import Store
from msearch.windows.independence import FOLDS, held_out_folds
from msearch.windows.sample import Sample

#: Fewest materials that can be told apart. An error message spells this number out.
_MIN_MATERIALS = 2

# Origin of the next three: not recorded.

#: The sizes of query that are tried, in independent windows. None is all of a held-out part.
_QUERY_SIZES = (1, 5, 25, None)
#: Fewest materials with a property for its prediction to be tested. An error message spells it out.
_MIN_MATERIALS_TO_PREDICT = 3
#: Most materials that a warning names.
_MAX_NAMES_IN_WARNING = 3

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class _HeldOutQuery:
    """A query to run, by where its windows are."""

    material: str
    fold: int
    #: One of `_QUERY_SIZES`.
    size: int | None
    #: Which windows of the fold's held-out part it takes.
    windows: slice


def evaluate(
    snapshot: Snapshot,
    searcher: Searcher,
    options: SearchOptions,
    queries: int,
    seed: int,
    progress: Progress | None,
) -> Evaluation:
    """Run up to `queries` held-out queries of each size, and as many to test `options.predict`."""
    if len(snapshot.records) < _MIN_MATERIALS:
        raise InputError(
            f"The index in {snapshot.path} needs two materials to tell apart. Add more."
        )
    rng = np.random.default_rng(seed)
    fits: tuple[PropertyFit, ...] = ()
    if options.predict:
        fits = _property_fits(options.predict, snapshot, searcher, options, queries, rng, progress)

    chosen, split_units = _choose_queries(snapshot, queries, rng)
    outcomes = _run_queries(chosen, snapshot, replace(options, predict=None))
    trials = list(track_progress(outcomes, "Querying", len(chosen), progress))

    right = [trial.first["likelihood"] == trial.material for trial in trials]
    probabilities = [trial.probability for trial in trials]
    return Evaluation(
        accuracy=evaluation.accuracies(trials),
        confusions=evaluation.confusions(trials),
        calibration_error=evaluation.calibration_error(probabilities, right) if trials else None,
        flagged=fmean(trial.is_unknown for trial in trials) if trials else None,
        prediction=fits,
        held_out=split_units,
        warnings=log_warnings(_split_warnings(split_units)),
        identification=cross_validate(snapshot, queries, rng, progress),
    )


# Choosing the queries


def _choose_queries(
    snapshot: Snapshot, limit: int, rng: np.random.Generator
) -> tuple[list[_HeldOutQuery], dict[str, str | None]]:
    """Return up to `limit` queries of each size, and what is held out of each material."""
    split_units: dict[str, str | None] = {}
    # For each size, a list of queries for each material.
    possible: dict[int | None, list[list[_HeldOutQuery]]] = {size: [] for size in _QUERY_SIZES}
    for name in _with_windows(snapshot):
        split_unit, folds = _usable_folds(snapshot, name)
        split_units[name] = split_unit if folds else None
        for size in _QUERY_SIZES:
            possible[size].append(_shuffled(_possible_queries(name, folds, size), rng))

    chosen = []
    for size in _QUERY_SIZES:
        chosen += _take_in_turns(possible[size], limit, rng)
    return chosen, split_units


def _with_windows(snapshot: Snapshot) -> list[str]:
    """Return the names of the materials that have windows, and not only their appearance."""
    return [name for name, record in snapshot.records.items() if record.material.windows]


def _usable_folds(snapshot: Snapshot, name: str) -> tuple[str, list[tuple[Sample, Sample]]]:
    """Return what a material is split by, and the kept and held-out parts of each usable fold.

    A fold must keep enough windows for `knn`, and hold out one that is not blank.
    """
    split_unit, folds = held_out_folds(snapshot.sample(name))
    usable = [
        (kept, held_out)
        for kept, held_out in folds
        if len(kept.windows) >= default.K and held_out.windows.any()
    ]
    return split_unit, usable


def _possible_queries(
    name: str, folds: list[tuple[Sample, Sample]], size: int | None
) -> list[_HeldOutQuery]:
    """Return the queries of one size that a material can supply, with no window in two of them."""
    queries = []
    for fold, (_, held_out) in enumerate(folds):
        if size is None:
            queries.append(_HeldOutQuery(name, fold, size, slice(None)))
        else:
            for start in range(0, held_out.independent - size + 1, size):
                queries.append(_HeldOutQuery(name, fold, size, slice(start, start + size)))
    return queries


def _take_in_turns(
    by_material: list[list[_HeldOutQuery]], limit: int, rng: np.random.Generator
) -> list[_HeldOutQuery]:
    """Return up to `limit` queries, taking one from each material in turn.

    None gives more than the median material has, so that large ones do not outvote small ones.
    """
    by_material = _shuffled([queries for queries in by_material if queries], rng)
    if not by_material:
        return []
    turns = int(np.median([len(queries) for queries in by_material]))
    taken = []
    for turn in range(min(turns, limit)):
        taken += [queries[turn] for queries in by_material if turn < len(queries)]
    return taken[:limit]


def _shuffled(items: Sequence[T], rng: np.random.Generator) -> list[T]:
    """Return the items in a random order."""
    return [items[position] for position in rng.permutation(len(items))]


def _split_warnings(split_units: dict[str, str | None]) -> Iterator[str]:
    """Yield warnings that name the materials which were not split, or split without origins."""
    remarks = {
        None: "too small to hold out a part of, and so never the query",
        "windows": "stored with no places, so the windows are taken not to overlap",
    }
    for split_unit, remark in remarks.items():
        names = [name for name, unit in split_units.items() if unit == split_unit]
        if not names:
            continue
        listed = ", ".join(names[:_MAX_NAMES_IN_WARNING])
        if len(names) > _MAX_NAMES_IN_WARNING:
            listed += f" and {len(names) - _MAX_NAMES_IN_WARNING} more"
        yield f"{listed}: {remark}."


# Running them


def _run_queries(
    queries: list[_HeldOutQuery], snapshot: Snapshot, options: SearchOptions
) -> Iterator[QueryTrial]:
    """Yield the outcome of each query, building a temporary index for each fold that has any."""
    for fold in range(FOLDS):
        in_fold = [query for query in queries if query.fold == fold]
        if not in_fold:
            continue
        with TemporaryDirectory() as folder:
            store = Store(Path(folder), Settings(snapshot.window, default.STORED_WINDOWS, "native"))
            try:
                queried = {query.material for query in in_fold}
                held_out = _store_fold(store, snapshot, fold, queried)
                yield from _search_fold(store, in_fold, held_out, options)
            finally:
                store.close()


def _store_fold(
    store: Store, snapshot: Snapshot, fold: int, queried: set[str]
) -> dict[str, Sample]:
    """Store the kept part of every material, and return the held-out parts of those `queried`.

    Every material that can be split is, so that the queried ones do not have the fewest windows.
    """
    basis = Basis(FORMAT, default.DETECTOR, scale=NATIVE)  # nothing is read on it
    held_out = {}
    for name in _with_windows(snapshot):
        _, folds = _usable_folds(snapshot, name)
        if folds:
            kept, rest = folds[fold % len(folds)]
            if name in queried:
                held_out[name] = rest
        else:
            kept = snapshot.sample(name)
        store.put(PreparedMaterial.from_sample(name, kept, {}), basis, replace=False)
    return held_out


def _search_fold(
    store: Store, queries: list[_HeldOutQuery], held_out: dict[str, Sample], options: SearchOptions
) -> Iterator[QueryTrial]:
    """Yield the outcome of each query of one fold's index."""
    searcher = Searcher(store.path)
    # This makes the likeliest material the first match. `Result.first` has the best by knn too.
    options = replace(options, score="likelihood")
    with store.snapshot() as snapshot:
        for query in queries:
            sample = held_out[query.material].part(query.windows)
            knn_windows = default.QUERY_WINDOWS if query.size is None else query.size
            result = searcher.search(sample, snapshot, options, knn_windows=knn_windows)
            yield QueryTrial(
                material=query.material,
                windows=query.size,
                first=result.first,
                probability=result.matches[0].probability,
                is_unknown=result.verdict == "unknown",
            )


# Testing a prediction


def _property_fits(
    key: str,
    snapshot: Snapshot,
    searcher: Searcher,
    options: SearchOptions,
    limit: int,
    rng: np.random.Generator,
    progress: Progress | None,
) -> tuple[PropertyFit, ...]:
    """Predict the property `key` of up to `limit` materials, each from all the others."""
    values = property_values(key, _with_windows(snapshot), snapshot)
    if len(values) < _MIN_MATERIALS_TO_PREDICT:
        raise InputError(f"Only {len(values)} materials have a number as {key!r}. It takes three.")
    names = _shuffled(list(values), rng)[:limit]
    total = sum(values.values())

    errors: dict[str, list[float]] = {method: [] for method in (*WINDOW_SCORES, "mean")}
    for name in track_progress(names, "Predicting", len(names), progress):
        sample = snapshot.sample(name)
        for score in WINDOW_SCORES:
            result = searcher.search(
                sample,
                snapshot,
                replace(options, score=score),
                knn_windows=default.QUERY_WINDOWS,
                leave_out=name,
            )
            assert result.prediction
            errors[score].append(result.prediction.value - values[name])
        mean_of_others = (total - values[name]) / (len(values) - 1)
        errors["mean"].append(mean_of_others - values[name])
    return tuple(evaluation.property_fit(key, method, errors[method]) for method in errors)
