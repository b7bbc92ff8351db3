"""Reads several stores, the *shards*, as one that held all their materials."""

import os
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import InputError, StoreError
from msearch.common.paths import PathLike, holds_index, shard_counts, shard_name
from msearch.common.progress import log_warnings
from msearch.storage.lazy_store import LazyStore
from msearch.storage.record_format import MATERIAL_TABLE, key_of
from msearch.storage.records import Record
from msearch.storage.settings import Basis, Settings
from msearch.storage.shard_checks import require_compatible, require_distinct_names
from msearch.storage.snapshot import Catalogue, Snapshot, Totals
from msearch.storage.store import Store
from msearch.windows.sample import Origin

#: One folder or several. Each is an index, or a folder of shards.
IndexPaths = PathLike | Iterable[PathLike]

#: Bytes at the start of a key that are its table and its material's id.
_MATERIAL_KEY_BYTES = len(key_of(MATERIAL_TABLE, ""))


class JointCatalogue(Catalogue):
    """The materials of all the shards, numbered together in order of name.

    Attributes
    ----------
    shard_of : ndarray of int, shape (materials,)
        Which shard holds each material.
    number_in_shard : ndarray of int, shape (materials,)
        Each material's number in the catalogue of that shard.
    """

    def __init__(self, parts: Sequence[Catalogue]) -> None:
        """Join the catalogues of shards that share no name."""
        super().__init__([record for part in parts for record in part.records.values()])
        self.shard_of: NDArray[np.intp] = np.empty(len(self.names), np.intp)
        self.number_in_shard: NDArray[np.intp] = np.empty(len(self.names), np.intp)
        for shard, part in enumerate(parts):
            numbers = [self.numbers[name] for name in part.names]
            self.shard_of[numbers] = shard
            self.number_in_shard[numbers] = np.arange(len(numbers))


class _Joint:
    """What follows from one state of all the shards, which their snapshots share."""

    def __init__(self, shards: Sequence[Snapshot]) -> None:
        """Raise unless the shards can be read as one."""
        self.transactions = _transactions(shards)
        self.settings, self.basis, warnings = require_compatible(shards)
        require_distinct_names(shards)
        log_warnings(warnings)
        self._catalogue: JointCatalogue | None = None
        self._lock = threading.Lock()

    def catalogue(self, shards: Sequence[Snapshot]) -> JointCatalogue:
        """Return the catalogue, which is read when it is first needed."""
        with self._lock:
            if self._catalogue is None:
                self._catalogue = JointCatalogue([shard.catalogue for shard in shards])
            return self._catalogue


class JointSnapshot(Snapshot):
    """A snapshot of each shard, read as that of one store. It has no `entries` of its own."""

    def __init__(self, path: Path, shards: Sequence[Snapshot], joint: _Joint) -> None:
        """Read from `shards`. Messages call them `path`."""
        self.path = path
        self.window = shards[0].window
        self.shards = shards
        self._joint = joint

    @cached_property
    def catalogue(self) -> JointCatalogue:
        """Every material's record and number."""
        return self._joint.catalogue(self.shards)

    def settings(self) -> Settings:
        """Return what the shards were made with."""
        return self._joint.settings

    def basis(self) -> Basis:
        """Return how their windows were made."""
        return self._joint.basis

    def totals(self) -> Totals:
        """Return the numbers of materials and of windows in all of them."""
        materials, windows = zip(*(shard.totals() for shard in self.shards), strict=True)
        return Totals(sum(materials), sum(windows))

    def __contains__(self, name: str) -> bool:
        return any(name in shard for shard in self.shards)

    def origins(self, name: str, windows: Sequence[int]) -> list[Origin]:
        """Return where a material's windows at those positions were cut."""
        return self._holder(key_of(MATERIAL_TABLE, name)).origins(name, windows)

    def _stored_fields(self, record: Record) -> tuple[int, ...] | None:
        return self._holder(key_of(MATERIAL_TABLE, record.material.name))._stored_fields(record)

    def _read_packed(self, key: bytes) -> memoryview:
        return self._holder(key)._read_packed(key)

    def _holder(self, key: bytes) -> Snapshot:
        """Return the shard with the material that a key is of, or else the last."""
        material_key = MATERIAL_TABLE + key[1:_MATERIAL_KEY_BYTES]
        for shard in self.shards:
            with shard._lock:
                if material_key in shard.entries:
                    break
        return shard


class Shards(LazyStore):
    """Several stores in the place of one. They can be read, and not written to."""

    def __init__(self, folders: Sequence[Path]) -> None:
        """Open the stores, and raise unless they can be read as one."""
        self.path = _joint_name(folders)
        self.is_closed = False
        self._new = None
        self._joint: _Joint | None = None
        self._lock = threading.Lock()
        self._shards: list[LazyStore] = []
        try:
            for folder in folders:
                self._shards.append(LazyStore(folder))
            self.basis()
        except BaseException:
            self.close()
            raise

    @property
    def store(self) -> Store:
        """There is no one store to write to, so this raises."""
        raise several_indexes_error(self.folders)

    @property
    def stores(self) -> list[Store]:
        """The store of each shard."""
        return [shard.store for shard in self._shards]

    @property
    def folders(self) -> list[Path]:
        """The folder of each shard."""
        return [shard.path for shard in self._shards]

    @property
    def is_pending(self) -> bool:
        """Shards always exist."""
        return False

    @contextmanager
    def snapshot(self) -> Iterator[Snapshot]:
        """Yield the shards as they are now, or raise if a change has set them at odds."""
        with ExitStack() as stack:
            shards = [stack.enter_context(shard.snapshot()) for shard in self._shards]
            with self._lock:
                if self._joint is None or self._joint.transactions != _transactions(shards):
                    self._joint = _Joint(shards)
                joint = self._joint
            yield JointSnapshot(self.path, shards, joint)

    def close(self) -> None:
        """Close every shard. A second call does nothing."""
        self.is_closed = True
        for shard in self._shards:
            shard.close()


def open_stores(paths: IndexPaths) -> LazyStore:
    """Open one existing index, or several as one."""
    folders = index_folders(paths)
    return LazyStore(folders[0]) if len(folders) == 1 else Shards(folders)


def index_folders(paths: IndexPaths) -> list[Path]:
    """Return the folder of each index. Several come absolute and sorted, so order plays no part."""
    given = list(paths) if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]
    folders = []
    for path in given:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"Give the folder of an index, or a list of them, not {path!r}.")
        folder = Path(path).expanduser()
        folders += shards_in(folder) or [folder]
    if not folders:
        raise InputError("No index was given. Name the folder of at least one.")
    if len(folders) == 1:
        return folders
    seen: dict[str, Path] = {}
    for folder in folders:
        if (real := os.path.realpath(folder)) in seen:
            raise InputError(f"The index in {folder} is given twice. Name each once.")
        seen[real] = folder.absolute()
    return [seen[real] for real in sorted(seen)]


def one_folder(paths: IndexPaths) -> Path:
    """Return the folder of an index that is to be written to, or raise if there are several."""
    folders = index_folders(paths)
    if len(folders) > 1:
        raise several_indexes_error(folders)
    return folders[0]


def shards_in(folder: Path) -> list[Path]:
    """Return the shards in a folder of them, or none. If one is missing, raise."""
    counts = shard_counts(folder)
    if not counts:
        return []
    if len(counts) > 1:
        raise StoreError(f"{folder} mixes the shards of several splits. Give each its own folder.")
    (count,) = counts
    shards = [folder / shard_name(number, count) for number in range(1, count + 1)]
    for shard in shards:
        if not holds_index(shard):
            raise StoreError(
                f"The shard {shard} is missing. Restore it, or name each of the others with "
                "--index to do without it."
            )
    return shards


def shards_of(snapshot: Snapshot) -> Sequence[Snapshot]:
    """Return the snapshot of each shard. One index is its own only shard."""
    return snapshot.shards if isinstance(snapshot, JointSnapshot) else [snapshot]


def several_indexes_error(folders: Sequence[Path]) -> StoreError:
    """Return the error for a write to several indexes."""
    return StoreError(
        f"{len(folders)} indexes can be searched as one, but not changed as one. Name only the "
        f"one to change, such as --index {folders[0]}."
    )


def _joint_name(folders: Sequence[Path]) -> Path:
    """Return what messages call several indexes: their folder of shards, or a list of them."""
    parent, count = folders[0].parent, len(folders)
    is_one_split = set(folders) == {parent / shard_name(n + 1, count) for n in range(count)}
    return parent if is_one_split else Path(", ".join(map(str, folders)))


def _transactions(shards: Sequence[Snapshot]) -> list[int]:
    """Return a number for each shard that changes whenever it does."""
    return [shard.entries.transaction.id() for shard in shards]
