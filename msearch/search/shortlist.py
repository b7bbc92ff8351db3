"""Chooses the materials worth solving, by the score that the embedding gives them."""

import numpy as np

from msearch.storage.vectors import Hits


def shortlist_length(top: int) -> int:
    return 3 * top + 10


def hits_wanted(length: int, k: int) -> int:
    """Enough that a material near the end of the list still has k among them."""
    return 50 * k * length


def shortlist(hits: Hits, k: int, length: int) -> list[str]:
    # A material with fewer than k hits has its k-th neighbour at least as far as the last hit.
    kth = np.repeat(hits.distances[:, -1:], len(hits.names), axis=1)
    for estimates, distances, owners in zip(kth, hits.distances, hits.owners, strict=True):
        order = np.argsort(owners, kind="stable")
        present, first, counts = np.unique(owners[order], return_index=True, return_counts=True)
        enough = counts >= k
        estimates[present[enough]] = distances[order[first[enough] + k - 1]]
    scores = (1 / np.maximum(kth, 0.1)).mean(axis=0)
    return [hits.names[i] for i in np.lexsort((hits.names, -scores))[:length]]
