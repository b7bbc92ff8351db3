"""Cut windows that show only some kinds of boundary, for the boundary-character term."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from msearch.common.units import Scale
from msearch.grains.boundary import Labels, Mask
from msearch.grains.crystallography import with_twins_kept
from msearch.grains.crystals import NO_ROW, Crystals, find_contacts
from msearch.grains.microstructure import Microstructure
from msearch.grains.twins import BoundaryKind, classify_boundaries
from msearch.windows.cutting import Cutter, NothingLeft
from msearch.windows.packing import Packed

#: The kinds of boundary in each subset. The names are public, and are bytes on disk.
SUBSETS = {
    "all": tuple(BoundaryKind),
    "without_twins": (BoundaryKind.LOW_ANGLE, BoundaryKind.HIGH_ANGLE, BoundaryKind.PHASE),
    "high_angle": (BoundaryKind.HIGH_ANGLE, BoundaryKind.TWIN, BoundaryKind.PHASE),
    "phase": (BoundaryKind.PHASE,),
}

#: The windows of each of the `SUBSETS`, which lie in the same places.
SubsetWindows = dict[str, Packed]


def cut_subsets(
    structures: Sequence[Microstructure], cutter: Cutter, scale: Scale
) -> SubsetWindows | None:
    """Return the windows of the fields that have orientations, or None if these give none."""
    fields = {}
    for structure in map(with_twins_kept, structures):
        if crystals := structure._crystals:
            fields[structure] = crystals, *_kinds_of_pairs(structure, crystals)
    present = {kind for _, _, kinds in fields.values() for kind in np.unique(kinds).tolist()}
    # Subsets that differ only in kinds that do not occur are cut once.
    by_kinds: dict[frozenset[int], Packed] = {}
    windows = {}
    for name, kinds in SUBSETS.items():
        shown = frozenset({*kinds} & {*present, BoundaryKind.HIGH_ANGLE})
        if shown not in by_kinds:
            filtered = [
                replace(each, _shown_edges=partial(_is_shown, *table, kinds))
                for each, table in fields.items()
            ]
            try:
                by_kinds[shown] = cutter.cut(filtered, scale, lambda *_: None).windows
            except NothingLeft:
                return None
        windows[name] = by_kinds[shown]
    return windows


def _kinds_of_pairs(
    structure: Microstructure, crystals: Crystals
) -> tuple[NDArray[np.intp], NDArray[np.uint8]]:
    """Return a number for each pair of rows that touch, in rising order, and its kind."""
    pairs = find_contacts(crystals, structure.labels, structure.valid, structure.aspect).pairs
    kinds, _ = classify_boundaries(
        crystals.orientations, crystals.phase, crystals.phases, pairs, crystals.law
    )
    return pairs[:, 0] * len(crystals.labels) + pairs[:, 1], kinds


def _is_shown(
    crystals: Crystals,
    numbers: NDArray[np.intp],
    kinds: NDArray[np.uint8],
    shown: tuple[BoundaryKind, ...],
    here: Labels,
    there: Labels,
) -> Mask:
    """Return whether each boundary is of a kind that is shown. One of no known kind is high."""
    low, high = np.sort([crystals.rows_of(here), crystals.rows_of(there)], axis=0)
    found = np.full(len(here), BoundaryKind.HIGH_ANGLE)
    if len(numbers):
        wanted = low * len(crystals.labels) + high
        places = np.searchsorted(numbers, wanted).clip(max=len(numbers) - 1)
        is_known = (numbers[places] == wanted) & (low != NO_ROW)
        found[is_known] = kinds[places[is_known]]
    return np.isin(found, shown)
