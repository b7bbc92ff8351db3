"""Turn the judgement of a query into the parts of its result."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace

import numpy as np

from msearch.common.errors import InputError
from msearch.search.combined.evidence import Evidence
from msearch.search.combined.identifier import Judgement
from msearch.search.prediction import (
    NEAREST_MATERIALS,
    Prediction,
    property_values,
    weighted_mean,
    with_unit,
)
from msearch.search.results import Match
from msearch.storage.snapshot import Snapshot
from msearch.storage.vectors.segment_map import MaterialNumbers


def require_shared_evidence(judgement: Judgement, query: Evidence) -> None:
    """Raise if no material could be compared with the query."""
    if not judgement.combined.is_empty:
        return
    if query.views:
        raise InputError(
            "The query has only its appearance to go by, and no material that was searched has "
            "one. Store raw micrographs, or ask with a picture of grains."
        )
    raise InputError(
        "The materials that were searched have only their appearance to go by, and the query has "
        "none. Ask with a raw micrograph."
    )


def combined_matches(
    numbers: MaterialNumbers, judgement: Judgement, proven: Sequence[Match], snapshot: Snapshot
) -> tuple[Match, ...]:
    """Return a match for each of these materials. `proven` are those that have a `knn` score."""
    by_name = {match.material: match for match in proven}
    probabilities = judgement.combined.probabilities
    matches = []
    for number in numbers:
        name = snapshot.catalogue.names[number]
        match = by_name.get(name) or Match(
            material=name,
            score=0.0,
            standard_error=None,
            probability=0.0,
            knn=0.0,
            likelihood=0.0,
            metadata=deepcopy(snapshot.records[name].material.metadata),
            neighbours=(),
        )
        gaps = judgement.crystal_gaps.get(number)
        matches.append(
            replace(
                match,
                score=float(judgement.combined.scores[number]),
                probability=float(probabilities[number]),
                evidence=judgement.evidence(number),
                _crystal_reasons=gaps.reasons() if gaps else (),
            )
        )
    return tuple(matches)


def first_by_evidence(judgement: Judgement, names: Sequence[str]) -> dict[str, str]:
    """Return the name of the best material by all the evidence, and by each kind alone."""
    said = [("combined", judgement.combined), *judgement.alone.items()]
    return {kind: names[weighed.likeliest(1)[0]] for kind, weighed in said}


def predict_by_odds(key: str | None, judgement: Judgement, snapshot: Snapshot) -> Prediction | None:
    """Estimate any property from the likeliest materials that have it, weighted by their odds."""
    if key is None:
        return None
    catalogue, scores = snapshot.catalogue, judgement.combined.scores
    names = [catalogue.names[number] for number in judgement.combined.likeliest(len(scores))]
    values = property_values(key, names, snapshot)
    nearest = list(values)[:NEAREST_MATERIALS]
    log_odds = scores[[catalogue.numbers[name] for name in nearest]]
    weights = np.exp(log_odds - np.logaddexp.reduce(log_odds))
    prediction = weighted_mean(key, dict(zip(nearest, weights.tolist(), strict=True)), values)
    return with_unit(prediction, snapshot)
