"""Exports an index to an archive, and restores or merges one."""

import os
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from msearch.api.add import Added, store_material
from msearch.api.build import Built
from msearch.common.errors import InputError, MissingIndex, NameTaken
from msearch.common.limits import Limits
from msearch.common.paths import PathLike
from msearch.common.progress import Progress, log_warnings, track_progress
from msearch.common.serialization import ToDict
from msearch.common.units import parse_scale
from msearch.common.workers import Workers, thread_count
from msearch.grains import boundary
from msearch.storage.archive import ArchiveHeader, ArchiveReader, write_archive
from msearch.storage.audit import audit
from msearch.storage.lazy_store import LazyStore
from msearch.storage.record_format import Settings
from msearch.storage.records import PreparedMaterial, digest_of
from msearch.storage.store import Store, require_vacant
from msearch.storage.vectors.cache import VectorCache


@dataclass(frozen=True)
class Exported(ToDict):
    path: str
    materials: int
    warnings: tuple[str, ...]
    """What was damaged. The materials named there were left out."""


def export(
    store: Store, archive: PathLike, replace: bool, skip_damaged: bool, progress: Progress | None
) -> Exported:
    path, settings = Path(archive).expanduser(), store.settings
    if os.path.lexists(path):
        if not replace:
            raise InputError(f"{path} exists. Use --replace, or another name.")
        ArchiveReader(
            path, Limits()
        ).close()  # or it is some other file, which is not ours to replace
    sound, problems = audit(store, progress) if skip_damaged else ([], [])
    with store.snapshot() as snapshot:
        names = [name for name in sound if name in snapshot] if problems else [*snapshot.records]
        scale = store.scale() or parse_scale(settings.scale)
        header = ArchiveHeader(
            settings.window, settings.windows, settings.boundary_rule, scale, len(names)
        )
        materials = ((snapshot.record(name), snapshot.sample(name)) for name in names)
        write_archive(path, header, track_progress(materials, "Exporting", len(names), progress))
    lost = (f"{each.material or 'The index'}: {each.detail}" for each in problems)
    return Exported(str(path), len(names), log_warnings(lost))


def import_archive(
    archive: PathLike,
    path: PathLike,
    *,
    replace: bool = False,
    limits: Limits | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Built:
    """Restore an archive as a new index in the folder `path`, or merge it into the one there.

    All of it is checked before anything is written. A material that the index holds with other
    contents needs `replace`.
    """
    workers = Workers(thread_count(threads))
    with (
        closing(ArchiveReader(Path(archive).expanduser(), limits or Limits())) as source,
        closing(_opened(Path(path).expanduser(), source.header)) as lazy_store,
    ):
        warnings = log_warnings(_differences(source.header, lazy_store, archive))
        _require_no_clash(source, lazy_store, replace, progress)

        def prepared(number: int) -> PreparedMaterial:
            item = source.item(number)
            return PreparedMaterial.of(item.name, item.sample, {}).with_metadata(
                item.metadata, item.stamps
            )

        added: list[Added] = []
        if scale := lazy_store.scale() or source.header.scale:
            count = source.header.materials
            materials = track_progress(
                workers.map(prepared, range(count)), "Importing", count, progress
            )
            added = [store_material(each, scale, lazy_store, replace) for each in materials]
        with lazy_store.store.snapshot() as snapshot:
            VectorCache(lazy_store.path).layout(snapshot, progress)
    return Built(tuple(sorted(added, key=lambda each: each.material.name)), (), warnings)


def _opened(folder: Path, header: ArchiveHeader) -> LazyStore:
    try:
        return LazyStore(folder)
    except MissingIndex:
        require_vacant(folder)
        return LazyStore(
            folder, Settings(header.window, header.windows, str(header.scale or "auto"))
        )


def _differences(header: ArchiveHeader, lazy_store: LazyStore, archive: PathLike) -> Iterator[str]:
    """Raises on those that would make windows incomparable."""
    own, theirs = lazy_store.scale() or parse_scale(lazy_store.settings.scale), header.scale
    needs = {
        "window": (header.window, lazy_store.settings.window),
        "boundary rule": (header.boundary_rule, boundary.VERSION),
        "scale": (str(theirs or own), str(own or theirs)),
    }
    for name, (given, wanted) in needs.items():
        if given != wanted:
            raise InputError(
                f"{archive} has the {name} {given}, and the index in {lazy_store.path} has "
                f"{wanted}. Import it into an index of its own."
            )
    if lazy_store.scale() and own and theirs and own.pixel_size != theirs.pixel_size:
        yield (
            f"{archive} and the index were made from data of different pixel sizes. The scale is "
            f"{own}, so they are compared as if at one magnification."
        )


def _require_no_clash(
    source: ArchiveReader, lazy_store: LazyStore, replace: bool, progress: Progress | None
) -> None:
    held, seen, count = {} if replace else lazy_store.records(), set(), source.header.materials
    for item in track_progress(map(source.item, range(count)), "Checking", count, progress):
        if item.name in seen:
            raise InputError(f"The archive holds {item.name!r} twice. Export it again.")
        seen.add(item.name)
        if (old := held.get(item.name)) and (
            old.digest != digest_of(item.name, item.sample.windows)
            or item.metadata not in ({}, old.material.metadata)
        ):
            raise NameTaken(
                f"The index already holds another {item.name!r}, so nothing was imported. "
                "Use --replace to overwrite it."
            )
