"""Builds the shards of a collection, on one scale. On a cluster, each has a worker of its own."""

import os
import tempfile
from contextlib import closing
from functools import partial
from pathlib import Path

from msearch.api.build import BuildPlan, Built, Outcomes, plan_build, store_planned, summarise_build
from msearch.api.build_cache import refresh_cache
from msearch.api.build_reader import CollectionReader
from msearch.common.errors import MissingIndex, StoreError, describe_error
from msearch.common.progress import Progress, log_warnings, track_progress
from msearch.common.read_options import Reading
from msearch.common.workers import Workers
from msearch.storage.lazy_store import LazyStore
from msearch.storage.settings import Basis, Settings
from msearch.storage.shard_drafts import deal, stored_names
from msearch.storage.shards import open_stores
from msearch.storage.store import Store
from msearch.windows.cutting import Cutter


def build_shards(
    collection: Path,
    folders: list[Path],
    settings: Settings,
    *,
    encoding: str | None,
    material_column: str | None,
    cutter: Cutter,
    reading: Reading,
    overwrite: bool,
    workers: Workers,
    progress: Progress | None,
) -> Built:
    """Deal out a collection's materials to the shards in `folders`, which are made if need be."""
    held = list(map(stored_names, folders))
    plan, reader = plan_build(
        settings,
        _basis_so_far(folders, settings),
        Path(os.path.abspath(collection)),  # a worker has another working directory
        encoding=encoding,
        material_column=material_column,
        cutter=cutter,
        reading=_with_absolute_mask(reading),
        overwrite=overwrite,
        workers=workers,
        progress=progress,
    )
    entries = {entry.name: entry for entry in plan.entries}
    dealt = deal(dict.fromkeys(entries, 1), held)

    def build(number: int) -> Outcomes:
        folder = folders[number].absolute()
        share = plan.share([entries[name] for name in dealt[number]])
        Store(folder, settings).close()
        if not workers.is_remote:
            return _build_shard(folder, share, reader, progress)
        if (stored := _build_on_worker(folder, share, workers, number)) is not None:
            log_warnings(warning for added in stored[0] for warning in added.warnings)
            log_warnings(skip.message for skip in stored[1])
            return stored
        return _build_shard(folder, share, reader, None)

    if workers.is_remote:
        outcomes = workers.with_slots(len(folders)).map(build, range(len(folders)))
        by_shard = list(track_progress(outcomes, "Building shards", len(folders), progress))
    else:
        by_shard = list(map(build, range(len(folders))))
    materials = [added for stored, _ in by_shard for added in stored]
    materials.sort(key=lambda added: added.material.name)
    return summarise_build(plan, (materials, [skip for _, skips in by_shard for skip in skips]))


def _basis_so_far(folders: list[Path], settings: Settings) -> Basis:
    """Return the basis that an earlier run gave any of the shards, or else an open one."""
    for folder in folders:
        try:
            with closing(open_stores(folder)) as shard:
                if shard.scale():
                    return shard.basis()
        except MissingIndex:
            continue
    return Basis(settings.format, settings.detector)


def _with_absolute_mask(reading: Reading) -> Reading:
    """Return the options with the file of any mask named so that a worker finds it."""
    mask = reading.get("mask")
    if not isinstance(mask, str | os.PathLike):
        return reading
    return reading | {"mask": os.path.abspath(os.path.expanduser(mask))}


def _build_shard(
    folder: Path, plan: BuildPlan, reader: CollectionReader, progress: Progress | None
) -> Outcomes:
    """Store a plan's materials in a shard, and write its search cache."""
    with closing(LazyStore(folder)) as shard:
        stored = store_planned(shard, plan, reader, progress)
    refresh_cache(folder, reader.workers)
    return stored


def _build_on_worker(folder: Path, plan: BuildPlan, workers: Workers, turn: int) -> Outcomes | None:
    """Have a worker build a shard, or return None if none sees both its folder and its files.

    A file with a random name tells the folder from a copy of it at the same path.
    """
    try:
        handle, token = tempfile.mkstemp(prefix=".msearch-", dir=folder)
        os.close(handle)
    except OSError as error:
        raise StoreError(
            f"The index in {folder} cannot be written to: {describe_error(error)}. "
            "Check its rights and free space."
        ) from error
    try:
        needed = [token, *filter(os.path.exists, _files_of(plan))]
        task = partial(_build_own_shard, folder, plan, needed)
        return workers.run_beside(task, f"the shard {folder}", turn)
    finally:
        os.unlink(token)


def _files_of(plan: BuildPlan) -> set[str]:
    """Return the paths of a plan's sources and masks."""
    files = set()
    for entry in plan.entries:
        for path, listed in entry.files.items():
            files.add(str(path))
            if isinstance(mask := (plan.reading | listed).get("mask"), str | os.PathLike):
                files.add(os.fspath(mask))
    return files


def _build_own_shard(
    folder: Path, plan: BuildPlan, needed: list[str], workers: Workers
) -> Outcomes | None:
    """On a worker, build a shard, or return None if any of the `needed` files is not there."""
    if not (os.access(folder, os.W_OK) and all(map(os.path.exists, needed))):
        return None
    return _build_shard(folder, plan, CollectionReader(plan.reading, workers), None)
