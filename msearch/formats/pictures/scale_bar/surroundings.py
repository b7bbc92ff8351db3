"""Prepare the surroundings of a bar for OCR, and find the lines of text in them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from msearch.formats.pictures.scale_bar import ocr
from msearch.formats.pictures.scale_bar.canvas import (
    WHITE,
    Bytes,
    Canvas,
    Rectangle,
    colour_distance,
    median,
)
from msearch.formats.pictures.scale_bar.shape import Bar
from msearch.formats.pictures.scale_bar.strokes import Stroke

# Origin: set on the tuning bars of `scripts/benchmark scale_bars`.

#: Text is sized to its picture. The unit of its size is the picture's longer side, but at most
#: this many lengths of the bar, since a mosaic may have the bar of one tile.
_MAX_UNIT_PER_LENGTH = 20
#: Rows and columns around a bar that are searched for text, in that unit and at least in pixels.
_SEARCH_ROWS = 0.09
_SEARCH_COLUMNS = 0.25
_MIN_SEARCH_ROWS = 36
_MIN_SEARCH_COLUMNS = 100
#: Pixels that the unit spans when text is looked for, and the most that is magnified for this.
_DETECTOR_UNIT = 800
_MAX_ZOOM = 2.0
#: Words are on one line if they share this much of the lower one's height, and are within this
#: many heights of each other.
_MIN_SHARED_HEIGHT = 0.6
_MAX_WORD_GAP = 0.7
#: Greatest ratio of their heights.
_MAX_HEIGHT_RATIO = 2.5
#: Pixels around the bar that are painted out with it, for blur.
_BLUR = 2
#: In a faded picture, all that is farther from the ink than this share of the contrast is white.
_FADING_SHARE = 0.75
#: An upright rule reaches at least this share of a line's height beyond it, above and below.
_RULE_OVERSHOOT = 0.1
#: A pixel is surely ink within this share of the contrast.
_INK_SHARE = 0.27
#: Least height of a letter in pixels, and its greatest width in heights, as when several touch.
_MIN_LETTER_ROWS = 4
_MAX_LETTER_ASPECT = 5
#: What is added around a letter, in its heights, so that it has the margin of a detected word.
_LETTER_MARGIN = 0.22
#: Least and greatest share of a line that its letters cover.
_LETTER_COVER = (0.02, 0.6)
#: Least share of its rectangle that the ground within a frame fills, with what is written on it.
_MIN_BOX_FILL = 0.995
#: Least rows within a frame besides those of the bar. What has fewer is a halo around the bar.
_MIN_FRAME_ROOM = 10
#: Most marks that can be letters. With more, the specimen has the colour of the ink.
_MAX_MARKS = 300

#: Pixels are "plain" as they are. If "faded", they are black in the bar's ink and white far from
#: it, which weakens the specimen behind a label. With "ink", only what is surely ink is left.
Rendering = Literal["plain", "faded", "ink"]


@dataclass(frozen=True, eq=False)
class Surroundings:
    """The pixels around a bar, with the bar painted out so that it is not read as text.

    Attributes
    ----------
    area : Rectangle
        Where they lie in the picture. Methods take and give rectangles in the picture.
    renderings : dict of ndarray, shape (y, x, channel)
        The pixels in each `Rendering`.
    unit : float
        The length in pixels to which text is sized.
    """

    area: Rectangle
    renderings: dict[Rendering, Bytes]
    unit: float

    def line_sets(self) -> Iterator[list[Rectangle]]:
        """Yield the lines of text that each of three searches finds, the quickest first.

        Marks in the bar's own ink are found on the busiest specimen. The text detector finds a
        label of any colour, and one whose letters touch other marks.
        """
        yield self._joined(_marks(self.renderings["ink"][..., 0] < WHITE // 2))
        zoom = min(_MAX_ZOOM, _DETECTOR_UNIT / self.unit)
        for rendering in "plain", "ink":
            yield self._joined(ocr.find_lines(self.renderings[rendering], zoom))

    def is_in_bar_ink(self, line: Rectangle) -> bool:
        """Return whether as much of a line has the bar's colour as letters would cover."""
        pixels = self.renderings["faded"][line.moved(-self.area.top, -self.area.left).slices]
        least, most = _LETTER_COVER
        return bool(least < (pixels < WHITE * 2 // 3).mean() < most)

    def _joined(self, words: list[Rectangle]) -> list[Rectangle]:
        """Return the lines that words or letters form, as rectangles in the picture."""
        lines: list[Rectangle] = []
        for word in sorted(words, key=lambda word: word.left):
            before = next((line for line in lines if _are_on_one_line(line, word)), None)
            if before is not None:
                lines.remove(before)
            lines.append(word.union(before or word))
        wide = (line for line in lines if line.width >= line.height)
        return [line.moved(self.area.top, self.area.left).within(self.area) for line in wide]

    def cut(self, line: Rectangle, rendering: Rendering) -> Bytes:
        """Return a line's pixels without upright rules, since a frame would be read as a 1."""
        source = self.renderings[rendering]
        box = line.moved(-self.area.top, -self.area.left)
        pixels = source[box.slices].copy()
        paper = median(pixels.reshape(-1, pixels.shape[-1]))
        taller = box.grown(max(1, round(_RULE_OVERSHOOT * box.height)), 0)
        distance = colour_distance(source[taller.slices], paper)
        is_rule = np.quantile(distance, _RULE_OVERSHOOT / 2, axis=0) > distance.max() / 3
        pixels[:, np.convolve(is_rule, np.ones(3), "full")[1:-1] > 0] = paper
        return pixels


def surroundings_of(canvas: Canvas, bar: Bar, ink: Stroke) -> Surroundings:
    """Return as much around a bar as may hold its label, which may be in the ink of a stroke."""
    unit = min(max(canvas.height, canvas.width), _MAX_UNIT_PER_LENGTH * bar.length)
    rows = max(_MIN_SEARCH_ROWS, round(_SEARCH_ROWS * unit))
    columns = max(_MIN_SEARCH_COLUMNS, round(_SEARCH_COLUMNS * unit))
    area = canvas.clip(bar.box.grown(rows, columns))
    pixels = canvas.cut(area).copy()
    _paint_out(pixels, area, bar, ink)
    _paint_out_frame(pixels, bar.box.moved(-area.top, -area.left), ink)
    distance = colour_distance(pixels, ink.colour)[..., None]
    faded = (distance * (WHITE / (_FADING_SHARE * ink.contrast))).clip(0, WHITE).astype(np.uint8)
    is_near_ink = ndimage.maximum_filter(distance < _INK_SHARE * ink.contrast, (3, 3, 1))
    only_ink = np.where(is_near_ink, faded, np.uint8(WHITE))
    return Surroundings(area, {"plain": pixels, "faded": faded, "ink": only_ink}, unit)


def _marks(is_ink: NDArray[np.bool_]) -> list[Rectangle]:
    """Return the rectangles around the connected marks that may be letters."""
    marks, _ = ndimage.label(is_ink, np.ones((3, 3)))
    boxes = (Rectangle(y.start, y.stop, x.start, x.stop) for y, x in ndimage.find_objects(marks))
    letters = [
        box.grown(math.ceil(_LETTER_MARGIN * box.height), math.ceil(_LETTER_MARGIN * box.height))
        for box in boxes
        if box.height >= _MIN_LETTER_ROWS and box.width < _MAX_LETTER_ASPECT * box.height
    ]
    return letters if len(letters) <= _MAX_MARKS else []


def _paint_out(pixels: Bytes, area: Rectangle, bar: Bar, ink: Stroke) -> None:
    """Give a bar and its ticks the colour of their ground, and leave any text between them."""
    box = bar.box.grown(_BLUR, _BLUR).within(area)
    patch = pixels[box.moved(-area.top, -area.left).slices]
    is_bar = np.full(patch.shape[:2], bar.is_hollow)
    is_inked = colour_distance(patch, ink.colour) < ink.contrast / 2
    for stroke in bar.strokes:
        line = stroke.box.within(box).moved(-box.top, -box.left)
        is_bar[line.slices] = True
        columns = line.grown(0, 1).slices[1]
        for outward in np.s_[line.top :: -1, columns], np.s_[line.bottom - 1 :, columns]:
            is_bar[outward] |= np.logical_and.accumulate(is_inked[outward] | is_bar[outward])
    is_bar = ndimage.binary_dilation(is_bar, np.ones((3, 3)), iterations=_BLUR)
    patch[is_bar] = median(np.concatenate([patch[0], patch[-1]]))


def _paint_out_frame(pixels: Bytes, bar: Rectangle, ink: Stroke) -> None:
    """Give any frame around a bar, and all outside it, the colour of the ground within."""
    is_inked = colour_distance(pixels, ink.colour) < _FADING_SHARE * ink.contrast
    row, column = bar.top - _BLUR, bar.left - _BLUR
    if min(row, column) < 0 or is_inked[row, column]:
        return
    grounds, _ = ndimage.label(~is_inked)
    is_ground = grounds == grounds[row, column]
    inside = ndimage.find_objects(is_ground.view(np.uint8))[0]
    is_halo = inside[0].stop - inside[0].start < bar.height + _MIN_FRAME_ROOM
    if not is_halo and ndimage.binary_fill_holes(is_ground[inside]).mean() > _MIN_BOX_FILL:
        is_outside = np.ones_like(is_ground)
        is_outside[inside] = False
        pixels[is_outside] = pixels[row, column]


def _are_on_one_line(first: Rectangle, second: Rectangle) -> bool:
    """Return whether two rectangles of text are words of one line."""
    rows, columns = first.gaps_to(second)
    lower, taller = sorted([first.height, second.height])
    is_level = -rows > _MIN_SHARED_HEIGHT * lower and taller < _MAX_HEIGHT_RATIO * lower
    return is_level and columns < _MAX_WORD_GAP * taller
