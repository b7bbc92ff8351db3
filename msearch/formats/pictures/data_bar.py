"""Find a microscope's data bar from the pixels alone.

A bar is a band of one background shade, with a straight edge and some text, along a continuously
shaded picture. Label maps and line drawings are therefore left whole (docs/formats.md).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Brightness runs from 0 for a picture's darkest pixel to 1 for its brightest.
# Origin of every number below: not recorded, unless its comment gives one.

# The size of a bar.

#: Greatest height of a bar, as a share of the picture's.
_MAX_BAR_SHARE = 0.3
#: Least height of a bar, in pixels.
_MIN_BAR_ROWS = 8
#: Least width of a picture with a bar, in pixels.
_MIN_PICTURE_COLUMNS = 64
#: Columns are skipped evenly in a wide picture, as long as this many remain.
_COLUMNS_JUDGED = 1024

# The background of a bar.

#: The background is the median of the lowest rows: one for every this many in the picture.
_ROWS_PER_BACKGROUND_ROW = 30
#: A pixel is background if its brightness is within this of the background's. JPEG compression
#: can make such a difference.
_SHADE_TOLERANCE = 0.06
#: The same on a second try, which tells a white bar from a micrograph that is almost white.
_FINE_SHADE_TOLERANCE = _SHADE_TOLERANCE / 5
#: Largest share of background in the picture above a bar.
_MAX_BACKGROUND_ABOVE = 0.6
#: Least share of background in a bar's first row.
_MIN_BACKGROUND_AT_EDGE = 0.8
#: Least rise in that share from one of the rows just above the bar, and how many rows count.
_MIN_RISE_AT_EDGE = 0.25
_EDGE_ROWS = 2
#: Least share of background in the whole bar.
_MIN_BACKGROUND_IN_BAR = 0.55
#: A row of a bar with a smaller share of background than this is a rule or a frame line.
_MAX_BACKGROUND_IN_RULE = 0.25
#: Largest share of a bar's rows that are such lines, since they are thin.
_MAX_RULE_SHARE = 0.2

# A shaded picture. A change is a difference in brightness between neighbours in a row.

#: Rows are skipped evenly in a tall picture, as long as this many remain.
_ROWS_JUDGED = 256
#: Least share of neighbours that differ.
_MIN_CHANGING_SHARE = 1 / 8
#: Fewest distinct sizes of change, and the number of changes among which they are counted.
_MIN_DISTINCT_CHANGES = 8
_CHANGES_JUDGED = 100_000
#: A picture is shaded if over this share of neighbours differ, however large the changes are.
_NOISY_CHANGING_SHARE = 0.6
#: Otherwise it is shaded if the median change is below this.
_MAX_SMOOTH_CHANGE = _SHADE_TOLERANCE / 3

# Text.

#: Least difference in brightness between text and the background.
_MIN_TEXT_CONTRAST = 0.3
#: Least height of a letter, in pixels.
_MIN_LETTER_ROWS = 4
#: Least and greatest height of a letter, as shares of the bar's.
_MIN_LETTER_SHARE = 1 / 16
_MAX_LETTER_SHARE = 0.9
#: Letters are on one line if their tops and their bottoms differ by less than this, in heights.
_MAX_LETTER_OFFSET = 0.4
#: Fewest letters on one line, as in "1 µm".
_MIN_LETTERS = 3

# A frame line along the top of a bar.

#: The rows that are searched for it: one for every this many in the bar, and at least a few.
_BAR_ROWS_PER_FRAME_ROW = 8
_MIN_FRAME_ROWS_SEARCHED = 3
#: The spread of a row is the difference between these percentiles of its brightness.
_SPREAD_PERCENTILES = (90, 10)
#: Largest spread of a row of the line.
_MAX_FRAME_SPREAD = 1.5 * _SHADE_TOLERANCE
#: Least median difference in brightness between the line and the row above it.
_MIN_FRAME_CONTRAST = 2 * _SHADE_TOLERANCE

#: The brightness of each pixel, with shape (y, x).
BrightnessMap = NDArray[np.float32]


def bar_height(picture: NDArray[Any]) -> int:
    """Return the rows of the bar at the bottom of a (y, x, channel) picture, or 0 for no bar."""
    rows, columns = picture.shape[:2]
    if rows * _MAX_BAR_SHARE < _MIN_BAR_ROWS or columns < _MIN_PICTURE_COLUMNS:
        return 0
    column_stride = max(1, columns // _COLUMNS_JUDGED)
    unscaled = _mean_of_colours(picture[:, ::column_stride])
    darkest = unscaled.min()
    span = np.ptp(unscaled)
    if not 0 < span < np.inf:
        return 0
    brightness = (unscaled - darkest) / span
    background_rows = max(_MIN_BAR_ROWS, rows // _ROWS_PER_BACKGROUND_ROW)
    background = np.median(brightness[-background_rows:])

    top = _find_band(brightness, background)
    if top is None:
        return 0
    band = (_mean_of_colours(picture[top:]) - darkest) / span  # with every column, for the letters
    if not _has_text(np.abs(band - background) > _MIN_TEXT_CONTRAST):
        return 0
    return len(picture) - top + _frame_rows_above(brightness, top)


def _mean_of_colours(pixels: NDArray[Any]) -> BrightnessMap:
    """Return each pixel's grey value, or the mean of its red, green and blue, without alpha."""
    is_coloured = pixels.shape[-1] >= 3
    colours = pixels[..., :3] if is_coloured else pixels[..., :1]
    return np.asarray(colours.mean(axis=-1, dtype=np.float32))


def _find_band(brightness: BrightnessMap, background: np.floating[Any]) -> int | None:
    """Return the first row of a band of the background's shade that lies below a shaded picture."""
    for tolerance in _SHADE_TOLERANCE, _FINE_SHADE_TOLERANCE:
        background_share = (np.abs(brightness - background) < tolerance).mean(axis=1)
        top = _top_of_band(background_share)
        if top is None:
            continue
        if background_share[:top].mean() < _MAX_BACKGROUND_ABOVE and _is_shaded(brightness[:top]):
            return top
    return None


def _top_of_band(background_share: NDArray[np.float64]) -> int | None:
    """Return the first row where the share of background jumps up, and stays high below."""
    rows = len(background_share)
    for top in range(rows - int(rows * _MAX_BAR_SHARE), rows - _MIN_BAR_ROWS + 1):
        band = background_share[top:]
        above = background_share[top - _EDGE_ROWS : top]
        has_edge = band[0] > _MIN_BACKGROUND_AT_EDGE and band[0] - above.min() > _MIN_RISE_AT_EDGE
        if has_edge and band.mean() > _MIN_BACKGROUND_IN_BAR:
            is_rule = band < _MAX_BACKGROUND_IN_RULE
            if is_rule.mean() < _MAX_RULE_SHARE:
                return top
    return None


def _is_shaded(brightness: BrightnessMap) -> bool:
    """Return whether a picture is shaded continuously, as a micrograph is.

    In a label map or a drawing, neighbouring pixels are either equal or far apart.
    """
    row_stride = max(1, len(brightness) // _ROWS_JUDGED)
    differences = np.abs(np.diff(brightness[::row_stride], axis=1))
    changes = differences[differences > 0]
    if len(changes) < _MIN_CHANGING_SHARE * differences.size:
        return False
    if len(np.unique(changes[:_CHANGES_JUDGED])) < _MIN_DISTINCT_CHANGES:
        return False
    is_noisy = len(changes) > _NOISY_CHANGING_SHARE * differences.size
    return bool(is_noisy or np.median(changes) < _MAX_SMOOTH_CHANGE)


def _has_text(ink: NDArray[np.bool_]) -> bool:
    """Return whether several marks of about one height stand on one line, as letters do."""
    from scipy import ndimage

    marks, _ = ndimage.label(ink, np.ones((3, 3)))
    boxes = ndimage.find_objects(marks)
    row_spans = np.array([(rows.start, rows.stop) for rows, _ in boxes]).reshape(-1, 2)
    heights = row_spans[:, 1] - row_spans[:, 0]
    min_height = max(_MIN_LETTER_ROWS, _MIN_LETTER_SHARE * len(ink))
    letters = row_spans[(heights >= min_height) & (heights < _MAX_LETTER_SHARE * len(ink))]
    for top, bottom in np.unique(letters, axis=0):
        offsets = np.abs(letters - (top, bottom)).max(axis=1)
        is_on_line = offsets < _MAX_LETTER_OFFSET * (bottom - top)
        if is_on_line.sum() >= _MIN_LETTERS:
            return True
    return False


def _frame_rows_above(brightness: BrightnessMap, top: int) -> int:
    """Return the thickness of a line drawn around the band that starts at row `top`, or 0.

    Such a line is even, and unlike the row above it.
    """
    band_rows = len(brightness) - top
    max_thickness = max(_MIN_FRAME_ROWS_SEARCHED, band_rows // _BAR_ROWS_PER_FRAME_ROW)
    rows = brightness[top - max_thickness - 1 : top]
    bright, dark = np.percentile(rows, _SPREAD_PERCENTILES, axis=1)
    spread = bright - dark
    contrast = np.median(np.abs(np.diff(rows, axis=0)), axis=1)
    starts_sharply = (spread[1:] < _MAX_FRAME_SPREAD) & (contrast > _MIN_FRAME_CONTRAST)
    turns_flat = (spread[1:] == 0) & (spread[:-1] > 0)
    starts = np.flatnonzero(starts_sharply | turns_flat)
    return max_thickness - int(starts[0]) if len(starts) else 0
