"""Exports an index to an archive, and restores or merges one."""

import os
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from msearch.api.add import store_material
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
    store: Store, archive: PathLike, replace: bool, skip_damaged: bool, progress: Progress | None
) -> Exported:
    """Write one snapshot of a store to an archive, as `Index.export` describes."""
    path = Path(archive).expanduser()
    if os.path.lexists(path):
        if not replace:
            raise InputError(f"{path} exists. Use --replace, or another name.")
        # This raises for any other kind of file, which is not ours to replace.
        ArchiveReader(path, Limits()).close()

    sound_names, problems = audit(store, progress) if skip_damaged else ([], [])
    settings = store.settings
    with store.snapshot() as snapshot:
        if problems:
            names = [name for name in sound_names if name in snapshot]
        else:
            names = list(snapshot.records)
        header = ArchiveHeader(
            window=settings.window,
            windows=settings.windows,
            boundary_rule=settings.boundary_rule,
            scale=store.scale() or parse_scale(settings.scale),
            materials=len(names),
        )
        materials = ((snapshot.record(name), snapshot.sample(name)) for name in names)
        write_archive(path, header, track_progress(materials, "Exporting", len(names), progress))
    losses = (f"{problem.material or 'The index'}: {problem.detail}" for problem in problems)
    return Exported(str(path), len(names), log_warnings(losses))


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

    All of the archive is checked before anything is written.

    Parameters
    ----------
    archive : path
        A file that `Index.export` wrote.
    path : path
        A new or empty folder, or that of an index with the archive's window and scale.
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
        closing(_open_target(Path(path).expanduser(), reader.header)) as lazy_store,
    ):
        header = reader.header
        warnings = log_warnings(_check_settings(header, lazy_store, archive))
        _check_materials(reader, lazy_store, replace, progress)

        def prepare(number: int) -> PreparedMaterial:
            archived = reader.read_material(number)
            prepared = PreparedMaterial.from_sample(archived.name, archived.sample, {})
            return prepared.with_metadata(archived.metadata, archived.stamps)

        materials = []
        if scale := lazy_store.scale() or header.scale:  # only an empty archive has none
            ready = workers.map(prepare, range(header.materials))
            for prepared in track_progress(ready, "Importing", header.materials, progress):
                materials.append(store_material(lazy_store, prepared, scale, replace))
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
        settings = Settings(header.window, header.windows, str(header.scale or "auto"))
        return LazyStore(folder, settings)


def _check_settings(header: ArchiveHeader, lazy_store: LazyStore, archive: PathLike) -> list[str]:
    """Raise if the archive's windows cannot be compared with the index's, and return any doubt."""
    index_scale = lazy_store.scale() or parse_scale(lazy_store.settings.scale)
    pairs: dict[str, tuple[object, object]] = {
        "window": (header.window, lazy_store.settings.window),
        "boundary rule": (header.boundary_rule, boundary.VERSION),
    }
    if header.scale and index_scale:
        pairs["scale"] = (str(header.scale), str(index_scale))
    for name, (in_archive, in_index) in pairs.items():
        if in_archive != in_index:
            raise InputError(
                f"{archive} has the {name} {in_archive}, and the index in {lazy_store.path} has "
                f"{in_index}. Import it into an index of its own."
            )

    fixed = lazy_store.scale()
    if fixed and header.scale and fixed.pixel_size != header.scale.pixel_size:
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
        same_metadata = archived.metadata in ({}, records[name].material.metadata)
        if not (same_windows and same_metadata):
            raise NameTaken(
                f"The index already holds another {name!r}, so nothing was imported. "
                "Use --replace to overwrite it."
            )
