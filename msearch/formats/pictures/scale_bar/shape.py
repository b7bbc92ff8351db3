"""Decide which strokes are drawn as a scale bar is, and measure their length.

A bar is one stroke, or several in line: segments, or the halves on either side of a label. It may
have ticks at its ends, or be hollow. Its ends are free, unlike those of a boundary or a frame.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from msearch.formats.pictures.scale_bar.canvas import (
    Canvas,
    Reals,
    Rectangle,
    colour_distance,
    leading_count,
    runs_of,
)
from msearch.formats.pictures.scale_bar.edges import edge_rows, level_edges
from msearch.formats.pictures.scale_bar.in_line import are_equal, strokes_in_line
from msearch.formats.pictures.scale_bar.strokes import MIN_CONTRAST, Stroke, stroke_through

# Origin: set on the tuning bars of `scripts/benchmark scale_bars`.

#: Least length of a bar: in pixels, in thicknesses, and as a share of the picture's width, which
#: counts up to `_LENGTH_ALWAYS_ENOUGH` pixels.
_MIN_LENGTH = 14
_MIN_ASPECT = 2.5
_MIN_LENGTH_SHARE = 0.025
_LENGTH_ALWAYS_ENOUGH = 64
#: Greatest range of a blank stretch, in grey levels.
_MAX_BLANK_RANGE = 16
#: Least height of a tick beyond the stroke in pixels, and greatest as a share of the bar's length.
_MIN_TICK_ROWS = 2
_MAX_TICK_SHARE = 0.5
#: Largest share of a row that ticks fill.
_MAX_TICKED_SHARE = 0.4
#: A bar whose strokes add up to less than this share of the picture's width, or than this many
#: pixels, must be clean. Lamellae and carbides often have level stretches so short.
_SHORT_SHARE = 0.065
_SHORT_LENGTH = 45
#: The ground is plain if the quartiles of its distance from the ink, on each side of a bar, differ
#: by less than this share of the contrast.
_MAX_GROUND_SPREAD = 0.2
#: Least thickness in pixels of a plain bar that has other ink near both ends.
_MIN_SOLID_ROWS = 4
#: Greatest roughness of a bar that is not clean, with no free end, with one and with two.
_MAX_ROUGHNESS = (0.08, 0.2, 0.4)
#: Largest share of ink in a bar's rows and as many above and below, which are at least these.
_MAX_INK_SHARE = 0.5
_MIN_GROUND_ROWS = 12
#: A row closes a frame if this share of it is ink.
_CLOSING_SHARE = 0.9
#: Least length of a hollow bar, in heights.
_MIN_HOLLOW_ASPECT = 4
#: Greatest thickness of its outline, as a share of its height.
_MAX_OUTLINE_SHARE = 0.48
#: Largest share of the columns of a hollow bar with loose ink in them, as letters would be.
_MAX_LETTERED_SHARE = 0.15
#: Least distance in pixels from the outside of a frame to a bar in it.
_MIN_FRAME_PADDING = 4
#: Pixels by which the length of any bar may be off, from its rounding to whole pixels.
_ROUNDING = 1.0
#: What is added for coloured ticks, since JPEG keeps colour at half the resolution. An ink is
#: coloured if its channels differ by more than these grey levels.
_COLOUR_BLUR = 0.5
_MAX_GREY_RANGE = 60


@dataclass(frozen=True, eq=False)
class Bar:
    """Something that is drawn as a scale bar is.

    Attributes
    ----------
    box : Rectangle
        Its pixels, with the ticks.
    length, precision : float
        Its length, and by how much that may be off, in pixels.
    strokes : tuple of Stroke
        Its parts, from left to right.
    has_ticks : bool
        Whether both ends have a tick.
    free_ends : int
        How many ends touch no other ink.
    is_clean : bool
        Whether both do, and it lies on a plain ground.
    is_hollow : bool
        Whether it is a closed outline.
    """

    box: Rectangle
    length: float
    precision: float
    strokes: tuple[Stroke, ...]
    has_ticks: bool
    free_ends: int
    is_clean: bool
    is_hollow: bool = False

    @property
    def gaps(self) -> list[Rectangle]:
        """The spaces between strokes that do not meet."""
        spaces = (
            Rectangle(self.box.top, self.box.bottom, first.box.right, second.box.left)
            for first, second in pairwise(self.strokes)
        )
        return [space for space in spaces if space.width > 0]

    @property
    def is_elaborate(self) -> bool:
        """Whether it has free ends, and ticks or several segments, as nothing in a specimen has."""
        return self.free_ends == 2 and (self.has_ticks or len(self.strokes) > 2)

    @property
    def is_convincing(self) -> bool:
        """Whether it is unlike enough to a boundary to be worth a slow search for its label."""
        is_bold = self.box.height >= _MIN_SOLID_ROWS or len(self.strokes) > 1
        return is_bold and self.free_ends > 0 and self.length >= _SHORT_LENGTH

    @property
    def inks(self) -> list[Stroke]:
        """A stroke of each of its one or two colours, the boldest first."""
        boldest = max(self.strokes, key=lambda stroke: stroke.box.width * stroke.contrast)
        others = [
            stroke
            for stroke in self.strokes
            if colour_distance(stroke.colour, boldest.colour) > boldest.contrast / 2
        ]
        return [boldest, *others[:1]]

    @property
    def is_symmetric(self) -> bool:
        """Whether its first and last strokes are equally long."""
        return are_equal(self.strokes[0].box.width, self.strokes[-1].box.width)


def find_bars(canvas: Canvas) -> list[Bar]:
    """Return all that is drawn as a scale bar is, the clearest first."""
    bars = []
    seen: list[Stroke] = []
    tried: set[Rectangle] = set()
    for seed in level_edges(canvas):
        if any(_lies_within(seed, stroke.box) for stroke in seen):
            continue
        stroke = stroke_through(canvas, seed) or _stroke_across(canvas, seed)
        if stroke is None or stroke.roughness > max(_MAX_ROUGHNESS) or stroke.box in tried:
            continue
        tried.add(stroke.box)
        strokes = strokes_in_line(canvas, stroke)
        if bar := _bar_of(canvas, strokes, stroke):
            bars.append(bar)
            seen += strokes

    # Halos, ripples and the inside of an outline run along a bar, and are fainter or shorter.
    distinct: list[Bar] = []
    for bar in sorted(bars, key=_clarity, reverse=True):
        if not any(_eclipses(clearer, bar, edge_rows(canvas)) for clearer in distinct):
            distinct.append(bar)
    return distinct


def _stroke_across(canvas: Canvas, seed: Rectangle) -> Stroke | None:
    """Return a stroke beside a blank stretch. A segment can be too short to be a seed itself."""
    reach = edge_rows(canvas)
    if np.ptp(canvas.cut(seed), axis=1).max() > _MAX_BLANK_RANGE:
        return None
    for row in seed.moved(-reach, 0), seed.moved(reach, 0):
        runs = runs_of(colour_distance(canvas.cut(row), canvas.cut(seed))[0] > MIN_CONTRAST)
        if len(runs):
            left, right = (runs[np.diff(runs).argmax()] + seed.left).tolist()
            if stroke := stroke_through(canvas, replace(row, left=left, right=right)):
                return stroke
    return None


def _eclipses(bar: Bar, other: Bar, reach: int) -> bool:
    """Return whether another shape runs along a bar. One well inside a hollow shape does not."""
    inside = bar.box.grown(-_MIN_FRAME_PADDING, -_MIN_FRAME_PADDING)
    is_framed = bar.is_hollow and other.box.within(inside) == other.box
    return other.box.grown(reach, 0).overlaps(bar.box) and not is_framed


def _clarity(bar: Bar) -> float:
    """Return a score that is greatest for a long, clean bar of strong contrast."""
    contrast = max(stroke.contrast for stroke in bar.strokes)
    merits = 1 + bar.free_ends + bar.is_clean + bar.is_symmetric + bar.is_hollow
    return merits * bar.box.width * contrast


def _lies_within(seed: Rectangle, box: Rectangle) -> bool:
    """Return whether a stretch of a row is part of a stroke, to within its rough ends."""
    return seed.overlaps(box) and are_equal(seed.union(box).width, box.width)


def _bar_of(canvas: Canvas, strokes: tuple[Stroke, ...], model: Stroke) -> Bar | None:
    """Return the bar that strokes in line form, if any. `model` gives its rows and its ink."""
    line = Rectangle(model.box.top, model.box.bottom, strokes[0].box.left, strokes[-1].box.right)
    long_enough = min(_MIN_LENGTH_SHARE * canvas.width, _LENGTH_ALWAYS_ENOUGH)
    if line.width < max(_MIN_LENGTH, _MIN_ASPECT * line.height, long_enough):
        return None
    reach = edge_rows(canvas)
    max_tick = int(_MAX_TICK_SHARE * line.width)
    around = canvas.clip(line.grown(max_tick + reach + 1, reach + 1))
    distance = colour_distance(canvas.cut(around), model.colour)
    inner = line.moved(-around.top, -around.left)

    is_inked = distance < model.contrast / 2
    above = is_inked[: inner.top, inner.left : inner.right][::-1]
    below = is_inked[inner.bottom :, inner.left : inner.right]
    up, down = _tick_height(above, reach), _tick_height(below, reach)
    if up + down < _MIN_TICK_ROWS:
        up = down = 0
    if max(up, down) > max_tick:
        return None
    outline = Rectangle(inner.top - up, inner.bottom + down, inner.left, inner.right)
    is_ink = distance <= model.tolerance
    if (
        is_ink[outline.grown(max(_MIN_GROUND_ROWS, outline.height), 0).slices].mean()
        > _MAX_INK_SHARE
    ):
        return None  # it is the paper between other marks
    free_ends = _free_ends(is_ink, outline, reach)
    columns = np.r_[tuple(slice(stroke.box.left, stroke.box.right) for stroke in strokes)]
    beside = distance[outline.grown(reach, 0).slices[0]][[0, -1]][:, columns - around.left]
    is_clean = free_ends == 2 and _is_plain_ground(beside, model.contrast)
    inked_length = sum(stroke.box.width for stroke in strokes)
    is_short = inked_length < max(_SHORT_LENGTH, min(_SHORT_SHARE * canvas.width, 2 * long_enough))
    is_unlike_boundary = line.height >= _MIN_SOLID_ROWS or len(strokes) > 1 or up + down > 0
    is_smooth = max(stroke.roughness for stroke in strokes) <= _MAX_ROUGHNESS[free_ends]
    if not is_clean and (is_short or not is_smooth or not (free_ends or is_unlike_boundary)):
        return None

    box = outline.moved(around.top, around.left)
    length = strokes[-1].stop - strokes[0].start
    bar = Bar(box, length, _ROUNDING, strokes, False, free_ends, is_clean)
    if not up and not down:
        return bar
    ticks = above[:up] if up > down else below[:down]
    if (ticks[1:].mean(axis=1) > _CLOSING_SHARE).any():
        is_hollow = _is_hollow_bar(is_ink[outline.slices], line.height)
        return replace(bar, is_hollow=True) if is_hollow else None
    overhang, tick_width = _tick_columns(ticks[len(ticks) // 2], reach)
    # Microscopes measure between the middles of thin ticks. Thick ones may be meant to lie within
    # the length, so the mean of the two conventions is taken.
    allowance = max(1, tick_width / 2)
    blur = _COLOUR_BLUR if np.ptp(model.colour) > _MAX_GREY_RANGE else 0
    return replace(
        bar,
        length=length - overhang - allowance,
        precision=allowance + _ROUNDING / 2 + blur,
        has_ticks=True,
    )


def _is_plain_ground(rows: Reals, contrast: float) -> bool:
    """Return whether each of some rows of distances from the ink is of one shade, and no ink."""
    lower, upper = np.quantile(rows, (0.25, 0.75), axis=1)
    return bool(
        (upper - lower).max() < _MAX_GROUND_SPREAD * contrast and lower.min() > contrast / 2
    )


def _tick_height(beside: NDArray[np.bool_], reach: int) -> int:
    """Return the rows through which ink leaves both ends of a line, given the rows from it out."""
    heights = [
        max(leading_count(column) for column in end.T)
        for end in (beside[:, : reach + 1], beside[:, -reach - 1 :])
    ]
    is_blurred_side = min(heights) == 1 and beside[0].mean() > _MAX_TICKED_SHARE
    return 0 if is_blurred_side else min(heights)


def _tick_columns(row: NDArray[np.bool_], reach: int) -> tuple[int, int]:
    """Return the columns outside both end ticks, and the thinner one's width, given their row."""
    outside = [min(reach, leading_count(~end)) for end in (row, row[::-1])]
    widths = [leading_count(row[outside[0] :]), leading_count(row[::-1][outside[1] :])]
    return 2 * min(outside), min(widths)


def _free_ends(is_ink: NDArray[np.bool_], outline: Rectangle, reach: int) -> int:
    """Return how many ends of an outline have no ink just beyond them, nor above or below."""
    ring = outline.grown(reach + 1, reach)
    outside = is_ink.copy()
    outside[outline.grown(reach - 1, reach - 1).slices] = False
    left = Rectangle(ring.top, ring.bottom, ring.left, outline.left + reach)
    right = Rectangle(ring.top, ring.bottom, outline.right - reach, ring.right)
    return sum(not outside[end.slices].any() for end in (left, right))


def _is_hollow_bar(is_inked: NDArray[np.bool_], line_rows: int) -> bool:
    """Return whether a closed outline is slender and holds at most segments, and no letters."""
    height, width = is_inked.shape
    if width < _MIN_HOLLOW_ASPECT * height or line_rows > _MAX_OUTLINE_SHARE * height:
        return False
    inside = is_inked[line_rows - 1 : height - line_rows + 1].copy()
    inside[:2] = inside[-2:] = True  # the outline, and its blur
    hanging = np.logical_and.accumulate(inside)
    standing = np.logical_and.accumulate(inside[::-1])[::-1]
    return bool((inside & ~hanging & ~standing).any(axis=0).mean() < _MAX_LETTERED_SHARE)
