"""Keeps the embedding of every stored window in segments, and searches them with FAISS.

The files are a cache that may lag behind the store or be lost. Before a search, materials that no
segment holds get a new one, and those that have left the store are passed over. So a change costs
the same however large the index is.
"""

import threading
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from msearch.common.progress import Progress, track_progress
from msearch.storage.lmdb_environment import CACHE_FILES
from msearch.storage.snapshot import Catalogue, Snapshot
from msearch.storage.vectors import quantizer
from msearch.storage.vectors.quantizer import Codes
from msearch.storage.vectors.segment import Segment, remove_abandoned_drafts
from msearch.windows.features.embedding import Vectors

# These change the time and space that the cache takes, and no result. Origin: not recorded.

#: Number of windows at which a segment takes no more materials.
_FULL_SEGMENT_WINDOWS = 2**17
#: Share of a segment's windows that may have left the store before it is written again.
_MAX_WASTED_SHARE = 0.25
#: A segment joins a rewrite if it has fewer than this many times the windows already in it, so
#: that merging makes it at least half as large again.
_MERGE_RATIO = 2
#: A search drops its farthest hits whenever it holds over this many times the number wanted.
_PRUNE_RATIO = 2

#: In place of a material's number, for a member that is gone or that an earlier segment holds.
_UNUSED = -1

#: Numbers of materials in a catalogue, with shape (n,).
MaterialNumbers = NDArray[np.intp]
#: Stored windows that a search found: their squared distances, the numbers of their materials, and
#: their positions among those materials' windows. Each has shape (n,).
VectorHits = tuple[NDArray[np.float32], MaterialNumbers, NDArray[np.intp]]


class SegmentMap:
    """Says which segment holds the vectors of each material of a catalogue. Threads may share it.

    Attributes
    ----------
    catalogue : Catalogue
        The materials.
    material_numbers : dict of Segment to ndarray of int
        For each segment, largest first, the number in the catalogue of each of its members, or
        `_UNUSED`.
    uncached : dict of bytes to int
        The numbers of the materials that no segment holds, by digest.
    """

    def __init__(self, catalogue: Catalogue, segments: Iterable[Segment]) -> None:
        """Find each material in the largest of `segments` that holds it."""
        self.catalogue = catalogue
        self.uncached = {
            record.digest: number
            for number, record in enumerate(catalogue.records.values())
            if record.material.windows
        }
        self.material_numbers: dict[Segment, MaterialNumbers] = {}
        self._locations: dict[int, tuple[Segment, int]] = {}  # segment and member, by material
        for segment in sorted(segments, key=lambda segment: (-segment.size, segment.name)):
            numbers = [self.uncached.pop(digest, _UNUSED) for digest in segment.members]
            self.material_numbers[segment] = np.array(numbers)
            self._locations |= {number: (segment, member) for member, number in enumerate(numbers)}

    @property
    def segments(self) -> list[Segment]:
        """The segments, largest first."""
        return list(self.material_numbers)

    def vectors_of(self, number: int) -> Vectors:
        """Return the embeddings of one material's windows, as their codes give them back."""
        segment, member = self._locations[number]
        return quantizer.decode(segment.codes_of(member), segment.width)

    def nearest(
        self, vector: Vectors, eligible: NDArray[np.bool_], count: int, lists: int
    ) -> VectorHits:
        """Return the `count` stored windows nearest to one embedding, and any that tie, unsorted.

        Only the materials whose numbers are True in `eligible` are searched, and only in the
        `lists` nearest inverted lists, so there may be fewer.
        """
        no_hits = np.empty(0, np.float32), np.empty(0, np.intp), np.empty(0, np.intp)
        parts: list[VectorHits] = [no_hits]
        hit_count = 0
        squared_radius = np.inf
        for segment, numbers in self.material_numbers.items():
            is_searched = eligible[numbers] & (numbers != _UNUSED)
            if not is_searched.any():
                continue
            squares, members, windows = segment.search(vector, squared_radius, is_searched, lists)
            parts.append((squares, numbers[members], windows))
            hit_count += len(squares)
            if hit_count > _PRUNE_RATIO * count:
                parts = [_nearest_hits(parts, count)]
                hit_count = count
                # The radius is just past the farthest hit, so that ties with it are still found.
                kept_squares, _, _ = parts[0]
                squared_radius = float(np.nextafter(kept_squares.max(), np.float32(np.inf)))
        return _nearest_hits(parts, count)


class VectorCache:
    """The segments in the folder of an index, which it keeps in step with the store."""

    def __init__(self, folder: Path) -> None:
        """Use the files in `folder`. None is read until `layout` is called."""
        self._folder = folder
        self._lock = threading.Lock()
        self._segment_map: SegmentMap | None = None
        #: The names of the files that the last update could not use.
        self.unsound: list[str] = []

    def segment_map(self, snapshot: Snapshot, progress: Progress | None = None) -> SegmentMap:
        """Return a map of segments that holds every material of a snapshot.

        It brings the files up to date too, where they can be written.
        """
        with self._lock:
            if not self._segment_map or self._segment_map.catalogue is not snapshot.catalogue:
                self._segment_map = self._update(snapshot, progress)
            return self._segment_map

    def _update(self, snapshot: Snapshot, progress: Progress | None) -> SegmentMap:
        """Load the segments, write those that are needed, and delete the files that are not."""
        files = list(self._folder.glob(CACHE_FILES))
        segments = self._load_segments(files, snapshot.window)
        segment_map = SegmentMap(snapshot.catalogue, segments)

        to_rewrite = _segments_to_rewrite(segment_map)
        if to_rewrite or segment_map.uncached:
            kept = [segment for segment in segment_map.segments if segment not in to_rewrite]
            materials = chain(
                _codes_in_use(segment_map, to_rewrite),
                _codes_of_uncached(segment_map, snapshot, progress),
            )
            for segment in _fill_segments(materials, snapshot.window):
                segment.save(self._folder)
                kept.append(segment)
            segment_map = SegmentMap(snapshot.catalogue, kept)

        names_in_use = {segment.name for segment in segment_map.segments}
        for name in {file.name for file in files} - names_in_use:
            with suppress(OSError):
                (self._folder / name).unlink()
        remove_abandoned_drafts(self._folder)
        return segment_map

    def _load_segments(self, files: list[Path], width: int) -> list[Segment]:
        """Return the segments already in memory and those of other `files`, and set `unsound`."""
        segments = self._segment_map.segments if self._segment_map else []
        names_in_memory = {segment.name for segment in segments}
        unsound = []
        for file in files:
            if file.name in names_in_memory:
                continue
            if segment := Segment.read(file, width):
                segments.append(segment)
            else:
                unsound.append(file.name)
        self.unsound = sorted(unsound)
        return segments


def _segments_to_rewrite(segment_map: SegmentMap) -> list[Segment]:
    """Return the segments that waste too much, and the small ones to merge so that few remain."""
    windows_in_use = {
        segment: segment.counts[numbers != _UNUSED].sum()
        for segment, numbers in segment_map.material_numbers.items()
    }
    to_rewrite = [
        segment
        for segment, in_use in windows_in_use.items()
        if in_use < (1 - _MAX_WASTED_SHARE) * segment.size
    ]
    windows_to_write = segment_map.catalogue.window_counts[
        list(segment_map.uncached.values())
    ].sum()
    windows_to_write += sum(windows_in_use[segment] for segment in to_rewrite)
    for segment in reversed(segment_map.segments):  # smallest first
        is_small = segment.size < min(_FULL_SEGMENT_WINDOWS, _MERGE_RATIO * windows_to_write)
        if is_small and segment not in to_rewrite:
            to_rewrite.append(segment)
            windows_to_write += windows_in_use[segment]
    return to_rewrite


def _codes_in_use(
    segment_map: SegmentMap, segments: list[Segment]
) -> Iterator[tuple[bytes, Codes]]:
    """Yield the digest and codes of each member of `segments` that is still in use."""
    for segment in segments:
        for member, digest in enumerate(segment.members):
            if segment_map.material_numbers[segment][member] != _UNUSED:
                yield digest, segment.codes_of(member)


def _codes_of_uncached(
    segment_map: SegmentMap, snapshot: Snapshot, progress: Progress | None
) -> Iterator[tuple[bytes, Codes]]:
    """Embed each material that no segment holds, and yield its digest and codes."""
    names = segment_map.catalogue.names
    uncached = segment_map.uncached.items()
    for digest, number in track_progress(uncached, "Embedding windows", len(uncached), progress):
        yield digest, quantizer.encode(snapshot.windows(names[number]))


def _fill_segments(materials: Iterable[tuple[bytes, Codes]], width: int) -> Iterator[Segment]:
    """Yield new segments of the materials' digests and codes. All but the last are full."""
    members: dict[bytes, Codes] = {}
    size = 0
    for digest, codes in materials:
        members[digest] = codes
        size += len(codes)
        if size >= _FULL_SEGMENT_WINDOWS:
            yield Segment.from_codes(width, members)
            members = {}
            size = 0
    if members:
        yield Segment.from_codes(width, members)


def _nearest_hits(parts: list[VectorHits], count: int) -> VectorHits:
    """Join the parts, and return the `count` nearest hits.

    All that tie with the last are kept, so that the order of the segments has no effect.
    """
    squares, numbers, windows = map(np.concatenate, zip(*parts, strict=True))
    if len(squares) <= count:
        return squares, numbers, windows
    last_square = np.partition(squares, count - 1)[count - 1]
    (kept,) = np.nonzero(squares <= last_square)
    return squares[kept], numbers[kept], windows[kept]
