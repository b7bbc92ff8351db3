"""One page of a picture or a stack, and the excerpts and tiles in which it is worked on."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.grains.boundary import Mask
from msearch.grains.detect.morphology import erode, fill_from_nearest

#: Width, in pixels, of the widest drawn line: the 12 that are supported, and some blur.
WIDEST_LINE = 14

# Origin of the rest: not recorded.

#: Side of a tile, in pixels. It bounds the memory that filters and watersheds take.
_TILE_SIDE = 1024
#: Most pages of a stack that are examined to decide something about all of it.
_MAX_PAGES_EXAMINED = 5
#: Where an excerpt may start along each axis, as shares of the room that it has to move in.
_EXCERPT_POSITIONS = (0.5, 0.25, 0.75, 0, 1)
#: Fewest valid pixels in an excerpt, as a share of those in the fullest candidate.
_MIN_EXCERPT_FULLNESS = 0.9
#: A pixel is opaque if its alpha is over this share of the page's greatest.
_OPAQUE_ALPHA = 0.5
#: The opaque pixels are drawn lines if under this share of them outlasts an erosion that removes
#: the widest line.
_MAX_SOLID_SHARE_OF_LINES = 0.25

#: The rows and the columns of a rectangle of pixels.
Box = tuple[slice, slice]


@dataclass(frozen=True, eq=False)
class Page:
    """One two-dimensional picture, and which of its pixels count.

    Attributes
    ----------
    values : ndarray, shape (y, x, channel)
        The pixels, with no alpha channel.
    valid : ndarray of bool, shape (y, x)
        False on pixels from which nothing may be concluded.
    """

    values: NDArray[Any]
    valid: Mask

    def __getitem__(self, box: Box) -> "Page":
        return Page(self.values[box], self.valid[box])

    def excerpt(self, side: int, must_vary: bool = False) -> "Page":
        """Return a square of at most `side` pixels a side, to stand for the whole page.

        Of the candidates that hold nearly the most valid pixels, it is the most central. If it
        is flat and `must_vary`, the whole page is returned.
        """
        room = np.maximum(np.array(self.valid.shape) - side, 0)
        boxes = []
        for position in sorted(product(_EXCERPT_POSITIONS, repeat=2), key=_off_centre):
            top, left = (room * position).astype(int)
            boxes.append(np.s_[top : top + side, left : left + side])
        valid_counts = np.array([np.count_nonzero(self.valid[box]) for box in boxes])
        is_full_enough = valid_counts >= _MIN_EXCERPT_FULLNESS * valid_counts.max()
        square = self[boxes[np.argmax(is_full_enough)]]
        if must_vary and square.is_flat():
            return self
        return square

    def is_flat(self) -> bool:
        """Return whether all valid pixels are of one colour."""
        first_valid = np.unravel_index(self.valid.argmax(), self.valid.shape)
        colour = self.values[first_valid]
        parts = (self[tile] for tile, _, _ in tiles(self.valid.shape, 0))
        return not any((part.valid & (part.values != colour).any(axis=-1)).any() for part in parts)

    def extremes(self) -> tuple[float, float]:
        """Return the least and the greatest value in any channel of the valid pixels."""
        if self.valid.all():
            return float(self.values.min()), float(self.values.max())
        channels = np.moveaxis(self.values, -1, 0)
        extremes = [(each.min(), each.max()) for each in (c[self.valid] for c in channels)]
        return float(np.min(extremes)), float(np.max(extremes))

    def brightness(self) -> NDArray[np.float32]:
        """Return the mean of the channels, with shape (y, x)."""
        brightness: NDArray[np.float32] = self.values.mean(axis=-1, dtype=np.float32)
        return brightness

    def distance_from(self, colour: NDArray[Any]) -> NDArray[np.float32]:
        """Return each pixel's difference from `colour`, in the channel that differs most."""
        distance = np.zeros(self.valid.shape, np.float32)
        for channel, value in zip(np.moveaxis(self.values, -1, 0), colour, strict=True):
            np.maximum(distance, np.abs(channel.astype(np.float32) - float(value)), out=distance)
        return distance

    def with_invalid_filled(self) -> "Page":
        """Return the page with each invalid pixel given the colour of the nearest valid one.

        Filters then see no edge where the valid pixels end.
        """
        return Page(fill_from_nearest(self.values, ~self.valid), self.valid)


def page_of(values: NDArray[Any], keep: Mask | None) -> Page:
    """Return the page for (y, x, channel) values that may hold NaN or an alpha channel.

    Pixels are invalid if they are outside `keep`, not finite, or transparent. The exception is a
    drawing on transparent paper, whose alpha channel becomes the picture.
    """
    valid = np.ones(values.shape[:2], bool) if keep is None else keep
    if values.dtype.kind == "f":
        finite = np.isfinite(values).all(axis=-1)
        if not finite.all():
            values = np.where(finite[..., None], values, 0)
            valid = valid & finite
    if not has_alpha(values):
        return Page(values, valid)

    colours, alpha = values[..., :-1], values[..., -1]
    opaque = valid & (alpha > _OPAQUE_ALPHA * alpha.max(where=valid, initial=0))
    if not opaque.any() or np.array_equal(opaque, valid):
        return Page(colours, valid)
    solid_area = np.count_nonzero(erode(opaque, WIDEST_LINE // 2))
    is_thin = solid_area < _MAX_SOLID_SHARE_OF_LINES * np.count_nonzero(opaque)
    if is_thin or Page(colours, opaque).is_flat():
        return Page(alpha[..., None], valid)
    return Page(colours, opaque)


def has_alpha(values: NDArray[Any]) -> bool:
    """Return whether the last axis holds grey and alpha, or red, green, blue and alpha."""
    return values.shape[-1] in (2, 4)


def has_picture_dtype(values: NDArray[Any]) -> bool:
    """Return whether the values are unsigned integers of 8 or 16 bits, as most pictures are."""
    return values.dtype.kind == "u" and not has_wide_dtype(values)


def has_wide_dtype(values: NDArray[Any]) -> bool:
    """Return whether each value takes 32 bits or more."""
    return values.itemsize >= np.dtype(np.int32).itemsize


def pages_to_examine(page_count: int) -> range:
    """Return the indices of a few pages, spread evenly through a stack."""
    step = math.ceil(page_count / _MAX_PAGES_EXAMINED)
    return range(step // 2, page_count, step)


def tiles(shape: tuple[int, ...], margin: int) -> Iterator[tuple[Box, Box, Box]]:
    """Yield `(tile, padded, inner)` for each of the tiles that cover a page.

    `padded` is `tile` with up to `margin` pixels around it, and `inner` is where `tile` lies in
    `padded`. So a filter is run as `result[tile] = filter(image[padded])[inner]`.
    """
    for tile_rows, padded_rows, inner_rows in _spans(shape[0], margin):
        for tile_columns, padded_columns, inner_columns in _spans(shape[1], margin):
            yield (
                (tile_rows, tile_columns),
                (padded_rows, padded_columns),
                (inner_rows, inner_columns),
            )


def no_structure_warning(reason: str) -> str:
    """Return the warning for a picture whose regions are not grains."""
    return (
        f"shows no grain structure: {reason}. Check it with `msearch inspect`, "
        "and crop it or bring your own segmentation."
    )


def _spans(length: int, margin: int) -> Iterator[tuple[slice, slice, slice]]:
    """Yield the `(tile, padded, inner)` of `tiles` along one axis."""
    for start in range(0, length, _TILE_SIDE):
        stop = min(start + _TILE_SIDE, length)
        margin_before = min(start, margin)
        padded = slice(start - margin_before, min(stop + margin, length))
        inner = slice(margin_before, margin_before + stop - start)
        yield slice(start, stop), padded, inner


def _off_centre(position: tuple[float, ...]) -> float:
    """Return the squared distance of an excerpt's position from the central one."""
    return sum((share - 0.5) ** 2 for share in position)
