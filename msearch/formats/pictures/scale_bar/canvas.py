"""A picture of any depth as bytes, one part at a time, and rectangles on it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.formats.raster import ALPHA_CHANNEL_COUNTS

#: The brightest value of a byte.
WHITE = 255
#: Rows and columns are skipped evenly to find a picture's range, as long as this many remain.
_SIDE_JUDGED = 512
#: Turns a difference in red, green and blue into one in luma and chroma (ITU-R BT.601). Chroma
#: then counts for less, which suits JPEG, where it is blurred.
_TO_LUMA_AND_CHROMA = np.array(
    [[0.299, -0.169, 0.5], [0.587, -0.331, -0.419], [0.114, 0.5, -0.081]], np.float32
)

#: Grey or RGB pixels, with shape (y, x, channel).
Bytes = NDArray[np.uint8]
Reals = NDArray[np.float32]


@dataclass(frozen=True)
class Rectangle:
    """The pixels in rows `top` up to `bottom`, and in columns `left` up to `right`."""

    top: int
    bottom: int
    left: int
    right: int

    @property
    def height(self) -> int:
        """The number of rows."""
        return self.bottom - self.top

    @property
    def width(self) -> int:
        """The number of columns."""
        return self.right - self.left

    @property
    def slices(self) -> tuple[slice, slice]:
        """The rows and the columns, less any before the first."""
        return (
            slice(max(0, self.top), max(0, self.bottom)),
            slice(max(0, self.left), max(0, self.right)),
        )

    def grown(self, rows: int, columns: int) -> "Rectangle":
        """Return the rectangle with so many more rows and columns on each side."""
        return Rectangle(
            self.top - rows, self.bottom + rows, self.left - columns, self.right + columns
        )

    def moved(self, down: int, across: int) -> "Rectangle":
        """Return the rectangle so many rows lower, and so many columns to the right."""
        return Rectangle(
            self.top + down, self.bottom + down, self.left + across, self.right + across
        )

    def union(self, other: "Rectangle") -> "Rectangle":
        """Return the smallest rectangle that holds both."""
        return Rectangle(
            min(self.top, other.top),
            max(self.bottom, other.bottom),
            min(self.left, other.left),
            max(self.right, other.right),
        )

    def within(self, other: "Rectangle") -> "Rectangle":
        """Return the part that lies in another rectangle."""
        return Rectangle(
            max(self.top, other.top),
            min(self.bottom, other.bottom),
            max(self.left, other.left),
            min(self.right, other.right),
        )

    def gaps_to(self, other: "Rectangle") -> tuple[int, int]:
        """Return the rows and the columns between two rectangles. An overlap is negative."""
        return (
            max(self.top, other.top) - min(self.bottom, other.bottom),
            max(self.left, other.left) - min(self.right, other.right),
        )

    def overlaps(self, other: "Rectangle") -> bool:
        """Return whether two rectangles share a pixel."""
        return max(self.gaps_to(other)) < 0


class Canvas:
    """A (y, x, channel) picture whose parts are converted to bytes as they are asked for."""

    def __init__(self, pixels: NDArray[Any]) -> None:
        self.height: int = pixels.shape[0]
        self.width: int = pixels.shape[1]
        self._pixels = pixels
        self._has_alpha = pixels.shape[-1] in ALPHA_CHANNEL_COUNTS
        self._darkest = 0.0
        self._span = float(WHITE)
        if pixels.dtype != np.uint8:
            stride = max(1, min(self.height, self.width) // _SIDE_JUDGED)
            sample = self._colours(pixels[::stride, ::stride])
            finite = sample[np.isfinite(sample)]
            if finite.size:
                self._darkest = float(finite.min())
                self._span = float(finite.max()) - self._darkest or 1.0

    def clip(self, box: Rectangle) -> Rectangle:
        """Return the part of a rectangle that lies on the picture."""
        return box.within(Rectangle(0, self.height, 0, self.width))

    def cut(self, box: Rectangle, column_stride: int = 1) -> Bytes:
        """Return the pixels in a rectangle. Transparent ones are grey, on which any ink shows."""
        pixels = self._pixels[box.slices][:, ::column_stride]
        colours = self._colours(pixels)
        if colours.dtype != np.uint8:
            with np.errstate(over="ignore", invalid="ignore"):
                scaled = (colours.astype(np.float32) - self._darkest) * (WHITE / self._span)
            colours = np.nan_to_num(scaled, copy=False).clip(0, WHITE).round().astype(np.uint8)
        if self._has_alpha:
            alpha = pixels[..., -1:]
            opaque = np.iinfo(alpha.dtype).max if alpha.dtype.kind == "u" else 1
            is_transparent = alpha < opaque / 2
            if is_transparent.any():
                colours = np.where(is_transparent, np.uint8(WHITE // 2), colours)
        return colours

    def _colours(self, pixels: NDArray[Any]) -> NDArray[Any]:
        """Return pixels without their alpha channel."""
        return pixels[..., :-1] if self._has_alpha else pixels


def colour_distance(pixels: NDArray[Any], colour: NDArray[Any]) -> Reals:
    """Return how far each pixel is from a colour, in grey levels."""
    difference = np.subtract(pixels, colour, dtype=np.float32)
    if difference.shape[-1] == 1:
        return np.asarray(np.abs(difference[..., 0]))
    squares = np.square(difference.reshape(-1, 3) @ _TO_LUMA_AND_CHROMA)
    return np.asarray(np.sqrt(squares @ np.ones(3, np.float32)).reshape(difference.shape[:-1]))


def median(values: NDArray[Any], axis: int = 0) -> NDArray[Any]:
    """Return the upper median along an axis, several times faster than NumPy on a small array."""
    return np.asarray(np.sort(values, axis=axis).take(values.shape[axis] // 2, axis=axis))


def leading_count(flags: NDArray[np.bool_]) -> int:
    """Return how many flags are set before the first that is not."""
    return len(flags) if flags.all() else int(flags.argmin())


def runs_of(flags: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Return the start and the stop of each run of set flags, with shape (run, 2)."""
    padded = np.concatenate([[False], flags, [False]])
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)
