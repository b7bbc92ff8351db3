"""Opens, makes and changes the LMDB store of an index."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Literal, TypeVar

from msearch.common.errors import DamagedIndex, MissingIndex, NameTaken, StoreError, describe_error
from msearch.common.paths import STORE_FILES, holds_index
from msearch.common.units import Scale
from msearch.grains import boundary
from msearch.storage import record_format as table
from msearch.storage.lmdb_environment import CACHE_FILES, Environment
from msearch.storage.record_format import FORMAT, Entries, Settings, bodies_of, key_of
from msearch.storage.records import PreparedMaterial, Record
from msearch.storage.snapshot import Catalogues, Snapshot
from msearch.windows.features import statistics

T = TypeVar("T")


Outcome = Literal["added", "replaced", "unchanged"]


class Store:
    def __init__(self, path: Path, new: Settings | None = None) -> None:
        """Open the store in `path`. With `new`, make it first unless it is there."""
        if not holds_index(path):
            if not new:
                raise _missing(path)
            _make_empty(path)
        elif not (path / STORE_FILES[0]).stat().st_size and any(path.glob(CACHE_FILES)):
            raise DamagedIndex(path, f"{STORE_FILES[0]} is empty")
        self.path = path.absolute()
        self._environment = Environment.acquire(path)
        self._catalogues = Catalogues()
        self.changed_windows = 0
        """How many it has added or removed."""
        try:
            self.is_new = new is not None and self._write(partial(_initialise, new))
            with self._environment.reading() as transaction:
                self.settings = _read_settings(Entries(transaction, path))
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._environment.release()

    @contextmanager
    def snapshot(self) -> Iterator[Snapshot]:
        """The store as it is now, whatever is written meanwhile."""
        with self._environment.reading() as transaction:
            yield Snapshot(Entries(transaction, self.path), self.settings.window, self._catalogues)

    def scale(self) -> Scale | None:
        """None until the first material is stored."""
        with self._environment.reading() as transaction:
            return _scale(Entries(transaction, self.path))

    def put(self, prepared: PreparedMaterial, scale: Scale, replace: bool) -> Outcome:
        """Store a material whose windows were cut at `scale`."""

        def change(entries: Entries) -> Outcome:
            if (fixed := _scale(entries)) is None:
                entries[table.SCALE_KEY] = table.encode_scale(scale)
            elif str(fixed) != str(scale):
                raise StoreError(f"Another writer has fixed the scale of {self.path}. Try again.")
            return _put(entries, prepared, replace)

        outcome = self._write(change)
        self.changed_windows += len(prepared.sample.windows) * (outcome != "unchanged")
        return outcome

    def annotate(self, name: str, metadata: dict[str, Any]) -> None:
        """Replace a material's metadata, if it is still there."""

        def change(entries: Entries) -> None:
            if (key := key_of(table.MATERIAL, name)) in entries:
                entries[key] |= {"metadata": metadata}

        self._write(change)

    def restamp(self, records: Iterable[Record]) -> None:
        """Store these records' stamps, at once, for materials that still have those windows."""
        records = list(records)

        def change(entries: Entries) -> None:
            for record in records:
                key = key_of(table.MATERIAL, record.material.name)
                stored = entries.get(key)
                if stored and stored["digest"] == record.digest:
                    entries[key] = stored | {"stamps": sorted(record.stamps)}

        self._write(change)

    def last_change_ns(self) -> int:
        """Return when the store was last written to, on the clock of files' modification times."""
        return (self.path / STORE_FILES[0]).stat().st_mtime_ns

    def remove(self, name: str) -> bool:
        """Return whether the material was there."""

        def change(entries: Entries) -> int:
            if not (old := entries.record(name)):
                return 0
            for each in (*table.TABLES, table.FIELDS):
                entries.transaction.delete(key_of(each, name))
            _count(entries, old, -1)
            return old.material.windows

        self.changed_windows += (removed := self._write(change))
        return removed > 0

    def _write(self, change: Callable[[Entries], T]) -> T:
        return self._environment.write(lambda transaction: change(Entries(transaction, self.path)))


def require_vacant(path: Path) -> None:
    """Refuse to make an index where it would mingle with other files."""
    try:
        if not path.exists():
            return
        if path.is_dir() and all(
            e.name.startswith(".") or e.name in STORE_FILES for e in path.iterdir()
        ):
            return
    except OSError as error:
        raise _unwritable(path, error) from error
    raise StoreError(f"{path} is neither an index nor an empty folder. Choose another --index.")


def _make_empty(path: Path) -> None:
    require_vacant(path)
    try:
        path.mkdir(parents=True, exist_ok=True)
        (path / STORE_FILES[0]).touch()
    except OSError as error:
        raise _unwritable(path, error) from error


def _unwritable(path: Path, error: OSError) -> StoreError:
    return StoreError(
        f"No index can be made in {path}: {describe_error(error)}. Choose another --index."
    )


def _missing(path: Path) -> MissingIndex:
    return MissingIndex(
        f"There is no index in {path}. Make one with 'msearch build', or name yours with --index."
    )


def _initialise(settings: Settings, entries: Entries) -> bool:
    if entries.transaction.cursor().first():
        return False
    entries[table.FORMAT_KEY] = FORMAT
    entries[table.SETTINGS_KEY] = table.encode_settings(settings)
    entries[table.TOTALS_KEY] = [0, 0]
    return True


def _read_settings(entries: Entries) -> Settings:
    path = entries.path
    if not entries.transaction.cursor().first():  # its making was interrupted
        raise _missing(path)
    if table.FORMAT_KEY not in entries and table.SETTINGS_KEY not in entries:
        raise StoreError(f"{path} holds an LMDB store that is no index. Choose another --index.")
    version = entries[table.FORMAT_KEY]
    if version > FORMAT:
        raise StoreError(
            f"The index in {path} has format {version}, newer than this program's {FORMAT}. "
            "Upgrade msearch."
        )
    settings = table.decode_settings(entries[table.SETTINGS_KEY], path)
    for name, known in ("boundary_rule", boundary.VERSION), ("statistics", statistics.VERSION):
        if getattr(settings, name) > known:
            raise StoreError(
                f"The index in {path} has a newer {name} than this program's. Upgrade msearch."
            )
    _scale(entries)
    return settings


def _scale(entries: Entries) -> Scale | None:
    is_fixed = table.SCALE_KEY in entries or entries[table.TOTALS_KEY] != [0, 0]
    return table.decode_scale(entries[table.SCALE_KEY]) if is_fixed else None


def _put(entries: Entries, prepared: PreparedMaterial, replace: bool) -> Outcome:
    record, material = prepared.record, prepared.record.material
    outcome: Outcome = "added"
    if old := entries.record(material.name):
        if not replace:
            _require_same(old, record)
            return "unchanged"
        same = (old.digest, old.material.metadata) == (record.digest, material.metadata)
        outcome = "unchanged" if same else "replaced"
        _count(entries, old, -1)
    entries.transaction.delete(key_of(table.FIELDS, material.name))
    for each, body in bodies_of(prepared).items():
        entries[key_of(each, material.name)] = body
    _count(entries, record, 1)
    return outcome


def _count(entries: Entries, record: Record, sign: int) -> None:
    materials, windows = entries[table.TOTALS_KEY]
    entries[table.TOTALS_KEY] = [materials + sign, windows + sign * record.material.windows]


def _require_same(old: Record, new: Record) -> None:
    if old.digest != new.digest or new.material.metadata not in ({}, old.material.metadata):
        part = "windows" if old.digest != new.digest else "metadata"
        raise NameTaken(
            f"The index already holds {new.material.name!r}, with other {part}. "
            "Use --replace, or another name."
        )
