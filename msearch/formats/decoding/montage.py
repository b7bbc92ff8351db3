"""Put the tiles of a montage, which lie a fraction of a step off one another, on one lattice."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Origin of these: in a tile of 10 points a side, 90% of the gaps along a line are one step.

#: Relative difference within which a gap between two points is one step.
_STEP_TOLERANCE = 0.05
#: Least share of the points that have a neighbour one step further along a line.
_MIN_SHARE_WITH_NEIGHBOUR = 0.7
#: Decimals of a step to which the offsets of tiles are told apart.
_OFFSET_DECIMALS = 2
#: Largest share of the gaps between grid lines that are seams, and the relative difference within
#: which the other gaps are equal.
_MAX_SEAM_SHARE = 0.1
_EQUAL_GAP_TOLERANCE = 0.002


def step_beside_seams(gaps: NDArray[np.floating]) -> float | None:
    """Return the gap between grid lines if all are equal but a few seams, and otherwise None.

    A step that is fitted across the seams would be too long or too short.

    >>> step_beside_seams(np.array([0.5] * 20 + [0.67])), step_beside_seams(np.array([0.5] * 20))
    (0.5, None)
    """
    usual_gap = np.median(gaps)
    deviations = np.abs(gaps - usual_gap)
    is_seam = deviations > _EQUAL_GAP_TOLERANCE * usual_gap
    if not 0 < is_seam.mean() <= _MAX_SEAM_SHARE or deviations.max() < _STEP_TOLERANCE * usual_gap:
        return None
    # Rounding also leaves a few odd gaps, which are out by one in the last decimal.
    exponent = np.log10(deviations.max())
    is_rounding = abs(exponent - round(exponent)) < _EQUAL_GAP_TOLERANCE
    return None if is_rounding else float(gaps[~is_seam].mean())


def snap_to_lattice(
    along: NDArray[Any], across: NDArray[Any]
) -> tuple[NDArray[np.int32], float] | None:
    """Return each point's grid line along one axis, and the step, or None if there are no tiles.

    The step is that between points of one line, which have the same coordinate `across`. So it is
    found within the tiles, whatever their offsets.
    """
    order = np.lexsort((along, across))
    gaps = np.diff(along[order].astype(float))[np.diff(across[order]) == 0]
    gaps = gaps[gaps > 0]
    if not len(gaps):
        return None
    usual_gap = np.quantile(gaps, 0.5, method="lower")
    steps = gaps[np.abs(gaps - usual_gap) < _STEP_TOLERANCE * usual_gap]
    # The slices of a volume repeat each position, so distinct ones are counted.
    position_count = len(gaps) + len(np.unique(across))
    step = float(f"{steps.mean():.6g}")
    positions = (along.astype(float) - along.min()) / step
    if len(steps) < _MIN_SHARE_WITH_NEIGHBOUR * position_count or positions.max() > len(along):
        return None

    # Lines are parted in the widest gap between the tiles' offsets, so that no tile is torn.
    offsets = np.unique(np.round(positions % 1, _OFFSET_DECIMALS) % 1)
    widths = np.diff(offsets, append=offsets[0] + 1).round(_OFFSET_DECIMALS)
    widest = np.flatnonzero(widths == widths.max())[-1]
    lines = np.floor(positions - offsets[widest] - widths[widest] / 2)
    return (lines - lines.min()).astype(np.int32), step
