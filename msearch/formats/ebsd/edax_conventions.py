"""Apply the ways in which EDAX and its imitators number phases, mark failures and set axes."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.formats.ebsd.scan import Scan, lacks_angles
from msearch.formats.orientations import UNINDEXED

#: The phase of an unindexed point as EMSphInx writes it: -1 in an unsigned byte.
_EMSPHINX_NO_PHASE = 255
#: For each of EDAX's settings of the specimen's axes, the degrees by which φ1 falls short of
#: Oxford's. The second is the usual one, and is assumed where a file does not say.
_TURN_OF_SETTING: dict[float | None, float] = {1: 90, 2: -90, 3: 180, 4: 0}
_USUAL_SETTING = 2


def edax_turn(setting: float | None = None) -> float:
    """Return the `Orientations.turn` for a setting of the specimen's axes, which may be unknown."""
    return _TURN_OF_SETTING.get(setting, _TURN_OF_SETTING[_USUAL_SETTING])


def resolve_edax_phases(scan: Scan, confidence: NDArray[Any] | None) -> Scan:
    """Return the scan with its phases numbered as in its header, and `UNINDEXED` for failures.

    Phase 0 is the only phase of a map that has one, and otherwise means unindexed. `confidence` is
    the confidence index of each point, if the file has it.
    """
    is_indexed = _is_indexed(scan, confidence)
    phase = np.where(is_indexed, scan.phase.astype(np.float32), UNINDEXED)
    used = np.unique(phase[is_indexed]).tolist()
    warnings = scan.warnings
    if len(scan.phases) == len(used) == 1:
        phase[is_indexed] = min(scan.phases)
    elif _counts_from_zero(used, scan.phases):
        phase[is_indexed] += 1
        warnings += ("seems to count its phases from 0, and its header from 1; it is read so.",)
    elif scan.phases and 0 not in scan.phases:
        phase[phase == 0] = UNINDEXED
    return replace(scan, phase=phase, warnings=warnings)


def _is_indexed(scan: Scan, confidence: NDArray[Any] | None) -> NDArray[np.bool_]:
    """Return, for each point, whether it bears none of the marks of a failure."""
    has_phase = (scan.phase >= 0) & (scan.phase != _EMSPHINX_NO_PHASE)
    is_indexed: NDArray[np.bool_] = has_phase & ~lacks_angles(scan.euler)
    # Angles of zero are a failure in a measured map, but a real grain in a simulated one. They
    # count only with a positive confidence, and other angles with any that is not negative.
    has_nonzero_angle = scan.euler.any(axis=1)
    if confidence is None:
        is_indexed &= has_nonzero_angle
    else:
        is_indexed &= np.where(has_nonzero_angle, ~(confidence < 0), confidence > 0)
    return is_indexed


def _counts_from_zero(used: list[float], declared: Collection[int]) -> bool:
    """Return whether the points number their phases from 0, while the header does so from 1."""
    return 0 in used and 0 not in declared and all(number + 1 in declared for number in used)
