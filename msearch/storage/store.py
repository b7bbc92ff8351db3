"""Opens, makes and changes the LMDB store of an index. Each change is one transaction."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Literal, TypeVar

from msearch.common.errors import (
    DamagedIndex,
    MissingIndex,
    NameTaken,
    ReplacedIndex,
    StoreError,
    describe_error,
)
from msearch.common.paths import DATA_FILE, LOCK_FILE, holds_index
from msearch.storage.lmdb_environment import CACHE_FILES, Environment
from msearch.storage.lmdb_transaction import Transaction
from msearch.storage.record_format import (
    ALL_TABLES,
    MATERIAL_TABLE,
    TOTALS_KEY,
    Entries,
    attachment_key,
    encode_bodies,
    key_of,
)
from msearch.storage.records import PreparedMaterial, Record
from msearch.storage.settings import (
    FIRST_FORMAT,
    FORMAT_KEY,
    SETTINGS_KEY,
    Basis,
    Settings,
    read_basis,
    read_settings,
    write_basis,
    write_settings,
)
from msearch.storage.snapshot import CatalogueCache, Snapshot

T = TypeVar("T")

#: What storing a material did.
Outcome = Literal["added", "replaced", "unchanged"]


class Store:
    """An open store of materials.

    Attributes
    ----------
    path : Path
        The absolute path of its folder.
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
        self._environment = Environment.acquire(self.path)
        self._catalogues = CatalogueCache()
        self.changed_windows = 0
        self._window = 0  # until the settings are read
        self._checked_state: int | None = None
        try:
            self.is_new = False
            if new is not None:
                self.is_new = self.write(partial(_initialise, new))
            with self._environment.reading(self.path) as transaction:
                self._window = _usable_settings(Entries(transaction, path)).window
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """Release the store. Call it only once."""
        self._environment.release()

    @contextmanager
    def snapshot(self) -> Iterator[Snapshot]:
        """Yield the store as it is now, whatever is written meanwhile."""
        with self._environment.reading(self.path) as transaction:
            yield Snapshot(self._entries(transaction), self._window, self._catalogues)

    @property
    def settings(self) -> Settings:
        """What it was made with. It is read each time, as another handle may upgrade the store."""
        with self.snapshot() as snapshot:
            return snapshot.settings()

    def basis(self) -> Basis:
        """Return how its windows are made."""
        with self.snapshot() as snapshot:
            return snapshot.basis()

    def last_change_ns(self) -> int:
        """Return when the store was last written to, on the clock of files' modification times."""
        return (self.path / DATA_FILE).stat().st_mtime_ns

    def put(self, prepared: PreparedMaterial, basis: Basis, replace: bool) -> Outcome:
        """Store a material whose windows were made on `basis`. Format 1 takes no attachments.

        Without `replace`, raise `NameTaken` if the store holds other contents under its name.
        """
        if basis.format == FIRST_FORMAT:
            prepared = prepared.with_attachments({}).with_measured({})

        def change(entries: Entries) -> Outcome:
            _fix_basis(entries, basis)
            return _put_material(entries, prepared, replace)

        outcome = self.write(change)
        if outcome != "unchanged":
            self.changed_windows += len(prepared.sample.windows)
        return outcome

    def annotate(self, name: str, metadata: dict[str, Any]) -> None:
        """Replace a material's metadata, if it is still there."""

        def change(entries: Entries) -> None:
            key = key_of(MATERIAL_TABLE, name)
            if key in entries:
                entries[key] = entries[key] | {"metadata": metadata}

        self.write(change)

    def restamp(self, records: Iterable[Record]) -> None:
        """Store these records' stamps, at once, for materials that still have those windows."""
        records = list(records)  # the change may be run more than once

        def change(entries: Entries) -> None:
            for record in records:
                key = key_of(MATERIAL_TABLE, record.material.name)
                stored = entries.get(key)
                if stored and stored["digest"] == record.digest:
                    entries[key] = stored | {"stamps": sorted(record.stamps)}

        self.write(change)

    def remove(self, name: str) -> bool:
        """Remove a material, and return whether it was there."""
        old = self.write(lambda entries: delete_material(entries, name))
        if old:
            self.changed_windows += old.material.windows
        return old is not None

    def write(self, change: Callable[[Entries], T]) -> T:
        """Commit all of `change` or none, and return its result. It may be run more than once."""
        return self._environment.write(self.path, lambda each: change(self._entries(each)))

    def _entries(self, transaction: Transaction) -> Entries:
        """Return a transaction's records, unless an index of another window was copied over it."""
        entries = Entries(transaction, self.path)
        if self._window and transaction.id() != self._checked_state:
            if read_settings(entries).window != self._window:
                raise ReplacedIndex(self.path)
            self._checked_state = transaction.id()
        return entries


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


def delete_material(entries: Entries, name: str) -> Record | None:
    """Delete all of a material and return its record, or return None if it is not there."""
    old = entries.record(name)
    if old:
        for table in ALL_TABLES:
            entries.transaction.delete(key_of(table, name))
        for attachment in old.attachments:
            entries.transaction.delete(attachment_key(name, attachment))
        update_totals(entries, materials=-1, windows=-old.material.windows)
    return old


def update_totals(entries: Entries, materials: int, windows: int) -> None:
    """Add these numbers, which may be negative, to the store's totals."""
    old_materials, old_windows = entries[TOTALS_KEY]
    entries[TOTALS_KEY] = [old_materials + materials, old_windows + windows]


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
    write_settings(entries, settings)
    entries[TOTALS_KEY] = [0, 0]
    return True


def _usable_settings(entries: Entries) -> Settings:
    """Return a store's settings, or raise if it is not an index that this program can use."""
    path = entries.path
    if entries.is_empty():  # its making was interrupted
        raise _missing_index_error(path)
    if FORMAT_KEY not in entries and SETTINGS_KEY not in entries:
        raise StoreError(f"{path} holds an LMDB store that is no index. Choose another --index.")
    read_basis(entries)  # so that a damaged one is noticed on opening
    return read_settings(entries)


def _fix_basis(entries: Entries, basis: Basis) -> None:
    """Make a basis the store's if it has none yet, or raise if it has another."""
    stored = read_basis(entries)
    is_open = stored.scale is None and stored.detector in (None, basis.detector)
    if is_open and stored.format == basis.format:
        write_basis(entries, basis)
    elif not stored.agrees_with(basis):
        raise StoreError(
            f"Another writer has fixed the scale or the detector of {entries.path}, or has "
            "upgraded it. Try again."
        )


def _put_material(entries: Entries, prepared: PreparedMaterial, replace: bool) -> Outcome:
    """Write a material's records, and keep the totals in step."""
    new = prepared.record
    name = new.material.name
    outcome: Outcome = "added"
    if old := entries.record(name):
        if not replace:
            _require_same(old, new)
            return "unchanged"
        is_same = old.has_contents_of(new) and old.material.metadata == new.material.metadata
        outcome = "unchanged" if is_same else "replaced"
        delete_material(entries, name)  # as the new one may lack its optional records
    for key, body in encode_bodies(prepared).items():
        entries[key] = body
    update_totals(entries, materials=1, windows=new.material.windows)
    return outcome


def _require_same(old: Record, new: Record) -> None:
    """Raise unless `new` has the windows of `old`, and either its metadata or none."""
    if old.digest != new.digest:
        difference = "windows"
    elif old.pictures != new.pictures:
        difference = "pictures"
    elif old.crystals != new.crystals:
        difference = "orientations"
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
