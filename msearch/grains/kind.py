"""Tells a label map from a line drawing and from a photograph."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch._defaults import Kind
from msearch.grains.boundary import Labels, Mask, boundaries_of

_SECTIONS_JUDGED = 5
_WIDEST_SEAM = 6  # px


def colour_ids(values: NDArray[Any]) -> Labels:
    """One number a colour, dropping the channel axis. Converting to grey would merge grains."""
    channels = values.shape[-1]
    if channels == 1:
        return values[..., 0]
    if values.dtype.kind == "u" and channels * values.itemsize <= 8:
        ids = np.zeros(
            values.shape[:-1], np.uint32 if channels * values.itemsize <= 4 else np.uint64
        )
        for channel in range(channels):
            ids <<= 8 * values.itemsize
            ids |= values[..., channel]
        return ids
    _, inverse = np.unique(values.reshape(-1, channels), axis=0, return_inverse=True)
    return inverse.reshape(values.shape[:-1])


def detect_kind(ids: Labels) -> Kind | None:
    """The kind of a (z, y, x) stack, or None for a photograph or noise."""
    ids = _some_sections(ids)
    values, counts = np.unique(ids, return_counts=True)
    if len(values) == 2:
        return "lines" if _is_stringy(ids == values[counts.argmin()]) else "labels"
    if not _is_shaded(ids, len(values)):
        return "labels"
    # Anti-aliased lines are shaded too, but lie on flat paper.
    return "lines" if counts.max() > ids.size / 2 else None


def seam_label(ids: Labels) -> Any | None:
    """The label, if any, that is drawn between the grains, as a watershed does with 0."""
    ids = _some_sections(ids)
    values, counts = np.unique(ids[boundaries_of(ids)], return_counts=True)
    if len(values) < 3:
        return None
    value = values[counts.argmax()]
    seam = ids == value
    edges = _edges(seam)
    parts_the_grains = edges > 0.8 * _edges(ids)
    is_thin = 2 * seam.sum() <= _WIDEST_SEAM * edges and seam.mean() < 0.5
    return value if parts_the_grains and is_thin else None


def _some_sections(ids: Labels) -> Labels:
    return ids[:: -(-len(ids) // _SECTIONS_JUDGED)]


def _edges(ids: Labels) -> int:
    """How many pairs of 4-neighbours differ."""
    return int((ids[:, 1:] != ids[:, :-1]).sum() + (ids[..., 1:] != ids[..., :-1]).sum())


def _is_shaded(ids: Labels, colours: int) -> bool:
    """Whether most edge pixels, or nearly all colours, fill no flat 2 × 2 block, as grains do."""
    corner = ids[:, 1:, 1:]
    flat = (corner == ids[:, :-1, 1:]) & (corner == ids[:, 1:, :-1]) & (corner == ids[:, :-1, :-1])
    blocks = np.pad(flat, ((0, 0), (1, 1), (1, 1)))
    solid = blocks[:, 1:, 1:] | blocks[:, :-1, 1:] | blocks[:, 1:, :-1] | blocks[:, :-1, :-1]
    edge = boundaries_of(ids)
    if not edge.any():
        return False
    return bool((~solid).sum() > edge.sum() / 2 or len(np.unique(ids[solid & edge])) < colours / 4)


def _is_stringy(ink: Mask) -> bool:
    """Whether the rarer of two colours forms lines, and not the particles of a second phase."""
    from scipy import ndimage

    if 2 * ink.sum() <= 3 * _edges(ink):  # at most 3 px thick
        return True
    within_sections = np.pad(np.ones((1, 3, 3), bool), ((1, 1), (0, 0), (0, 0)))
    pieces = ndimage.label(ink, within_sections)[0]
    area = np.bincount(pieces[ink])
    outline = np.bincount(pieces[ink & boundaries_of(ink)], minlength=len(area))
    # outline² / area is about 11 for a disc, and 4 × length / width for a line.
    return bool(area[outline**2 > 40 * area].sum() > ink.sum() / 2)
