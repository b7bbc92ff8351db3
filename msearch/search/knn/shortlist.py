"""Chooses the materials worth estimating, by the score that the embedding gives them."""

import math

import numpy as np
from numpy.typing import NDArray

from msearch.common.workers import thread_pool
from msearch.storage.vectors.cache import MaterialNumbers, SegmentMap
from msearch.storage.vectors.quantizer import LISTS
from msearch.windows.features.embedding import Vectors

FLAT_UP_TO = 3_000_000  # windows; docs/performance.md has the measurement
_PROBED = 0.08  # of the inverted lists, which hold about a quarter of a varied collection
_FEWEST_HITS = 20_000
#: Embeddings are compared on a grid this fine, which is finer than that of their stored codes.
_STEPS_PER_UNIT = 128


class VectorScan:
    """Searches the vectors of some materials: all of them, or in a large index the likely lists."""

    def __init__(self, layout: SegmentMap, among: MaterialNumbers, effort: float) -> None:
        counts = layout.catalogue.counts
        self._layout, self._eligible = layout, np.zeros(len(counts), bool)
        self._eligible[among] = True
        share = 1 if counts[among].sum() <= FLAT_UP_TO else min(_PROBED * max(effort, 1), 1)
        self._lists = round(share * LISTS)

    def nearest(
        self, ways: Vectors, count: int
    ) -> tuple[NDArray[np.float32], MaterialNumbers, MaterialNumbers, float]:
        """About `count` windows near any of `ways`: squared distances, owners and positions.

        Last comes the square within which none was left out.
        """
        found = [self._layout.nearest(each, self._eligible, count, self._lists) for each in ways]
        reach = min(each[0].max(initial=0) or np.inf for each in found)
        squares, owners, windows = map(np.concatenate, zip(*found, strict=True))
        if len(ways) > 1:  # a window counts only in its nearest way
            order = np.argsort(squares)
            order = order[np.unique(owners[order] << 32 | windows[order], return_index=True)[1]]
            squares, owners, windows = squares[order], owners[order], windows[order]
        return squares, owners, windows, reach


def shortlist(
    ways: Vectors, layout: SegmentMap, among: MaterialNumbers, k: int, effort: float, threads: int
) -> MaterialNumbers:
    """`among`, best first. `ways` is (query windows, ways that each may be laid down, modes)."""
    scan, hits = (
        VectorScan(layout, among, effort),
        math.ceil(effort * max(k * len(among), _FEWEST_HITS)),
    )

    def kth_squares(vectors: Vectors) -> NDArray[np.floating]:
        squares, owners, _, reach = scan.nearest(vectors, hits)
        # A material with fewer than k hits has its k-th neighbour at least as far as the last.
        kth: NDArray[np.floating] = np.full(len(layout.catalogue.names), reach)
        enough, theirs = _kth_of_each(squares, owners, k)
        kth[enough] = np.minimum(reach, theirs)
        return kth[among].clip(min=0.01)

    with thread_pool(threads) as pool:
        scores = np.mean(np.array(list(pool.map(kth_squares, ways)), float) ** -0.5, axis=0)
    return among[np.argsort(-scores, kind="stable")]


def nearest_windows(ways: Vectors, stored: Vectors, count: int) -> MaterialNumbers:
    """For each query window, the positions of up to that many stored ones, nearest first."""
    # Whole numbers add up exactly, so the order is the same on every processor.
    queries = np.rint(ways * _STEPS_PER_UNIT).astype(np.float64)
    others = np.rint(stored * _STEPS_PER_UNIT).astype(np.float64)
    products = queries.reshape(-1, queries.shape[-1]) @ others.T
    squares = np.einsum("ij,ij->i", others, others) - 2 * products.reshape(*queries.shape[:2], -1)
    squares = (squares + np.square(queries).sum(axis=-1, keepdims=True)).min(axis=1)
    # Ties go to the earlier window. Sorting these keys is quicker than a stable argsort.
    keys = squares.astype(np.int64) * len(stored) + np.arange(len(stored))
    nearest: MaterialNumbers = np.sort(keys)[:, :count] % len(stored)
    return nearest


def _kth_of_each(
    squares: NDArray[np.float32], owners: MaterialNumbers, k: int
) -> tuple[MaterialNumbers, NDArray[np.float32]]:
    """The owners that have k hits, and the k-th least of each."""
    # The bits of floats that are not negative sort as the floats do.
    ordered = np.sort(owners.astype(np.int64) << 32 | squares.view(np.uint32))
    counts = np.bincount(owners)
    (enough,) = np.nonzero(counts >= k)
    return enough, ordered[(counts.cumsum() - counts)[enough] + k - 1].astype("u4").view("f4")
