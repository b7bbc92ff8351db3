"""A store as it was at one moment."""

import threading
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from msearch.common.errors import DamagedIndex
from msearch.common.paths import STORE_FILES
from msearch.storage import record_format as table
from msearch.storage.lmdb_pages import require_sound_if_small
from msearch.storage.record_format import Entries, decoded, key_of, record_of
from msearch.storage.records import Record
from msearch.windows.features import statistics
from msearch.windows.features.statistics import Profile
from msearch.windows.packing import Packed
from msearch.windows.sample import Origin, Sample, fields_by_file


class Totals(NamedTuple):
    materials: int
    windows: int


class Catalogue:
    """Every material's record. A material's *number* is its position in order of name."""

    def __init__(self, records: list[Record]) -> None:
        records = sorted(records, key=lambda each: each.material.name)
        self.records = {each.material.name: each for each in records}
        self.names = list(self.records)
        self.numbers = {name: number for number, name in enumerate(self.names)}
        self.counts = np.array([each.material.windows for each in records], np.int64)


class Catalogues:
    """Keeps the latest, so that the next needs only what has changed decoded."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._latest = -1, Catalogue([])
        self._decoded: dict[bytes, Record] = {}

    def of(self, entries: Entries) -> Catalogue:
        with self._lock:
            if self._latest[0] != (moment := entries.transaction.id()):
                if self._latest[0] < 0:
                    require_sound_if_small(entries.path / STORE_FILES[0])
                listed = {
                    k: entries.transaction.get(k, b"") for k in entries.keys_in(table.MATERIAL)
                }
                self._decoded = {
                    stored: self._decoded.get(stored)
                    or record_of(decoded(key, stored, entries.path))
                    for key, stored in listed.items()
                }
                catalogue = Catalogue(list(self._decoded.values()))
                if [len(catalogue.names), catalogue.counts.sum()] != entries[table.TOTALS_KEY]:
                    raise DamagedIndex(entries.path, "its materials do not add up to its totals")
                self._latest = moment, catalogue
            return self._latest[1]


class Snapshot:
    """Threads may share it. Only `catalogue` and `records` take longer in a larger store."""

    def __init__(self, entries: Entries, window: int, catalogues: Catalogues) -> None:
        self.path, self.window = entries.path, window
        self.entries, self._catalogues, self._lock = entries, catalogues, threading.Lock()

    @cached_property
    def catalogue(self) -> Catalogue:
        with self._lock:
            return self._catalogues.of(self.entries)

    @property
    def records(self) -> dict[str, Record]:
        """By name, in order."""
        return self.catalogue.records

    def totals(self) -> Totals:
        return Totals(*self._get(table.TOTALS_KEY))

    def __contains__(self, name: str) -> bool:
        with self._lock:
            return key_of(table.MATERIAL, name) in self.entries

    def windows(self, name: str) -> Packed:
        bits = self._get(key_of(table.WINDOWS, name))
        return np.frombuffer(bits, np.uint8).reshape(-1, self.window, (self.window + 7) // 8)

    def profile(self, name: str) -> Profile:
        record, scatter = self.record(name), np.empty((statistics.STATISTICS_COUNT,) * 2)
        stored = self._get(key_of(table.SCATTER, name))
        scatter[table.UPPER] = scatter.T[table.UPPER] = np.frombuffer(stored, "<f4")
        return Profile(record.count, record.mean.astype(np.float64), scatter)

    def sample(self, name: str) -> Sample:
        record = self.record(name)
        origins = tuple(self.origins(name, range(record.material.windows)))
        fields = self._stored_fields(record) or fields_by_file(origins)
        return Sample(self.windows(name), origins, fields, record.material.independent)

    def origins(self, name: str, windows: Sequence[int]) -> list[Origin]:
        files, stored = self.record(name).material.files, self._get(key_of(table.ORIGINS, name))
        return [table.decode_origin(stored[window], files) for window in windows]

    def record(self, name: str) -> Record:
        return record_of(self._get(key_of(table.MATERIAL, name)))

    def _stored_fields(self, record: Record) -> tuple[int, ...] | None:
        """Return a material's field numbers, if it has a record of them that still applies."""
        key = key_of(table.FIELDS, record.material.name)
        with self._lock:
            stored = self.entries.get(key)
        return tuple(stored["fields"]) if stored and stored["digest"] == record.digest else None

    def _get(self, key: bytes) -> Any:
        with self._lock:
            return self.entries[key]
