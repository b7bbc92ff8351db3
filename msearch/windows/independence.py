"""Which windows of a sample can be treated as independent draws."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from msearch.windows.packing import Packed
from msearch.windows.sample import Origin, Sample, number_in_order

_THICKNESS = 0.4  # of a window's side, which is about one grain
FOLDS = 4

SplitUnit = Literal["files", "regions", "windows"]
Boxes = NDArray[np.int64]
"""Shape (n, 2, 3): where each window starts and ends along z, y and x."""


def independent_windows(sample: Sample) -> Packed:
    """Those that overlap no earlier one, repeat none, and lie near none in a volume.

    Windows of different sections do not overlap, but may well cut through the same grains. So
    each counts as a slab, and slabs must not meet.
    """
    kept, seen = [], set()
    slabs: dict[int, list[list[tuple[float, float]]]] = {}
    for number, origin in enumerate(sample.origins[: sample.independent]):
        window = sample.windows[number]
        if window.any() and window.tobytes() in seen:
            continue
        if origin.axis:
            slab, others = _slab(origin), slabs.setdefault(sample.fields[number], [])
            if others and _meets(slab, others):
                continue
            others.append(slab)
        seen.add(window.tobytes())
        kept.append(number)
    return sample.windows[kept]


def _slab(origin: Origin) -> list[tuple[float, float]]:
    """Where it starts and ends along z, y and x."""
    row, column, height, width, section = (
        each or 0
        for each in (origin.row, origin.column, origin.height, origin.width, origin.section)
    )
    reach = _THICKNESS * max(height, width) / 2
    extents: list[tuple[float, float]] = [(row + 0.5, row + height), (column + 0.5, column + width)]
    extents.insert("zyx".index(origin.axis or "z"), (section - reach, section + reach))
    return extents


def _meets(slab: list[tuple[float, float]], others: list[list[tuple[float, float]]]) -> bool:
    (start, end), (starts, ends) = np.transpose(slab), np.array(others).transpose(2, 0, 1)
    return bool(((starts < end) & (start < ends)).all(axis=1).any())


def held_out_folds(sample: Sample) -> tuple[SplitUnit, list[tuple[Sample, Sample]]]:
    """What was held out, and for each fold the windows to keep and the windows to query with."""
    origins, ranks = sample.origins, np.arange(len(sample.origins))
    way: SplitUnit = "files"
    fields = np.array(number_in_order(sample.fields))
    if origins[0].row is None:
        way, groups = "windows", ranks * FOLDS // len(ranks)
    elif fields.max() > 0:
        groups = fields % FOLDS
    else:
        strips = _strips(_boxes(origins))
        return "regions", [(_subset(sample, kept), _subset(sample, held)) for kept, held in strips]
    folds = [
        (_subset(sample, groups != n), _subset(sample, groups == n)) for n in np.unique(groups)
    ]
    return way, folds


def _strips(boxes: Boxes) -> list[tuple[NDArray[np.bool_], NDArray[np.bool_]]]:
    """Across the longest side. Windows that straddle a cut are on neither side of it."""
    first, last = boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)
    room = (last - first) / (boxes[:, 1] - boxes[:, 0]).max(axis=0)
    room[first + 1 == last] = 0
    axis = room.argmax()
    starts, ends = boxes[:, 0, axis], boxes[:, 1, axis]
    cuts = np.linspace(first[axis], last[axis], 1 + (FOLDS if room[axis] >= 2 * FOLDS else 2))
    return [
        ((ends <= low) | (starts >= high), (starts >= low) & (ends <= high))
        for low, high in pairwise(cuts)
    ]


def _boxes(origins: Sequence[Origin]) -> Boxes:
    boxes = []
    for each in origins:
        row, column, section = each.row or 0, each.column or 0, each.section or 0
        extents = [(row, row + (each.height or 1)), (column, column + (each.width or 1))]
        extents.insert("zyx".index(each.axis or "z"), (section, section + 1))
        boxes.append(np.transpose(extents))
    return np.array(boxes, np.int64).reshape(-1, 2, 3)


def _subset(sample: Sample, chosen: NDArray[np.bool_]) -> Sample:
    """With independence judged again, as a window may have lost those that it overlapped."""
    numbers = np.flatnonzero(chosen)
    origins = [sample.origins[number] for number in numbers]
    alone = np.ones(len(numbers), bool)
    if sample.independent < len(sample.origins):
        boxes = _boxes(origins)
        sections = np.array(
            number_in_order(
                (sample.fields[number], origin.axis, origin.section)
                for number, origin in zip(numbers, origins, strict=True)
            )
        )
        for later in np.flatnonzero(numbers >= sample.independent):
            earlier = boxes[:later][alone[:later] & (sections[:later] == sections[later])]
            meets = (earlier[:, 0] < boxes[later, 1]) & (boxes[later, 0] < earlier[:, 1])
            alone[later] = not meets.all(axis=1).any()
    order = np.argsort(~alone, kind="stable")
    return sample.take(numbers[order].tolist(), int(alone.sum()))
