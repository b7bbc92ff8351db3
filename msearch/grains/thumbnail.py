"""One section at a size fit for a screen: what the file showed, and what was found in it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.formats.orientations import Orientations
from msearch.formats.raster import Raster
from msearch.grains.boundary import Labels, Mask
from msearch.grains.colours import colour_ids
from msearch.grains.microstructure import Microstructure, section_at
from msearch.grains.misorientation import least_turns, quaternions
from msearch.grains.section import Section

_SIDE = 900  # px

Colours = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Thumbnail:
    colours: Colours
    """Red, green and blue from 0 to 1."""
    boundaries: Mask
    excluded: Mask
    section: Section
    """It tells where the arrays lie in the file. They all cover the whole of it."""


def make_thumbnail(
    structure: Microstructure,
    data: Raster | Orientations | None,
    axis: str | None = None,
    index: int | None = None,
) -> Thumbnail:
    """Of a volume, the section at `index` across `axis`, or else the middle page."""
    index = len(structure.labels) // 2 if index is None else index
    section = section_at(structure, axis or "z", index)
    zoom = _SIDE / max(*section.shape, 1)
    shown = replace(section, steps=(section.steps[0] * zoom, section.steps[1] * zoom))
    stride = math.ceil(max(section.labels.shape) / _SIDE)
    thin = np.s_[::stride, ::stride]
    if isinstance(data, Orientations):
        euler, phase = (_part(each, section)[thin] for each in (data.euler, data.phase))
        colours = _orientation_colours(euler, phase, data)
    elif data is None or (structure.kind == "labels" and data.values.shape[-1] < 3):
        ids = section.labels if data is None else colour_ids(_part(data.values, section))
        colours = _label_colours(ids[thin])
    else:
        colours = _stretched(_part(data.values, section), stride)
    excluded = np.zeros((1, 1), bool) if section.valid is None else ~section.valid[thin]
    return Thumbnail(colours, shown.boundaries(0, 0, *shown.shape), excluded, section)


def _part(array: NDArray[Any], section: Section) -> NDArray[Any]:
    page = np.moveaxis(array, "zyx".index(section.axis or "z"), 0)[section.index or 0]
    (top, left), (rows, columns) = section.corner, section.labels.shape
    part: NDArray[Any] = page[top : top + rows, left : left + columns]
    return part


def _orientation_colours(
    euler: NDArray[np.float32], phase: NDArray[np.int16], data: Orientations
) -> Colours:
    """Euler angles would speckle a grain, as equivalent ones differ. Unindexed points are black."""
    colours = np.zeros(euler.shape, np.float32)
    for key, symmetry in data.symmetry.items():
        if (here := phase == key).any():
            axes = least_turns(quaternions(euler[here]), symmetry)[:, 1:]
            colours[here] = 0.58 + 0.42 * axes / np.maximum(np.abs(axes).max(axis=0), 0.2)
    return colours


def _label_colours(ids: Labels) -> Colours:
    values, inverse = np.unique(ids, return_inverse=True)
    palette = 0.35 + 0.6 * np.random.default_rng(0).random((len(values), 3), np.float32)
    return palette[inverse.reshape(ids.shape)]


def _stretched(pixels: NDArray[Any], stride: int) -> Colours:
    """Averaged over blocks, so that thin lines stay, and spread from black to white."""
    from skimage.measure import block_reduce

    rows, columns, channels = pixels.shape
    pixels = pixels[: max(rows - rows % stride, 1), : max(columns - columns % stride, 1)]
    small = block_reduce(pixels, (stride, stride, 1), np.mean).astype(np.float32)
    colours = np.broadcast_to(small[..., : 3 if channels > 2 else 1], (*small.shape[:2], 3))
    finite = colours[np.isfinite(colours)]
    low, high = np.quantile(finite, [0.001, 0.999]) if finite.size else (0, 1)
    stretched = np.nan_to_num((colours - low) / (high - low or 1)).clip(0, 1)
    if channels in (2, 4) and np.ptp(alpha := small[..., -1:]):
        stretched = 0.8 + (stretched - 0.8) * alpha / alpha.max()
    return np.asarray(stretched, np.float32)
