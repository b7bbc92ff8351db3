"""The Poisson flows of one segment's windows, in a file that is mapped and read only where needed.

The file holds the members' flows in the segment's order, and then a checksum for each member
(docs/architecture.md). A member is checked when it is first used.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from msearch.storage.lmdb_environment import FLOW_FILES
from msearch.storage.vectors.cache_files import map_cache_file, save_cache_file
from msearch.storage.vectors.segment import Segment
from msearch.windows.features import poisson_flow
from msearch.windows.features.poisson_flow import FLOW_BYTES, Flows

_CHECKSUM = np.dtype("<u8")


class FlowFile:
    """The flows of a segment's members, as far as its file holds them."""

    def __init__(self, folder: Path, segment: Segment) -> None:
        """Map the segment's file in `folder`, if there is one of the right size."""
        self.path = folder / FLOW_FILES.replace("*", f"{poisson_flow.VERSION}-{segment.identifier}")
        self._digests = list(segment.members)
        self._starts = segment.starts.tolist()
        self._flows: Flows | None = None
        self._map()

    @property
    def is_mapped(self) -> bool:
        """Whether there is a file to read from."""
        return self._flows is not None

    def flows_of(self, member: int) -> Flows | None:
        """Return a member's flows, or None if the file is missing or they fail their checksum."""
        if self._flows is None:
            return None
        flows = self._flows[self._starts[member] : self._starts[member + 1]]
        is_sound = _checksum(flows, self._digests[member]) == self._checksums[member]
        return flows if is_sound else None

    def save(self, members: Iterable[Flows]) -> None:
        """Write the file from each member's flows, which are not asked for if it cannot be."""

        def parts() -> Iterator[bytes]:
            checksums = []
            for flows, digest in zip(members, self._digests, strict=True):
                checksums.append(_checksum(flows, digest))
                yield flows.tobytes()
            yield np.array(checksums, _CHECKSUM).tobytes()

        save_cache_file(self.path, parts())
        self._map()

    def _map(self) -> None:
        """Map the file, unless it is missing or of the wrong size."""
        flow_bytes = self._starts[-1] * FLOW_BYTES
        with suppress(OSError, ValueError):
            content = map_cache_file(self.path)
            if len(content) == flow_bytes + _CHECKSUM.itemsize * len(self._digests):
                self._checksums = np.frombuffer(content, _CHECKSUM, offset=flow_bytes).tolist()
                self._flows = np.frombuffer(content, np.uint8, flow_bytes).reshape(-1, FLOW_BYTES)


def _checksum(flows: Flows, digest: bytes) -> int:
    """Return the sum of the flows' 64-bit words, which is tied to the material by its digest.

    A CRC would take longer than the search of the flows.
    """
    words = np.add.reduce(flows.view(_CHECKSUM), axis=None)
    return int(words) ^ int.from_bytes(digest[: _CHECKSUM.itemsize], "little")
