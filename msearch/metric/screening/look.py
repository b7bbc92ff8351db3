"""Tells where a micrograph looks unlike its reference, though the grains may be alike.

A cell's *look* is twelve numbers. Focus and the depth of etching change many of them together in
sound material, so a window is judged by its Mahalanobis distance, which discounts such changes.
Each picture's usual look is taken off first, since exposures differ between pictures.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

from msearch.grains.census import Values
from msearch.grains.plane import RGB_CHANNELS
from msearch.metric.screening.cells import MIN_COVER, WINDOW_SIDES, Field, Sum, sliding

Pixels = NDArray[np.float32]

# Origin of these numbers: the sample steels, each at its lower magnification.

#: Contrast is measured with at most this many pixels along a cell, and with a half and a quarter.
_FINEST = 32
_REDUCTIONS = (1, 2, 4)
#: This share of its mean is added to a brightness or a contrast, before the logarithm is taken.
_DARKNESS = 0.05
#: A pixel is near a boundary within this share of a cell.
_NEAR = 1 / 8
#: Every number is taken to vary by at least this much, so that no faint change counts.
_LEAST_DEVIATION = 0.015
#: The reference is split into this many parts, and each is judged by the others.
_PARTS = 4
#: Fewest windows that do not overlap, for the look to be judged in windows of their size.
_MIN_WINDOWS = 10
#: With this many middle-sized ones, their limits are narrow enough to need no small ones.
_AMPLE_WINDOWS = 30

#: The first axis of a look has the cell's weight. Then come the brightness and each contrast, each
#: with its mean, its mean square and its mean near boundaries, all times that weight.
WEIGHT, BRIGHTNESS, FINE_CONTRAST = 0, 1, 4
_LENGTH = 1 + 3 * (1 + len(_REDUCTIONS))


@dataclass(frozen=True, eq=False)
class UsualLook:
    """How the look of the reference's windows of one size varies."""

    side: int
    whitening: Values
    """The matrix that turns a look into numbers that vary independently, and each by 1."""
    distance: float
    """The mean distance of a sound window."""
    held_out: Values
    """The departures of the reference's windows, each judged by other parts of the reference."""

    @classmethod
    def of(cls, looks: Sequence[Values], side: int) -> "UsualLook | None":
        """Return how some fields vary, or None if they have too few windows."""
        # Fields are put in an order of their own, as the parts would depend on the order given.
        ordered = sorted(looks, key=lambda look: float(np.abs(look).sum()))
        windows = np.hstack([_windows(look, side).reshape(_LENGTH - 1, -1) for look in ordered])
        windows = windows[:, np.isfinite(windows[0])]
        if windows.shape[1] < _MIN_WINDOWS * side**2:
            return None
        parts = np.array_split(windows, _PARTS, axis=1)
        distances = np.concatenate(
            [
                _distances(_whitening(np.hstack(parts[:number] + parts[number + 1 :])), part)
                for number, part in enumerate(parts)
            ]
        )
        mean = float(distances.mean())
        return cls(side, _whitening(windows), mean, distances - mean)

    @property
    def count(self) -> float:
        """How many windows that do not overlap the reference is worth."""
        return len(self.held_out) / self.side**2

    def departures(self, look: Values) -> Values:
        """Return how much further than usual the window around each cell lies, or NaN."""
        return _distances(self.whitening, _windows(look, self.side)) - self.distance

    def gap(self, own: Values, others: Values) -> float:
        """Return the departure of a picture's usual look from the nearest of (picture, number)."""
        distances = _distances(self.whitening, (others - own).T)
        return float(np.fmin.reduce(distances)) - self.distance


def usual_looks(looks: Sequence[Values]) -> list[UsualLook]:
    """Return how the looks of some fields vary, in each size of window that is to be judged.

    One odd grain fills a small window, so those serve only where there are few larger ones.
    """
    small, *larger = (UsualLook.of(looks, side) for side in WINDOW_SIDES)
    if larger[0] and larger[0].count >= _AMPLE_WINDOWS:
        small = None
    return [each for each in (small, *larger) if each]


def field_look(field: Field, sums: Values, cell: int) -> tuple[Values, Values]:
    """Return the look of each cell of a micrograph, and the usual look that was taken off them.

    A cell that is not whole has no weight. With no whole one, the usual look is NaN.
    """
    assert field.picture
    look = np.zeros((_LENGTH, *sums.shape[1:]))
    shape = field.section.shape
    rows, columns = (side // cell for side in shape)
    is_whole = sums[Sum.SEEN, :rows, :columns] - sums[Sum.EMPTY, :rows, :columns] == 1
    if not is_whole.any():
        return look, np.full(_LENGTH - 1, math.nan)

    def resized(image: Image.Image, pixels_per_cell: int) -> Pixels:
        box = (
            0,
            0,
            image.width * (columns * cell / shape[1]),
            image.height * (rows * cell / shape[0]),
        )
        size = columns * pixels_per_cell, rows * pixels_per_cell
        return np.asarray(image.resize(size, Image.Resampling.BOX, box))

    grey = Image.fromarray(_brightness(field.picture.values))
    boundaries = Image.fromarray(field.section.source_boundaries * np.uint8(255))
    contrasts = []
    for reduction in _REDUCTIONS:
        side = max(min(_FINEST, cell) // reduction, 1)
        pixels = resized(grey, side)
        near = ndimage.maximum_filter(resized(boundaries, side) > 0, 2 * int(_NEAR * side) + 1)
        framed = np.pad(pixels, (0, 1), mode="reflect")
        contrast = np.abs(framed[1:, :-1] - pixels) + np.abs(framed[:-1, 1:] - pixels)
        contrasts += _moments(contrast, near, is_whole)
    look[:, :rows, :columns] = [is_whole, *_moments(pixels, near, is_whole), *contrasts]

    means = sliding(look, WINDOW_SIDES[0])[:, look[WEIGHT] > 0]
    usual = np.median(means[1:] / means[WEIGHT], axis=1)
    look[1:] = (look[1:] - usual[:, None, None]) * look[WEIGHT]
    return look, usual


def _moments(pixels: Pixels, near: NDArray[np.bool_], is_whole: NDArray[np.bool_]) -> list[Values]:
    """Return three means of the logarithm of some pixels, for each cell that is whole."""
    rows, columns = is_whole.shape

    def by_cell(values: Pixels) -> Values:
        strips = values.reshape(rows, -1, values.shape[1]).mean(axis=1, dtype=float)
        means: Values = strips.reshape(rows, columns, -1).mean(axis=2) * is_whole
        return means

    logarithms = np.log(pixels + np.float32(_DARKNESS * by_cell(pixels)[is_whole].mean() or 1))
    logarithms -= np.float32(np.median(by_cell(logarithms)[is_whole]))
    return [by_cell(logarithms), by_cell(logarithms**2), by_cell(logarithms * near)]


def _windows(look: Values, side: int) -> Values:
    """Return the look of the window around each cell, scaled as `Norm.departures` scales."""
    means = sliding(look, side)
    cover = np.where(means[WEIGHT] >= MIN_COVER, means[WEIGHT], math.nan)
    windows: Values = means[1:] / np.sqrt(cover)
    return windows


def _whitening(windows: Values) -> Values:
    """Return `UsualLook.whitening` for windows with the axes (number, window)."""
    moments = windows @ windows.T / windows.shape[1] + _LEAST_DEVIATION**2 * np.eye(len(windows))
    return np.asarray(np.linalg.inv(np.linalg.cholesky(moments)), float)


def _distances(whitening: Values, windows: Values) -> Values:
    """Return the Mahalanobis distance of each window from the usual look."""
    distances: Values = np.linalg.norm(np.tensordot(whitening, windows, 1), axis=0)
    return distances


def _brightness(values: NDArray[Any]) -> Pixels:
    """Return the mean of the colours of (row, column, channel) pixels, none of it negative."""
    colours = RGB_CHANNELS if values.shape[-1] >= RGB_CHANNELS else 1
    grey = np.zeros(values.shape[:2], np.float32)
    for channel in range(colours):
        grey += values[..., channel] / np.float32(colours)
    np.nan_to_num(grey, copy=False, posinf=0, neginf=0)
    return grey - min(grey.min(), np.float32(0))
