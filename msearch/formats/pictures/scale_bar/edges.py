"""Find where a row of one colour runs along a level edge, as the rows of a scale bar do.

Every picture passes through here, so only some of its columns are read, in bands of rows.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.formats.pictures.scale_bar.canvas import Bytes, Canvas, Rectangle, runs_of

# Origin: set on the tuning bars of `scripts/benchmark scale_bars`.

#: Columns are skipped evenly, as long as this many remain, and up to this stride.
_COLUMNS_READ = 400
_MAX_STRIDE = 8
#: An edge runs through at least this many of the columns that are read. It is a power of 2.
_WINDOW = 8
#: Rows that are read at once, which bounds the memory.
_BAND_ROWS = 512
#: Rows over which an edge may be blurred, and the picture's width in pixels that adds one more.
_EDGE_ROWS = 2
_WIDTH_PER_EDGE_ROW = 2500
#: Least mean step across an edge, in grey levels.
_MIN_STEP = 36
#: The mean step is at least this many times the range of the row's own values.
_MIN_STEP_PER_RANGE = 3
#: Edges within this share of the top or the bottom, where most bars are, count so many times.
_OUTER_SHARE = 0.18
_OUTER_WEIGHT = 3
#: Most edges that are returned, and most that are looked through for distinct ones.
_MAX_EDGES = 40
_MAX_EDGES_SORTED = 400


def edge_rows(canvas: Canvas) -> int:
    """Return the number of rows over which a sharp edge in this picture may be blurred."""
    return _EDGE_ROWS + canvas.width // _WIDTH_PER_EDGE_ROW


def level_edges(canvas: Canvas) -> list[Rectangle]:
    """Return stretches of single rows that lie along edges, the longest and clearest first."""
    stride = int(np.clip(canvas.width // _COLUMNS_READ, 1, _MAX_STRIDE))
    reach = edge_rows(canvas)
    found = [np.empty((0, 5), np.int64)]
    for top in range(0, canvas.height - 2 * reach, _BAND_ROWS):
        band = canvas.cut(Rectangle(top, top + _BAND_ROWS + 2 * reach, 0, canvas.width), stride)
        for channel in _distinct_channels(band):
            stretches = _stretches(channel, reach)
            stretches[:, 1] += top
            found.append(stretches)
    stretches = np.concatenate(found)
    is_outer = np.abs(stretches[:, 1] / canvas.height - 0.5) > 0.5 - _OUTER_SHARE
    strengths = stretches[:, 0] * np.where(is_outer, _OUTER_WEIGHT, 1)
    strongest = stretches[np.argsort(-strengths, kind="stable")[:_MAX_EDGES_SORTED]]

    kept: list[tuple[int, int, int, int]] = []
    for _, row, start, stop, shade in strongest.tolist():
        is_repeat = any(
            abs(row - other_row) < reach
            and start < other_stop
            and other_start < stop
            and abs(shade - other_shade) < _MIN_STEP
            for other_row, other_start, other_stop, other_shade in kept
        )
        if not is_repeat:
            kept.append((row, start, stop, shade))
            if len(kept) == _MAX_EDGES:
                break
    return [
        Rectangle(row, row + 1, start * stride, (stop - 1) * stride + 1)
        for row, start, stop, _ in kept
    ]


def _distinct_channels(band: Bytes) -> list[Bytes]:
    """Return each channel as a contiguous (y, x) array, or only one if the band is grey."""
    first, *others = (np.ascontiguousarray(channel) for channel in np.moveaxis(band, -1, 0))
    return [first, *(other for other in others if not np.array_equal(other, first))]


def _stretches(channel: Bytes, reach: int) -> NDArray[np.int64]:
    """Return a row of (strength, row, start, stop, shade) for each stretch along an edge."""
    inner = channel[reach:-reach]
    spread = _over_windows(np.maximum, inner) - _over_windows(np.minimum, inner)
    sums = _over_windows(np.add, channel.astype(np.int16))
    own = sums[reach:-reach]
    step = np.maximum(np.abs(own - sums[: -2 * reach]), np.abs(own - sums[2 * reach :]))
    margin = step - spread.astype(np.int16) * (_MIN_STEP_PER_RANGE * _WINDOW)
    is_edge = (step > _MIN_STEP * _WINDOW) & (margin > 0)
    is_edge[:, -1] = False  # so that no run passes from one row to the next

    starts, stops = runs_of(is_edge.ravel()).T
    rows, columns = np.divmod(starts, is_edge.shape[1])
    lengths = stops - starts + _WINDOW - 1
    middles = (starts + stops) // 2
    strengths = lengths * margin.ravel()[middles]
    shades = own.ravel()[middles] // _WINDOW
    return np.stack([strengths, rows + reach, columns, columns + lengths, shades], axis=1)


def _over_windows(combine: Callable[..., NDArray[Any]], values: NDArray[Any]) -> NDArray[Any]:
    """Return the sum, least or greatest of each `_WINDOW` neighbours in a row, by doubling."""
    width = 1
    while width < _WINDOW:
        values = combine(values[:, :-width], values[:, width:])
        width *= 2
    return values
