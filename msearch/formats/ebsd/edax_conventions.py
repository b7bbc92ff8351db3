"""How EDAX's formats, and the programs that imitate them, number phases and mark failures."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.formats.ebsd.scan import Scan, has_no_angles
from msearch.formats.orientations import UNINDEXED

_NO_PHASE = 255  # -1, as EMSphInx writes it


def with_phases_resolved(scan: Scan, confidence: NDArray[Any] | None) -> Scan:
    """Phase 0 is the one phase of a map that has one, and otherwise means unindexed."""
    indexed = (scan.phase >= 0) & (scan.phase != _NO_PHASE) & ~has_no_angles(scan.euler)
    # Angles of zero are a failure in a measured map, but a real grain in a simulated one.
    if confidence is None:
        indexed &= scan.euler.any(axis=1)
    else:
        indexed &= np.where(scan.euler.any(axis=1), ~(confidence < 0), confidence > 0)
    phase = np.where(indexed, scan.phase.astype(np.float32), UNINDEXED)
    used, warnings = np.unique(phase[indexed]).tolist(), scan.warnings
    if len(scan.phases) == len(used) == 1:
        phase[indexed] = min(scan.phases)
    elif _counts_from_zero(used, scan.phases):
        phase[indexed] += 1
        warnings += ("seems to count its phases from 0, and its header from 1; it is read so.",)
    elif scan.phases and 0 not in scan.phases:
        phase[phase == 0] = UNINDEXED
    return replace(scan, phase=phase, warnings=warnings)


def _counts_from_zero(used: list[float], declared: Collection[int]) -> bool:
    return 0 in used and 0 not in declared and all(each + 1 in declared for each in used)
