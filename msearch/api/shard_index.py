"""Copies the materials of an index into shards."""

from contextlib import closing
from copy import deepcopy
from pathlib import Path

import numpy as np

from msearch.api.add import Added
from msearch.api.build import Built
from msearch.api.build_cache import refresh_cache
from msearch.common.progress import Progress, track_progress
from msearch.common.workers import Workers
from msearch.storage.lazy_store import LazyStore
from msearch.storage.records import Record
from msearch.storage.shard_drafts import copy_materials, deal, drafted_shards, new_shard

#: About how many windows, and at most how many materials, are copied in one transaction. They
#: bound the memory that it takes, to some tens of MB.
_WINDOWS_PER_WRITE = 20_000
_MATERIALS_PER_WRITE = 200


def copy_into_shards(
    whole: LazyStore, folder: Path, count: int, workers: Workers, progress: Progress | None
) -> Built:
    """Copy one state of an index into `count` shards with about as many windows each."""
    with (
        whole.snapshot() as snapshot,
        drafted_shards(folder, count, ascii(str(whole.path))) as drafts,
    ):
        records = snapshot.records
        weights = {name: max(record.material.windows, 1) for name, record in records.items()}
        dealt = list(zip(drafts, deal(weights, [[]] * count), strict=True))
        for draft, names in track_progress(dealt, "Copying shards", count, progress):
            with closing(new_shard(draft, snapshot.settings(), snapshot.basis())) as store:
                for batch in _batches([records[name] for name in names]):
                    copy_materials(snapshot, batch, store)

        across_shards = workers.with_slots(count if workers.is_remote else 1)
        refreshed = across_shards.map(lambda n: refresh_cache(drafts[n], workers, n), range(count))
        list(track_progress(refreshed, "Embedding shards", count, progress))
    added = (Added(deepcopy(record.material), "added", ()) for record in records.values())
    return Built(tuple(added), (), ())


def _batches(records: list[Record]) -> list[list[Record]]:
    """Split records into runs that are each copied in one transaction."""
    least = _WINDOWS_PER_WRITE // _MATERIALS_PER_WRITE
    sizes = np.cumsum([max(record.material.windows, least) for record in records])
    batches: dict[int, list[Record]] = {}
    for record, number in zip(records, (sizes // _WINDOWS_PER_WRITE).tolist(), strict=True):
        batches.setdefault(number, []).append(record)
    return list(batches.values())
