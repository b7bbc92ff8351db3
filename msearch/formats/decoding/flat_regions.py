"""Tell whether an array's values lie in flat regions, as grain ids and drawn lines do."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.formats.raster import MAX_CHANNELS

# Origin of these: chosen to part generated grains of 3 px and more, and their outlines, from
# noise, ramps, spots and the matrices of crystal plasticity.

#: Side of the excerpt, in the middle of an array, by which its values are judged.
_EXCERPT_SIDE = 1024
#: Least share of the values that equal their neighbour, beyond those that would by chance. Thin
#: lines have less than grains, so a map of two values has a limit of its own.
_MIN_AGREEMENT = 0.4
_MIN_AGREEMENT_OF_LINES = 0.15
#: A ramp that rounding has cut into bands has at least this many values, and over this share of
#: its edges are steps of exactly 1.
_MIN_RAMP_VALUES = 16
_MIN_RAMP_UNIT_STEP_SHARE = 0.9


def has_flat_regions(values: NDArray[Any]) -> bool:
    """Return whether values lie in regions of one value, along both of the two longest axes."""
    values = values.squeeze()
    if values.ndim < 2:
        return False
    excerpt = _excerpt(values)
    has_components = values.ndim > 2 and min(values.shape) <= MAX_CHANNELS
    if values.dtype.kind == "f":
        excerpt = np.nan_to_num(excerpt, nan=-1, posinf=-1, neginf=-1)
        if has_components and (excerpt % 1).any():
            return False  # such as three angles for each point

    distinct, ranks, counts = np.unique(excerpt, return_inverse=True, return_counts=True)
    if len(distinct) < 2 or (len(distinct) >= _MIN_RAMP_VALUES and _is_ramp(excerpt)):
        return False
    # The commonest value is left out, as the zeros of a sparse matrix agree with one another.
    ranks = ranks.reshape(excerpt.shape)
    is_counted = ranks != counts.argmax()
    chance = (counts[ranks[is_counted]] / ranks.size).mean()
    agreement = min(
        ((ids[1:] == ids[:-1]) & counted[1:]).sum() / max(counted[1:].sum(), 1)
        for ids, counted in ((ranks, is_counted), (ranks.T, is_counted.T))
    )
    least = _MIN_AGREEMENT if len(distinct) > 2 else _MIN_AGREEMENT_OF_LINES
    return bool(agreement - chance >= least * (1 - chance))


def _excerpt(values: NDArray[Any]) -> NDArray[Any]:
    """Return the middle of the central section through the two longest axes."""
    longest = np.argsort(values.shape, kind="stable")[-2:]
    index: list[int | slice] = [length // 2 for length in values.shape]
    for axis in longest:
        start = max(values.shape[axis] - _EXCERPT_SIDE, 0) // 2
        index[axis] = slice(start, start + _EXCERPT_SIDE)
    return values[tuple(index)]


def _is_ramp(excerpt: NDArray[Any]) -> bool:
    """Return whether nearly all edges are steps of 1, as in a smooth picture and not in ids."""
    values = excerpt.astype(float)
    steps = np.abs(np.concatenate([np.diff(values, axis=axis).ravel() for axis in (0, 1)]))
    return bool((steps == 1).sum() > _MIN_RAMP_UNIT_STEP_SHARE * (steps > 0).sum())
