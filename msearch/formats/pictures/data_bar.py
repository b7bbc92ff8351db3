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
_FEWEST_LETTERS = 3  # as in "1 µm"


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
    # The finer tolerance tells a white bar from a micrograph that is almost white.
    for tolerance in _SAME, _SAME / 5:
        share = (np.abs(grey - ground) < tolerance).mean(axis=1)
        top = _top_of_band(share)
        if top and share[:top].mean() < 0.6 and _is_shaded(grey[:top]):
            ink = np.abs((_brightness(picture[top:]) - darkest) / span - ground) > _INK
            return len(grey) - top + _frame_above(grey, top) if _has_text(ink) else 0
    return 0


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


def _is_shaded(grey: Grey) -> bool:
    """Neither a label map, whose neighbours are equal or far apart, nor a drawing."""
    steps = np.abs(np.diff(grey[:: max(1, len(grey) // 256)], axis=1))
    changes = steps[steps > 0]
    if len(changes) < steps.size / 8 or len(np.unique(changes[:100_000])) < 8:
        return False
    return bool(len(changes) > 0.6 * steps.size or np.median(changes) < _SAME / 3)


def _has_text(ink: NDArray[np.bool_]) -> bool:
    """Whether several marks of about one height stand on one line, as letters do."""
    from scipy import ndimage

    boxes = ndimage.find_objects(ndimage.label(ink, np.ones((3, 3)))[0])
    spans = np.array([(rows.start, rows.stop) for rows, _ in boxes]).reshape(-1, 2)
    heights = spans[:, 1] - spans[:, 0]
    letters = spans[(heights >= max(4, len(ink) / 16)) & (heights < 0.9 * len(ink))]
    return any(
        (np.abs(letters - (top, bottom)).max(axis=1) < 0.4 * (bottom - top)).sum()
        >= _FEWEST_LETTERS
        for top, bottom in np.unique(letters, axis=0)
    )


def _frame_above(grey: Grey, top: int) -> int:
    """The rows of a line drawn around the band: even, and unlike the row above it."""
    thickest = max(3, (len(grey) - top) // 8)
    rows = grey[top - thickest - 1 : top]
    spread = np.subtract(*np.percentile(rows, [90, 10], axis=1))
    step = np.median(np.abs(np.diff(rows, axis=0)), axis=1)
    is_sharp = (spread[1:] < 1.5 * _SAME) & (step > 2 * _SAME)
    starts = np.flatnonzero(is_sharp | ((spread[1:] == 0) & (spread[:-1] > 0)))
    return thickest - int(starts[0]) if len(starts) else 0
