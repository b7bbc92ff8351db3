"""Which windows of a sample can be treated as independent draws."""

import numpy as np

from msearch.windows.packing import Packed
from msearch.windows.sample import Origin, Sample

_THICKNESS = 0.4  # of a window's side, which is about one grain


def independent_windows(sample: Sample) -> Packed:
    """Those that overlap no earlier one, repeat none, and lie near none in a volume.

    Windows of different sections do not overlap, but may well cut through the same grains. So
    each counts as a slab, and slabs must not meet.
    """
    kept, seen = [], set()
    slabs: dict[str | None, list[list[tuple[float, float]]]] = {}
    for number, origin in enumerate(sample.origins[: sample.independent]):
        window = sample.windows[number]
        if window.any() and window.tobytes() in seen:
            continue
        if origin.axis:
            slab, others = _slab(origin), slabs.setdefault(origin.file, [])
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
