"""Tells which of a collection's files an index already holds as they are."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from msearch.api.detectors import model_for
from msearch.common import defaults as default
from msearch.common.errors import StoreError
from msearch.common.read_options import Reading
from msearch.formats.collection.listing import Entry
from msearch.formats.registry import companions_of
from msearch.storage.file_stamps import file_stamp, with_companions
from msearch.storage.records import Record
from msearch.storage.store import Store
from msearch.windows.cutting import Cutter


@dataclass(frozen=True)
class Stamper:
    """Stamps files for one build, whose options, with the index's own, are part of each stamp."""

    reading: Reading
    cutter: Cutter
    #: The specimen of each file for which a manifest names one.
    specimens: Mapping[Path, str] = field(default_factory=dict)

    def stamp(self, entry: Entry, path: Path) -> bytes:
        """Return a hash that changes with a file, its companions and the way it is read."""
        return with_companions(self._bare_stamp(entry, path), self._companions(entry, path))

    def cover_companions(
        self, entries: Iterable[Entry], records: Mapping[str, Record], store: Store
    ) -> dict[str, Record]:
        """Extend the stamps that version 0.1 stored to companions, and return the records so.

        No map is read. A companion is taken to be the one that was indexed unless it is newer
        than the store's last change. That time is lost at the next write, so this comes first.
        """
        last_change = store.last_change_ns()
        extended = {}
        for entry in entries:
            if entry.name not in records:
                continue
            record = records[entry.name]
            stamps = self._extended_stamps(entry, record.stamps, last_change)
            if stamps != record.stamps:
                extended[entry.name] = replace(record, stamps=stamps)
        if extended:
            with suppress(StoreError):  # a read-only index still tells that nothing has changed
                store.restamp(extended.values())
        return {**records, **extended}

    def _extended_stamps(
        self, entry: Entry, stored: frozenset[bytes], last_change_ns: int
    ) -> frozenset[bytes]:
        """Return `stored` with each bare stamp extended to companions no newer than that time."""
        stamps = set(stored)
        for path in entry.files:
            bare = self._bare_stamp(entry, path)
            if bare in stamps:
                companions = self._companions(entry, path)
                indexed = [each for each in companions if _is_older(each, last_change_ns)]
                stamps.remove(bare)
                stamps.add(with_companions(bare, indexed))
        return frozenset(stamps)

    def _bare_stamp(self, entry: Entry, path: Path) -> bytes:
        """Return the stamp of a file and its options, without its companions."""
        cutter = self.cutter
        reading: Reading = {"scale_bar": default.SCALE_BAR}
        reading = reading | self.reading | entry.files[path]
        if path in entry.implied_sizes:
            reading["pixel_size"] = entry.implied_sizes[path]
        model = model_for(path, reading)
        stamped = (
            {**reading, "specimen": self.specimens[path]} if path in self.specimens else reading
        )
        return file_stamp(path, stamped, cutter.width, cutter.count, cutter.seed, model)

    def _companions(self, entry: Entry, path: Path) -> list[Path]:
        """Return the files that are read along with a file, or along with its mask."""
        files = [path]
        mask = (self.reading | entry.files[path]).get("mask")
        if isinstance(mask, str | os.PathLike):
            files.append(Path(mask).expanduser())
        companions = []
        for file in files:
            with suppress(Exception):  # reading the file will fail too, and tell why
                companions += companions_of(file)
        return companions


def _is_older(path: Path, time_ns: int) -> bool:
    """Return whether a file exists, and was last written at or before that time."""
    try:
        return path.stat().st_mtime_ns <= time_ns
    except OSError:
        return False
