"""Numbers that describe a window's grains, and not where in it they happen to lie.

Shares and counts go through a square root, which evens out their scatter. Nothing looks at pairs
of touching pixels, which tell more of how a picture was prepared than of the material.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from msearch.windows.independence import independent_windows
from msearch.windows.packing import Packed, unpack
from msearch.windows.sample import Sample

VERSION = 1
ROUGH_SCATTER = np.repeat([0.05, 0.25, 0.08, 0.4, 0.1], [33, 8, 8, 10, 5])
"""Roughly how far each may differ between windows: boundaries, chords, squares, counts, shapes."""
STATISTICS_COUNT = len(ROUGH_SCATTER)

Stack = NDArray[np.bool_]
"""(row, column, window): with the windows last, a shifted slice is made of long runs."""
Values = NDArray[np.float64]

_DIRECTIONS = ((0, 1), (1, 0), (1, 1), (1, -1))
_OBLIQUE = ((1, 2), (2, 1), (1, -2), (2, -1))
_AREAS = (2, 8, 24, 64, 160, 400, 1000)  # px, in a 60 px window
_PIXELS_AT_ONCE = 400_000
_MOST_WINDOWS = 1000  # more would add less than fields of one material differ by
_AREA_A_WINDOW = 2  # independent windows, laid at random, cover half; overlapping ones the rest


def window_statistics(windows: Packed) -> Values:
    """With shape (n, `STATISTICS_COUNT`)."""
    step = max(1, _PIXELS_AT_ONCE // windows.shape[1] ** 2)
    stacks = (unpack(windows[start : start + step]) for start in range(0, len(windows), step))
    return np.concatenate(list(map(_describe, stacks)))


def _describe(windows: NDArray[np.bool_]) -> Values:
    stack = np.moveaxis(windows, 0, -1).copy()
    return np.column_stack([*_of_boundaries(stack), *_of_gaps(~stack), *_of_grains(~windows)])


def _of_boundaries(stack: Stack) -> Iterator[Values]:
    density = _share(stack) + 1e-3
    yield np.sqrt(density)
    # Two-point correlations.
    offsets = [(2, _DIRECTIONS), (1, _OBLIQUE), (4, _DIRECTIONS), (2, _OBLIQUE), (8, _DIRECTIONS)]
    pairs = [_share(_both(stack, n * y, n * x)) / density for n, way in offsets for y, x in way]
    yield from pairs
    # How much a section is stretched, whichever way, as a volume's sections differ in that.
    yield from (np.abs(pairs[0] - pairs[1]), (pairs[0] - pairs[1]) ** 2)
    # Straight runs in each direction.
    for y, x in _DIRECTIONS:
        yield from (np.sqrt(_share(_line(stack, y, x, n)) / density) for n in (4, 8))
    # A boundary is two pixels wide, so wider blocks are junctions and slivers.
    yield from (np.sqrt(_share(_square(stack, side)) / density) for side in (2, 3))


def _of_gaps(gaps: Stack) -> Iterator[Values]:
    """How often a chord, or a square, fits between the boundaries."""
    unit = gaps.shape[1] / 60
    for y, x in _DIRECTIONS:
        yield from (np.sqrt(_share(_line(gaps, y, x, round(n * unit)))) for n in (16, 32))
    fitting, side = gaps, 1
    for wanted in (2, 3, 5, 7, 10, 14, 20, 28):
        larger = max(side, round(wanted * unit))
        fitting, side = _square(fitting, larger - side + 1), larger
        yield np.sqrt(_share(fitting))


def _of_grains(gaps: NDArray[np.bool_]) -> Iterator[Values]:
    from scipy import ndimage

    count, width = gaps.shape[:2]
    within_a_window = np.pad([ndimage.generate_binary_structure(2, 1)], ((1, 1), (0, 0), (0, 0)))
    labels = ndimage.label(gaps, within_a_window)[0]
    # Labels rise from window to window, so each window's highest tells which grains are its.
    highest = np.maximum.accumulate(labels.reshape(count, -1).max(axis=1))
    owner = np.repeat(np.arange(count), np.diff(highest, prepend=0))

    def total(values: Values) -> Values:
        return np.bincount(owner, values, count).astype(np.float64)

    area, xx, yy, xy = _moments(labels)
    is_whole = np.ones(len(area) + 1)
    is_whole[labels[:, [0, -1]]] = is_whole[labels[:, :, [0, -1]]] = 0
    steps = np.log(_AREAS) + 2 * np.log(width / 60)
    yield from (np.sqrt(total(np.interp(np.log(area), steps, each))) for each in np.eye(len(steps)))
    yield from (np.sqrt(total(np.ones_like(area))), np.sqrt(total(is_whole[1:]) + 0.3))
    yield from (total(np.sqrt(area)) / width, np.sqrt(total(area**2)) / width**2)
    along, slanted = (xx - yy) / (xx + yy), 2 * xy / (xx + yy)
    fullness = area / (4 * np.pi * np.sqrt(xx * yy - xy**2))  # 1 for an ellipse
    for shape in along, slanted, np.hypot(along, slanted), fullness:
        yield total(np.sqrt(area) * shape) / (total(np.sqrt(area)) + 1)


def _moments(labels: NDArray[np.int32]) -> tuple[Values, Values, Values, Values]:
    """Each grain's area and its central second moments, summed over its runs along rows."""
    width = labels.shape[-1]
    rows = labels.reshape(-1, width)
    changes = np.ones(rows.shape, bool)
    changes[:, 1:] = rows[:, 1:] != rows[:, :-1]
    starts = np.flatnonzero(changes)
    length, grain = np.diff(starts, append=labels.size), labels.ravel()[starts]
    y, x = starts // width % width, starts % width + (length - 1) / 2
    area = np.bincount(grain, length)[1:].astype(np.float64)

    def mean(values: Values) -> Values:
        return np.bincount(grain, length * values)[1:] / area

    across, down = mean(x), mean(y)
    xx, yy = mean(x * x + length**2 / 12) - across**2, mean(y * y + 1 / 12) - down**2
    return area, xx, yy, mean(x * y) - across * down


def _share(stack: Stack) -> Values:
    rows, columns = stack.shape[:2]
    down = stack.view(np.uint8).sum(axis=0, dtype=np.min_scalar_type(rows))
    share: Values = down.sum(axis=0) / max(rows * columns, 1)
    return share


def _both(stack: Stack, down: int, across: int) -> Stack:
    """Where a pixel and the one that far from it are both set."""
    rows, columns = max(stack.shape[0] - down, 0), max(stack.shape[1] - abs(across), 0)
    left, right = slice(columns), slice(abs(across), None)
    upper, lower = (left, right) if across >= 0 else (right, left)
    return stack[:rows, upper] & stack[down:, lower]


def _line(stack: Stack, down: int, across: int, length: int) -> Stack:
    """Where that many pixels in a line are all set."""
    covered = 1
    while covered < length:
        step = min(covered, length - covered)
        stack, covered = _both(stack, step * down, step * across), covered + step
    return stack


def _square(stack: Stack, side: int) -> Stack:
    return _line(_line(stack, 1, 0, side), 0, 1, side)


@dataclass(frozen=True, eq=False)
class Profile:
    count: float
    """How many independent windows the sample is worth."""
    mean: Values
    scatter: Values
    """The covariance about that mean, with no allowance for its being the sample's own."""

    @classmethod
    def of(cls, sample: Sample) -> "Profile":
        sample = sample.part(slice(_MOST_WINDOWS))
        count = min(len(sample.windows), _AREA_A_WINDOW * len(independent_windows(sample)))
        return cls.of_windows(sample.windows, count)

    @classmethod
    def of_windows(cls, windows: Packed, count: float) -> "Profile":
        values = window_statistics(windows[:_MOST_WINDOWS])
        return cls(float(count), values.mean(axis=0), np.cov(values.T, bias=True))

    @property
    def covariance(self) -> Values:
        return self.scatter * self.count / max(self.count - 1, 1)
