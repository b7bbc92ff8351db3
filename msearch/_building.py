"""Indexes a whole collection, one material at a time, so that it can stop and start again."""

import os
from collections.abc import Iterable
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from msearch._adding import Added, put, record_of
from msearch._cutting import Cutter, NothingLeft
from msearch._errors import InputError
from msearch._read import name_of, stored_name
from msearch._scale import Scale
from msearch._shelf import Shelf
from msearch._work import Progress, logged, thread_pool, tracked
from msearch.collection.folder import list_folder
from msearch.collection.listing import Entry, Listing, Skipped
from msearch.collection.manifest import list_manifest
from msearch.grains.microstructure import Microstructure
from msearch.storage.handle import Handle
from msearch.storage.records import Record, require_name
from msearch.windows.sample import Sample


@dataclass(frozen=True)
class Built:
    """What became of a collection."""

    materials: tuple[Added, ...]
    """In order of name, with those that the index held already."""
    skipped: tuple[Skipped, ...]
    warnings: tuple[str, ...]
    """About the collection as a whole."""


def list_collection(path: Path, encoding: str | None) -> Listing:
    if not os.path.exists(path):
        raise InputError(f"{path} does not exist. Name a folder of materials, or a CSV manifest.")
    return list_folder(path) if os.path.isdir(path) else list_manifest(path, encoding)


@dataclass
class _Draft:
    entry: Entry
    old: Record | None
    """What the index holds under that name, unless it is to be overwritten."""
    stamps: dict[str, bytes]
    """By file, of those not skipped."""
    is_current: bool = False
    """Whether the index holds the windows of these very files."""
    sample: Sample | None = None
    skipped: list[Skipped] = field(default_factory=list)

    def skip(self, file: str, error: InputError) -> None:
        self.skipped.append(Skipped(file, str(error)))
        del self.stamps[file]


@dataclass(frozen=True)
class Builder:
    shelf: Shelf
    cutter: Cutter
    scale: Scale
    handle: Handle
    overwrite: bool

    def run(self, listing: Listing, threads: int, progress: Progress | None) -> Built:
        warnings, skipped, added = logged(listing.warnings), _told(listing.skipped), []
        entries, records = listing.in_order(), {} if self.overwrite else self.handle.records()
        with thread_pool(threads) as cutters, thread_pool(threads) as readers:
            drafts = cutters.map(lambda e: self._draft(e, records.get(e.name), readers), entries)
            for draft in tracked(drafts, "Reading materials", len(entries), progress):
                try:
                    added += self._commit(draft)
                except InputError as error:
                    place = os.path.commonpath([os.path.abspath(f) for f in draft.entry.files])
                    draft.skipped.append(Skipped(place, str(error)))
                skipped += _told(draft.skipped)
        if not added:
            raise InputError(f"Nothing could be indexed. {skipped[-1].reason}")
        return Built(tuple(added), tuple(skipped), warnings)

    def _draft(self, entry: Entry, old: Record | None, readers: Executor) -> _Draft:
        paths = sorted(entry.files)
        draft = _Draft(entry, old, {str(p): self.shelf.stamp(entry, p, self.cutter) for p in paths})
        seen = [path for path in paths if old and draft.stamps[str(path)] in old.stamps]
        structures = self._read(draft, sorted({*paths} - {*seen}), readers)
        draft.is_current = bool(old and seen and set(draft.stamps.values()) == old.stamps)
        if not draft.is_current:
            structures += self._read(draft, seen, readers)
            with suppress(NothingLeft):
                draft.sample = self.cutter.cut(
                    structures, self.scale, lambda each, error: draft.skip(name_of(each), error)
                )
        return draft

    def _read(self, draft: _Draft, paths: list[Path], readers: Executor) -> list[Microstructure]:
        structures = []
        jobs = [readers.submit(self.shelf.read, draft.entry, path) for path in paths]
        for path, job in zip(paths, jobs, strict=True):
            try:
                structures.append(job.result())
            except InputError as error:
                draft.skip(str(path), error)
        return structures

    def _commit(self, draft: _Draft) -> list[Added]:
        """One, or none if every file was skipped."""
        name, metadata, old = draft.entry.name, draft.entry.metadata, draft.old
        require_name(name)
        if old:
            metadata = old.material.metadata | metadata
        if old and draft.is_current:
            if metadata == old.material.metadata:
                return [Added(old.material, "unchanged", ())]
            self.handle.store.annotate(name, metadata)
            return [Added(replace(old.material, metadata=metadata), "replaced", ())]
        if not draft.sample:
            return []
        record = record_of(name, draft.sample, metadata, frozenset(draft.stamps.values()))
        if old and old.digest != record.digest:
            _require_no_loss(old, draft.stamps)
        overwrite = self.overwrite or old is not None
        return [put(record, draft.sample, self.scale, self.handle.store, overwrite)]


def _require_no_loss(old: Record, files: Iterable[str]) -> None:
    """A material may gain files, or they may change, but windows with no source are kept."""
    name, sources = old.material.name, old.material.files
    if (missing := sorted({*sources} - {*map(stored_name, files)})) or not sources:
        raise InputError(
            f"The index already holds {name!r}, from {missing[0] if missing else 'other data'}, "
            "and keeps it. Use --replace to overwrite it."
        )


def _told(skipped: list[Skipped]) -> list[Skipped]:
    logged(each.message for each in skipped)
    return list(skipped)
