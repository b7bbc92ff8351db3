"""One query, from its windows to its result."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from pathlib import Path

import numpy as np

from msearch._defaults import Score
from msearch._errors import InputError, StoreError
from msearch.metric.embedding import embed
from msearch.metric.profile import Profile
from msearch.metric.symmetry import NAMES, every_way
from msearch.search.likelihood import Odds, odds_of
from msearch.search.model import Model
from msearch.search.options import Options
from msearch.search.predict import NEAREST, Prediction, weighted
from msearch.search.rerank import Candidate, rerank
from msearch.search.results import Match, Neighbour, Result
from msearch.search.score import knn_score, standard_error
from msearch.search.shortlist import hits_wanted, shortlist, shortlist_length
from msearch.search.where import field_in, is_number, require_field
from msearch.storage.snapshot import Snapshot
from msearch.storage.vectors import VectorCache
from msearch.windows.packing import unpack
from msearch.windows.sample import Sample

_UNFAIR_RATIO = 1.5  # between the window counts of two materials


class Searcher:
    """What queries of one index share."""

    def __init__(self, folder: Path) -> None:
        self.vectors = VectorCache(folder)
        self._fitted: tuple[object, Model] | None = None

    def answer(
        self, options: Options, sample: Sample, count: int, snapshot: Snapshot, without: str = ""
    ) -> Result:
        """`knn` uses the first `count` windows, and `likelihood` all. `without` is passed over."""
        if not snapshot.records:
            raise empty_index(snapshot.path)
        fitted = self._fitted
        if not fitted or fitted[0] is not snapshot.records:
            fitted = self._fitted = snapshot.records, Model.of(snapshot)
        names = [name for name in _eligible(options, snapshot) if name != without]
        sample = _without_blanks(sample)
        few = sample.part(slice(count))
        return _Query(options, sample, few, names, snapshot, self.vectors, fitted[1]).result()


@dataclass(frozen=True)
class _Query:
    options: Options
    sample: Sample
    few: Sample
    names: list[str]
    snapshot: Snapshot
    vectors: VectorCache
    model: Model

    def result(self) -> Result:
        options, odds = self.options, self._odds
        likeliest = [self.names[i] for i in np.argsort(-odds.scores, kind="stable")[: options.top]]
        nearest, is_whole = self._nearest(self.names, options.top if options.score == "knn" else 1)
        ranked = nearest
        if options.score == "likelihood":
            solved = {each.name: each for each in self._rerank(likeliest, len(likeliest))}
            ranked, is_whole = [solved[name] for name in likeliest], True
        unfair = self._unequal_counts() if options.score == "knn" else []
        first: dict[Score, str] = {"knn": nearest[0].name, "likelihood": likeliest[0]}
        return Result(
            matches=tuple(map(self._match, ranked)),
            score=options.score,
            verdict="unknown" if odds.unknown > 0.5 else "known",
            unknown_probability=odds.unknown,
            first=first,
            prediction=self._predict(options.predict) if options.predict is not None else None,
            k=options.k,
            likelihood_windows=len(self.sample.windows),
            exhaustive=is_whole,
            warnings=(*self.few.warnings, *unfair),
            origins=self.few.origins,
            windows=unpack(self.few.windows),
        )

    @cached_property
    def _odds(self) -> Odds:
        ways = [Profile.of(self.sample)]
        if self.options.solver.symmetric:
            laid, count = every_way(self.sample.windows), len(NAMES)
            ways += [Profile.of_windows(laid[way::count], ways[0].count) for way in range(1, count)]
        numbers = {name: number for number, name in enumerate(self.model.names)}
        among = np.array([numbers[name] for name in self.names])
        return odds_of(ways, self.model, among, self.snapshot.profile)

    def _nearest(self, names: list[str], top: int) -> tuple[list[Candidate], bool]:
        """By `knn`, and whether every material was considered."""
        options, windows, length = self.options, self.few.windows, shortlist_length(top)
        if options.exhaustive or len(names) <= length:
            return self._rerank(names, top), True
        vectors = embed(every_way(windows) if options.solver.symmetric else windows)
        count = hits_wanted(length, options.k)
        hits = self.vectors.search(
            self.snapshot, names, vectors, count, options.threads, options.progress
        )
        return self._rerank(shortlist(hits, len(windows), options.k, length), top), False

    def _rerank(self, names: Sequence[str], top: int) -> list[Candidate]:
        options = self.options
        return rerank(
            self.few.windows,
            names,
            self.snapshot.windows,
            k=options.k,
            top=top,
            solver=options.solver,
            threads=options.threads,
            progress=options.progress,
        )

    def _match(self, candidate: Candidate) -> Match:
        name, chosen, snapshot = candidate.name, candidate.neighbours().tolist(), self.snapshot
        pixels, origins = unpack(snapshot.windows(name)[chosen]), snapshot.origins(name, chosen)
        number, by_knn = self.names.index(name), self.options.score == "knn"
        knn, likelihood = (
            knn_score(candidate.kth, snapshot.window),
            float(self._odds.scores[number]),
        )
        return Match(
            material=name,
            score=knn if by_knn else likelihood,
            standard_error=standard_error(candidate.kth, snapshot.window) if by_knn else None,
            probability=min(float(self._odds.probabilities[number]), 1.0),
            knn=knn,
            likelihood=likelihood,
            metadata=deepcopy(snapshot.records[name].material.metadata),
            neighbours=tuple(map(Neighbour, chosen, candidate.kth.tolist(), origins, pixels)),
        )

    def _predict(self, key: str) -> Prediction:
        values = numbers_of(key, self.names, self.snapshot)
        if self.options.score == "knn":
            nearest = self._nearest(list(values), NEAREST + 1)[0]
            nearness = {each.name: knn_score(each.kth, self.snapshot.window) for each in nearest}
        else:
            pairs = sorted(zip(self._odds.distances.round(9).tolist(), self.names, strict=True))
            nearness = {name: 1 / (distance + 1e-6) for distance, name in pairs if name in values}
        return weighted(key, nearness, values)

    def _unequal_counts(self) -> list[str]:
        counts = [(self.snapshot.records[name].material.windows, name) for name in self.names]
        (fewest, small), (most, large) = min(counts), max(counts)
        if most < _UNFAIR_RATIO * fewest:
            return []
        return [
            f"{large!r} has {most} windows and {small!r} only {fewest}; the knn score favours "
            "materials with more. The probabilities, and --score likelihood, do not."
        ]


def numbers_of(key: str, names: Sequence[str], snapshot: Snapshot) -> dict[str, float]:
    """Of the materials that have a number there. Several count as their mean."""
    require_field(key, [each.material.metadata for each in snapshot.records.values()])
    found = {}
    for name in names:
        value = field_in(snapshot.records[name].material.metadata, key)
        values = value if isinstance(value, list) else [value]
        if values and all(map(is_number, values)):
            found[name] = sum(values) / len(values)
    if not found:
        raise InputError(f"No material to go by has a number as its {key!r}. Choose another field.")
    return found


def _eligible(options: Options, snapshot: Snapshot) -> list[str]:
    materials = [each.material for each in snapshot.records.values()]
    for condition in options.where:
        require_field(condition.key, [each.metadata for each in materials])
    materials = [m for m in materials if all(each.holds(m.metadata) for each in options.where)]
    if not materials:
        raise InputError("No material meets the conditions. See 'msearch list' for the metadata.")
    least = min(materials, key=lambda each: each.windows)
    if least.windows < options.k:
        raise InputError(
            f"{least.name!r} has {least.windows} windows, fewer than k = {options.k}. "
            "Use a smaller -k, or add it again with more windows."
        )
    return [each.name for each in materials]


def empty_index(path: Path) -> StoreError:
    return StoreError(f"The index in {path} is empty. Add a material first.")


def _without_blanks(sample: Sample) -> Sample:
    """A blank window is at distance 0 from other blanks, and that one term swamps the mean."""
    marked = np.array([window.any() for window in sample.windows])
    if marked.all():
        return sample
    if not marked.any():
        warning = "Every query window is blank, so the ranking says little."
        return replace(sample, warnings=(*sample.warnings, warning))
    warning = f"Blank windows, {(~marked).sum()} of {len(marked)}, were left out."
    origins = tuple(compress(sample.origins, marked))
    independent = int(marked[: sample.independent].sum())
    return Sample(sample.windows[marked], origins, independent, (*sample.warnings, warning))
