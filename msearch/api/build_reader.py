"""The files of a collection: reads them, surveys them for a scale, and notices changes."""

import os
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from msearch.common.errors import InputError
from msearch.common.progress import Progress, track_progress
from msearch.common.read_options import Reading
from msearch.common.workers import Workers
from msearch.formats.collection.listing import Entry
from msearch.grains.measurements import FieldSize
from msearch.grains.microstructure import Microstructure, field_size
from msearch.grains.read_sources import reading_task

_FILES_SURVEYED = 64
_BYTES_SAMPLED = 2**16  # of each file, enough to tell apart maps of one size
_PIXELS_KEPT = 100_000_000  # of surveyed files, which then need not be read twice

File = tuple[Entry, Path]


@dataclass(frozen=True)
class CollectionReader:
    reading: Reading
    """For every file, unless its entry says otherwise."""
    workers: Workers
    _kept: dict[tuple[str, Path], Microstructure] = field(default_factory=dict)

    def hold(self, entry: Entry, path: Path) -> Microstructure:
        """Read a file, as `Workers.hold` would."""
        kept = self._kept.pop((entry.name, path), None)
        return kept or self.workers.hold(self._reader(entry, path))

    def survey(self, entries: list[Entry], progress: Progress | None) -> list[list[FieldSize]]:
        """The fields of each material, among files spread evenly over the collection."""
        files = [(entry, path) for entry in entries for path in sorted(entry.files)]
        if len(files) > _FILES_SURVEYED:
            files.sort(key=lambda file: _content_key(file[1]))
        step = -(-len(files) // _FILES_SURVEYED)
        materials: dict[str, list[FieldSize]] = {}
        for start in range(step):  # until some can be read
            some = files[start::step]
            measured = self.workers.map(self._measure, some)
            fields = track_progress(measured, "Choosing a scale", len(some), progress)
            for (entry, _), found in zip(some, fields, strict=True):
                if found:
                    materials.setdefault(entry.name, []).append(found)
            if materials:
                break
        return list(materials.values())

    def _reader(self, entry: Entry, path: Path) -> Callable[[], Microstructure]:
        own = entry.files[path]
        fallback = None if "pixel_size" in own else self.reading.get("pixel_size")
        return reading_task(path, self.reading | {"pixel_size": None} | own, self.workers, fallback)

    def _measure(self, file: File) -> FieldSize | None:
        with suppress(InputError):
            structure = self.workers.run(self._reader(*file))
            held = [structure, *self._kept.copy().values()]
            if sum(each.labels.size for each in held) < _PIXELS_KEPT:
                self._kept[file[0].name, file[1]] = structure
            return field_size(structure)
        return None


def _content_key(path: Path) -> tuple[int, int]:
    """Return a file's size and a checksum of its middle, to order files whatever their names."""
    try:
        if not path.is_file():  # opening a pipe would wait for ever
            return 0, 0
        with path.open("rb") as file:
            size = file.seek(0, os.SEEK_END)
            file.seek(max(size - _BYTES_SAMPLED, 0) // 2)
            return size, zlib.crc32(file.read(_BYTES_SAMPLED))
    except OSError:
        return 0, 0
