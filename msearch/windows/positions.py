"""Where on a section a window may lie."""

import math
from collections.abc import Sequence

import numpy as np

from msearch.grains.boundary import Mask
from msearch.grains.section import Section

_MOST_POSITIONS = 20_000_000


def stride_for(sections: Sequence[Section]) -> int:
    """The gap between the positions that are considered: 1, unless they would fill the memory."""
    pixels = sum(math.prod(section.shape) for section in sections)
    return max(1, math.ceil(math.sqrt(pixels / _MOST_POSITIONS)))


def has_room(section: Section, width: int) -> bool:
    if min(section.shape) < width:
        return False
    return section.valid is None or bool(allowed(section, width, stride_for([section])).any())


def allowed(section: Section, width: int, stride: int) -> Mask:
    """Whether a window may have its top left corner at each `stride`-th row and column."""
    if section.valid is not None:
        return ~_covers(~section.valid, section, width, stride, inset=0)
    return np.ones([(side - width) // stride + 1 for side in section.shape], bool)


def marked(section: Section, width: int, stride: int) -> Mask:
    """Whether the window there holds a boundary, with some to spare for resampling."""
    inset = 0 if section.steps == (1, 1) else 1 + math.ceil(1 / min(section.steps))
    return _covers(section.source_boundaries, section, width, stride, inset)


def _covers(mask: Mask, section: Section, width: int, stride: int, inset: int) -> Mask:
    """Whether each window covers a source pixel of `mask`, at least `inset` from its edge."""
    for side, step in zip(section.shape, section.steps, strict=True):
        span = min(max(math.ceil(width / step) + (step != 1) - 2 * inset, 1), len(mask))
        covered = 1
        while covered < span:
            shift = min(covered, span - covered)
            mask = mask[shift:] | mask[:-shift]
            covered += shift
        starts = (np.arange(0, side - width + 1, stride) / step).astype(int) + inset
        mask = np.ascontiguousarray(mask[np.minimum(starts, len(mask) - 1)].T)
    return mask
