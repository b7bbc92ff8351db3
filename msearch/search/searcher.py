"""One query, from its windows to its result."""

import threading
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from msearch.common.defaults import Score
from msearch.common.errors import EmptyIndex, InputError
from msearch.search.knn.nearest_windows import hits_of
from msearch.search.knn.pipeline import KnnPipeline
from msearch.search.knn.prove import Candidate, standard_error
from msearch.search.likelihood.plda import PldaModel
from msearch.search.likelihood.score import Likelihoods, likelihoods_of
from msearch.search.metadata_filter import require_field
from msearch.search.options import SearchOptions
from msearch.search.prediction import NEAREST, Prediction, predict_property, property_values
from msearch.search.results import Hit, Match, Neighbour, Result
from msearch.search.stage_timer import StageTimer
from msearch.storage.snapshot import Catalogue, Snapshot
from msearch.storage.vectors.cache import MaterialNumbers, VectorCache
from msearch.windows.features.statistics import Profile
from msearch.windows.packing import Packed, unpack
from msearch.windows.sample import Sample
from msearch.windows.symmetry import SYMMETRY_NAMES, all_symmetries

_UNFAIR_RATIO = 1.5  # between the window counts of two materials


class Searcher:
    """What queries of one index share."""

    def __init__(self, folder: Path) -> None:
        self.vectors = VectorCache(folder)
        self._fitted: tuple[Catalogue, PldaModel] | None = None
        self._fitting = threading.Lock()

    def search(
        self,
        sample: Sample,
        snapshot: Snapshot,
        options: SearchOptions,
        *,
        knn_windows: int,
        timer: StageTimer | None = None,
        leave_out: str = "",
    ) -> Result:
        """`knn` uses the first `count` windows, and `likelihood` all. `without` is passed over."""
        count, without = knn_windows, leave_out
        watch, sample = timer or StageTimer(), _without_blanks(sample)
        with watch.stage("likelihood") as tally:
            among = _eligible(options, snapshot, without)
            _require_k_windows(snapshot.catalogue, among, options.k)
            tally.materials = len(among)
            ways = _profiles(sample, options.solver.symmetric)
            odds = likelihoods_of(ways, self._model(snapshot), among, snapshot.profile)
        few = sample.part(slice(count))
        nearest = KnnPipeline(few.windows, options, snapshot, self.vectors, watch)
        return _Query(options, sample, few, among, snapshot, odds, nearest).result()

    def nearest_windows(
        self, windows: Packed, snapshot: Snapshot, options: SearchOptions
    ) -> list[list[Hit]]:
        return hits_of(windows, _eligible(options, snapshot), options, snapshot, self.vectors)

    def _model(self, snapshot: Snapshot) -> PldaModel:
        with self._fitting:
            if not self._fitted or self._fitted[0] is not snapshot.catalogue:
                self._fitted = snapshot.catalogue, PldaModel.of(snapshot)
            return self._fitted[1]


@dataclass(frozen=True)
class _Query:
    options: SearchOptions
    sample: Sample
    few: Sample
    among: MaterialNumbers
    """The materials to search, in order. `odds` follows it."""
    snapshot: Snapshot
    odds: Likelihoods
    nearest: KnnPipeline

    def result(self) -> Result:
        options, odds, names = self.options, self.odds, self.snapshot.catalogue.names
        likeliest = self.among[np.argsort(-odds.scores, kind="stable")[: options.top]]
        by_knn = options.score == "knn"
        nearest, is_whole = self.nearest.best(self.among, options.top if by_knn else 1)
        ranked = nearest
        if not by_knn:
            solved = {each.name: each for each in self.nearest.proven(likeliest, len(likeliest))}
            ranked, is_whole = [solved[names[number]] for number in likeliest], True
        unfair = self._unequal_counts() if by_knn else []
        first: dict[Score, str] = {"knn": nearest[0].name, "likelihood": names[likeliest[0]]}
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
            stages=self.nearest.watch.stages(),
            origins=self.few.origins,
            windows=unpack(self.few.windows),
            _fields=self.few.fields,
        )

    def _match(self, candidate: Candidate) -> Match:
        name, chosen, snapshot = candidate.name, candidate.neighbours().tolist(), self.snapshot
        pixels, origins = unpack(snapshot.windows(name)[chosen]), snapshot.origins(name, chosen)
        place = np.searchsorted(self.among, snapshot.catalogue.numbers[name])
        knn, likelihood = candidate.score, float(self.odds.scores[place])
        by_knn = self.options.score == "knn"
        return Match(
            material=name,
            score=knn if by_knn else likelihood,
            standard_error=standard_error(candidate.kth, snapshot.window) if by_knn else None,
            probability=min(float(self.odds.probabilities[place]), 1.0),
            knn=knn,
            likelihood=likelihood,
            metadata=deepcopy(snapshot.records[name].material.metadata),
            neighbours=tuple(map(Neighbour, chosen, candidate.kth.tolist(), origins, pixels)),
        )

    def _predict(self, key: str) -> Prediction:
        catalogue = self.snapshot.catalogue
        names = [catalogue.names[number] for number in self.among]
        values = property_values(key, names, self.snapshot)
        if self.options.score == "knn":
            known = np.array([catalogue.numbers[name] for name in values])
            nearness = {each.name: each.score for each in self.nearest.best(known, NEAREST + 1)[0]}
        else:
            pairs = sorted(zip(self.odds.distances.round(9).tolist(), names, strict=True))
            nearness = {name: 1 / (distance + 1e-6) for distance, name in pairs if name in values}
        return predict_property(key, nearness, values)

    def _unequal_counts(self) -> list[str]:
        names, counts = self.snapshot.catalogue.names, self.snapshot.catalogue.counts[self.among]
        small, large = (names[self.among[each]] for each in (counts.argmin(), counts.argmax()))
        fewest, most = counts.min(), counts.max()
        if most < _UNFAIR_RATIO * fewest:
            return []
        return [
            f"{large!r} has {most} windows and {small!r} only {fewest}; the knn score favours "
            "materials with more. The probabilities, and --score likelihood, do not."
        ]


def _eligible(options: SearchOptions, snapshot: Snapshot, without: str = "") -> MaterialNumbers:
    if not (catalogue := snapshot.catalogue).names:
        raise empty_index(snapshot.path)
    meets = np.ones(len(catalogue.names), bool)
    for condition in options.where:
        everyone = [each.material.metadata for each in catalogue.records.values()]
        require_field(condition.key, everyone)
        meets &= [condition.holds(each) for each in everyone]
    if without:
        meets[catalogue.numbers[without]] = False
    if not len(among := np.flatnonzero(meets)):
        raise InputError("No material meets the conditions. See 'msearch list' for the metadata.")
    return among


def _require_k_windows(catalogue: Catalogue, among: MaterialNumbers, k: int) -> None:
    least = among[catalogue.counts[among].argmin()]
    if catalogue.counts[least] < k:
        raise InputError(
            f"{catalogue.names[least]!r} has {catalogue.counts[least]} windows, fewer than "
            f"k = {k}. Use a smaller -k, or add it again with more windows."
        )


def _profiles(sample: Sample, symmetric: bool) -> list[Profile]:
    """One for each way in which the query may be laid down."""
    ways = [Profile.of(sample)]
    if symmetric:
        laid, count = all_symmetries(sample.windows), len(SYMMETRY_NAMES)
        ways += [Profile.of_windows(laid[way::count], ways[0].count) for way in range(1, count)]
    return ways


def empty_index(path: Path) -> EmptyIndex:
    return EmptyIndex(f"The index in {path} is empty. Add a material first.")


def _without_blanks(sample: Sample) -> Sample:
    """A blank window is at distance 0 from other blanks, and that one term swamps the mean."""
    marked = np.array([window.any() for window in sample.windows])
    if marked.all():
        return sample
    if not marked.any():
        warning = "Every query window is blank, so the ranking says little."
        return replace(sample, warnings=(*sample.warnings, warning))
    warning = f"Blank windows, {(~marked).sum()} of {len(marked)}, were left out."
    independent = int(marked[: sample.independent].sum())
    kept = sample.take(np.flatnonzero(marked).tolist(), independent)
    return replace(kept, warnings=(*sample.warnings, warning))
