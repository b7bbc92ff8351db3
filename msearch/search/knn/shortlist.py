"""Rank materials by how near their embeddings lie to the query's, to choose those to estimate.

Distances here are Euclidean, between embeddings, and only approximate the window distance.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from msearch.common.workers import thread_pool
from msearch.storage.vectors.quantizer import LIST_COUNT
from msearch.storage.vectors.segment_map import MaterialNumbers, SegmentMap, VectorHits
from msearch.windows.features.embedding import Vectors, embed
from msearch.windows.packing import Packed
from msearch.windows.symmetry import all_symmetries

# Origin of these four: with the funnel's shortlist, they lose about 1% of the true top 10 among a
# million generated windows, much as a scan of every list does.

#: Most windows for which a shortlist looks in every inverted list.
_MAX_FLAT_SCAN_WINDOWS = 100_000
#: Share of the inverted lists that a larger one looks in, at an effort of up to 1. Those hold about
#: a tenth of a varied collection.
_PROBED_SHARE = 1 / 32
#: Fewest stored windows that are fetched for each query window, at effort 1.
_MIN_FETCHED_WINDOWS = 8_000
#: Where that is more, the number fetched is k windows for this share of the materials.
_FETCHED_SHARE = 0.25

#: Floor on a squared distance between embeddings, which keeps its inverse finite. Origin: not
#: recorded.
_MIN_SQUARED_DISTANCE = 0.01


class NearbyWindows(NamedTuple):
    """The stored windows that a scan found near one query window, in no particular order."""

    squared_distances: NDArray[np.float32]
    #: The number of each window's material.
    materials: MaterialNumbers
    #: The position of each window in its material.
    positions: NDArray[np.intp]
    #: The squared distance within which no window was left out.
    reach: float


class VectorScan:
    """A search of some materials' embeddings: all of them, or in a large index the likely lists."""

    def __init__(
        self,
        segment_map: SegmentMap,
        materials: MaterialNumbers,
        effort: float,
        *,
        max_flat_windows: int,
        probed_share: float,
    ) -> None:
        """Scan every list of up to `max_flat_windows`, or else a share that grows with `effort`."""
        is_small = segment_map.catalogue.window_counts[materials].sum() <= max_flat_windows
        share = 1 if is_small else probed_share * max(effort, 1)
        self._segment_map = segment_map
        self._is_eligible = np.zeros(len(segment_map.catalogue.names), bool)
        self._is_eligible[materials] = True
        self._probed_lists = math.ceil(min(share, 1) * LIST_COUNT)

    def nearest(self, embeddings: Vectors, count: int) -> NearbyWindows:
        """Return about `count` stored windows near each of the embeddings of one query window.

        `embeddings` has shape (symmetries, modes).
        """
        found = [self._nearest_to(embedding, count) for embedding in embeddings]
        reach = min(_reach(squared) for squared, _, _ in found)
        squared, materials, positions = map(np.concatenate, zip(*found, strict=True))
        if len(embeddings) == 1:
            return NearbyWindows(squared, materials, positions, reach)

        # A window that was found under several symmetries counts only under its nearest.
        nearest_first = np.argsort(squared)
        window_ids = materials[nearest_first] << 32 | positions[nearest_first]
        kept = nearest_first[np.unique(window_ids, return_index=True)[1]]
        return NearbyWindows(squared[kept], materials[kept], positions[kept], reach)

    def _nearest_to(self, embedding: Vectors, count: int) -> VectorHits:
        """Search the nearest lists, and twice as many for as long as they hold too few windows."""
        lists = self._probed_lists
        while True:
            hits = self._segment_map.nearest(embedding, self._is_eligible, count, lists)
            if len(hits[0]) >= count or lists == LIST_COUNT:
                return hits
            lists = min(2 * lists, LIST_COUNT)


def embed_queries(queries: Packed, symmetric: bool) -> Vectors:
    """Return the embeddings of some query windows, with shape (query windows, symmetries, modes).

    There are eight symmetries if `symmetric`, and otherwise one: the window as it is.
    """
    embeddings = embed(all_symmetries(queries) if symmetric else queries)
    return embeddings.reshape(len(queries), -1, embeddings.shape[-1])


def rank_by_embedding(
    embeddings: Vectors,
    segment_map: SegmentMap,
    materials: MaterialNumbers,
    k: int,
    effort: float,
    threads: int,
) -> MaterialNumbers:
    """Return `materials`, best first, given the `embeddings` from `embed_queries`."""
    scan = VectorScan(
        segment_map,
        materials,
        effort,
        max_flat_windows=_MAX_FLAT_SCAN_WINDOWS,
        probed_share=_PROBED_SHARE,
    )
    material_count = len(segment_map.catalogue.names)
    count = math.ceil(effort * max(_FETCHED_SHARE * k * len(materials), _MIN_FETCHED_WINDOWS))

    def nearness(window_embeddings: Vectors) -> NDArray[np.float64]:
        return _nearness(scan.nearest(window_embeddings, count), material_count, k)[materials]

    with thread_pool(threads) as pool:
        scores = np.sum(list(pool.map(nearness, embeddings)), axis=0)
    return materials[np.argsort(-scores, kind="stable")]


def _reach(squared_distances: NDArray[np.float32]) -> float:
    """Return the greatest of the squared distances, or infinity if none is above 0."""
    farthest: float = squared_distances.max(initial=0)
    return farthest if farthest > 0 else np.inf


def _nearness(nearby: NearbyWindows, material_count: int, k: int) -> NDArray[np.float64]:
    """Return for each material the sum of 1 / distance over its k windows nearest to the query's.

    That is steadier than the k-th alone. A window that was not found counts as at the reach.
    """
    # One sort orders by material, in the high 32 bits, and then by distance, in the low. The bits
    # of floats that are not negative sort as the floats do.
    squared = nearby.squared_distances.clip(_MIN_SQUARED_DISTANCE, None)
    keys = np.sort(nearby.materials.astype(np.int64) << 32 | squared.view(np.uint32))
    materials, squared = keys >> 32, keys.astype(np.uint32).view(np.float32)
    is_among_k = np.ones(len(keys), bool)
    is_among_k[k:] = materials[k:] != materials[:-k]
    gains = (1 / np.sqrt(squared, dtype=np.float64) - 1 / math.sqrt(nearby.reach)).clip(min=0)
    return np.bincount(materials, gains * is_among_k, material_count).astype(np.float64)
