"""Counts and measures the grains of one section: all that grain size and shape are worked out from.

A *tally* holds the totals that add up over areas, so that fields can be pooled and resampled.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from msearch.grains.boundary import Mask, boundaries_of
from msearch.grains.measurements import SMALLEST_GRAIN, Steps
from msearch.grains.section import Section

Values = NDArray[np.float64]
Pieces = NDArray[np.integer]

#: The (row, column) steps of the test lines: along x, along y and along the two diagonals.
LINE_STEPS = ((0, 1), (1, 0), (1, 1), (1, -1))

#: The totals over some area. For each of `LINE_STEPS`, `lines` is the length of the test lines that
#: lies in grains, and `intercepts` is the number of grains that they pass through.
TALLY = np.dtype(
    [
        ("area", float),
        ("grains", float),
        ("lines", float, len(LINE_STEPS)),
        ("intercepts", float, len(LINE_STEPS)),
    ]
)

#: One grain. `row` and `column` are its centre in the section's pixels, and `tile` is the tile that
#: holds that. `weight` undoes the edge's bias against large grains, and is 0 for a cut grain.
GRAIN = np.dtype(
    [
        ("row", float),
        ("column", float),
        ("area", float),
        ("length", float),
        ("width", float),
        ("direction", float),
        ("cut", bool),
        ("weight", float),
        ("tile", np.intp),
    ]
)

#: Most that one whole grain may stand for. A grain that nearly spans the field would otherwise
#: outweigh all the rest. Origin: judgement.
_MAX_WEIGHT = 10


@dataclass(frozen=True, eq=False)
class Census:
    """The grains of one section. Lengths are in the unit of `steps`."""

    steps: Steps
    tallies: NDArray[np.void]
    """A `TALLY` for each tile of the section."""
    grains: NDArray[np.void]
    """A `GRAIN` for each grain, other than specks."""

    def scaled(self, factor: float) -> "Census":
        """Return the census with every length multiplied by a factor."""
        tallies, grains = self.tallies.copy(), self.grains.copy()
        tallies["area"] *= factor**2
        tallies["lines"] *= factor
        grains["area"] *= factor**2
        grains["length"] *= factor
        grains["width"] *= factor
        return Census((self.steps[0] * factor, self.steps[1] * factor), tallies, grains)


def take_census(section: Section, hidden: Mask, tiles: int = 1) -> Census:
    """Count and measure the grains of a section, which is split into `tiles` × `tiles` parts.

    Lengths are in the unit of the section's `steps`. Grains are cut by the edge and by `hidden`.
    """
    pieces, count = _pieces(section)
    grains, pixels = _shapes(pieces, count, section.steps)
    grains["cut"] = _is_cut(pieces, count, hidden)
    grains["weight"][grains["cut"]] = 0
    rows, columns = pieces.shape
    grains["tile"] = _tile_of(grains["row"], rows, tiles) * tiles
    grains["tile"] += _tile_of(grains["column"], columns, tiles)

    is_grain = pixels >= SMALLEST_GRAIN
    shares = np.where(grains["cut"], _shares_of_cut(pieces, grains["cut"], hidden), is_grain)
    tallies = np.zeros(tiles * tiles, TALLY)
    tallies["grains"] = np.bincount(grains["tile"], shares, len(tallies))
    # Grains are counted between the centres of pixels, so the area is that between them too.
    in_grains = sum(corner.astype(np.uint8) for corner in _corners(pieces > 0))
    quarters = np.where(_is_seen(hidden), in_grains, 0)
    tallies["area"] = _sum_by_tile(quarters, tiles) * math.prod(section.steps) / 4
    _add_intercepts(tallies, pieces, hidden, section, tiles)
    return Census(section.steps, tallies, grains[is_grain])


def _pieces(section: Section) -> tuple[Pieces, int]:
    """Return the connected regions of the valid pixels, numbered from 1, and how many there are."""
    from skimage.measure import label

    ids = section.labels.astype(np.int64)
    unused_id = int(ids.min()) - 1
    if section.valid is not None:
        ids[~section.valid] = unused_id
    pieces, count = label(ids, background=unused_id, connectivity=2, return_num=True)
    return pieces, count


def _shapes(pieces: Pieces, count: int, steps: Steps) -> tuple[NDArray[np.void], Values]:
    """Return each piece's place, size, shape and weight as a `GRAIN`, and its number of pixels."""
    from scipy.ndimage import find_objects

    # The moments are summed over runs of one piece along the rows, and not pixel by pixel.
    starts_a_run = np.ones(pieces.shape, bool)
    starts_a_run[:, 1:] = pieces[:, 1:] != pieces[:, :-1]
    starts = np.flatnonzero(starts_a_run)
    piece = pieces.ravel()[starts]
    run = np.diff(starts, append=pieces.size)
    row, first_column = np.divmod(starts, pieces.shape[1])
    column = first_column + (run - 1) / 2
    pixels = np.bincount(piece, run, count + 1)[1:].astype(float)

    def mean(per_run: Values) -> Values:
        means: Values = np.bincount(piece, run * per_run, count + 1)[1:] / pixels
        return means

    grains = np.zeros(count, GRAIN)
    grains["row"], grains["column"] = mean(row.astype(float)), mean(column)
    grains["area"] = pixels * math.prod(steps)
    y = (np.append(0, grains["row"])[piece] - row) * steps[0]  # upwards, as a picture is seen
    x = (column - np.append(0, grains["column"])[piece]) * steps[1]
    # A run is a rectangle, and a side of length a adds a²/12 about its centre.
    xx = mean(x * x + (run * steps[1]) ** 2 / 12)
    yy = mean(y * y + steps[0] ** 2 / 12)
    xy = mean(x * y)
    swing = np.hypot((xx - yy) / 2, xy)
    grains["length"] = 4 * np.sqrt((xx + yy) / 2 + swing)
    grains["width"] = 4 * np.sqrt((xx + yy) / 2 - swing)
    grains["direction"] = np.degrees(np.arctan2(2 * xy, xx - yy) / 2).round(6) % 180

    # Miles and Lantuéjoul's weight: the inverse of the chance that such a grain misses the edge.
    boxes = [[side.stop - side.start for side in box] for box in find_objects(pieces, count)]
    room = np.maximum(pieces.shape - np.reshape(boxes, (-1, 2)) - 1, 0).prod(axis=1)
    grains["weight"] = 1 / np.maximum(room / pieces.size, 1 / _MAX_WEIGHT)
    return grains, pixels


def _is_cut(pieces: Pieces, count: int, hidden: Mask) -> Mask:
    """Return whether each piece touches the edge of the section, or a hidden pixel."""
    from scipy.ndimage import maximum_filter

    at_edge = maximum_filter(hidden, size=3, mode="constant", cval=True)
    return np.bincount(pieces[at_edge], minlength=count + 1)[1:] > 0


def _shares_of_cut(pieces: Pieces, is_cut: Mask, hidden: Mask) -> Values:
    """Return how much of a grain each piece counts for, if it is cut.

    It is the share of a full turn that its outline makes in sight. As ASTM E112 asks, that is a
    half at the edge of the field and a quarter in a corner, and it stays right for any mask.
    """
    corners = _corners(np.pad(pieces, 1))
    top_left, top_right, bottom_left, bottom_right = corners
    on_outline = (top_left != bottom_right) | (top_right != bottom_left) | (top_left != top_right)
    outline = np.nonzero(on_outline)
    is_seen = np.pad(_is_seen(hidden), 1)[outline]
    blocks = [corner[outline] for corner in corners]

    seen_turns, all_turns = np.zeros((2, len(is_cut) + 1))
    for position, own in enumerate(blocks):
        beside, above, opposite = (own == blocks[position ^ step] for step in (1, 2, 3))
        is_alone = ~beside & ~above
        outwards = is_alone & ~opposite
        inwards = (is_alone & opposite) | (beside & above & ~opposite)
        turns = (outwards.astype(float) - inwards) / 4
        seen_turns += np.bincount(own[is_seen], turns[is_seen], len(seen_turns))
        all_turns += np.bincount(own, turns, len(all_turns))
    has_hole = all_turns[1:] < 1
    shares: Values = seen_turns[1:] + _islands(pieces, is_cut & has_hole, hidden)
    return shares


def _islands(pieces: Pieces, is_wanted: Mask, hidden: Mask) -> Values:
    """Return how many holes each wanted piece has wholly in sight. Each takes back a full turn."""
    from scipy.ndimage import find_objects, label

    islands = np.zeros(len(is_wanted))
    boxes = find_objects(pieces, len(is_wanted)) if is_wanted.any() else []
    for number in np.flatnonzero(is_wanted):
        box = boxes[number]
        outside = np.pad(pieces[box] != number + 1, 1, constant_values=True)
        regions, count = label(outside)
        if count > 1:
            unseen = np.unique(regions[np.pad(hidden[box], 1, constant_values=True)])
            islands[number] = count - len(unseen)
    return islands


def _add_intercepts(
    tallies: NDArray[np.void], pieces: Pieces, hidden: Mask, section: Section, tiles: int
) -> None:
    """Fill in the `lines` and `intercepts` of each tile, from every row, column and diagonal."""
    in_grain = pieces > 0
    open_lines = None
    if section.open_lines is not None:
        open_lines = boundaries_of(np.zeros(pieces.shape, bool), section.open_lines)
    for direction, (down, across) in enumerate(LINE_STEPS):
        rows, columns = pieces.shape
        here = slice(rows - down), slice(max(-across, 0), columns - max(across, 0))
        there = slice(down, None), slice(max(across, 0), columns - max(-across, 0))
        # Each step from pixel to pixel has two halves, and each intercept has two ends.
        halves = in_grain[here].astype(np.uint8) + in_grain[there]
        halves[hidden[here] | hidden[there]] = 0
        is_crossed = pieces[here] != pieces[there]
        ends = halves * is_crossed
        if open_lines is not None:
            ends += (open_lines[here] != open_lines[there]) & ~is_crossed & (halves > 0)
        step = math.hypot(down * section.steps[0], across * section.steps[1])
        tallies["lines"][:, direction] = _sum_by_tile(halves, tiles) * step / 2
        tallies["intercepts"][:, direction] = _sum_by_tile(ends, tiles) / 2


def _corners(pixels: NDArray[np.generic]) -> list[NDArray[np.generic]]:
    """Return the four pixels of every 2 × 2 block, in reading order."""
    return [pixels[:-1, :-1], pixels[:-1, 1:], pixels[1:, :-1], pixels[1:, 1:]]


def _is_seen(hidden: Mask) -> Mask:
    """Return whether each 2 × 2 block has no hidden pixel."""
    return ~(hidden[:-1, :-1] | hidden[:-1, 1:] | hidden[1:, :-1] | hidden[1:, 1:])


def _tile_of(positions: Values, side: int, tiles: int) -> NDArray[np.intp]:
    """Return the tile, along one axis, of each of some positions."""
    return ((positions + 0.5) * tiles / side).astype(np.intp)


def _sum_by_tile(values: NDArray[np.integer], tiles: int) -> Values:
    """Return the sum of an array over each of its tiles, in reading order."""
    rows, columns = (_tile_edges(side, tiles) for side in values.shape)
    running = np.zeros((tiles, values.shape[1] + 1), np.int64)
    for strip, (start, stop) in enumerate(pairwise(rows)):
        running[strip, 1:] = values[start:stop].sum(axis=0, dtype=np.int32)
    sums: Values = np.diff(running.cumsum(axis=1)[:, columns]).ravel().astype(float)
    return sums


def _tile_edges(side: int, tiles: int) -> list[int]:
    """Return where each tile starts along one axis, and the last ends. The longer come first."""
    length, longer = divmod(side, tiles)
    return [tile * length + min(tile, longer) for tile in range(tiles + 1)]
