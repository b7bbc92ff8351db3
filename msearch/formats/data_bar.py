"""Finds a data bar by its looks: a flat band with a straight edge and text, on a photograph."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Grey = NDArray[np.float32]
"""From 0 for the darkest pixel to 1 for the brightest."""

_TALLEST = 0.3  # of the picture
_LOWEST = 8  # px
_COLUMNS_JUDGED = 1024
_SAME = 0.06  # a difference of grey that JPEG compression can make
_INK = 0.3  # the least contrast of text
_FEWEST_LETTERS = 4


def bar_height(picture: NDArray[Any]) -> int:
    """The rows of the bar at the bottom of a (y, x, channel) picture, or 0 if it has none."""
    if len(picture) * _TALLEST < _LOWEST or picture.shape[1] < 8 * _LOWEST:
        return 0
    sample = _brightness(picture[:, :: max(1, picture.shape[1] // _COLUMNS_JUDGED)])
    darkest, span = sample.min(), np.ptp(sample)
    if not 0 < span < np.inf:
        return 0
    grey = (sample - darkest) / span
    ground = np.median(grey[-max(_LOWEST, len(grey) // 30) :])
    top = _top_of_band((np.abs(grey - ground) < _SAME).mean(axis=1))
    if top is None or not _is_photograph(grey[:top], ground):
        return 0
    if not _has_text(np.abs((_brightness(picture[top:]) - darkest) / span - ground) > _INK):
        return 0
    return len(grey) - top + _frame_above(grey, top)


def _brightness(pixels: NDArray[Any]) -> Grey:
    colours = pixels[..., : 3 if pixels.shape[-1] >= 3 else 1]
    return np.asarray(colours.mean(axis=-1, dtype=np.float32))


def _top_of_band(ground: NDArray[np.float64]) -> int | None:
    """The first row where the share of the ground's colour jumps up, and stays high below."""
    rows = len(ground)
    for top in range(rows - int(rows * _TALLEST), rows - _LOWEST + 1):
        band = ground[top:]
        has_edge = band[0] > 0.8 and band[0] - ground[top - 2 : top].min() > 0.25
        # Rows with little ground are rules and frames, which are thin.
        if has_edge and band.mean() > 0.55 and (band < 0.25).mean() < 0.2:
            return top
    return None


def _is_photograph(grey: Grey, ground: float) -> bool:
    """Neither a label map, whose neighbours are equal or far apart, nor a drawing."""
    steps = np.abs(np.diff(grey[:: max(1, len(grey) // 256)], axis=1))
    changes = steps[steps > 0]
    if len(changes) < steps.size / 8 or len(np.unique(changes[:100_000])) < 8:
        return False
    is_shaded = len(changes) > 0.6 * steps.size or np.median(changes) < _SAME / 3
    return bool(is_shaded and (np.abs(grey - ground) < _SAME).mean() < 0.6)


def _has_text(ink: NDArray[np.bool_]) -> bool:
    """Whether several marks of one height stand on one line, as letters do and specks do not."""
    from scipy import ndimage

    boxes = ndimage.find_objects(ndimage.label(ink, np.ones((3, 3)))[0])
    lines = np.array([(rows.start, rows.stop) for rows, _ in boxes]).reshape(-1, 2)
    heights = lines[:, 1] - lines[:, 0]
    letters = lines[(heights >= max(4, len(ink) / 16)) & (heights < 0.9 * len(ink))]
    places, counts = np.unique(letters, axis=0, return_counts=True)
    return any(
        counts[np.abs(places - place).max(axis=1) <= 1].sum() >= _FEWEST_LETTERS for place in places
    )


def _frame_above(grey: Grey, top: int) -> int:
    """The rows of the line that may be drawn around the band, or that resizing has blurred."""
    thickest = max(3, (len(grey) - top) // 8)
    picture = np.median(grey[top - thickest - 1])
    rows = grey[top - thickest : top][::-1]
    stands_out = np.abs(np.median(rows, axis=1) - picture) > 2 * _SAME
    is_even = np.subtract(*np.percentile(rows, [90, 10], axis=1)) < 1.5 * _SAME
    frame = np.flatnonzero(stands_out & is_even)
    return int(frame[-1]) + 1 if len(frame) else 0
