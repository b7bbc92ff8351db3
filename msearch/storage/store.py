"""The LMDB records of an index. docs/index-format.md describes them."""

import hashlib
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal

import lmdb
import msgpack
import numpy as np

from msearch._errors import InputError, StoreError, reason
from msearch._scale import Scale
from msearch.grains import boundary
from msearch.metric import statistics
from msearch.metric.profile import Profile
from msearch.storage.environment import FILES, Environment, damaged, holds_store
from msearch.storage.records import Draft, Material, Record
from msearch.windows.packing import Packed
from msearch.windows.sample import Origin, Sample

FORMAT = 1

_FORMAT_KEY, _SETTINGS_KEY, _SCALE_KEY = b"#format", b"#settings", b"#scale"
_TABLES = _MATERIAL, _ORIGINS, _SCATTER, _WINDOWS = b"m", b"o", b"s", b"w"
_UPPER = np.triu_indices(statistics.COUNT)

Outcome = Literal["added", "replaced", "unchanged"]


class MissingIndex(StoreError):
    pass


@dataclass(frozen=True)
class Settings:
    window: int
    windows: int
    scale: str
    """As it was asked for. The first material fixes it."""
    boundary_rule: int = boundary.VERSION
    statistics: int = statistics.VERSION


class Store:
    def __init__(self, path: Path, new: Settings | None = None) -> None:
        """Open the store in `path`. With `new`, make it first unless it is there."""
        if not holds_store(path):
            if not new:
                raise _missing(path)
            _make_empty(path)
        self.path = path.absolute()
        self._environment = Environment.acquire(path)
        self.has_changed = False
        self._catalogue: tuple[int, dict[str, Record]] = (-1, {})
        try:
            self.is_new = new is not None and self._environment.write(partial(_initialise, new))
            with self._environment.reading() as transaction:
                self.settings = _read_settings(transaction, path)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._environment.release()

    @contextmanager
    def snapshot(self) -> Iterator["Snapshot"]:
        """The store as it is now, whatever is written meanwhile."""
        with self._environment.reading() as transaction:
            catalogue = self._catalogue
            if catalogue[0] != transaction.id():
                catalogue = self._catalogue = transaction.id(), self._read_catalogue(transaction)
            yield Snapshot(self.path, self.settings.window, catalogue[1], transaction)

    def scale(self) -> Scale | None:
        """None until the first material is stored."""
        with self._environment.reading() as transaction:
            return self._scale(transaction)

    def put(self, draft: Draft, scale: Scale, replace: bool) -> Outcome:
        """Store a material whose windows were cut at `scale`."""

        def change(transaction: lmdb.Transaction) -> Outcome:
            if (fixed := self._scale(transaction)) is None:
                _set(transaction, _SCALE_KEY, asdict(scale))
            elif str(fixed) != str(scale):
                raise StoreError(f"Another writer has fixed the scale of {self.path}. Try again.")
            return self._put(transaction, draft, replace)

        self.has_changed = True
        return self._environment.write(change)

    def annotate(self, name: str, metadata: dict[str, Any]) -> None:
        """Replace a material's metadata, if it is still there."""

        def change(transaction: lmdb.Transaction) -> None:
            if transaction.get(key := _key(_MATERIAL, name)) is not None:
                _set(transaction, key, _get(transaction, key, self.path) | {"metadata": metadata})

        self._environment.write(change)

    def remove(self, name: str) -> bool:
        """Return whether the material was there."""
        keys = [_key(table, name) for table in _TABLES]
        self.has_changed = True
        return self._environment.write(lambda transaction: sum(map(transaction.delete, keys)) > 0)

    def _put(self, transaction: lmdb.Transaction, draft: Draft, replace: bool) -> Outcome:
        record, sample, material = draft.record, draft.sample, draft.record.material
        outcome: Outcome = "added"
        key = _key(_MATERIAL, material.name)
        if transaction.get(key) is not None:
            old = _record(_get(transaction, key, self.path))
            if not replace:
                _require_same(old, record)
                return "unchanged"
            same = (old.digest, old.material.metadata) == (record.digest, material.metadata)
            outcome = "unchanged" if same else "replaced"
        files = {file: number for number, file in enumerate(material.files)}
        origins = [[files.get(o.file or ""), *[*vars(o).values()][1:]] for o in sample.origins]
        private: dict[str, Any] = {"digest": record.digest, "stamps": sorted(record.stamps)}
        private |= {"count": record.count, "mean": record.mean.tobytes()}
        scatter = draft.profile.scatter[_UPPER].astype("<f4")
        _set(transaction, _key(_SCATTER, material.name), scatter.tobytes())
        _set(transaction, key, asdict(material) | private)
        _set(transaction, _key(_ORIGINS, material.name), origins)
        _set(transaction, _key(_WINDOWS, material.name), sample.windows.tobytes())
        return outcome

    def _scale(self, transaction: lmdb.Transaction) -> Scale | None:
        if transaction.get(_SCALE_KEY) is None:
            return None
        return Scale(**_get(transaction, _SCALE_KEY, self.path))

    def _read_catalogue(self, transaction: lmdb.Transaction) -> dict[str, Record]:
        records = []
        cursor = transaction.cursor()
        for key in cursor.iternext(values=False) if cursor.set_range(_MATERIAL) else ():
            if not key.startswith(_MATERIAL):
                break
            records.append(_record(_get(transaction, key, self.path)))
        return {each.material.name: each for each in sorted(records, key=lambda r: r.material.name)}


@dataclass(frozen=True)
class Snapshot:
    path: Path
    window: int
    records: dict[str, Record]
    """By name, in order."""
    _transaction: lmdb.Transaction

    def windows(self, name: str) -> Packed:
        bits = _get(self._transaction, _key(_WINDOWS, name), self.path)
        return np.frombuffer(bits, np.uint8).reshape(-1, self.window, (self.window + 7) // 8)

    def profile(self, name: str) -> Profile:
        record, scatter = self.records[name], np.empty((statistics.COUNT,) * 2)
        stored = _get(self._transaction, _key(_SCATTER, name), self.path)
        scatter[_UPPER] = scatter.T[_UPPER] = np.frombuffer(stored, "<f4")
        return Profile(record.count, record.mean.astype(np.float64), scatter)

    def sample(self, name: str) -> Sample:
        material = self.records[name].material
        origins = tuple(self.origins(name, range(material.windows)))
        return Sample(self.windows(name), origins, material.independent)

    def origins(self, name: str, windows: Sequence[int]) -> list[Origin]:
        files = self.records[name].material.files
        stored = _get(self._transaction, _key(_ORIGINS, name), self.path)
        chosen = (stored[window] for window in windows)
        return [Origin(None if file is None else files[file], *place) for file, *place in chosen]


def require_vacant(path: Path) -> None:
    """Refuse to make an index where it would mingle with other files."""
    try:
        if not path.exists():
            return
        if path.is_dir() and all(e.name.startswith(".") or e.name in FILES for e in path.iterdir()):
            return
    except OSError as error:
        raise _unwritable(path, error) from error
    raise StoreError(f"{path} is neither an index nor an empty folder. Choose another --index.")


def _make_empty(path: Path) -> None:
    require_vacant(path)
    try:
        path.mkdir(parents=True, exist_ok=True)
        (path / FILES[0]).touch()
    except OSError as error:
        raise _unwritable(path, error) from error


def _unwritable(path: Path, error: OSError) -> StoreError:
    return StoreError(f"No index can be made in {path}: {reason(error)}. Choose another --index.")


def _missing(path: Path) -> MissingIndex:
    return MissingIndex(
        f"There is no index in {path}. Make one with 'msearch build', or name yours with --index."
    )


def _initialise(settings: Settings, transaction: lmdb.Transaction) -> bool:
    if transaction.cursor().first():
        return False
    _set(transaction, _FORMAT_KEY, FORMAT)
    _set(transaction, _SETTINGS_KEY, asdict(settings))
    return True


def _read_settings(transaction: lmdb.Transaction, path: Path) -> Settings:
    if not transaction.cursor().first():  # its making was interrupted
        raise _missing(path)
    if transaction.get(_FORMAT_KEY) is None:
        raise StoreError(f"{path} holds an LMDB store that is no index. Choose another --index.")
    version = _get(transaction, _FORMAT_KEY, path)
    if version > FORMAT:
        raise StoreError(
            f"The index in {path} has format {version}, newer than this program's {FORMAT}. "
            "Upgrade msearch."
        )
    settings = _get(transaction, _SETTINGS_KEY, path)
    if settings.keys() != Settings.__annotations__.keys():
        raise damaged(path, f"its settings are not those of format {version}")
    return Settings(**settings)


def _require_same(old: Record, new: Record) -> None:
    if old.digest != new.digest or new.material.metadata not in ({}, old.material.metadata):
        part = "windows" if old.digest != new.digest else "metadata"
        raise InputError(
            f"The index already holds {new.material.name!r}, with other {part}. "
            "Use --replace, or another name."
        )


def _record(stored: dict[str, Any]) -> Record:
    digest, count, mean, stamps = map(stored.pop, ("digest", "count", "mean", "stamps"))
    material = Material(files=tuple(stored.pop("files")), **stored)
    return Record(material, digest, count, np.frombuffer(mean, "<f4"), frozenset(stamps))


def _key(table: bytes, name: str) -> bytes:
    """Names can be longer than LMDB's keys."""
    return table + hashlib.sha256(name.encode()).digest()[:16]


def _checksum(key: bytes, body: bytes | memoryview) -> bytes:
    return zlib.crc32(body, zlib.crc32(key)).to_bytes(4, "big")


def _set(transaction: lmdb.Transaction, key: bytes, value: object) -> None:
    body = msgpack.packb(value)
    transaction.put(key, _checksum(key, body) + body)


def _get(transaction: lmdb.Transaction, key: bytes, path: Path) -> Any:
    stored = memoryview(transaction.get(key) or b"")
    if stored[:4] != _checksum(key, stored[4:]):
        raise damaged(path, "a record is missing or fails its checksum")
    return msgpack.unpackb(stored[4:])
