"""Indexes a whole collection, one material at a time, so that it can stop and start again."""

import os
from collections.abc import Iterable
from concurrent.futures import Executor
from contextlib import closing
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from msearch.api.add import Added, store_material
from msearch.api.build_reader import CollectionReader
from msearch.api.build_stamps import Stamper
from msearch.common.errors import InputError
from msearch.common.limits import require_metadata_fits
from msearch.common.notebook import NotebookDisplay
from msearch.common.paths import stored_name
from msearch.common.progress import Progress, log_warnings, track_progress
from msearch.common.serialization import ToDict
from msearch.common.units import Scale
from msearch.formats.collection.folder import list_folder
from msearch.formats.collection.listing import Entry, Listing, Skipped
from msearch.formats.collection.manifest import list_manifest
from msearch.formats.registry import is_delimited, is_supported
from msearch.grains.microstructure import Microstructure
from msearch.grains.read_sources import name_of
from msearch.storage.lazy_store import LazyStore
from msearch.storage.records import PreparedMaterial, Record
from msearch.windows.cutting import Cutter, NothingLeft


@dataclass(frozen=True)
class Built(ToDict, NotebookDisplay):
    """What became of a collection."""

    materials: tuple[Added, ...]
    """In order of name, with those that the index held already."""
    skipped: tuple[Skipped, ...]
    warnings: tuple[str, ...]
    """About the collection as a whole."""


def list_collection(path: Path, encoding: str | None) -> Listing:
    if not os.path.exists(path):
        raise InputError(f"{path} does not exist. Name a folder of materials, or a CSV manifest.")
    if os.path.isdir(path):
        return list_folder(path)
    if is_supported(path) and not is_delimited(path):
        raise InputError(f"{path} is one map, not a folder or a CSV manifest. Use 'msearch add'.")
    return list_manifest(path, encoding)


@dataclass
class _MaterialTask:
    entry: Entry
    old: Record | None
    """What the index holds under that name, unless it is to be overwritten."""
    stamps: dict[str, bytes]
    """By file, of those not skipped."""
    is_current: bool = False
    """Whether the index holds the windows of these very files."""
    prepared: PreparedMaterial | InputError | None = None
    """None if no file could be used."""
    skipped: list[Skipped] = field(default_factory=list)

    def skip(self, file: str, error: InputError) -> None:
        self.skipped.append(Skipped(file, str(error)))
        del self.stamps[file]


@dataclass(frozen=True)
class Builder:
    reader: CollectionReader
    cutter: Cutter
    scale: Scale
    lazy_store: LazyStore
    overwrite: bool

    def run(self, listing: Listing, progress: Progress | None) -> Built:
        warnings, skipped, added = log_warnings(listing.warnings), _told(listing.skipped), []
        entries, records = listing.in_order(), {} if self.overwrite else self.lazy_store.records()
        if records:
            records = self._stamper.cover_companions(entries, records, self.lazy_store.store)
        workers = self.reader.workers

        def prepare(entry: Entry) -> _MaterialTask:
            return self._prepare(entry, records.get(entry.name), readers)

        with (
            closing(workers.map(prepare, entries)) as works,
            workers.pool() as readers,  # closed first, so that Ctrl-C drops the files that wait
        ):
            for work in track_progress(works, "Reading materials", len(entries), progress):
                try:
                    added += self._commit(work)
                except InputError as error:
                    place = os.path.commonpath([os.path.abspath(f) for f in work.entry.files])
                    work.skipped.append(Skipped(place, str(error)))
                skipped += _told(work.skipped)
        if not added:
            raise InputError(f"Nothing could be indexed. {skipped[-1].reason}")
        return Built(tuple(added), tuple(skipped), warnings + log_warnings(self._overlaps(added)))

    @property
    def _stamper(self) -> Stamper:
        return Stamper(self.reader.reading, self.cutter)

    def _overlaps(self, added: list[Added]) -> list[str]:
        """One warning for all, as one for each would bury those that matter more."""
        wanted, new = self.cutter.count, [a.material for a in added if a.outcome != "unchanged"]
        if not (short := [each for each in new if each.independent < wanted]):
            return []
        least = min(short, key=lambda each: each.independent)
        return [
            f"{len(short)} of {len(new)} materials have room for fewer than {wanted} independent "
            f"windows, so theirs overlap. {least.name!r} has the fewest: {least.independent}."
        ]

    def _prepare(self, entry: Entry, old: Record | None, readers: Executor) -> _MaterialTask:
        paths = sorted(entry.files)
        work = _MaterialTask(entry, old, {str(p): self._stamper.stamp(entry, p) for p in paths})
        seen = [path for path in paths if old and work.stamps[str(path)] in old.stamps]
        structures = self._read(work, sorted({*paths} - {*seen}), readers)
        work.is_current = bool(old and seen and set(work.stamps.values()) == old.stamps)
        if not work.is_current:
            structures += self._read(work, seen, readers)
            task = partial(_prepare_material, entry.name, self.cutter, self.scale)
            work.prepared, refused = self.reader.workers.run(task, *structures)
            for file, error in refused:
                work.skip(file, error)
        return work

    def _read(
        self, work: _MaterialTask, paths: list[Path], readers: Executor
    ) -> list[Microstructure]:
        structures = []
        jobs = [readers.submit(self.reader.hold, work.entry, path) for path in paths]
        for path, job in zip(paths, jobs, strict=True):
            try:
                structures.append(job.result())
            except InputError as error:
                work.skip(str(path), error)
        return structures

    def _commit(self, work: _MaterialTask) -> list[Added]:
        """One, or none if every file was skipped."""
        name, metadata, old = work.entry.name, work.entry.metadata, work.old
        if old:
            metadata = deepcopy(old.material.metadata) | metadata  # `old` is the index's own
        require_metadata_fits(metadata, self.reader.reading.get("limits"))
        if old and work.is_current:
            material = replace(old.material, metadata=metadata)
            if material == old.material:
                return [Added(material, "unchanged", ())]
            self.lazy_store.store.annotate(name, metadata)
            return [Added(material, "replaced", ())]
        if not work.prepared:
            return []
        if isinstance(work.prepared, InputError):
            raise work.prepared
        prepared = work.prepared.with_metadata(metadata, work.stamps.values())
        if old and old.digest != prepared.record.digest:
            _require_no_loss(old, work.stamps)
        overwrite = self.overwrite or old is not None
        return [store_material(prepared, self.scale, self.lazy_store, overwrite)]


def _prepare_material(
    name: str, cutter: Cutter, scale: Scale, *structures: Microstructure
) -> tuple[PreparedMaterial | InputError | None, list[tuple[str, InputError]]]:
    """Also the files that were left out, and why."""
    refused: list[tuple[str, InputError]] = []
    try:
        sample = cutter.cut(
            structures, scale, lambda each, why: refused.append((name_of(each), why))
        )
        return PreparedMaterial.of(name, sample, {}), refused
    except InputError as error:
        return None if isinstance(error, NothingLeft) else error, refused


def _require_no_loss(old: Record, files: Iterable[str]) -> None:
    """A material may gain files, or they may change, but windows with no source are kept."""
    name, sources = old.material.name, old.material.files
    if (missing := sorted({*sources} - {*map(stored_name, files)})) or not sources:
        raise InputError(
            f"The index already holds {name!r}, from {missing[0] if missing else 'other data'}, "
            "and keeps it. Use --replace to overwrite it."
        )


def _told(skipped: list[Skipped]) -> list[Skipped]:
    log_warnings(each.message for each in skipped)
    return list(skipped)
