"""Exports an index to an archive, and restores or merges one."""

import os
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from msearch.api.add import Added, put
from msearch.api.build import Built
from msearch.common.errors import InputError, MissingIndex, NameTaken
from msearch.common.limits import Limits
from msearch.common.paths import PathLike
from msearch.common.progress import Progress, logged, tracked
from msearch.common.serialization import Plain
from msearch.common.units import parse_scale
from msearch.common.workers import Workers, thread_count
from msearch.grains import boundary
from msearch.storage.archive import Archive, Header, write
from msearch.storage.audit import audit
from msearch.storage.lazy_store import Handle
from msearch.storage.record_format import Settings
from msearch.storage.records import Draft, digest_of
from msearch.storage.store import Store, require_vacant
from msearch.storage.vectors.cache import VectorCache


@dataclass(frozen=True)
class Exported(Plain):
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
        Archive(path, Limits()).close()  # or it is some other file, which is not ours to replace
    sound, problems = audit(store, progress) if skip_damaged else ([], [])
    with store.snapshot() as snapshot:
        names = [name for name in sound if name in snapshot] if problems else [*snapshot.records]
        scale = store.scale() or parse_scale(settings.scale)
        header = Header(
            settings.window, settings.windows, settings.boundary_rule, scale, len(names)
        )
        materials = ((snapshot.record(name), snapshot.sample(name)) for name in names)
        write(path, header, tracked(materials, "Exporting", len(names), progress))
    lost = (f"{each.material or 'The index'}: {each.detail}" for each in problems)
    return Exported(str(path), len(names), logged(lost))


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
        closing(Archive(Path(archive).expanduser(), limits or Limits())) as source,
        closing(_opened(Path(path).expanduser(), source.header)) as handle,
    ):
        warnings = logged(_differences(source.header, handle, archive))
        _require_no_clash(source, handle, replace, progress)

        def draft(number: int) -> Draft:
            item = source.item(number)
            return Draft.of(item.name, item.sample, {}).labelled(item.metadata, item.stamps)

        added: list[Added] = []
        if scale := handle.scale() or source.header.scale:
            count = source.header.materials
            drafts = tracked(workers.map(draft, range(count)), "Importing", count, progress)
            added = [put(each, scale, handle, replace) for each in drafts]
        with handle.store.snapshot() as snapshot:
            VectorCache(handle.path).layout(snapshot, progress)
    return Built(tuple(sorted(added, key=lambda each: each.material.name)), (), warnings)


def _opened(folder: Path, header: Header) -> Handle:
    try:
        return Handle(folder)
    except MissingIndex:
        require_vacant(folder)
        return Handle(folder, Settings(header.window, header.windows, str(header.scale or "auto")))


def _differences(header: Header, handle: Handle, archive: PathLike) -> Iterator[str]:
    """Raises on those that would make windows incomparable."""
    own, theirs = handle.scale() or parse_scale(handle.settings.scale), header.scale
    needs = {
        "window": (header.window, handle.settings.window),
        "boundary rule": (header.boundary_rule, boundary.VERSION),
        "scale": (str(theirs or own), str(own or theirs)),
    }
    for name, (given, wanted) in needs.items():
        if given != wanted:
            raise InputError(
                f"{archive} has the {name} {given}, and the index in {handle.path} has {wanted}. "
                "Import it into an index of its own."
            )
    if handle.scale() and own and theirs and own.pixel_size != theirs.pixel_size:
        yield (
            f"{archive} and the index were made from data of different pixel sizes. The scale is "
            f"{own}, so they are compared as if at one magnification."
        )


def _require_no_clash(
    source: Archive, handle: Handle, replace: bool, progress: Progress | None
) -> None:
    held, seen, count = {} if replace else handle.records(), set(), source.header.materials
    for item in tracked(map(source.item, range(count)), "Checking", count, progress):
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
