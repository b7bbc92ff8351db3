"""Take one query to its result by the combined score."""

from typing import Protocol

import numpy as np

from msearch.search.combined.identifier import Identifier
from msearch.search.combined.matches import (
    combined_matches,
    first_by_evidence,
    predict_by_odds,
    require_shared_evidence,
)
from msearch.search.combined.parameters import SHORTLISTED_MATERIALS
from msearch.search.eligible import meeting_conditions, require_k_windows
from msearch.search.likelihood.plda import PldaModel
from msearch.search.likelihood.score import score_materials
from msearch.search.options import SearchOptions
from msearch.search.proven import KnnSearch, proven_match
from msearch.search.query_profiles import query_evidence
from msearch.search.results import Result
from msearch.search.stage_timer import StageTimer
from msearch.storage.snapshot import Snapshot
from msearch.windows.fields import Described
from msearch.windows.packing import Packed, unpack


class Fitted(Protocol):
    """What a `Searcher` keeps of an index between queries."""

    def model(self, snapshot: Snapshot) -> PldaModel | None:
        """Return a snapshot's likelihood model, or None if no material has windows."""

    def identifier(self, snapshot: Snapshot) -> Identifier:
        """Return a snapshot's combined score."""

    def knn(
        self, queries: Packed, snapshot: Snapshot, options: SearchOptions, timer: StageTimer
    ) -> KnnSearch:
        """Return the `knn` search for a query's windows."""


def identify(
    fitted: Fitted,
    query: Described,
    snapshot: Snapshot,
    options: SearchOptions,
    knn_windows: int,
    timer: StageTimer,
    leave_out: str,
) -> Result:
    """Rank by the combined score, and give the matches their other scores where they can."""
    catalogue, sample = snapshot.catalogue, query.sample
    with timer.stage("likelihood") as tally:
        eligible = meeting_conditions(snapshot, options.where, leave_out)
        with_windows = eligible[catalogue.window_counts[eligible] > 0]
        evidence, profiles = query_evidence(query, options.solver.symmetric)
        likelihoods = None
        if profiles and len(with_windows) and (model := fitted.model(snapshot)):
            require_k_windows(catalogue, with_windows, options.k)
            likelihoods = score_materials(profiles, model, with_windows, snapshot.profile)
            tally.materials = len(with_windows)

    with timer.stage("combine", len(eligible)):
        shortlisted = max(options.top, round(options.effort * SHORTLISTED_MATERIALS))
        in_full = len(eligible) if options.exhaustive else shortlisted
        judgement = fitted.identifier(snapshot).judge(evidence, snapshot, eligible, in_full)
        require_shared_evidence(judgement, evidence)

    knn_sample = sample.part(slice(knn_windows))
    likeliest = judgement.combined.likeliest(options.top)
    proven = []
    if likelihoods and len(to_prove := np.intersect1d(likeliest, with_windows)):
        knn = fitted.knn(knn_sample.windows, snapshot, options, timer)
        candidates = knn.prove(to_prove, len(to_prove))
        proven = [proven_match(each, likelihoods, snapshot, "likelihood") for each in candidates]

    matches = combined_matches(likeliest, judgement, proven, snapshot)
    first = first_by_evidence(judgement, catalogue.names)
    if likelihoods and proven:
        (by_likelihood,) = likelihoods.likeliest(1)
        first |= {"knn": proven[0].material, "likelihood": catalogue.names[by_likelihood]}
    return Result(
        matches=matches,
        score="combined",
        verdict="unknown" if judgement.combined.is_unknown else "known",
        unknown_probability=judgement.combined.unknown_probability,
        first=first,
        prediction=predict_by_odds(options.predict, judgement, snapshot),
        k=options.k,
        likelihood_windows=len(sample.windows),
        exhaustive=judgement.is_exhaustive,
        warnings=(*knn_sample.warnings, *judgement.warnings()),
        stages=timer.stages(),
        origins=knn_sample.origins,
        windows=unpack(knn_sample.windows),
        _fields=knn_sample.fields,
    )
