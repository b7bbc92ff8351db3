"""Lists and reads the files of a collection, and surveys them for a scale."""

import math
import os
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from msearch.common.errors import InputError
from msearch.common.progress import Progress, track_progress
from msearch.common.read_options import Reading
from msearch.common.workers import Workers
from msearch.formats.collection.folder import list_folder
from msearch.formats.collection.listing import Entry, Listing
from msearch.formats.collection.manifest import list_manifest
from msearch.formats.registry import is_delimited, is_supported
from msearch.grains.microstructure import MeasuredField, Microstructure, field_size
from msearch.grains.read_sources import reading_task

#: The most files that are read to choose a scale. Origin: not recorded.
_FILES_SURVEYED = 64
#: Pixels of surveyed files that stay in memory, so as not to be read twice. Origin: not recorded.
_PIXELS_KEPT = 100_000_000
#: Bytes of each file that order a large collection: enough to tell apart maps of one size.
_BYTES_SAMPLED = 2**16


def list_collection(
    path: Path, encoding: str | None, material_column: str | None = None, *, scaling: bool = True
) -> Listing:
    """Return the materials and files of a folder, or of a manifest as `list_manifest` does."""
    if not os.path.exists(path):
        raise InputError(f"{path} does not exist. Name a folder of materials, or a CSV manifest.")
    if os.path.isdir(path):
        if material_column is not None:
            raise InputError(f"{path} is a folder, with no columns. Leave out --material-column.")
        return list_folder(path)
    if is_supported(path) and not is_delimited(path):
        raise InputError(f"{path} is one map, not a folder or a CSV manifest. Use 'msearch add'.")
    return list_manifest(path, encoding, material_column, scaling=scaling)


@dataclass(frozen=True)
class CollectionReader:
    """Reads each file of a collection as its entry says, and otherwise as `reading` does."""

    reading: Reading
    workers: Workers
    #: By the identity of the entry, as a material may have several for different crops of a file.
    _surveyed: dict[tuple[int, Path], Microstructure] = field(default_factory=dict)
    _pixels_kept: list[int] = field(default_factory=list)

    def read(self, entry: Entry, path: Path) -> Microstructure:
        """Read a file. As from `Workers.hold`, the result can only be given to `Workers.run`."""
        surveyed = self._surveyed.pop((id(entry), path), None)
        return self.workers.hold(self._reading_task(entry, path)) if surveyed is None else surveyed

    def survey(self, entries: list[Entry], progress: Progress | None) -> list[list[MeasuredField]]:
        """Measure files from all over the collection, and return their sizes by material."""
        files = [(entry, path) for entry in entries for path in sorted(entry.files)]
        if len(files) > _FILES_SURVEYED:
            files.sort(key=lambda file: _content_key(file[1]))
        step = math.ceil(len(files) / _FILES_SURVEYED)
        materials: dict[str, list[MeasuredField]] = {}
        for start in range(step):  # until some can be read
            chosen = files[start::step]
            sizes = self.workers.map(lambda file: self._measure(*file), chosen)
            tracked = track_progress(sizes, "Choosing a scale", len(chosen), progress)
            for (entry, _), size in zip(chosen, tracked, strict=True):
                if size:
                    materials.setdefault(entry.name, []).append(size)
            if materials:
                break
        return list(materials.values())

    def _reading_task(self, entry: Entry, path: Path) -> Callable[[], Microstructure]:
        """Return the task of reading a file.

        A manifest's pixel size overrules the file's own. One that follows from a magnification, or
        else that of the whole build, serves only for files that have none.
        """
        listed = entry.files[path]
        fallback_size = None
        if "pixel_size" not in listed:
            fallback_size = entry.implied_sizes.get(path) or self.reading.get("pixel_size")
        reading = self.reading | {"pixel_size": None} | listed
        return reading_task(path, reading, self.workers, fallback_size)

    def _measure(self, entry: Entry, path: Path) -> MeasuredField | None:
        """Return a file's size and grain size, or None if it cannot be read."""
        try:
            structure = self.workers.hold(self._reading_task(entry, path))
        except InputError:  # the build will try it again, and tell why
            return None
        size, pixels = self.workers.run(_size_and_pixels, structure)
        if pixels + sum(self._pixels_kept) < _PIXELS_KEPT:
            self._surveyed[id(entry), path] = structure
            self._pixels_kept.append(pixels)
        return size


def _size_and_pixels(structure: Microstructure) -> tuple[MeasuredField, int]:
    """Return what a scale is chosen by, and how many pixels there are to keep in memory."""
    return field_size(structure), structure.labels.size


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
