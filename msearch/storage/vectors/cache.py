"""Keeps the embedding of every stored window in segments, and searches them with FAISS.

The files are a cache that may lag behind the store or be lost. Before a search, materials that no
segment holds get a new one, and those that have left the store are passed over. So a change costs
the same however large the index is. Each segment has a second file, with its Poisson flows.
"""

import threading
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

from msearch.common.progress import Progress, track_progress
from msearch.storage.lmdb_environment import CACHE_FILES
from msearch.storage.snapshot import Snapshot
from msearch.storage.vectors import quantizer
from msearch.storage.vectors.cache_files import remove_abandoned_drafts, remove_cache_file
from msearch.storage.vectors.quantizer import Codes
from msearch.storage.vectors.segment import Segment
from msearch.storage.vectors.segment_map import UNUSED, SegmentMap
from msearch.storage.vectors.stored_flows import StoredFlows

# These change the time and space that the cache takes, and no result. Origin: not recorded.

#: Number of windows at which a segment takes no more materials.
_FULL_SEGMENT_WINDOWS = 2**17
#: Share of a segment's windows that may have left the store before it is written again.
_MAX_WASTED_SHARE = 0.25
#: A segment joins a rewrite if it has fewer than this many times the windows already in it, so
#: that merging makes it at least half as large again.
_MERGE_RATIO = 2


class VectorCache:
    """The segments in the folder of an index, which it keeps in step with the store."""

    def __init__(self, folder: Path) -> None:
        """Use the files in `folder`. None is read until it is asked for."""
        self._folder = folder
        self._lock = threading.RLock()
        self._segment_map: SegmentMap | None = None
        self._flows: StoredFlows | None = None
        #: The names of the files that the last update could not use.
        self._unsound: list[str] = []

    def segment_map(self, snapshot: Snapshot, progress: Progress | None = None) -> SegmentMap:
        """Return a map of segments that holds every material of a snapshot.

        It brings the files up to date too, where they can be written.
        """
        with self._lock:
            if not self._segment_map or self._segment_map.catalogue is not snapshot.catalogue:
                self._segment_map = self._update(snapshot, progress)
            return self._segment_map

    def flows(self, snapshot: Snapshot, progress: Progress | None = None) -> StoredFlows:
        """Return the Poisson flows of a snapshot's materials, with the files brought up to date."""
        with self._lock:
            self.segment_map(snapshot, progress)
            assert self._flows
            return self._flows

    def verify(self, snapshot: Snapshot, progress: Progress | None) -> list[str]:
        """Read all of every file, make again those that are unsound, and return their names."""
        with self._lock:
            unsound_flows = self.flows(snapshot, progress).discard_unsound()
            unsound = sorted(self._unsound + unsound_flows)
            if unsound_flows:
                self._segment_map = self._update(snapshot, progress)
            return unsound

    def _update(self, snapshot: Snapshot, progress: Progress | None) -> SegmentMap:
        """Load the segments, write those that are needed, and delete the files that are not."""
        files = list(self._folder.glob(CACHE_FILES))
        segments = self._load_segments(files, snapshot.window)
        segment_map = SegmentMap(snapshot.catalogue, segments)
        earlier_flows = StoredFlows(self._folder, segment_map, self._flows)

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

        self._flows = StoredFlows(self._folder, segment_map, earlier_flows)
        self._flows.save(earlier_flows, snapshot, progress)

        names_in_use = {segment.name for segment in segment_map.segments}
        for name in {file.name for file in files} - names_in_use:
            remove_cache_file(self._folder / name)
        remove_abandoned_drafts(self._folder)
        return segment_map

    def _load_segments(self, files: list[Path], width: int) -> list[Segment]:
        """Return the segments already in memory and those of other `files`, if sound."""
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
        self._unsound = sorted(unsound)
        return segments


def _segments_to_rewrite(segment_map: SegmentMap) -> list[Segment]:
    """Return the segments that waste too much, and the small ones to merge so that few remain."""
    windows_in_use = {
        segment: segment.counts[numbers != UNUSED].sum()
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
            if segment_map.material_numbers[segment][member] != UNUSED:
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
