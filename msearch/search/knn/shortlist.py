"""Rank materials by the `knn` score that the embedding gives them, to choose those to estimate.

Distances here are Euclidean, between embeddings, and only approximate the window distance.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from msearch.common.workers import thread_pool
from msearch.storage.vectors.cache import MaterialNumbers, SegmentMap
from msearch.storage.vectors.quantizer import LIST_COUNT
from msearch.windows.features.embedding import Vectors, embed
from msearch.windows.packing import Packed
from msearch.windows.symmetry import all_symmetries

#: Most windows for which a scan looks in every inverted list. Origin: it lies between the two sizes
#: at which docs/performance.md compares both scans.
MAX_FLAT_SCAN_WINDOWS = 3_000_000

#: Share of the inverted lists that a larger scan looks in, at an effort of up to 1. Those hold
#: about a quarter of a varied collection. docs/performance.md gives the cost in recall.
_PROBED_SHARE = 0.08

#: Fewest stored windows that are fetched for each query window, at effort 1. Origin: not recorded.
_MIN_FETCHED_WINDOWS = 20_000

#: Floor on a squared distance between embeddings, which keeps its inverse finite. Origin: not
#: recorded.
_MIN_SQUARED_DISTANCE = 0.01

#: Embeddings are compared on a grid this fine, which is finer than that of their stored codes.
_STEPS_PER_UNIT = 128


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

    def __init__(self, segment_map: SegmentMap, materials: MaterialNumbers, effort: float) -> None:
        counts = segment_map.catalogue.window_counts
        self._layout = segment_map
        self._is_eligible = np.zeros(len(counts), bool)
        self._is_eligible[materials] = True
        if counts[materials].sum() <= MAX_FLAT_SCAN_WINDOWS:
            self._probed_lists = LIST_COUNT
        else:
            self._probed_lists = round(min(_PROBED_SHARE * max(effort, 1), 1) * LIST_COUNT)

    def nearest(self, embeddings: Vectors, count: int) -> NearbyWindows:
        """Return about `count` stored windows near each of the embeddings of one query window.

        `embeddings` has shape (symmetries, modes).
        """
        found = [
            self._layout.nearest(embedding, self._is_eligible, count, self._probed_lists)
            for embedding in embeddings
        ]
        reach = min(_reach(squared) for squared, _, _ in found)
        squared, materials, positions = map(np.concatenate, zip(*found, strict=True))
        if len(embeddings) == 1:
            return NearbyWindows(squared, materials, positions, reach)

        # A window that was found under several symmetries counts only under its nearest.
        nearest_first = np.argsort(squared)
        window_ids = materials[nearest_first] << 32 | positions[nearest_first]
        kept = nearest_first[np.unique(window_ids, return_index=True)[1]]
        return NearbyWindows(squared[kept], materials[kept], positions[kept], reach)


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
    scan = VectorScan(segment_map, materials, effort)
    count = math.ceil(effort * max(k * len(materials), _MIN_FETCHED_WINDOWS))

    def kth_squared_distances(window_embeddings: Vectors) -> NDArray[np.floating]:
        """Return the squared distance from one query window to each material's k-th nearest."""
        nearby = scan.nearest(window_embeddings, count)
        # A material with fewer than k windows found has its k-th at least as far as the reach.
        kth: NDArray[np.floating] = np.full(len(segment_map.catalogue.names), nearby.reach)
        with_k_found, their_kth = _kth_by_material(nearby.squared_distances, nearby.materials, k)
        kth[with_k_found] = np.minimum(nearby.reach, their_kth)
        return kth[materials].clip(min=_MIN_SQUARED_DISTANCE)

    with thread_pool(threads) as pool:
        squared = np.array(list(pool.map(kth_squared_distances, embeddings)), float)
    scores = np.mean(squared**-0.5, axis=0)
    return materials[np.argsort(-scores, kind="stable")]


def nearest_windows(embeddings: Vectors, stored: Vectors, count: int) -> NDArray[np.intp]:
    """Return for each query window the positions of up to `count` stored ones, nearest first.

    `embeddings` comes from `embed_queries`, and `stored` has shape (stored windows, modes).
    """
    # Whole numbers add up exactly, so the order is the same on every processor.
    queries = np.rint(embeddings * _STEPS_PER_UNIT).astype(np.float64)
    others = np.rint(stored * _STEPS_PER_UNIT).astype(np.float64)

    # |q - s|² = |s|² - 2 q·s + |q|², under whichever symmetry makes it least.
    products = queries.reshape(-1, queries.shape[-1]) @ others.T
    squared = np.einsum("ij,ij->i", others, others) - 2 * products.reshape(*queries.shape[:2], -1)
    squared = (squared + np.square(queries).sum(axis=-1, keepdims=True)).min(axis=1)

    # Ties go to the earlier window. Sorting these keys is quicker than a stable argsort.
    keys = squared.astype(np.int64) * len(stored) + np.arange(len(stored))
    nearest: NDArray[np.intp] = np.sort(keys)[:, :count] % len(stored)
    return nearest


def _reach(squared_distances: NDArray[np.float32]) -> float:
    """Return the greatest of the squared distances, or infinity if none is above 0."""
    farthest: float = squared_distances.max(initial=0)
    return farthest if farthest > 0 else np.inf


def _kth_by_material(
    squared_distances: NDArray[np.float32], materials: MaterialNumbers, k: int
) -> tuple[MaterialNumbers, NDArray[np.float32]]:
    """Return the materials that occur at least k times, and the k-th least distance of each."""
    # One sort orders by material, in the high 32 bits, and then by distance, in the low. The bits
    # of floats that are not negative sort as the floats do.
    keys = np.sort(materials.astype(np.int64) << 32 | squared_distances.view(np.uint32))
    counts = np.bincount(materials)
    starts = counts.cumsum() - counts
    (with_k_found,) = np.nonzero(counts >= k)
    kth_keys = keys[starts[with_k_found] + k - 1]
    return with_k_found, kth_keys.astype(np.uint32).view(np.float32)
