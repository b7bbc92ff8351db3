"""Take one query from its windows to its result: filter, likelihood, knn, and assemble."""

import threading
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from msearch.common.defaults import Score
from msearch.search.combined.identifier import Identifier
from msearch.search.eligible import having_windows, meeting_conditions, require_k_windows
from msearch.search.identify import identify
from msearch.search.knn.nearest_windows import find_hits
from msearch.search.knn.pipeline import KnnPipeline
from msearch.search.knn.prove import Candidate
from msearch.search.likelihood.plda import PldaModel
from msearch.search.likelihood.score import Likelihoods, score_materials
from msearch.search.options import SearchOptions
from msearch.search.prediction import (
    NEAREST_MATERIALS,
    Prediction,
    predict_property,
    property_values,
    with_unit,
)
from msearch.search.proven import KnnSearch, proven_match
from msearch.search.query_profiles import query_profiles
from msearch.search.results import Hit, Result
from msearch.search.stage_timer import StageTimer
from msearch.storage.snapshot import Catalogue, Snapshot
from msearch.storage.vectors.cache import VectorCache
from msearch.storage.vectors.segment_map import MaterialNumbers
from msearch.windows.fields import Described
from msearch.windows.packing import Packed, unpack
from msearch.windows.placement import MIN_REPORTED_BLANK_PERCENT
from msearch.windows.sample import Sample

#: Ratio between the window counts of two materials at which a ranking by `knn` gets a warning.
#: Origin: not recorded.
_UNFAIR_COUNT_RATIO = 1.5

#: The verdict is "unknown" above this probability, that is, when it is more likely than not.
_UNKNOWN_VERDICT_PROBABILITY = 0.5


class _Ranking(NamedTuple):
    """The matches of a query, in the order of the score that was asked for."""

    candidates: list[Candidate]
    #: The best material by each score.
    first: dict[str, str]
    #: Whether no material can have been missed.
    exhaustive: bool
    warnings: list[str]


class Searcher:
    """The searches of one index, which share its vector cache and its likelihood model.

    Threads may share it.
    """

    def __init__(self, folder: Path) -> None:
        self.vectors = VectorCache(folder)
        self._fitted: tuple[Catalogue, PldaModel | None] | None = None
        self._identifying: tuple[Catalogue, Identifier] | None = None
        self._fitting_lock = threading.RLock()

    def search(
        self,
        sample: Sample,
        snapshot: Snapshot,
        options: SearchOptions,
        *,
        knn_windows: int,
        timer: StageTimer | None = None,
        leave_out: str = "",
        described: Described | None = None,
    ) -> Result:
        """Rank the materials of a snapshot by their similarity to a sample.

        `knn` and the likelihood are computed, whichever score ranks the matches.

        Parameters
        ----------
        sample : Sample
            The query's windows. Blank ones are left out, unless all are blank.
        snapshot : Snapshot
            The state of the index to search.
        options : SearchOptions
            What to search for, and how.
        knn_windows : int
            How many of the windows, the first, `knn` uses. The likelihood is given them all.
        timer : StageTimer, optional
            Holds any stages that came before, for the result to list with its own.
        leave_out : str, optional
            The name of a material to pass over. The likelihood is then fitted without it.
        described : Described, optional
            What else the query's sources gave, for the combined score.
        """
        timer = timer or StageTimer()
        sample = _without_blank_windows(sample)
        if options.score == "combined":
            query = replace(described or Described(sample), sample=sample)
            return identify(self, query, snapshot, options, knn_windows, timer, leave_out)

        with timer.stage("likelihood") as tally:
            # 1. Filter the materials.
            materials = having_windows(
                snapshot, meeting_conditions(snapshot, options.where, leave_out)
            )
            require_k_windows(snapshot.catalogue, materials, options.k)
            tally.materials = len(materials)

            # 2. Score them all by likelihood.
            profiles = query_profiles(sample, options.solver.symmetric)
            model = PldaModel.fit(snapshot, leave_out) if leave_out else self.model(snapshot)
            assert model
            likelihoods = score_materials(profiles, model, materials, snapshot.profile)

        # 3. Find the matches, and their knn scores.
        knn_sample = sample.part(slice(knn_windows))
        knn = self.knn(knn_sample.windows, snapshot, options, timer)
        if options.score == "knn":
            ranking = _rank_by_knn(knn, likelihoods, snapshot.catalogue, options.top)
        else:
            ranking = _rank_by_likelihood(knn, likelihoods, snapshot.catalogue, options.top)

        # 4. Assemble the result.
        matches = tuple(
            proven_match(candidate, likelihoods, snapshot, options.score)
            for candidate in ranking.candidates
        )
        prediction = None
        if options.predict is not None:
            prediction = _predict(options.predict, knn, likelihoods, snapshot, options.score)
        is_unknown = likelihoods.unknown_probability > _UNKNOWN_VERDICT_PROBABILITY
        return Result(
            matches=matches,
            score=options.score,
            verdict="unknown" if is_unknown else "known",
            unknown_probability=likelihoods.unknown_probability,
            first=ranking.first,
            prediction=prediction,
            k=options.k,
            likelihood_windows=len(sample.windows),
            exhaustive=ranking.exhaustive,
            warnings=(*knn_sample.warnings, *ranking.warnings),
            stages=timer.stages(),
            origins=knn_sample.origins,
            windows=unpack(knn_sample.windows),
            _fields=knn_sample.fields,
        )

    def nearest_windows(
        self, windows: Packed, snapshot: Snapshot, options: SearchOptions
    ) -> list[list[Hit]]:
        """Return for each window the nearest stored windows of any eligible material, in order."""
        materials = having_windows(snapshot, meeting_conditions(snapshot, options.where))
        return find_hits(windows, materials, snapshot, options, self.vectors)

    def knn(
        self, queries: Packed, snapshot: Snapshot, options: SearchOptions, timer: StageTimer
    ) -> KnnSearch:
        """Return the `knn` search for a query's windows."""
        return KnnPipeline(queries, snapshot, options, self.vectors, timer)

    def identifier(self, snapshot: Snapshot) -> Identifier:
        """Return a snapshot's combined score, fitting it again only if the index has changed."""
        with self._fitting_lock:
            if self._identifying is None or self._identifying[0] is not snapshot.catalogue:
                self._identifying = snapshot.catalogue, Identifier(snapshot, self.model(snapshot))
            return self._identifying[1]

    def model(self, snapshot: Snapshot) -> PldaModel | None:
        """Return a snapshot's likelihood model, fitting it again only if the index has changed."""
        with self._fitting_lock:
            if self._fitted is None or self._fitted[0] is not snapshot.catalogue:
                self._fitted = snapshot.catalogue, PldaModel.fit(snapshot)
            return self._fitted[1]


# 1. Filter


def _without_blank_windows(sample: Sample) -> Sample:
    """Return the sample without the windows that hold no boundary, unless that would leave none.

    A blank window is at distance 0 from other blanks, and that one term swamps the mean.
    """
    has_boundary = np.array([window.any() for window in sample.windows])
    if has_boundary.all():
        return sample
    if not has_boundary.any():
        warning = "Every query window is blank, so the ranking says little."
        return replace(sample, warnings=(*sample.warnings, warning))
    independent = int(has_boundary[: sample.independent].sum())
    kept = sample.take(np.flatnonzero(has_boundary).tolist(), independent)
    if 100 * (~has_boundary).mean() < MIN_REPORTED_BLANK_PERCENT:
        return replace(kept, warnings=sample.warnings)
    warning = f"Blank windows, {(~has_boundary).sum()} of {len(has_boundary)}, were left out."
    return replace(kept, warnings=(*sample.warnings, warning))


# 3. knn


def _rank_by_knn(
    knn: KnnSearch, likelihoods: Likelihoods, catalogue: Catalogue, top: int
) -> _Ranking:
    """Return the `top` materials with the highest `knn` scores."""
    nearest, exhaustive = knn.find_best(likelihoods.materials, top)
    (likeliest,) = likelihoods.likeliest(1)
    return _Ranking(
        candidates=nearest,
        first={"knn": nearest[0].name, "likelihood": catalogue.names[likeliest]},
        exhaustive=exhaustive,
        warnings=_unequal_count_warnings(catalogue, likelihoods.materials),
    )


def _rank_by_likelihood(
    knn: KnnSearch, likelihoods: Likelihoods, catalogue: Catalogue, top: int
) -> _Ranking:
    """Return the `top` likeliest materials, each with its `knn` score and neighbours as well."""
    nearest, _ = knn.find_best(likelihoods.materials, top=1)
    likeliest = likelihoods.likeliest(top)
    proven = {candidate.name: candidate for candidate in knn.prove(likeliest, len(likeliest))}
    candidates = [proven[catalogue.names[number]] for number in likeliest]
    return _Ranking(
        candidates=candidates,
        first={"knn": nearest[0].name, "likelihood": candidates[0].name},
        exhaustive=True,  # the likelihood scores every material
        warnings=[],
    )


def _unequal_count_warnings(catalogue: Catalogue, materials: MaterialNumbers) -> list[str]:
    """Return a warning if the materials' window counts differ enough to bias `knn`."""
    counts = catalogue.window_counts[materials]
    fewest, most = counts.min(), counts.max()
    if most < _UNFAIR_COUNT_RATIO * fewest:
        return []
    smallest = catalogue.names[materials[counts.argmin()]]
    largest = catalogue.names[materials[counts.argmax()]]
    return [
        f"{largest!r} has {most} windows and {smallest!r} only {fewest}; the knn score favours "
        "materials with more. The probabilities, and --score likelihood, do not."
    ]


# 4. Assemble


def _predict(
    key: str, knn: KnnSearch, likelihoods: Likelihoods, snapshot: Snapshot, score: Score
) -> Prediction:
    """Estimate the property `key` from the most similar of the searched materials that have it."""
    catalogue = snapshot.catalogue
    names = [catalogue.names[number] for number in likelihoods.materials]
    values = property_values(key, names, snapshot)
    if score == "knn":
        with_value = np.array([catalogue.numbers[name] for name in values])
        # The material after the nearest few sets the similarity at which a weight is 0.
        nearest, _ = knn.find_best(with_value, NEAREST_MATERIALS + 1)
        similarities = {candidate.name: candidate.score for candidate in nearest}
    else:
        similarities = likelihoods.inverse_distances(names, wanted=values)
    return with_unit(predict_property(key, similarities, values), snapshot)
