"""The embedding of every stored window, in segments that FAISS searches.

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
from msearch.storage.vectors.segment import Segment, remove_abandoned
from msearch.windows.features.embedding import Vectors

_FULL = 2**17  # windows, at which a segment takes no more
_WASTE = 0.25  # the share of a segment that may have left the store before it is written again

MaterialNumbers = NDArray[np.intp]
Hits = tuple[NDArray[np.float32], MaterialNumbers, MaterialNumbers]
"""Of some windows: the squared distances, their materials, and their positions in those."""


class SegmentMap:
    """Where the vectors of one catalogue's materials are. Threads may share it."""

    def __init__(self, catalogue: Catalogue, segments: Iterable[Segment]) -> None:
        self.catalogue = catalogue
        self.homeless = {each.digest: n for n, each in enumerate(catalogue.records.values())}
        self.owners: dict[Segment, MaterialNumbers] = {}
        """Each member's number in the catalogue, or -1 if it is gone or in an earlier segment."""
        self._homes: dict[int, tuple[Segment, int]] = {}
        for segment in sorted(segments, key=lambda each: (-each.size, each.name)):
            owners = [self.homeless.pop(digest, -1) for digest in segment.members]
            self.owners[segment] = np.array(owners)
            self._homes |= {owner: (segment, member) for member, owner in enumerate(owners)}

    def vectors_of(self, number: int) -> Vectors:
        segment, member = self._homes[number]
        return quantizer.decode(segment.codes_of(member), segment.width)

    def nearest(self, vector: Vectors, eligible: NDArray[np.bool_], count: int, lists: int) -> Hits:
        """About that many windows of eligible materials."""
        found: list[Hits] = [(np.empty(0, np.float32), np.empty(0, np.intp), np.empty(0, np.intp))]
        beyond, waiting = np.inf, 0
        for segment, owners in self.owners.items():
            if (chosen := eligible[owners] & (owners >= 0)).any():
                squares, members, windows = segment.within(vector, beyond, chosen, lists)
                found.append((squares, owners[members], windows))
                if (waiting := waiting + len(squares)) > 2 * count:
                    found, waiting = [_least(found, count)], count
                    beyond = float(np.nextafter(found[0][0].max(), np.float32(np.inf)))
        return _least(found, count)


class VectorCache:
    def __init__(self, folder: Path) -> None:
        self._folder, self._lock = folder, threading.Lock()
        self._layout: SegmentMap | None = None
        self.unsound: list[str] = []
        """The files that the last update could not use."""

    def layout(self, snapshot: Snapshot, progress: Progress | None = None) -> SegmentMap:
        """Brings the files up to date too, where they can be written."""
        with self._lock:
            if not self._layout or self._layout.catalogue is not snapshot.catalogue:
                self._layout = self._update(snapshot, progress)
            return self._layout

    def _update(self, snapshot: Snapshot, progress: Progress | None) -> SegmentMap:
        known = {each.name: each for each in self._layout.owners} if self._layout else {}
        files = list(self._folder.glob(CACHE_FILES))
        found = {f.name: Segment.read(f, snapshot.window) for f in files if f.name not in known}
        self.unsound = sorted(name for name, segment in found.items() if not segment)
        layout = SegmentMap(snapshot.catalogue, [*known.values(), *filter(None, found.values())])
        if (spent := _to_rewrite(layout)) or layout.homeless:
            kept = [each for each in layout.owners if each not in spent]
            materials = chain(_survivors(layout, spent), _embedded(layout, snapshot, progress))
            for segment in _packed(materials, snapshot.window):
                segment.save(self._folder)
                kept.append(segment)
            layout = SegmentMap(snapshot.catalogue, kept)
        for name in {each.name for each in files} - {each.name for each in layout.owners}:
            with suppress(OSError):
                (self._folder / name).unlink()
        remove_abandoned(self._folder)
        return layout


def _to_rewrite(layout: SegmentMap) -> list[Segment]:
    """Wasteful segments, and small ones that merging at least half doubles, so they stay few."""
    live = {each: each.counts[owners >= 0].sum() for each, owners in layout.owners.items()}
    spent = [each for each in live if live[each] < (1 - _WASTE) * each.size]
    loose = layout.catalogue.counts[list(layout.homeless.values())].sum()
    loose += sum(live[each] for each in spent)
    for each in reversed(live):
        if each not in spent and each.size < min(_FULL, 2 * loose):
            spent.append(each)
            loose += live[each]
    return spent


def _survivors(layout: SegmentMap, segments: list[Segment]) -> Iterator[tuple[bytes, Codes]]:
    for segment in segments:
        for member, digest in enumerate(segment.members):
            if layout.owners[segment][member] >= 0:
                yield digest, segment.codes_of(member)


def _embedded(
    layout: SegmentMap, snapshot: Snapshot, progress: Progress | None
) -> Iterator[tuple[bytes, Codes]]:
    names, homeless = layout.catalogue.names, layout.homeless.items()
    for digest, number in track_progress(homeless, "Embedding windows", len(homeless), progress):
        yield digest, quantizer.encode(snapshot.windows(names[number]))


def _packed(materials: Iterable[tuple[bytes, Codes]], width: int) -> Iterator[Segment]:
    members: dict[bytes, Codes] = {}
    size = 0
    for digest, own in materials:
        members[digest] = own
        if (size := size + len(own)) >= _FULL:
            yield Segment.of(width, members)
            members, size = {}, 0
    if members:
        yield Segment.of(width, members)


def _least(parts: list[Hits], count: int) -> Hits:
    """All that tie with the last are kept, so that the order of the segments has no effect."""
    squares, owners, windows = map(np.concatenate, zip(*parts, strict=True))
    if len(squares) <= count:
        return squares, owners, windows
    (kept,) = np.nonzero(squares <= np.partition(squares, count - 1)[count - 1])
    return squares[kept], owners[kept], windows[kept]
