"""Indexes a whole collection, one material at a time, so that it can stop and start again."""

import os
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from msearch.api import detectors
from msearch.api.add import Added, prepare_material, store_material
from msearch.api.appearance import usable_appearance
from msearch.api.build_reader import CollectionReader, list_collection
from msearch.api.build_stamps import Stamper
from msearch.api.specimens import list_specimens, with_specimen
from msearch.common.errors import InputError
from msearch.common.limits import require_metadata_fits
from msearch.common.notebook import Tabular
from msearch.common.paths import stored_name
from msearch.common.progress import Progress, log_warnings, track_progress
from msearch.common.read_options import Reading
from msearch.common.serialization import ToDict
from msearch.common.units import Scale, length_warnings, parse_length, parse_scale
from msearch.common.workers import Workers
from msearch.formats.collection.listing import Entry, Skipped
from msearch.grains.microstructure import Microstructure
from msearch.grains.read_sources import name_of
from msearch.storage.lazy_store import LazyStore
from msearch.storage.records import PreparedMaterial, Record
from msearch.storage.settings import FIRST_FORMAT, Basis, Settings
from msearch.windows.cutting import Cutter, NothingLeft
from msearch.windows.scaling import choose_scale, mixed_magnification_warnings


@dataclass(frozen=True)
class Built(ToDict, Tabular):
    """What became of a collection, or of an archive.

    Returned by `Index.build` and `import_archive`.

    Attributes
    ----------
    materials : tuple of Added
        Each material in order of name, including those that the index held already.
    skipped : tuple of Skipped
        The files, folders and rows of a manifest that were left out, each with its reason.
    warnings : tuple of str
        Doubts about the collection as a whole. Each material has its own too.
    """

    materials: tuple[Added, ...]
    skipped: tuple[Skipped, ...]
    warnings: tuple[str, ...]


#: What became of some materials, and what could not be used.
Outcomes = tuple[list[Added], list[Skipped]]


@dataclass(frozen=True)
class BuildPlan:
    """A collection's materials, with all that is settled before the first is stored."""

    entries: list[Entry]
    #: The specimen of each file for which a manifest names one.
    specimens: dict[Path, str]
    reading: Reading
    cutter: Cutter
    basis: Basis
    scale: Scale
    appearance: bool
    overwrite: bool
    #: What the listing left out.
    skipped: Sequence[Skipped] = ()
    warnings: Sequence[str] = ()

    def share(self, entries: list[Entry]) -> "BuildPlan":
        """Return the plan for some of the materials."""
        paths = (path for entry in entries for path in entry.files)
        specimens = {path: self.specimens[path] for path in paths if path in self.specimens}
        return replace(self, entries=entries, specimens=specimens, skipped=(), warnings=())


def plan_build(
    settings: Settings,
    basis: Basis,
    collection: Path,
    *,
    encoding: str | None,
    material_column: str | None,
    cutter: Cutter,
    reading: Reading,
    overwrite: bool,
    workers: Workers,
    progress: Progress | None,
) -> tuple[BuildPlan, CollectionReader]:
    """List a folder or a manifest, and settle the scale. The reader keeps what was read for it."""
    basis = detectors.settled(basis, reading)
    detectors.require_storable(basis, reading)
    appearance = usable_appearance(settings)
    reading = detectors.reading_defaults(basis) | reading
    scaling = basis.format != FIRST_FORMAT
    listing = list_collection(collection, encoding, material_column, scaling=scaling)
    entries = listing.sorted_entries()
    specimens = list_specimens(collection, encoding, listing) if scaling else {}
    warnings = list(listing.warnings)
    if doubts := length_warnings(reading.get("pixel_size")):  # told once, and not for each file
        warnings += doubts
        reading = reading | {"pixel_size": parse_length(reading["pixel_size"])}
    files = (file for entry in entries for file in entry.files.items())
    if any(detectors.model_for(path, reading | listed) for path, listed in files):
        warnings += detectors.model_warnings(basis)

    reader = CollectionReader(reading, workers)
    scale = basis.scale
    if scale is None:
        wanted = parse_scale(settings.scale)
        survey = reader.survey(entries, progress)
        scale, scale_warnings = choose_scale(wanted, survey, cutter.width)
        warnings += scale_warnings + mixed_magnification_warnings(survey, scale)
    log_warnings(warnings)
    log_warnings(skip.message for skip in listing.skipped)

    plan = BuildPlan(entries, specimens, reading, cutter, basis, scale, appearance, overwrite)
    return replace(plan, skipped=listing.skipped, warnings=warnings), reader


def store_planned(
    lazy_store: LazyStore, plan: BuildPlan, reader: CollectionReader, progress: Progress | None
) -> Outcomes:
    """Store each material of a plan."""
    stamper = Stamper(plan.reading, plan.cutter, plan.specimens)
    return _Builder(lazy_store, reader, stamper, plan).run(progress)


def summarise_build(plan: BuildPlan, outcomes: Outcomes) -> Built:
    """Return what became of a collection, or raise if none of it could be stored."""
    materials, unusable = outcomes
    skipped = [*plan.skipped, *unusable]
    if not materials:
        raise InputError(f"Nothing could be indexed. {skipped[-1].reason}")
    overlaps = log_warnings(_overlap_warnings(materials, plan.cutter.count))
    return Built(tuple(materials), tuple(skipped), (*plan.warnings, *overlaps))


@dataclass
class _MaterialTask:
    """One material on its way into the index."""

    entry: Entry
    old: Record | None
    """What the index holds under that name, unless it is to be overwritten."""
    stamps: dict[str, bytes]
    """The stamp of each file that has not been skipped."""
    is_current: bool = False
    """Whether the index holds the windows of these very files."""
    prepared: PreparedMaterial | InputError | None = None
    """The material, or why its windows cannot be stored. None if no file could be used."""
    skipped: list[Skipped] = field(default_factory=list)

    def skip(self, file: str, error: InputError) -> None:
        """Leave a file out, with no stamp, so that the next build tries it again."""
        self.skipped.append(Skipped(file, str(error)))
        del self.stamps[file]


@dataclass(frozen=True)
class _Builder:
    """Prepares materials side by side, and stores them one by one in order of name."""

    lazy_store: LazyStore
    reader: CollectionReader
    stamper: Stamper
    plan: BuildPlan

    def run(self, progress: Progress | None) -> Outcomes:
        """Return what became of the materials, and what could not be used."""
        entries = self.plan.entries
        records = {} if self.plan.overwrite else self.lazy_store.records()
        if records:
            records = self.stamper.cover_companions(entries, records, self.lazy_store.store)

        def prepare(entry: Entry) -> _MaterialTask:
            return self._prepare(entry, records.get(entry.name), file_pool)

        materials: list[Added] = []
        skipped: list[Skipped] = []

        def log_all() -> None:
            """Log the warnings at the end, even an early one, so that each cause gets one line."""
            log_warnings(warning for added in materials for warning in added.warnings)
            log_warnings(skip.message for skip in skipped)

        workers = self.reader.workers
        with (
            ExitStack() as at_end,
            closing(workers.map(prepare, entries)) as tasks,
            workers.pool() as file_pool,  # closed first, so that Ctrl-C drops the files that wait
        ):
            at_end.callback(log_all)
            for task in track_progress(tasks, "Reading materials", len(entries), progress):
                try:
                    if added := self._commit(task):
                        materials.append(added)
                except InputError as error:
                    place = os.path.commonpath([os.path.abspath(file) for file in task.entry.files])
                    task.skipped.append(Skipped(place, str(error)))
                skipped += task.skipped
        return materials, skipped

    def _prepare(self, entry: Entry, old: Record | None, file_pool: Executor) -> _MaterialTask:
        """Read and cut a material's files, unless the index holds it as it is."""
        paths = sorted(entry.files)
        stamps = {str(path): self.stamper.stamp(entry, path) for path in paths}
        task = _MaterialTask(entry, old, stamps)
        old_stamps = old.stamps if old else frozenset()
        indexed = [path for path in paths if stamps[str(path)] in old_stamps]
        others = [path for path in paths if stamps[str(path)] not in old_stamps]

        # The others go first: if they are all skipped, as last time, nothing has changed.
        structures = self._read(task, others, file_pool)
        task.is_current = bool(indexed) and set(task.stamps.values()) == old_stamps
        if task.is_current:
            return task

        structures += self._read(task, indexed, file_pool)
        # A skipped file has lost its stamp, so these are the files of `structures`, in order.
        read = [path for path in (*others, *indexed) if str(path) in task.stamps]
        specimens = [self.stamper.specimens.get(path) for path in read]
        plan = self.plan
        cut = partial(
            _cut_material, entry.name, plan.cutter, plan.scale, plan.appearance, specimens
        )
        task.prepared, refused = self.reader.workers.run(cut, *structures)
        for file, error in refused:
            task.skip(file, error)
        return task

    def _read(
        self, task: _MaterialTask, paths: list[Path], file_pool: Executor
    ) -> list[Microstructure]:
        """Read some of a material's files side by side, and skip those that fail."""
        structures = []
        futures = [file_pool.submit(self.reader.read, task.entry, path) for path in paths]
        for path, future in zip(paths, futures, strict=True):
            try:
                structures.append(future.result())
            except InputError as error:
                task.skip(str(path), error)
        return structures

    def _commit(self, task: _MaterialTask) -> Added | None:
        """Store what has changed of a material. Return None if every file was skipped."""
        old = task.old
        metadata = task.entry.metadata
        if old:  # a copy, as the open index goes on using `old`
            metadata = deepcopy(old.material.metadata) | metadata
        require_metadata_fits(metadata, self.reader.reading.get("limits"))

        if old and task.is_current:
            material = replace(
                old.material, metadata=metadata, measured=dict(old.material.measured)
            )
            if material == old.material:
                return Added(material, "unchanged", ())
            self.lazy_store.store.annotate(material.name, metadata)
            return Added(material, "replaced", ())

        if task.prepared is None:
            return None
        if isinstance(task.prepared, InputError):
            raise task.prepared
        prepared = task.prepared.with_metadata(metadata, task.stamps.values())
        if old and not old.has_contents_of(prepared.record):
            _require_no_loss(old, task.stamps)
        overwrite = self.plan.overwrite or old is not None
        basis = replace(self.plan.basis, scale=self.plan.scale)
        return store_material(self.lazy_store, prepared, basis, overwrite)


def _cut_material(
    name: str,
    cutter: Cutter,
    scale: Scale,
    appearance: bool,
    specimens: list[str | None],
    *structures: Microstructure,
) -> tuple[PreparedMaterial | InputError | None, list[tuple[str, InputError]]]:
    """Return `_MaterialTask.prepared`, and each file that was refused with its reason.

    This may run on a Dask worker, so errors are returned with the rest.
    """
    refused: list[tuple[str, InputError]] = []

    def refuse(structure: Microstructure, error: InputError) -> None:
        refused.append((name_of(structure), error))

    named = list(map(with_specimen, structures, specimens))
    try:
        return prepare_material(name, named, cutter, scale, refuse, appearance=appearance), refused
    except NothingLeft:
        return None, refused
    except InputError as error:
        return error, refused


def _require_no_loss(old: Record, files: Iterable[str]) -> None:
    """Refuse to overwrite windows that could not be cut again, as their source is not in `files`.

    A material may gain files, and its files may change.
    """
    sources = old.material.files
    missing = sorted(set(sources) - set(map(stored_name, files)))
    if missing or not sources:
        source = missing[0] if missing else "other data"
        raise InputError(
            f"The index already holds {old.material.name!r}, from {source}, "
            "and keeps it. Use --replace to overwrite it."
        )


def _overlap_warnings(materials: list[Added], wanted: int) -> list[str]:
    """Return one warning for all whose windows overlap, as one each would bury graver ones."""
    new = [added.material for added in materials if added.outcome != "unchanged"]
    cramped = [material for material in new if 0 < material.independent < wanted]
    if not cramped:
        return []
    worst = min(cramped, key=lambda material: material.independent)
    return [
        f"{len(cramped)} of {len(new)} materials have room for fewer than {wanted} independent "
        f"windows, so theirs overlap. {worst.name!r} has the fewest: {worst.independent}."
    ]
