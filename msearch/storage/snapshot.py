"""Reads a store as it was at one moment, whatever is written meanwhile."""

import threading
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import msgpack
import numpy as np

from msearch.common.errors import DamagedIndex
from msearch.grains.thumbnail import Thumbnail
from msearch.storage.crystal_records import StoredCrystals
from msearch.storage.field_records import (
    FIELD_SCATTERS,
    FIELDS,
    StoredField,
    decode_field_records,
    decode_scatter,
)
from msearch.storage.grain_records import GRAINS, StoredGrains, decode_grains
from msearch.storage.record_format import (
    FIELDS_TABLE,
    MATERIAL_TABLE,
    ORIGINS_TABLE,
    SCATTER_TABLE,
    TOTALS_KEY,
    WINDOWS_TABLE,
    Entries,
    attachment_key,
    decode_items,
    decode_origin,
    decode_record,
    decode_value,
    decode_windows,
    key_of,
    view_bytes,
)
from msearch.storage.records import Record
from msearch.storage.settings import Basis, Settings, read_basis, read_settings
from msearch.storage.thumbnail_records import (
    THUMBNAILS,
    ShownField,
    decode_shown_fields,
    decode_thumbnail,
    thumbnail_name,
)
from msearch.windows.features.statistics import Profile
from msearch.windows.packing import Packed
from msearch.windows.sample import Origin, Sample, fields_by_file


class Totals(NamedTuple):
    """The numbers of materials and of windows in a store."""

    materials: int
    windows: int


class Catalogue:
    """Every material's record. A material's *number* is its position in order of name.

    Attributes
    ----------
    records : dict of str to Record
        The records by name, in order of name.
    names : list of str
        The names by number.
    numbers : dict of str to int
        The numbers by name.
    window_counts : ndarray of int, shape (materials,)
        How many windows each material has, by number.
    """

    def __init__(self, records: list[Record]) -> None:
        """Sort and number the records."""
        records = sorted(records, key=lambda record: record.material.name)
        self.records = {record.material.name: record for record in records}
        self.names = list(self.records)
        self.numbers = {name: number for number, name in enumerate(self.names)}
        self.window_counts = np.array([record.material.windows for record in records], np.int64)


class CatalogueCache:
    """Keeps a store's latest catalogue, so that the next decodes only the records that changed."""

    def __init__(self) -> None:
        """Start with no catalogue."""
        self._lock = threading.Lock()
        self._catalogue = Catalogue([])
        self._transaction_id: int | None = None  # the state of the store that `_catalogue` shows
        self._records_by_value: dict[bytes, Record] = {}
        #: A transaction's id, and the hash that `kept_open.state_of` made of that state.
        self.hashed: tuple[int, bytes] | None = None

    def get(self, entries: Entries) -> Catalogue:
        """Return the catalogue of the state of the store that `entries` shows."""
        with self._lock:
            transaction_id = entries.transaction.id()
            if transaction_id != self._transaction_id:
                catalogue = self._read(entries)
                self._transaction_id, self._catalogue = transaction_id, catalogue
            return self._catalogue

    def _read(self, entries: Entries) -> Catalogue:
        """Read every material's record, and check them against the store's totals."""
        records_by_value = {}
        for key in entries.keys_in(MATERIAL_TABLE):
            value = entries.transaction.get(key) or b""
            record = self._records_by_value.get(value)
            if record is None:
                record = decode_record(decode_value(key, value, entries.path))
            records_by_value[value] = record
        self._records_by_value = records_by_value

        catalogue = Catalogue(list(records_by_value.values()))
        if [len(catalogue.names), catalogue.window_counts.sum()] != entries[TOTALS_KEY]:
            raise DamagedIndex(entries.path, "its materials do not add up to its totals")
        return catalogue


class Snapshot:
    """A store as it was at one moment. Threads may share it.

    Only `catalogue` and `records` take longer in a larger store. A method that takes a name raises
    `DamagedIndex` if there is no such material, so ask first with `in`.
    """

    def __init__(self, entries: Entries, window: int, catalogues: CatalogueCache) -> None:
        """Read through `entries`, from a store whose windows have a side of `window` pixels."""
        self.path = entries.path
        self.window = window
        self.entries = entries
        self._catalogues = catalogues
        self._lock = threading.Lock()  # a transaction serves one thread at a time

    @cached_property
    def catalogue(self) -> Catalogue:
        """Every material's record and number."""
        with self._lock:
            return self._catalogues.get(self.entries)

    @property
    def records(self) -> dict[str, Record]:
        """Every material's record by name, in order of name."""
        return self.catalogue.records

    def settings(self) -> Settings:
        """Return what the store was made with."""
        with self._lock:
            return read_settings(self.entries)

    def basis(self) -> Basis:
        """Return how its windows were made."""
        with self._lock:
            return read_basis(self.entries)

    def totals(self) -> Totals:
        """Return the numbers of materials and of windows."""
        return Totals(*self._read(TOTALS_KEY))

    def __contains__(self, name: str) -> bool:
        with self._lock:
            return key_of(MATERIAL_TABLE, name) in self.entries

    def record(self, name: str) -> Record:
        """Return one material's record."""
        return decode_record(self._read(key_of(MATERIAL_TABLE, name)))

    def windows(self, name: str) -> Packed:
        """Return a material's windows, as a read-only array."""
        return decode_windows(
            view_bytes(self._read_packed(key_of(WINDOWS_TABLE, name))), self.window
        )

    def origins(self, name: str, windows: Sequence[int]) -> list[Origin]:
        """Return where a material's windows at those positions were cut."""
        files = self.record(name).material.files
        stored = decode_items(self._read_packed(key_of(ORIGINS_TABLE, name)), windows)
        return [decode_origin(stored[window], files) for window in windows]

    def sample(self, name: str) -> Sample:
        """Return a material's windows, with their origins and fields of view."""
        record = self.record(name)
        origins = tuple(self.origins(name, range(record.material.windows)))
        fields = self._stored_fields(record) or fields_by_file(origins)
        return Sample(self.windows(name), origins, fields, record.material.independent)

    def profile(self, name: str) -> Profile:
        """Return the mean and scatter of the statistics of a material's windows."""
        record = self.record(name)
        scatter = decode_scatter(self._read(key_of(SCATTER_TABLE, name)))
        return Profile(record.count, record.mean.astype(np.float64), scatter)

    def fields(self, record: Record, *, with_scatters: bool = False) -> list[StoredField]:
        """Return a material's fields of view. One that does not describe them counts as one."""
        name = record.material.name
        if FIELDS in record.attachments:
            scatters = self.attachment(name, FIELD_SCATTERS) if with_scatters else b""
            return decode_field_records(self.attachment(name, FIELDS), scatters)
        scatter = self._read(key_of(SCATTER_TABLE, name)) if with_scatters else b""
        return [StoredField(record.count, record.mean.astype(np.float64), None, None, scatter)]

    def grains(self, record: Record) -> StoredGrains:
        """Return what was counted of a material's grains, which may be nothing."""
        if GRAINS not in record.attachments:
            return StoredGrains()
        return decode_grains(self.attachment(record.material.name, GRAINS))

    def crystals(self, record: Record) -> StoredCrystals:
        """Return what is kept of a material's orientations, which may be nothing."""
        name = record.material.name
        return StoredCrystals.read(record.attachments, lambda each: self.attachment(name, each))

    def shown_fields(self, record: Record) -> list[ShownField]:
        """Return an entry for each of a material's thumbnails, without reading those."""
        if THUMBNAILS not in record.attachments:
            return []
        return decode_shown_fields(self.attachment(record.material.name, THUMBNAILS))

    def thumbnail(self, name: str, number: int) -> Thumbnail:
        """Return a material's thumbnail at that position among its `shown_fields`."""
        return decode_thumbnail(self.attachment(name, thumbnail_name(number)))

    def attachment(self, name: str, attachment: str) -> bytes:
        """Return one of the attachments that a material's record names."""
        content: bytes = self._read(attachment_key(name, attachment))
        return content

    def attachments(self, name: str) -> dict[str, bytes]:
        """Return all of a material's attachments, by name."""
        return {each: self.attachment(name, each) for each in self.record(name).attachments}

    def _stored_fields(self, record: Record) -> tuple[int, ...] | None:
        """Return a material's field numbers, if it has a record of them that still applies."""
        key = key_of(FIELDS_TABLE, record.material.name)
        with self._lock:
            stored = self.entries.get(key)
        if stored and stored["digest"] == record.digest:
            return tuple(stored["fields"])
        return None

    def _read(self, key: bytes) -> Any:
        """Return the body of a record that must exist."""
        return msgpack.unpackb(self._read_packed(key))

    def _read_packed(self, key: bytes) -> memoryview:
        """Return that body before it is decoded."""
        with self._lock:
            return self.entries.packed_body(key)
