"""One page of a picture, and the parts of it that are worked on."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.grains.boundary import Mask
from msearch.grains.detect.morphology import fill_from_nearest, shrunk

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


def _off_centre(corner: tuple[float, ...]) -> float:
    return sum((share - 0.5) ** 2 for share in corner)
