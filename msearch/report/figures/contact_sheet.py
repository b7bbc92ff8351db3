"""The figure of a contact sheet has a tile for each file: its pictures, measurements and doubts.

It is laid out in pixels from the top left corner, so that each picture is saved pixel for pixel.
Axes and a layout engine would take minutes over hundreds of tiles.
"""

from __future__ import annotations

import math
import textwrap
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.image import BboxImage
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.transforms import Affine2D, Bbox, TransformedBbox
from PIL import Image

from msearch.grains.miniature import WHOLE_WIDTH_RATIO
from msearch.grains.overlay import BOUNDARY_COLOUR
from msearch.report.contact_sheets import caption, sheet_facts
from msearch.report.figures.dispatch import SAVED_DPI
from msearch.report.figures.style import escape_label, masked_patch
from msearch.report.painting import painted_miniature

if TYPE_CHECKING:
    from msearch.api.contact_sheet import ContactSheet, InspectedFile

#: Most tiles in a figure. Origin: they make about 75 million pixels, and Pillow warns of a
#: picture of over 89 million.
MAX_TILES = 600

# Lengths are in pixels. Origin: set by eye.

#: Space between tiles, and inside the edge of a tile.
_GAP = 12
_PADDING = 6
#: Size of a tile's text, at the least and as a share of the height of its pictures.
_MIN_FONT_SIZE = 12
_FONT_SHARE = 0.05
#: Size of the title, and of the text under it.
_TITLE_SIZE = 24
_HEADER_SIZE = 16
#: The height of a line, and a generous mean width of a character, over the size of the text.
_LINE_SPACING = 1.35
_CHARACTER_WIDTH = 0.56
_BOLD_CHARACTER_WIDTH = 0.68
#: Most lines of doubts under a picture, and of warnings under the title.
_MAX_DOUBT_LINES = 8
#: A sheet has at least this many columns, and more if it would be over this many tiles long for
#: each tile of its width.
_MIN_COLUMNS = 2
_ROWS_PER_COLUMN = 3
#: Points in an inch, in which Matplotlib sizes text.
_POINTS_PER_INCH = 72

_INK = "#1b1f24"
#: For each status, the colour of a tile and that of its doubts.
_STATUS_COLOURS = {
    "unreadable": ("#fddcd9", "#a01010"),
    "no windows": ("#fddcd9", "#a01010"),
    "doubtful": ("#ffedcc", "#8a4200"),
    "ok": ("#dfe3e8", _INK),
}


class _Line(NamedTuple):
    """One line of text."""

    text: str
    size: float
    colour: str = _INK
    weight: str = "normal"


class _Canvas:
    """A figure that is drawn on in pixels, from its top left corner."""

    def __init__(self, width: int, height: int) -> None:
        self.figure = Figure((width / SAVED_DPI, height / SAVED_DPI), SAVED_DPI)
        self.figure.set_layout_engine("none")
        self.figure.suppressComposite = True  # or SVG and PDF would hold one vast picture
        to_share = Affine2D().scale(1 / width, -1 / height).translate(0, 1)
        self.transform = to_share + self.figure.transFigure

    def fill(self, left: int, top: int, width: int, height: int, colour: str) -> None:
        """Draw a rectangle behind all else."""
        self.figure.add_artist(
            Rectangle((left, top), width, height, fc=colour, transform=self.transform, zorder=-1)
        )

    def paste(self, left: int, top: int, picture: Image.Image) -> None:
        """Draw a picture at its own size."""
        box = Bbox.from_bounds(left, top, picture.width, picture.height)
        image = BboxImage(TransformedBbox(box, self.transform), interpolation="nearest")
        image.set_data(np.asarray(picture))
        self.figure.add_artist(image)

    def write(self, left: int, top: int, lines: list[_Line]) -> None:
        """Draw lines of text, one under another."""
        for line in lines:
            self.figure.text(
                left,
                top + line.size,
                escape_label(line.text),
                size=_points(line.size),
                color=line.colour,
                weight=line.weight,
                transform=self.transform,
            )
            top += _height_of([line])


def draw(sheet: ContactSheet) -> Figure:
    """Return the figure of a contact sheet: a heading and a legend, over rows of tiles."""
    files = sheet.files[:MAX_TILES]
    picture_height = sheet._picture_height
    text_width = round(WHOLE_WIDTH_RATIO * picture_height) + _PADDING + picture_height
    tile_width = text_width + 2 * _PADDING
    columns = max(math.ceil(math.sqrt(len(files) / _ROWS_PER_COLUMN)), _MIN_COLUMNS)
    width = _GAP + columns * (tile_width + _GAP)

    header = _header_lines(sheet, width - 2 * _GAP)
    legend_top = _GAP + _height_of(header)
    top = legend_top + round(_LINE_SPACING * _HEADER_SIZE) + 2 * _GAP
    tiles = []
    for start in range(0, len(files), columns):
        row = files[start : start + columns]
        captions = [_caption_lines(sheet, file, text_width) for file in row]
        height = max(map(_height_of, captions)) + 2 * _PADDING
        if any(file._miniature for file in row):
            height += picture_height + _PADDING
        for column, (file, lines) in enumerate(zip(row, captions, strict=True)):
            left = _GAP + column * (tile_width + _GAP)
            tiles.append((file, lines, (left, top, tile_width, height)))
        top += height + _GAP

    canvas = _Canvas(width, top)
    canvas.write(_GAP, _GAP, header)
    _draw_legend(canvas, legend_top + _PADDING)
    for file, lines, box in tiles:
        _draw_tile(canvas, file, lines, box, picture_height)
    return canvas.figure


def _draw_tile(
    canvas: _Canvas,
    file: InspectedFile,
    lines: list[_Line],
    box: tuple[int, int, int, int],
    picture_height: int,
) -> None:
    """Draw a file's pictures over its caption, in a box of (left, top, width, height)."""
    canvas.fill(*box, colour=_STATUS_COLOURS[file.status][0])
    left = box[0] + _PADDING
    top = box[1] + _PADDING
    if file._miniature:
        whole, detail = painted_miniature(file._miniature)
        canvas.paste(left, top, whole)
        canvas.paste(left + whole.width + _PADDING, top, detail)
        top += picture_height + _PADDING
    canvas.write(left, top, lines)


def _draw_legend(canvas: _Canvas, top: int) -> None:
    """Draw what the marks on the pictures mean, on one line."""
    canvas.figure.legend(
        handles=[
            Line2D([], [], color=BOUNDARY_COLOUR, lw=1, label="boundaries"),
            masked_patch(),
            Patch(fill=False, ec="black", lw=0.6, label="magnified on the right"),
        ],
        loc="upper left",
        bbox_to_anchor=(_GAP, top),
        bbox_transform=canvas.transform,
        ncols=3,
        frameon=False,
        fontsize=_points(_HEADER_SIZE),
        handleheight=1.2,
        borderpad=0,
        borderaxespad=0,
    )


def _header_lines(sheet: ContactSheet, width: int) -> list[_Line]:
    """Return the collection's name, the facts about it, and the doubts about it as a whole."""
    facts = [f"{name.capitalize()}: {value}" for name, value in sheet_facts(sheet).items()]
    warnings = list(sheet.warnings)
    if len(sheet.files) > MAX_TILES:
        warnings.insert(0, f"Only the first {MAX_TILES} files are drawn. --report shows them all.")
    return [
        _name_line(sheet.collection, _TITLE_SIZE, width),
        *_wrapped(facts, _HEADER_SIZE, width, _INK),
        *_doubt_lines(warnings, _HEADER_SIZE, width, _STATUS_COLOURS["doubtful"][1]),
    ]


def _caption_lines(sheet: ContactSheet, file: InspectedFile, width: int) -> list[_Line]:
    """Return a file's name, measurements and doubts, as lines that fit a width."""
    size = max(_FONT_SHARE * sheet._picture_height, _MIN_FONT_SIZE)
    name, facts, doubts = caption(sheet, file)
    return [
        _name_line(name, size, width),
        *_wrapped(facts, size, width, _INK),
        *_doubt_lines(doubts, size, width, _STATUS_COLOURS[file.status][1]),
    ]


def _name_line(name: str, size: float, width: int) -> _Line:
    """Return a path in bold, without its start if it is too long."""
    room = int(width / (_BOLD_CHARACTER_WIDTH * size))
    return _Line(name if len(name) <= room else "…" + name[1 - room :], size, weight="bold")


def _doubt_lines(doubts: list[str], size: float, width: int, colour: str) -> list[_Line]:
    """Return doubts as lines that fit a width, cut short if they are many."""
    lines = _wrapped(doubts, size, width, colour)
    if len(lines) > _MAX_DOUBT_LINES:
        lines[_MAX_DOUBT_LINES - 1 :] = [_Line("… --report shows the rest.", size, colour)]
    return lines


def _wrapped(texts: list[str], size: float, width: int, colour: str) -> list[_Line]:
    """Return each text as lines that fit a width."""
    room = int(width / (_CHARACTER_WIDTH * size))
    return [
        _Line(line, size, colour)
        for text in texts
        for line in textwrap.wrap(text, room, break_on_hyphens=False)
    ]


def _height_of(lines: list[_Line]) -> int:
    """Return the height that some lines take."""
    return sum(round(_LINE_SPACING * line.size) for line in lines)


def _points(pixels: float) -> float:
    """Return a size of text in points."""
    return pixels * _POINTS_PER_INCH / SAVED_DPI
