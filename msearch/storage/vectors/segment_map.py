"""Says which segment holds each material, and searches all the segments as one."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from msearch.storage.snapshot import Catalogue
from msearch.storage.vectors.segment import Segment
from msearch.windows.features.embedding import Vectors

#: A search drops its farthest hits whenever it holds over this many times the number wanted.
_PRUNE_RATIO = 2

#: In place of a material's number, for a member that is gone or that an earlier segment holds.
UNUSED = -1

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
        `UNUSED`.
    locations : dict of int to (Segment, int)
        The segment that holds each material, and its number as a member there.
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
        self.locations: dict[int, tuple[Segment, int]] = {}
        for segment in sorted(segments, key=lambda segment: (-segment.size, segment.name)):
            numbers = [self.uncached.pop(digest, UNUSED) for digest in segment.members]
            self.material_numbers[segment] = np.array(numbers)
            self.locations |= {number: (segment, member) for member, number in enumerate(numbers)}

    @property
    def segments(self) -> list[Segment]:
        """The segments, largest first."""
        return list(self.material_numbers)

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
            is_searched = eligible[numbers] & (numbers != UNUSED)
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
