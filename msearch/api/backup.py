"""Exports an index to an archive, and restores or merges one."""

import dataclasses
import os
from contextlib import closing
from pathlib import Path

from msearch.api.add import store_material
from msearch.api.appearance import require_same_appearance
from msearch.api.build import Built
from msearch.api.detectors import settled
from msearch.common.errors import InputError, MissingIndex, NameTaken
from msearch.common.limits import Limits
from msearch.common.paths import PathLike
from msearch.common.progress import Progress, log_warnings, track_progress
from msearch.common.serialization import ToDict
from msearch.common.spelling import suggests_keywords
from msearch.common.units import parse_scale
from msearch.common.workers import Workers, thread_count
from msearch.grains import boundary
from msearch.storage.archive import ArchiveReader, write_archive
from msearch.storage.archive_members import ArchiveHeader
from msearch.storage.audit import audit
from msearch.storage.crystal_records import crystals_digest
from msearch.storage.field_records import pictures_digest
from msearch.storage.lazy_store import LazyStore
from msearch.storage.records import PreparedMaterial, digest_of
from msearch.storage.settings import FIRST_FORMAT, Basis
from msearch.storage.shards import one_folder
from msearch.storage.store import require_vacant
from msearch.storage.vectors.cache import VectorCache


@dataclasses.dataclass(frozen=True)
class Exported(ToDict):
    """What `Index.export` wrote.

    Attributes
    ----------
    path : str
        The archive.
    materials : int
        How many materials it holds.
    warnings : tuple of str
        With ``skip_damaged``, what was damaged. The materials named there were left out.
    """

    path: str
    materials: int
    warnings: tuple[str, ...]


def export_archive(
    lazy_store: LazyStore,
    archive: PathLike,
    replace: bool,
    skip_damaged: bool,
    progress: Progress | None,
) -> Exported:
    """Write one snapshot of an index, or of several, to an archive, as `Index.export` describes."""
    path = Path(archive).expanduser()
    if os.path.lexists(path):
        if not replace:
            raise InputError(f"{path} exists. Use --replace, or another name.")
        # This raises for any other kind of file, which is not ours to replace.
        ArchiveReader(path, Limits()).close()

    audits = [audit(store, progress) for store in lazy_store.stores] if skip_damaged else []
    sound_names = sorted(name for names, _ in audits for name in names)
    problems = [problem for _, found in audits for problem in found]
    with lazy_store.snapshot() as snapshot:
        if problems:
            names = [name for name in sound_names if name in snapshot]
        else:
            names = list(snapshot.records)
        settings = snapshot.settings()
        basis = snapshot.basis()
        basis = dataclasses.replace(basis, scale=basis.scale or parse_scale(settings.scale))
        tracked = track_progress(names, "Exporting", len(names), progress)
        write_archive(path, ArchiveHeader(settings, basis, len(names)), snapshot, tracked)
    losses = (f"{problem.material or 'The index'}: {problem.detail}" for problem in problems)
    return Exported(str(path), len(names), log_warnings(losses))


@suggests_keywords
def import_archive(
    archive: PathLike,
    path: PathLike,
    *,
    replace: bool = False,
    limits: Limits | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Built:
    """Restore an archive as a new index, or merge it into an existing one.

    All of the archive is checked before anything is written. A new index gets the format and the
    detector of the one that was exported.

    Parameters
    ----------
    archive : path
        A file that `Index.export` wrote.
    path : path
        A new or empty folder, or that of an index with the archive's window, scale and detector.
    replace : bool, default False
        Whether to overwrite materials that the index holds with other contents.
    limits : Limits, optional
        The most that a material of the archive may hold.
    threads : int, optional
        Number of threads. By default, one for each processor.
    progress : callable, optional
        Called as ``progress(stage, done, total)``.

    Returns
    -------
    Built
        What became of each material.

    Raises
    ------
    InputError
        If the archive is damaged or of a newer version, its settings differ from the index's, or
        a name is taken by other contents.
    StoreError
        If the folder holds other files, or cannot be written to.

    Examples
    --------
    >>> import tempfile
    >>> import msearch
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     with msearch.Index.create(f"{folder}/alloys", window=16, windows=8) as index:
    ...         added = index.add("316L", msearch.synthesize((96, 96), diameter=6))
    ...         exported = index.export(f"{folder}/alloys.zip")
    ...     restored = msearch.import_archive(exported.path, f"{folder}/copy")
    >>> restored.materials[0].material == added.material
    True
    """
    workers = Workers(thread_count(threads))
    with (
        closing(ArchiveReader(Path(archive).expanduser(), limits or Limits())) as reader,
        closing(_open_target(one_folder(path), reader.header)) as lazy_store,
    ):
        header = reader.header
        basis = _basis_to_store(header.basis, lazy_store.basis())
        warnings = log_warnings(
            [
                *_check_settings(header, lazy_store, archive),
                *_check_basis(header, basis, archive),
                *require_same_appearance(header.settings, lazy_store.settings, archive),
            ]
        )
        _check_materials(reader, lazy_store, replace, progress)

        def prepare(number: int) -> PreparedMaterial:
            archived = reader.read_material(number)
            prepared = PreparedMaterial.from_sample(
                archived.name, archived.sample, {}, archived.pictures
            )
            prepared = prepared.with_attachments(archived.attachments).with_measured(
                archived.measured
            )
            return prepared.with_metadata(archived.metadata, archived.stamps)

        materials = []
        ready = workers.map(prepare, range(header.materials))
        for prepared in track_progress(ready, "Importing", header.materials, progress):
            materials.append(store_material(lazy_store, prepared, basis, replace))
        with lazy_store.store.snapshot() as snapshot:
            VectorCache(lazy_store.path).segment_map(snapshot, progress)
    materials.sort(key=lambda added: added.material.name)
    return Built(tuple(materials), (), warnings)


def _open_target(folder: Path, header: ArchiveHeader) -> LazyStore:
    """Open the index in a folder, or prepare one with the archive's settings."""
    try:
        return LazyStore(folder)
    except MissingIndex:
        require_vacant(folder)
        return LazyStore(folder, header.settings)


def _basis_to_store(archived: Basis, own: Basis) -> Basis:
    """Return the basis of an index, with whatever it has left open taken from an archive."""
    if own.scale:
        return own
    if own.detector in (None, archived.detector):
        return dataclasses.replace(archived, format=own.format)
    return settled(dataclasses.replace(own, scale=archived.scale), {})


def _check_basis(header: ArchiveHeader, basis: Basis, archive: PathLike) -> list[str]:
    """Raise if the archive was read with another detector than `basis`, and return any doubt.

    If either side has format 1, that is only a doubt: version 0.1 merged any two such indexes.
    """
    archived = header.basis
    if not header.materials:
        return []
    warnings = []
    if archived.detector != basis.detector:
        problem = (
            f"{archive} was made with the {archived.detector} detector, and the index has the "
            f"{basis.detector} one"
        )
        if FIRST_FORMAT not in (archived.format, basis.format):
            raise InputError(f"{problem}. Import it into an index of its own, and upgrade one.")
        warnings.append(f"{problem}. If it holds raw micrographs, run 'msearch upgrade'.")
    elif archived.model != basis.model:
        warnings.append(
            f"{archive} and the index were made with different weights of the learned detector. "
            "If they hold raw micrographs, run 'msearch upgrade'."
        )
    if basis.format == FIRST_FORMAT != archived.format:
        if basis.scale and basis.scale.unit == "px" and basis.scale.magnification:
            raise InputError(
                f"{archive} has the scale {basis.scale}, which an index of format 1 cannot have. "
                "Import it into an index of its own."
            )
        warnings.append(
            f"The index has format 1, so it does not keep how the sources of {archive} were read, "
            "nor their thumbnails. To keep those, run 'msearch upgrade' and import again with "
            "--replace."
        )
    return warnings


def _check_settings(header: ArchiveHeader, lazy_store: LazyStore, archive: PathLike) -> list[str]:
    """Raise if the archive's windows cannot be compared with the index's, and return any doubt."""
    scale = header.basis.scale
    index_scale = lazy_store.scale() or parse_scale(lazy_store.settings.scale)
    pairs: dict[str, tuple[object, object]] = {
        "window": (header.settings.window, lazy_store.settings.window),
        "boundary rule": (header.settings.boundary_rule, boundary.VERSION),
    }
    if scale and index_scale:
        pairs["scale"] = (str(scale), str(index_scale))
    for name, (in_archive, in_index) in pairs.items():
        if in_archive != in_index:
            raise InputError(
                f"{archive} has the {name} {in_archive}, and the index in {lazy_store.path} has "
                f"{in_index}. Import it into an index of its own."
            )

    fixed = lazy_store.scale()
    if fixed and scale and fixed.unit == "px" and fixed.pixel_size != scale.pixel_size:
        return [
            f"{archive} and the index were made from data of different pixel sizes. The scale is "
            f"{fixed}, so they are compared as if at one magnification."
        ]
    return []


def _check_materials(
    reader: ArchiveReader, lazy_store: LazyStore, replace: bool, progress: Progress | None
) -> None:
    """Read every material of an archive, and raise if one is unsound or would overwrite another."""
    records = {} if replace else lazy_store.records()
    count = reader.header.materials
    seen = set()
    for archived in track_progress(
        map(reader.read_material, range(count)), "Checking", count, progress
    ):
        name = archived.name
        if name in seen:
            raise InputError(f"The archive holds {name!r} twice. Export it again.")
        seen.add(name)
        if name not in records:
            continue
        same_windows = records[name].digest == digest_of(name, archived.sample.windows)
        same_pictures = records[name].pictures == pictures_digest(archived.attachments)
        same_crystals = records[name].crystals == crystals_digest(archived.attachments)
        same_metadata = archived.metadata in ({}, records[name].material.metadata)
        if not (same_windows and same_pictures and same_crystals and same_metadata):
            raise NameTaken(
                f"The index already holds another {name!r}, so nothing was imported. "
                "Use --replace to overwrite it."
            )
