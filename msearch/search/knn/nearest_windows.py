"""The stored windows nearest to single windows, whatever material they belong to."""

import math
from copy import deepcopy
from functools import partial

import numpy as np

from msearch.common.progress import track_progress
from msearch.search.knn.pipeline import chunks_of
from msearch.search.knn.prove import prove_best
from msearch.search.knn.shortlist import VectorScan
from msearch.search.options import SearchOptions
from msearch.search.results import Hit
from msearch.storage.snapshot import Snapshot
from msearch.storage.vectors.cache import MaterialNumbers, VectorCache
from msearch.windows.features.embedding import embed
from msearch.windows.packing import Packed, unpack
from msearch.windows.symmetry import all_symmetries

_SHORTLIST = 100  # windows, for each that is wanted and for ten more

Found = tuple[int, int, int]
"""A distance, a material's number, and a window's position in it."""


def hits_of(
    queries: Packed,
    among: MaterialNumbers,
    options: SearchOptions,
    snapshot: Snapshot,
    vectors: VectorCache,
) -> list[list[Hit]]:
    counts = snapshot.catalogue.counts
    length = options.top + math.ceil(options.effort * _SHORTLIST * (options.top + 10))
    is_whole = options.exhaustive or counts[among].sum() <= length
    scan = None if is_whole else VectorScan(vectors.layout(snapshot), among, options.effort)

    def hits(query: Packed) -> list[Hit]:
        if scan:
            ways = embed(all_symmetries(query[None]) if options.solver.symmetric else query[None])
            _, owners, windows, _ = scan.nearest(ways, length)
            order = np.lexsort((windows, owners))
            found = _nearest_among(query, owners[order], windows[order], options, snapshot)
        else:
            found = []
            for shard in chunks_of(among, counts):
                windows = np.concatenate([np.arange(count) for count in counts[shard]])
                owners = shard.repeat(counts[shard])
                found += _nearest_among(query, owners, windows, options, snapshot)
        return [_hit(each, snapshot) for each in sorted(found)[: options.top]]

    found = options.workers.map(hits, queries)
    return list(track_progress(found, "Searching windows", len(queries), options.progress))


def _nearest_among(
    query: Packed,
    owners: MaterialNumbers,
    windows: MaterialNumbers,
    options: SearchOptions,
    snapshot: Snapshot,
) -> list[Found]:
    """They come in order of owner, and are ranked as if they were one material's."""
    if not len(owners):
        return []
    numbers, starts = np.unique(owners, return_index=True)
    parts = zip(numbers, np.split(windows, starts[1:]), strict=True)
    pool = np.concatenate([snapshot.windows(snapshot.catalogue.names[n])[own] for n, own in parts])
    count = min(options.top, len(pool))
    task = partial(prove_best, query[None], {"": pool}, k=count, top=1, solver=options.solver)
    distances = options.workers.run(task)[0][0].bounds[0]
    nearest = np.argsort(distances, kind="stable")[:count]
    return [(int(distances[i]), int(owners[i]), int(windows[i])) for i in nearest]


def _hit(found: Found, snapshot: Snapshot) -> Hit:
    distance, owner, window = found
    name = snapshot.catalogue.names[owner]
    origin, metadata = snapshot.origins(name, [window])[0], snapshot.records[name].material.metadata
    pixels = unpack(snapshot.windows(name)[window])
    return Hit(name, window, distance, origin, deepcopy(metadata), pixels)
