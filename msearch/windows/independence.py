"""Pick windows of a sample that do not show the same grains, by where they were cut.

`independent_windows` keeps windows apart from each other, for statistics that assume independent
draws. `held_out_folds` keeps one group of windows apart from the rest, for an evaluation.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from msearch.grains.section import AXES
from msearch.windows.packing import Packed
from msearch.windows.sample import Origin, Sample, number_in_order

#: Thickness of the slab that a window of a volume stands for, as a share of its side. It is about
#: one grain, since a window spans two to three.
SLAB_THICKNESS = 0.4

# Origin of these two numbers: not recorded.

#: Most folds into which a sample is split.
FOLDS = 4
#: A single field is split into `FOLDS` strips if each would be at least this many windows wide,
#: and otherwise into halves.
MIN_STRIP_WIDTH = 2

#: What is held out: whole fields, strips of one field, or runs of ready-made windows.
SplitUnit = Literal["files", "regions", "windows"]
#: Where one window's slab starts and ends along z, y and x, in source pixels.
Slab = list[tuple[float, float]]
#: Where each window starts and ends along z, y and x, in source pixels, with shape (n, 2, 3).
WindowBoxes = NDArray[np.int64]


def independent_windows(sample: Sample) -> Packed:
    """Return the windows that overlap no earlier one, repeat none, and lie near none in a volume.

    Windows of different sections do not overlap, but may well cut through the same grains. So
    each counts as a slab, and the slabs of one field must not meet. Blank windows may repeat.
    """
    kept = []
    seen_pixels = set()
    slabs_by_field: dict[int, list[Slab]] = {}
    for number, origin in enumerate(sample.origins[: sample.independent]):
        window = sample.windows[number]
        if window.any() and window.tobytes() in seen_pixels:
            continue
        if origin.axis:
            slab = _slab(origin)
            earlier = slabs_by_field.setdefault(sample.fields[number], [])
            if earlier and _meets_any(slab, earlier):
                continue
            earlier.append(slab)
        seen_pixels.add(window.tobytes())
        kept.append(number)
    return sample.windows[kept]


def _slab(origin: Origin) -> Slab:
    """Return the slab that a window of a volume stands for."""
    row, column = origin.row or 0, origin.column or 0
    height, width = origin.height or 0, origin.width or 0
    section = origin.section or 0
    reach = SLAB_THICKNESS * max(height, width) / 2
    slab: Slab = [(row + 0.5, row + height), (column + 0.5, column + width)]
    slab.insert(AXES.index(origin.axis or "z"), (section - reach, section + reach))
    return slab


def _meets_any(slab: Slab, others: list[Slab]) -> bool:
    """Return whether a slab shares any space with one of the others."""
    start, end = np.transpose(slab)
    other_starts, other_ends = np.array(others).transpose(2, 0, 1)
    return bool(((other_starts < end) & (start < other_ends)).all(axis=1).any())


def held_out_folds(sample: Sample) -> tuple[SplitUnit, list[tuple[Sample, Sample]]]:
    """Return what is held out, and for each fold the windows to keep and those to query with."""
    count = len(sample.origins)
    fields = np.array(number_in_order(sample.fields))
    unit: SplitUnit
    if sample.origins[0].row is None:  # ready-made windows, whose places are unknown
        unit = "windows"
        splits = _split_by_fold(np.arange(count) * FOLDS // count)
    elif fields.max() > 0:
        unit = "files"
        splits = _split_by_fold(fields % FOLDS)
    else:
        unit = "regions"
        splits = _split_into_strips(_boxes(sample.origins))
    return unit, [(_subset(sample, kept), _subset(sample, held)) for kept, held in splits]


def _split_by_fold(folds: NDArray[np.int64]) -> list[tuple[NDArray[np.bool_], NDArray[np.bool_]]]:
    """Return which windows each fold keeps and holds out, given the fold of each window."""
    return [(folds != fold, folds == fold) for fold in np.unique(folds)]


def _split_into_strips(boxes: WindowBoxes) -> list[tuple[NDArray[np.bool_], NDArray[np.bool_]]]:
    """Return which windows lie outside and inside each strip across a field's longest side.

    A window that straddles a cut is on neither side of it.
    """
    starts, ends = boxes[:, 0], boxes[:, 1]
    first, last = starts.min(axis=0), ends.max(axis=0)
    windows_along = (last - first) / (ends - starts).max(axis=0)
    windows_along[first + 1 == last] = 0  # a map cannot be split along z
    axis = windows_along.argmax()
    strip_count = FOLDS if windows_along[axis] >= MIN_STRIP_WIDTH * FOLDS else 2

    splits = []
    for low, high in pairwise(np.linspace(first[axis], last[axis], strip_count + 1)):
        outside = (ends[:, axis] <= low) | (starts[:, axis] >= high)
        inside = (starts[:, axis] >= low) & (ends[:, axis] <= high)
        splits.append((outside, inside))
    return splits


def _boxes(origins: Sequence[Origin]) -> WindowBoxes:
    """Return the box of each window, which is one pixel thick."""
    boxes = []
    for origin in origins:
        row, column = origin.row or 0, origin.column or 0
        section = origin.section or 0
        extents = [(row, row + (origin.height or 1)), (column, column + (origin.width or 1))]
        extents.insert(AXES.index(origin.axis or "z"), (section, section + 1))
        boxes.append(np.transpose(extents))
    return np.array(boxes, np.int64).reshape(-1, 2, len(AXES))


def _subset(sample: Sample, chosen: NDArray[np.bool_]) -> Sample:
    """Return the chosen windows of a sample, with the independent ones first.

    Independence is judged again, since a window may have lost those that it overlapped.
    """
    numbers = np.flatnonzero(chosen)
    is_independent = np.ones(len(numbers), bool)
    if sample.independent < len(sample.origins):
        origins = [sample.origins[number] for number in numbers]
        boxes = _boxes(origins)
        section_keys = [
            (sample.fields[number], origin.axis, origin.section)
            for number, origin in zip(numbers, origins, strict=True)
        ]
        sections = np.array(number_in_order(section_keys))
        for later in np.flatnonzero(numbers >= sample.independent):
            in_same_section = sections[:later] == sections[later]
            earlier = boxes[:later][is_independent[:later] & in_same_section]
            overlaps = (earlier[:, 0] < boxes[later, 1]) & (boxes[later, 0] < earlier[:, 1])
            is_independent[later] = not overlaps.all(axis=1).any()
    order = np.argsort(~is_independent, kind="stable")
    return sample.take(numbers[order].tolist(), int(is_independent.sum()))
