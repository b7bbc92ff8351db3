"""Chooses the materials worth solving, by the score that the embedding gives them."""

import numpy as np

from msearch.storage.vectors import Hits


def shortlist_length(top: int) -> int:
    return 3 * top + 10


def hits_wanted(length: int, k: int) -> int:
    """Enough that a material near the end of the list still has k among them."""
    return 50 * k * length


def shortlist(hits: Hits, queries: int, k: int, length: int) -> list[str]:
    """Each of the `queries` windows has a row of hits for each way that it may be laid down."""
    # A material with fewer than k hits has its k-th neighbour at least as far as the last hit.
    last = hits.distances[:, -1].reshape(queries, -1).min(axis=1)
    kth = np.repeat(last[:, None], len(hits.names), axis=1)
    rows = (each.reshape(queries, -1) for each in (hits.distances, hits.windows, hits.owners))
    for estimates, distances, windows, owners in zip(kth, *rows, strict=True):
        order = np.argsort(distances, kind="stable")
        order = order[np.sort(np.unique(windows[order], return_index=True)[1])]
        order = order[np.argsort(owners[order], kind="stable")]
        present, first, counts = np.unique(owners[order], return_index=True, return_counts=True)
        enough = counts >= k
        np.minimum.at(estimates, present[enough], distances[order[first[enough] + k - 1]])
    scores = (1 / np.maximum(kth, 0.1)).mean(axis=0)
    return [hits.names[i] for i in np.lexsort((hits.names, -scores))[:length]]
