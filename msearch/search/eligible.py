"""Choose the materials that a search may return."""

from pathlib import Path

import numpy as np

from msearch.common.errors import EmptyIndex, InputError
from msearch.search.material_fields import meets
from msearch.search.metadata_filter import Condition
from msearch.storage.snapshot import Catalogue, Snapshot
from msearch.storage.vectors.segment_map import MaterialNumbers


def empty_index_error(path: Path) -> EmptyIndex:
    """Return the error to raise for a search of an index that has no materials."""
    return EmptyIndex(f"The index in {path} is empty. Add a material first.")


def meeting_conditions(
    snapshot: Snapshot, where: list[Condition], leave_out: str = ""
) -> MaterialNumbers:
    """Return the numbers, in rising order, of the materials that meet every `where` condition."""
    catalogue = snapshot.catalogue
    if not catalogue.names:
        raise empty_index_error(snapshot.path)

    is_eligible = np.ones(len(catalogue.names), bool)
    if where:
        is_eligible = meets(where, [record.material for record in catalogue.records.values()])
    if leave_out:
        is_eligible[catalogue.numbers[leave_out]] = False

    if not is_eligible.any():
        raise InputError("No material meets the conditions. See 'msearch list' for the metadata.")
    return np.flatnonzero(is_eligible)


def having_windows(snapshot: Snapshot, materials: MaterialNumbers) -> MaterialNumbers:
    """Return those of the materials that have windows, or raise if none has."""
    kept = materials[snapshot.catalogue.window_counts[materials] > 0]
    if not len(kept):
        raise InputError("No material to search has windows, only appearance. Use identify.")
    return kept


def require_k_windows(catalogue: Catalogue, materials: MaterialNumbers, k: int) -> None:
    """Raise `InputError` if a material has too few windows to have a k-th nearest."""
    counts = catalogue.window_counts
    smallest = materials[counts[materials].argmin()]
    if counts[smallest] < k:
        raise InputError(
            f"{catalogue.names[smallest]!r} has {counts[smallest]} windows, fewer than "
            f"k = {k}. Use a smaller -k, or add it again with more windows."
        )
