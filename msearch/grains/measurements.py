"""How many grains a section holds, and how large they are."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from msearch.grains.boundary import Labels, Mask

SMALLEST_GRAIN = 5  # px; anything smaller is a speck, and is not counted

Steps = tuple[float, float]
"""A pixel's height and width."""


def grain_areas(labels: Labels, valid: Mask | None) -> NDArray[np.intp]:
    """Of the connected regions of one section, in pixels."""
    from skimage.measure import label

    ids = labels.astype(np.int64)
    regions = label(ids, background=int(ids.min()) - 1, connectivity=2)
    areas = np.bincount((regions if valid is None else regions[valid]).ravel())
    return areas[areas >= SMALLEST_GRAIN]


def boundary_length(
    labels: Labels, valid: Mask | None, open_lines: Mask | None, steps: Steps
) -> float:
    """By Crofton's formula, from crossings in four directions, which a staircase does not fool."""
    height, width = steps
    slope, diagonal = math.atan2(height, width), math.hypot(height, width)
    every, head, tail = slice(None), slice(-1), slice(1, None)
    # Each direction's pairs of pixels, the angle that it stands for, and the gap between its lines.
    directions = [
        ((every, head), (every, tail), slope, height),
        ((head, every), (tail, every), math.pi / 2 - slope, width),
        ((head, head), (tail, tail), math.pi / 4, height * width / diagonal),
        ((head, tail), (tail, head), math.pi / 4, height * width / diagonal),
    ]
    length = 0.0
    for here, there, angle, gap in directions:
        crossings = labels[here] != labels[there]
        if valid is not None:
            crossings &= valid[here] & valid[there]
        length += np.count_nonzero(crossings) * gap * angle / 2
    if open_lines is not None:
        pixels = np.count_nonzero(open_lines if valid is None else open_lines & valid)
        length += 1.11 * pixels * math.sqrt(height * width)  # a step is 1.11 px on average
    return length


@dataclass(frozen=True)
class FieldSize:
    """What a scale needs to know of one file. Lengths are in its pixel widths."""

    name: str
    pixel_size: float | None
    area: float
    boundary_length: float
    side: float = math.inf
    """Of the largest square that fits in a section."""

    @property
    def diameter(self) -> float:
        """4/π of the mean linear intercept, which is π/2 of area over boundary length."""
        return 2 * self.area / self.boundary_length if self.boundary_length else math.inf
