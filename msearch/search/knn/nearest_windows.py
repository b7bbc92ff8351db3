"""Find the stored windows nearest to single windows, whatever material they belong to."""

import math
from copy import deepcopy
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from msearch.common.progress import track_progress
from msearch.search.knn.batch import prove_best
from msearch.search.knn.pipeline import split_into_tasks
from msearch.search.knn.shortlist import VectorScan, embed_queries
from msearch.search.options import SearchOptions
from msearch.search.results import Hit
from msearch.storage.snapshot import Snapshot
from msearch.storage.vectors.cache import VectorCache
from msearch.storage.vectors.segment_map import MaterialNumbers
from msearch.windows.packing import Packed, unpack

#: At effort 1, the shortlist has this many extra windows for each that is wanted, and for the
#: margin's number more. Origin: not recorded.
_SHORTLIST_PER_HIT = 100
_SHORTLIST_MARGIN = 10

#: Most windows for which every inverted list is scanned, and the share that is beyond that, at an
#: effort of up to 1. A single window needs more lists than a material, whose windows lie in many.
#: Origin: that share holds a quarter of a varied collection.
_MAX_FLAT_SCAN_WINDOWS = 3_000_000
_PROBED_SHARE = 0.08


class _SolvedWindow(NamedTuple):
    """A stored window with its exact distance. These sort nearest first, and then as stored."""

    distance: int
    material: int
    position: int


def find_hits(
    queries: Packed,
    materials: MaterialNumbers,
    snapshot: Snapshot,
    options: SearchOptions,
    vectors: VectorCache,
) -> list[list[Hit]]:
    """Return for each query window the `options.top` nearest windows of `materials`, in order."""
    extra = options.effort * _SHORTLIST_PER_HIT * (options.top + _SHORTLIST_MARGIN)
    shortlist_length = options.top + math.ceil(extra)
    scan = None
    window_count = snapshot.catalogue.window_counts[materials].sum()
    if not options.exhaustive and window_count > shortlist_length:
        scan = VectorScan(
            vectors.segment_map(snapshot),
            materials,
            options.effort,
            max_flat_windows=_MAX_FLAT_SCAN_WINDOWS,
            probed_share=_PROBED_SHARE,
        )

    def hits_of(query: Packed) -> list[Hit]:
        if scan is None:
            solved = _search_all(query, materials, snapshot, options)
        else:
            solved = _search_shortlist(query, scan, shortlist_length, snapshot, options)
        return [_hit(window, snapshot) for window in sorted(solved)[: options.top]]

    hits = options.workers.map(hits_of, queries)
    return list(track_progress(hits, "Searching windows", len(queries), options.progress))


def _search_all(
    query: Packed, materials: MaterialNumbers, snapshot: Snapshot, options: SearchOptions
) -> list[_SolvedWindow]:
    """Return the nearest windows from each task's share of the materials."""
    counts = snapshot.catalogue.window_counts
    solved = []
    for chunk in split_into_tasks(materials, counts):
        positions = np.concatenate([np.arange(count) for count in counts[chunk]])
        solved += _prove_nearest(query, chunk.repeat(counts[chunk]), positions, snapshot, options)
    return solved


def _search_shortlist(
    query: Packed, scan: VectorScan, length: int, snapshot: Snapshot, options: SearchOptions
) -> list[_SolvedWindow]:
    """Return the nearest of about `length` windows whose embeddings lie near the query's."""
    (embeddings,) = embed_queries(query[None], options.solver.symmetric)
    nearby = scan.nearest(embeddings, length)
    order = np.lexsort((nearby.positions, nearby.materials))
    return _prove_nearest(
        query, nearby.materials[order], nearby.positions[order], snapshot, options
    )


def _prove_nearest(
    query: Packed,
    materials: MaterialNumbers,
    positions: NDArray[np.intp],
    snapshot: Snapshot,
    options: SearchOptions,
) -> list[_SolvedWindow]:
    """Return the `options.top` nearest of some stored windows, with their exact distances.

    Window i is at `positions[i]` in `materials[i]`, and they come in order of material.
    """
    if not len(materials):
        return []
    names = snapshot.catalogue.names
    numbers, starts = np.unique(materials, return_index=True)
    by_material = zip(numbers, np.split(positions, starts[1:]), strict=True)
    windows = np.concatenate(
        [snapshot.windows(names[number])[chosen] for number, chosen in by_material]
    )

    # Proving them as one material, with k = count, makes the `count` least distances exact.
    count = min(options.top, len(windows))
    task = partial(prove_best, query[None], {"": windows}, k=count, top=1, solver=options.solver)
    (candidate,), _ = options.workers.run(task)
    distances = candidate.bounds[0]
    nearest = np.argsort(distances, kind="stable")[:count]
    return [_SolvedWindow(int(distances[i]), int(materials[i]), int(positions[i])) for i in nearest]


def _hit(window: _SolvedWindow, snapshot: Snapshot) -> Hit:
    """Return a solved window together with its origin, its pixels and its material's metadata."""
    name = snapshot.catalogue.names[window.material]
    return Hit(
        material=name,
        window=window.position,
        distance=window.distance,
        origin=snapshot.origins(name, [window.position])[0],
        metadata=deepcopy(snapshot.records[name].material.metadata),
        pixels=unpack(snapshot.windows(name)[window.position]),
    )
