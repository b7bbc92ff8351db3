"""Reads every record of a store, and says which are not as they were written."""

from contextlib import suppress
from dataclasses import dataclass

import msgpack

from msearch.common.errors import DamagedIndex
from msearch.common.notebook import NotebookDisplay
from msearch.common.paths import DATA_FILE
from msearch.common.progress import Progress, track_progress
from msearch.storage.lmdb_pages import page_faults
from msearch.storage.record_format import (
    CHECKSUM_BYTES,
    FIELDS_TABLE,
    MATERIAL_TABLE,
    ORIGINS_TABLE,
    SCATTER_TABLE,
    WINDOWS_TABLE,
    decode_record,
    decode_value,
    key_of,
)
from msearch.storage.records import digest_of
from msearch.storage.store import Store

#: Most faults of LMDB's own pages that are reported. Origin: not recorded.
_MAX_REPORTED_PAGE_FAULTS = 5

#: What a message calls each part of a material, other than its description, by table.
_PART_NAMES = {
    ORIGINS_TABLE: "origins",
    SCATTER_TABLE: "statistics",
    WINDOWS_TABLE: "windows",
    FIELDS_TABLE: "field numbers",
}


@dataclass(frozen=True)
class Problem(NotebookDisplay):
    """One piece of damage that `check` found in an index.

    Attributes
    ----------
    material : str or None
        Name of the damaged material. None if the damage concerns the whole index, or if the name
        itself is lost.
    detail : str
        A sentence that says what is damaged, such as `"Its windows are damaged or missing."`.
    """

    material: str | None
    detail: str


def audit(store: Store, progress: Progress | None) -> tuple[list[str], list[Problem]]:
    """Return the sorted names of the sound materials, and what is wrong with the rest."""
    data_file = store.path / DATA_FILE
    with store.snapshot():  # which keeps writers off the pages being walked
        faults = page_faults(data_file)
    descriptions, problems = _list_descriptions(store)

    sound = []
    for key, value in track_progress(descriptions.items(), "Checking", len(descriptions), progress):
        try:
            name = decode_record(decode_value(key, value, store.path)).material.name
        except DamagedIndex:
            problems.append(Problem(_salvage_name(key, value), "Its description is damaged."))
            continue
        damaged = [part for table, part in _PART_NAMES.items() if not _is_sound(store, table, name)]
        if not _are_attachments_sound(store, name):
            damaged.append("attachments")
        if damaged:
            problems.append(Problem(name, f"Its {' and '.join(damaged)} are damaged or missing."))
        else:
            sound.append(name)

    for fault in faults[:_MAX_REPORTED_PAGE_FAULTS]:
        problems.append(Problem(None, f"LMDB's pages are damaged: {fault}."))
    return sorted(sound), problems


def _list_descriptions(store: Store) -> tuple[dict[bytes, bytes], list[Problem]]:
    """Return the undecoded values of `MATERIAL_TABLE` by key, and a problem if some are missing.

    A value that cannot be reached is given as empty.
    """
    values: dict[bytes, bytes] = {}
    with suppress(DamagedIndex), store.snapshot() as snapshot:
        for key in snapshot.entries.keys_in(MATERIAL_TABLE, skip_damaged=True):
            values[key] = b""
            with suppress(DamagedIndex):
                values[key] = snapshot.entries.transaction.get(key) or b""
        if snapshot.totals().materials == len(values):
            return values, []
    return values, [Problem(None, "Its count of materials is damaged, or some cannot be found.")]


def _is_sound(store: Store, table: bytes, name: str) -> bool:
    """Return whether a material's record in one table is as it was written.

    It is read in a transaction of its own, as one that has met a bad page is spoilt.
    """
    with suppress(DamagedIndex), store.snapshot() as snapshot:
        if name not in snapshot:  # it has just been removed
            return True
        key = key_of(table, name)
        if table == FIELDS_TABLE and key not in snapshot.entries:
            return True  # it is optional
        snapshot.entries[key]  # reading it verifies its checksum
        if table == WINDOWS_TABLE:
            return digest_of(name, snapshot.windows(name)) == snapshot.record(name).digest
        return True
    return False


def _are_attachments_sound(store: Store, name: str) -> bool:
    """Return whether every attachment that a material names is there, as it was written."""
    with suppress(DamagedIndex), store.snapshot() as snapshot:
        if name in snapshot:  # or else it has just been removed
            snapshot.attachments(name)  # reading them verifies their checksums
        return True
    return False


def _salvage_name(key: bytes, value: bytes) -> str | None:
    """Return the name in a damaged description, or None if it is lost.

    The name comes first in the record, and the key shows whether it is intact.
    """
    unpacker = msgpack.Unpacker()
    with suppress(ValueError, msgpack.UnpackException):
        unpacker.feed(value[CHECKSUM_BYTES + 1 :])  # one more byte opens the map
        unpacker.skip()  # the word "name"
        name = unpacker.unpack()
        if isinstance(name, str) and key_of(MATERIAL_TABLE, name) == key:
            return name
    return None
