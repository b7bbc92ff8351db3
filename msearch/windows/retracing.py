"""Finds the pixel size at which stored windows were cut from a field, where none was recorded.

A window's origin gives the size to a pixel in its width. The rest is found by cutting the window
again at likely sizes, until it comes out the same.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from msearch.grains.boundary import Mask
from msearch.grains.microstructure import Microstructure, section_at
from msearch.grains.section import AXES, Section
from msearch.windows.packing import unpack
from msearch.windows.sample import Sample

# These decide only how long the search takes and how often it succeeds. Origin: trials on
# generated maps of 100 to 1,000 px.

#: Every size with this many significant digits is tried, as people type them.
_TYPED_DIGITS = 3
#: A size that a program worked out is refined up to this many.
_MOST_DIGITS = 10
#: Steps of the coarse search, for each pixel by which a step would move the field's far edge.
_STEPS_PER_PIXEL = 4
#: Windows that judge a step of the coarse search.
_COARSE_WINDOWS = 6
#: Share of their boundary pixels that may differ at the best step, if the field is the right one.
_MAX_COARSE_MISMATCH = 0.5


@dataclass(frozen=True)
class _StoredWindow:
    """A stored window, with the section that it came from and its box there, in source pixels."""

    pixels: Mask
    section: Section
    start: tuple[int, int]
    size: tuple[int, int]

    def mismatch(self, zoom: float) -> int:
        """Return how many pixels differ from the likest window at this place and zoom."""
        width = len(self.pixels)
        row_step, column_step = (round(zoom * step, 9) for step in self.section.steps)
        section = self.section
        if section.steps != (row_step, column_step):  # a copy would find its boundaries anew
            section = replace(section, steps=(row_step, column_step))
        firsts, spans = [], []
        for start, step, side in zip(self.start, section.steps, section.shape, strict=True):
            first = max(math.floor((start - 0.5) * step), 0)
            last = min(math.ceil((start + 0.5) * step), side - width)
            if last < first:
                return self.pixels.size
            firsts.append(first)
            spans.append(width + last - first)
        around = section.boundaries(*firsts, *spans)
        differences = sliding_window_view(around, self.pixels.shape) != self.pixels
        return int(differences.sum(axis=(-2, -1)).min())


def retrace_pixel_size(
    structure: Microstructure, sample: Sample, scale_size: float, likely: Iterable[float]
) -> float | None:
    """Return a pixel size at which a field gives the windows of `sample`, or None if none does.

    All of `sample` came from this field, at a scale of `scale_size` µm. The `likely` sizes are
    tried first, and then those with the fewest digits.
    """
    windows = _stored_windows(structure, sample)
    if not windows:
        return None

    def fits(size: float) -> bool:
        return not any(window.mismatch(size / scale_size) for window in windows)

    def mismatch(size: float, count: int) -> int:
        return sum(window.mismatch(size / scale_size) for window in windows[:count])

    low, high = (zoom * scale_size for zoom in _zoom_range(windows))
    typed = (size for digits in range(_TYPED_DIGITS) for size in _decimals(low, high, digits + 1))
    for sizes in likely, typed:
        if found := next((size for size in sizes if low <= size <= high and fits(size)), None):
            return found
    if low > high:
        return None

    step = low / (_STEPS_PER_PIXEL * max(structure.labels.shape))
    steps = np.arange(low, high + step, step).tolist()
    best = min(steps, key=lambda size: mismatch(size, _COARSE_WINDOWS))
    boundary_pixels = sum(int(window.pixels.sum()) for window in windows[:_COARSE_WINDOWS])
    if mismatch(best, _COARSE_WINDOWS) > _MAX_COARSE_MISMATCH * boundary_pixels:
        return None
    for digits in range(_TYPED_DIGITS + 1, _MOST_DIGITS + 1):
        near = list(_decimals(best - step, best + step, digits))
        if found := next(filter(fits, near), None):
            return found
        if len(near) > _STEPS_PER_PIXEL:
            best = min(near, key=lambda size: mismatch(size, len(windows)))
            step = near[1] - near[0]
    return None


def _stored_windows(structure: Microstructure, sample: Sample) -> list[_StoredWindow]:
    """Return the windows with their places in a field, or none if it has no such places."""
    sections: dict[tuple[str, int], Section] = {}
    windows = []
    for pixels, origin in zip(unpack(sample.windows), sample.origins, strict=True):
        place = origin.axis or AXES[0], origin.section or 0
        if place not in sections:
            try:
                sections[place] = section_at(structure, *place)
            except IndexError:
                return []
        section = sections[place]
        start = (origin.row or 0) - section.corner[0], (origin.column or 0) - section.corner[1]
        size = origin.height or 1, origin.width or 1
        windows.append(_StoredWindow(pixels, section, start, size))
    return sorted(windows, key=lambda window: not window.pixels.any())  # blank ones tell nothing


def _zoom_range(windows: list[_StoredWindow]) -> tuple[float, float]:
    """Return the least and greatest zoom at which every window covers its size, within a pixel."""
    width = len(windows[0].pixels)
    sides = [
        (side, step)
        for window in windows
        for side, step in zip(window.size, window.section.steps, strict=True)
    ]
    low = max(width / ((side + 1) * step) for side, step in sides)
    high = min(width / (max(side - 1, 0.5) * step) for side, step in sides)
    return low, high


def _decimals(low: float, high: float, digits: int) -> Iterator[float]:
    """Yield the numbers in a range that have so many significant digits, where it starts.

    >>> list(_decimals(0.485, 0.52, 2))
    [0.49, 0.5, 0.51, 0.52]
    """
    exponent = math.floor(math.log10(low)) - digits + 1
    for count in range(math.ceil(low / 10**exponent), math.floor(high / 10**exponent) + 1):
        yield float(f"{count}e{exponent}")
