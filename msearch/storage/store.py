"""Opens, makes and changes the LMDB store of an index. Each change is one transaction."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Literal, TypeVar

from msearch.common.errors import DamagedIndex, MissingIndex, NameTaken, StoreError, describe_error
from msearch.common.paths import DATA_FILE, LOCK_FILE, holds_index
from msearch.common.units import Scale
from msearch.grains import boundary
from msearch.storage.lmdb_environment import CACHE_FILES, Environment
from msearch.storage.record_format import (
    ALL_TABLES,
    FIELDS_TABLE,
    FORMAT,
    FORMAT_KEY,
    MATERIAL_TABLE,
    SCALE_KEY,
    SETTINGS_KEY,
    TOTALS_KEY,
    Entries,
    Settings,
    decode_scale,
    decode_settings,
    encode_bodies,
    encode_scale,
    encode_settings,
    key_of,
)
from msearch.storage.records import PreparedMaterial, Record
from msearch.storage.snapshot import CatalogueCache, Snapshot
from msearch.windows.features import statistics

T = TypeVar("T")

#: What storing a material did.
Outcome = Literal["added", "replaced", "unchanged"]


class Store:
    """An open store of materials.

    Attributes
    ----------
    path : Path
        The absolute path of its folder.
    settings : Settings
        What it was made with.
    is_new : bool
        Whether this handle made it.
    changed_windows : int
        How many windows this handle has added or removed.
    """

    def __init__(self, path: Path, new: Settings | None = None) -> None:
        """Open the store in `path`. With `new`, make it with those settings unless it is there."""
        if not holds_index(path):
            if not new:
                raise _missing_index_error(path)
            _make_empty(path)
        elif not (path / DATA_FILE).stat().st_size and any(path.glob(CACHE_FILES)):
            # A new store's file is empty too, but has no cache beside it.
            raise DamagedIndex(path, f"{DATA_FILE} is empty")
        self.path = path.absolute()
        self._environment = Environment.acquire(path)
        self._catalogues = CatalogueCache()
        self.changed_windows = 0
        try:
            self.is_new = False
            if new is not None:
                self.is_new = self._write(partial(_initialise, new))
            with self._environment.reading() as transaction:
                self.settings = _read_settings(Entries(transaction, path))
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """Release the store. Call it only once."""
        self._environment.release()

    @contextmanager
    def snapshot(self) -> Iterator[Snapshot]:
        """Yield the store as it is now, whatever is written meanwhile."""
        with self._environment.reading() as transaction:
            yield Snapshot(Entries(transaction, self.path), self.settings.window, self._catalogues)

    def scale(self) -> Scale | None:
        """Return the scale of the windows, or None until the first material fixes it."""
        with self._environment.reading() as transaction:
            return _read_scale(Entries(transaction, self.path))

    def last_change_ns(self) -> int:
        """Return when the store was last written to, on the clock of files' modification times."""
        return (self.path / DATA_FILE).stat().st_mtime_ns

    def put(self, prepared: PreparedMaterial, scale: Scale, replace: bool) -> Outcome:
        """Store a material whose windows were cut at `scale`.

        Without `replace`, raise `NameTaken` if the store holds other contents under its name.
        """

        def change(entries: Entries) -> Outcome:
            fixed_scale = _read_scale(entries)
            if fixed_scale is None:
                entries[SCALE_KEY] = encode_scale(scale)
            elif str(fixed_scale) != str(scale):
                raise StoreError(f"Another writer has fixed the scale of {self.path}. Try again.")
            return _put_material(entries, prepared, replace)

        outcome = self._write(change)
        if outcome != "unchanged":
            self.changed_windows += len(prepared.sample.windows)
        return outcome

    def annotate(self, name: str, metadata: dict[str, Any]) -> None:
        """Replace a material's metadata, if it is still there."""

        def change(entries: Entries) -> None:
            key = key_of(MATERIAL_TABLE, name)
            if key in entries:
                entries[key] = entries[key] | {"metadata": metadata}

        self._write(change)

    def restamp(self, records: Iterable[Record]) -> None:
        """Store these records' stamps, at once, for materials that still have those windows."""
        records = list(records)  # the change may be run more than once

        def change(entries: Entries) -> None:
            for record in records:
                key = key_of(MATERIAL_TABLE, record.material.name)
                stored = entries.get(key)
                if stored and stored["digest"] == record.digest:
                    entries[key] = stored | {"stamps": sorted(record.stamps)}

        self._write(change)

    def remove(self, name: str) -> bool:
        """Remove a material, and return whether it was there."""

        def change(entries: Entries) -> int:
            old = entries.record(name)
            if not old:
                return 0
            for table in ALL_TABLES:
                entries.transaction.delete(key_of(table, name))
            _update_totals(entries, old, sign=-1)
            return old.material.windows

        removed_windows = self._write(change)
        self.changed_windows += removed_windows
        return removed_windows > 0

    def _write(self, change: Callable[[Entries], T]) -> T:
        """Commit all of `change` or none, and return its result. It may be run more than once."""
        return self._environment.write(lambda transaction: change(Entries(transaction, self.path)))


def require_vacant(path: Path) -> None:
    """Refuse to make an index where it would mingle with other files. Hidden ones do not count."""
    try:
        if not path.exists():
            return
        if path.is_dir() and all(
            entry.name.startswith(".") or entry.name in (DATA_FILE, LOCK_FILE)
            for entry in path.iterdir()
        ):
            return
    except OSError as error:
        raise _unwritable_error(path, error) from error
    raise StoreError(f"{path} is neither an index nor an empty folder. Choose another --index.")


def _make_empty(path: Path) -> None:
    """Make the folder of a new store, with an empty data file."""
    require_vacant(path)
    try:
        path.mkdir(parents=True, exist_ok=True)
        (path / DATA_FILE).touch()
    except OSError as error:
        raise _unwritable_error(path, error) from error


def _initialise(settings: Settings, entries: Entries) -> bool:
    """Write the first records of a store if it has none, and return whether it had none."""
    if not entries.is_empty():
        return False
    entries[FORMAT_KEY] = FORMAT
    entries[SETTINGS_KEY] = encode_settings(settings)
    entries[TOTALS_KEY] = [0, 0]
    return True


def _read_settings(entries: Entries) -> Settings:
    """Return a store's settings, or raise if it is not an index that this program can use."""
    path = entries.path
    if entries.is_empty():  # its making was interrupted
        raise _missing_index_error(path)
    if FORMAT_KEY not in entries and SETTINGS_KEY not in entries:
        raise StoreError(f"{path} holds an LMDB store that is no index. Choose another --index.")
    version = entries[FORMAT_KEY]
    if version > FORMAT:
        raise StoreError(
            f"The index in {path} has format {version}, newer than this program's {FORMAT}. "
            "Upgrade msearch."
        )
    settings = decode_settings(entries[SETTINGS_KEY], path)
    for name, stored_version, known_version in (
        ("boundary_rule", settings.boundary_rule, boundary.VERSION),
        ("statistics", settings.statistics, statistics.VERSION),
    ):
        if stored_version > known_version:
            raise StoreError(
                f"The index in {path} has a newer {name} than this program's. Upgrade msearch."
            )
    _read_scale(entries)  # so that a damaged scale is noticed on opening
    return settings


def _read_scale(entries: Entries) -> Scale | None:
    """Return a store's scale, or None if it has none yet. One with materials must have a scale."""
    is_fixed = SCALE_KEY in entries or entries[TOTALS_KEY] != [0, 0]
    return decode_scale(entries[SCALE_KEY]) if is_fixed else None


def _put_material(entries: Entries, prepared: PreparedMaterial, replace: bool) -> Outcome:
    """Write a material's records, and keep the totals in step."""
    new = prepared.record
    name = new.material.name
    outcome: Outcome = "added"
    if old := entries.record(name):
        if not replace:
            _require_same(old, new)
            return "unchanged"
        is_same = old.digest == new.digest and old.material.metadata == new.material.metadata
        outcome = "unchanged" if is_same else "replaced"
        _update_totals(entries, old, sign=-1)
    entries.transaction.delete(key_of(FIELDS_TABLE, name))  # optional, so it may not be overwritten
    for table, body in encode_bodies(prepared).items():
        entries[key_of(table, name)] = body
    _update_totals(entries, new, sign=1)
    return outcome


def _update_totals(entries: Entries, record: Record, sign: int) -> None:
    """Add a material to the store's totals if `sign` is 1, or take it from them if it is -1."""
    materials, windows = entries[TOTALS_KEY]
    entries[TOTALS_KEY] = [materials + sign, windows + sign * record.material.windows]


def _require_same(old: Record, new: Record) -> None:
    """Raise unless `new` has the windows of `old`, and either its metadata or none."""
    if old.digest != new.digest:
        difference = "windows"
    elif new.material.metadata not in ({}, old.material.metadata):
        difference = "metadata"
    else:
        return
    raise NameTaken(
        f"The index already holds {new.material.name!r}, with other {difference}. "
        "Use --replace, or another name."
    )


def _unwritable_error(path: Path, error: OSError) -> StoreError:
    """Return the error for a folder in which no index can be made."""
    return StoreError(
        f"No index can be made in {path}: {describe_error(error)}. Choose another --index."
    )


def _missing_index_error(path: Path) -> MissingIndex:
    """Return the error for a folder that holds no index."""
    return MissingIndex(
        f"There is no index in {path}. Make one with 'msearch build', or name yours with --index."
    )
