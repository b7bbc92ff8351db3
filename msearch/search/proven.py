"""What ranks materials by `knn`, and the match that a proven material becomes."""

from copy import deepcopy
from typing import Protocol

import numpy as np

from msearch.common.defaults import Score
from msearch.search.knn.prove import Candidate
from msearch.search.likelihood.score import Likelihoods
from msearch.search.results import Match, Neighbour
from msearch.storage.snapshot import Snapshot
from msearch.storage.vectors.segment_map import MaterialNumbers
from msearch.windows.packing import unpack


class KnnSearch(Protocol):
    """The `knn` search for one query's windows, in one index or in several."""

    def find_best(self, materials: MaterialNumbers, top: int) -> tuple[list[Candidate], bool]:
        """Return the best `top` of `materials` in order, and whether none can have been missed."""

    def prove(self, materials: MaterialNumbers, top: int) -> list[Candidate]:
        """Return exactly the best `top` of `materials`, in order."""


def proven_match(
    candidate: Candidate, likelihoods: Likelihoods, snapshot: Snapshot, score: Score
) -> Match:
    """Return a proven material with both its scores, its metadata and its neighbours."""
    name = candidate.name
    row = np.searchsorted(likelihoods.materials, snapshot.catalogue.numbers[name])
    likelihood = float(likelihoods.scores[row])

    positions = candidate.neighbours().tolist()
    distances = candidate.kth_distances.tolist()
    pixels = unpack(snapshot.windows(name)[positions])
    origins = snapshot.origins(name, positions)

    return Match(
        material=name,
        score=candidate.score if score == "knn" else likelihood,
        standard_error=candidate.standard_error() if score == "knn" else None,
        probability=min(float(likelihoods.probabilities[row]), 1.0),  # rounding can exceed 1
        knn=candidate.score,
        likelihood=likelihood,
        metadata=deepcopy(snapshot.records[name].material.metadata),
        neighbours=tuple(map(Neighbour, positions, distances, origins, pixels)),
    )
