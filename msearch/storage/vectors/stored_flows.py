"""Gives any material's Poisson flows: from its segment's file, or else from its windows."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from msearch.common.progress import Progress, track_progress
from msearch.storage.lmdb_environment import FLOW_FILES
from msearch.storage.snapshot import Snapshot
from msearch.storage.vectors.cache_files import remove_cache_file
from msearch.storage.vectors.flow_file import FlowFile
from msearch.storage.vectors.segment import Segment
from msearch.storage.vectors.segment_map import UNUSED, SegmentMap
from msearch.windows.features.poisson_flow import FLOW_BYTES, Flows, poisson_flows


class StoredFlows:
    """The flows of the materials of one `SegmentMap`. Threads may share it.

    Where no file can be written, a material's flows are computed when it is first shortlisted, and
    kept in memory.
    """

    def __init__(
        self, folder: Path, segment_map: SegmentMap, earlier: "StoredFlows | None" = None
    ) -> None:
        """Map each segment's file, or take it over from `earlier`."""
        self._folder = folder
        self._segment_map = segment_map
        mapped: Mapping[Segment, FlowFile] = earlier._files if earlier else {}
        self._files: dict[Segment, FlowFile] = {
            segment: mapped[segment]
            if segment in mapped and mapped[segment].path.exists()
            else FlowFile(folder, segment)
            for segment in segment_map.segments
        }
        self._by_material: dict[int, Flows] = {}

    def of(self, number: int, snapshot: Snapshot) -> Flows:
        """Return the flows of the material with that number in the snapshot's catalogue."""
        flows = self._by_material.get(number)
        if flows is None:
            flows = self._by_material[number] = self._read_or_compute(number, snapshot)
        return flows

    def save(self, earlier: "StoredFlows", snapshot: Snapshot, progress: Progress | None) -> None:
        """Write the missing files, with the flows that `earlier` has, and delete unused ones."""

        def members_of(segment: Segment) -> Iterator[Flows]:
            numbers = self._segment_map.material_numbers[segment].tolist()
            for number, count in zip(numbers, segment.counts, strict=True):
                if number == UNUSED:
                    yield np.zeros((count, FLOW_BYTES), np.uint8)
                else:
                    yield earlier._read_or_compute(number, snapshot)

        missing = [segment for segment, file in self._files.items() if not file.is_mapped]
        if missing:
            for segment in track_progress(missing, "Storing flows", len(missing), progress):
                self._files[segment].save(members_of(segment))
        for path in set(self._folder.glob(FLOW_FILES)) - {f.path for f in self._files.values()}:
            remove_cache_file(path)

    def discard_unsound(self) -> list[str]:
        """Check every member of every file, delete the files that fail, and return their names."""
        unsound = [
            file.path
            for segment, file in self._files.items()
            if file.is_mapped
            and any(file.flows_of(member) is None for member in range(len(segment.members)))
        ]
        for path in unsound:
            remove_cache_file(path)
        return [path.name for path in unsound]

    def _read_or_compute(self, number: int, snapshot: Snapshot) -> Flows:
        """Return a material's flows. A file that fails its checksum is deleted, to be made anew."""
        if location := self._segment_map.locations.get(number):
            segment, member = location
            file = self._files[segment]
            if (flows := file.flows_of(member)) is not None:
                return flows
            if file.is_mapped:
                remove_cache_file(file.path)
        return poisson_flows(snapshot.windows(self._segment_map.catalogue.names[number]))
