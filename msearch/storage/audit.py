"""Reads every record of a store, and says which are not as they were written."""

from contextlib import suppress
from dataclasses import dataclass

import msgpack

from msearch.common.errors import DamagedIndex
from msearch.common.paths import STORE_FILES
from msearch.common.progress import Progress, track_progress
from msearch.storage import record_format as table
from msearch.storage.lmdb_pages import faults_of, unsafe_keys
from msearch.storage.record_format import key_of, record_of
from msearch.storage.records import digest_of
from msearch.storage.store import Store

_FAULTS_TOLD = 5
_PARTS = {
    table.ORIGINS: "origins",
    table.SCATTER: "statistics",
    table.WINDOWS: "windows",
    table.FIELDS: "field numbers",
}


@dataclass(frozen=True)
class Problem:
    material: str | None
    """None if it concerns the whole index, or if the name itself is lost."""
    detail: str


def audit(store: Store, progress: Progress | None) -> tuple[list[str], list[Problem]]:
    """The names of the sound materials, in order, and what is wrong with the rest."""
    with store.snapshot():  # which keeps writers off the pages being walked
        faults = faults_of(file := store.path / STORE_FILES[0])
        unsafe = unsafe_keys(file, faults)
    listed, problems = _listed(store, unsafe)
    sound = []
    for key, stored in track_progress(listed.items(), "Checking", len(listed), progress):
        try:
            name = record_of(table.decoded(key, stored, store.path)).material.name
        except DamagedIndex:
            problems.append(Problem(_name_in(key, stored), "Its description is damaged."))
            continue
        if parts := [p for each, p in _PARTS.items() if not _is_sound(store, each, name, unsafe)]:
            problems.append(Problem(name, f"Its {' and '.join(parts)} are damaged or missing."))
        else:
            sound.append(name)
    pages = [Problem(None, f"LMDB's pages are damaged: {each}.") for each in faults[:_FAULTS_TOLD]]
    return sorted(sound), problems + pages


def _listed(store: Store, unsafe: set[bytes]) -> tuple[dict[bytes, bytes], list[Problem]]:
    """LMDB stops at a bad entry, so those beyond one are sought from the other end."""
    listed: dict[bytes, bytes] = {}
    for backwards in False, True:
        with suppress(DamagedIndex), store.snapshot() as snapshot:
            for key in snapshot.entries.keys_in(table.MATERIAL, backwards):
                listed[key] = b"" if key in unsafe else snapshot.entries.transaction.get(key, b"")
            if snapshot.totals().materials == len(listed):
                return listed, []
    return listed, [Problem(None, "Its count of materials is damaged, or some cannot be found.")]


def _is_sound(store: Store, part: bytes, name: str, unsafe: set[bytes]) -> bool:
    """In a transaction of its own, as one that has met a bad page is spoilt."""
    with suppress(DamagedIndex), store.snapshot() as snapshot:
        if name not in snapshot:  # it has just been removed
            return True
        key = key_of(part, name)
        if part == table.FIELDS and key not in unsafe and key not in snapshot.entries:
            return True  # it is optional
        if key not in unsafe and snapshot.entries[key]:
            record = snapshot.record(name)
            return part != table.WINDOWS or digest_of(name, snapshot.windows(name)) == record.digest
    return False


def _name_in(key: bytes, stored: bytes) -> str | None:
    """The name comes first in the record, and the key shows whether it is intact."""
    unpacker = msgpack.Unpacker()
    with suppress(ValueError, msgpack.UnpackException):
        unpacker.feed(stored[5:])
        unpacker.skip()
        if isinstance(name := unpacker.unpack(), str) and key_of(table.MATERIAL, name) == key:
            return name
    return None
