"""One page of a picture, and the parts of it that are worked on."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.grains.boundary import Labels, Mask

Box = tuple[slice, slice]

WIDEST_LINE = 14  # px: 12, and some blur

_TILE = 1024  # px; bounds the memory that filters and floods take


@dataclass(frozen=True, eq=False)
class Page:
    values: NDArray[Any]
    """Shape (y, x, channel), with no alpha."""
    valid: Mask
    """Nothing may be concluded from the other pixels."""

    def __getitem__(self, box: Box) -> "Page":
        return Page(self.values[box], self.valid[box])

    def sample(self, side: int, varied: bool = False) -> "Page":
        """The square that holds most valid pixels; of those that nearly do, the most central.

        If it must be `varied` and is flat, the whole page stands in for it.
        """
        spare = np.maximum(np.array(self.valid.shape) - side, 0)
        corners = sorted(product((0.5, 0.25, 0.75, 0, 1), repeat=2), key=_off_centre)
        starts = [(spare * corner).astype(int) for corner in corners]
        boxes = [np.s_[top : top + side, left : left + side] for top, left in starts]
        counts = np.array([np.count_nonzero(self.valid[box]) for box in boxes])
        square = self[boxes[np.argmax(counts >= 0.9 * counts.max())]]
        return self if varied and square.is_flat() else square

    def is_flat(self) -> bool:
        """Whether all valid pixels are of one colour."""
        first = np.unravel_index(self.valid.argmax(), self.valid.shape)
        return not (self.valid & (self.values != self.values[first]).any(axis=-1)).any()

    def distance_from(self, colour: NDArray[Any]) -> NDArray[np.float32]:
        """In the channel that differs most."""
        distance = np.zeros(self.valid.shape, np.float32)
        for channel, value in zip(np.moveaxis(self.values, -1, 0), colour, strict=True):
            np.maximum(distance, np.abs(channel.astype(np.float32) - float(value)), out=distance)
        return distance

    def extended(self) -> "Page":
        """With each invalid pixel like the nearest valid one, so that filters see no edge there."""
        return Page(fill_from_nearest(self.values, ~self.valid), self.valid)


def no_structure(reason: str) -> str:
    """The warning for a picture whose regions are no grains."""
    return (
        f"shows no grain structure: {reason}. Check it with `msearch inspect`, "
        "and crop it or bring your own segmentation."
    )


def page_of(values: NDArray[Any], keep: Mask | None) -> Page:
    """NaN and transparent pixels are invalid, unless what is transparent is a drawing's paper."""
    valid = np.ones(values.shape[:2], bool) if keep is None else keep
    if values.dtype.kind == "f" and not (finite := np.isfinite(values).all(axis=-1)).all():
        values, valid = np.where(finite[..., None], values, 0), valid & finite
    if values.shape[-1] not in (2, 4):
        return Page(values, valid)
    colours, alpha = values[..., :-1], values[..., -1]
    opaque = valid & (alpha > alpha.max(where=valid, initial=0) / 2)
    if not opaque.any() or np.array_equal(opaque, valid):
        return Page(colours, valid)
    is_thin = 4 * np.count_nonzero(shrunk(opaque, WIDEST_LINE // 2)) < np.count_nonzero(opaque)
    if is_thin or Page(colours, opaque).is_flat():
        return Page(alpha[..., None], valid)
    return Page(colours, opaque)


@dataclass(frozen=True, eq=False)
class PageGrains:
    """As `Grains`, for one page."""

    labels: Labels
    valid: Mask
    open_lines: Mask | None = None
    note: str | None = None
    warning: str | None = None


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


def commonest_colour(pixels: NDArray[Any]) -> NDArray[Any]:
    """Of an (n, channel) array, allowing for noise: the median of the fullest of coarse bins."""
    pixels = pixels[:: 1 + len(pixels) // 100_000].astype(float)
    bins = ((pixels - pixels.min()) / (np.ptp(pixels) or 1) * 15).round().astype(np.uint8)
    ids = colour_ids(bins)
    kinds, counts = np.unique(ids, return_counts=True)
    return np.asarray(np.median(pixels[ids == kinds[counts.argmax()]], axis=0))


def edge_count(ids: Labels, valid: Mask) -> int:
    """How many pairs of valid 4-neighbours differ."""
    down = (ids[1:] != ids[:-1]) & valid[1:] & valid[:-1]
    across = (ids[:, 1:] != ids[:, :-1]) & valid[:, 1:] & valid[:, :-1]
    return int(np.count_nonzero(down) + np.count_nonzero(across))


def some_pages(count: int) -> range:
    """Up to five, spread through a stack."""
    step = -(-count // 5)
    return range(step // 2, count, step)


def tiles(shape: tuple[int, ...], margin: int) -> Iterator[tuple[Box, Box, Box]]:
    """Each tile, that tile with a margin, and where the first lies within the second."""

    def along(length: int) -> Iterator[tuple[slice, slice, slice]]:
        for start in range(0, length, _TILE):
            stop, lead = min(start + _TILE, length), min(start, margin)
            padded = slice(start - lead, min(stop + margin, length))
            yield slice(start, stop), padded, slice(lead, lead + stop - start)

    for rows, columns in product(along(shape[0]), along(shape[1])):
        yield (rows[0], columns[0]), (rows[1], columns[1]), (rows[2], columns[2])


def fill_from_nearest(values: NDArray[Any], gaps: Mask) -> NDArray[Any]:
    """Give each pixel of `gaps` the value of the nearest pixel outside them."""
    if gaps.all():
        return np.zeros_like(values)
    if not gaps.any():
        return values
    from scipy import ndimage

    nearest = ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True)
    filled: NDArray[Any] = values[tuple(nearest)]
    return filled


def shrunk(mask: Mask, reach: int) -> Mask:
    """Without the pixels that have a False one within `reach` rows and columns."""
    return ~grown(~mask, reach)


def grown(mask: Mask, reach: int) -> Mask:
    """With the pixels that have a True one within `reach` rows and columns."""
    wide = mask.copy()
    for view in wide, wide.T:
        done = 0
        while done < reach:
            step = min(done + 1, reach - done)
            view[step:] |= view[:-step]
            view[:-step] |= view[step:]
            done += step
    return wide


def thick_parts(mask: Mask, reach: int) -> Mask:
    """The parts that are over 2 × `reach` pixels thick, with their corners."""
    return grown(shrunk(mask, reach), reach + 2 + reach // 4) & mask


def frame_of(array: NDArray[Any]) -> NDArray[Any]:
    """The outermost pixels."""
    return np.concatenate([array[0], array[-1], array[:, 0], array[:, -1]])


def _off_centre(corner: tuple[float, ...]) -> float:
    return sum((share - 0.5) ** 2 for share in corner)
