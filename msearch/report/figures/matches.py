"""The figure of a query shows it beside the best field of each match, and says what differs."""

from __future__ import annotations

import math
import textwrap
from typing import TYPE_CHECKING, Any, NamedTuple

from matplotlib.figure import Figure

from msearch.report import rankings
from msearch.report.captions import source_caption
from msearch.report.figures.style import BLUE, GREY, escape_label, show_window
from msearch.report.figures.thumbnails import show_thumbnail

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from msearch.grains.thumbnail import Thumbnail
    from msearch.search.results import Match, Result

# Origin of these numbers: set by eye. Lengths are in inches.

#: Most matches that are drawn, and the number of panels in a row.
_MOST_MATCHES = 11
_COLUMNS = 4
#: The width of a panel, the gap between two, and the greatest height of a picture.
_PANEL_WIDTH = 2.9
_GAP = 0.22
_MAX_PICTURE_HEIGHT = 3.1
#: The height of a heading and of a line of a caption, and the characters that fit each.
_HEADING_HEIGHT = 0.3
_LINE_HEIGHT = 0.155
_HEADING_LENGTH = 30
_LINE_LENGTH = 44
#: The height of a scale bar with its label, as a share of the picture's longer side.
_BAR_SHARE = 0.09


class _Panel(NamedTuple):
    """The query or a match. It shows a window if it has no thumbnail."""

    heading: str
    colour: str
    thumbnail: Thumbnail | None
    window: NDArray[np.bool_] | None
    lines: list[str]

    @property
    def picture_height(self) -> float:
        """The height of its picture, with any scale bar."""
        width, height = self.thumbnail._open()[0].size if self.thumbnail else (1, 1)
        ratio = (height + _BAR_SHARE * max(width, height)) / width
        return min(_PANEL_WIDTH * ratio, _MAX_PICTURE_HEIGHT)


def draw(result: Result) -> Figure:
    """Return the figure of a result: the query and then its matches, in rows."""
    matches = enumerate(result.matches[:_MOST_MATCHES], 1)
    panels = [_query_panel(result), *(_match_panel(*each, result) for each in matches)]
    rows = [panels[start : start + _COLUMNS] for start in range(0, len(panels), _COLUMNS)]
    columns = len(rows[0])
    remarks = _wrapped([*rankings.remarks(result), *rankings.picture_notes(result)], columns)
    heights = [math.fsum(_heights(row)) + _GAP for row in rows]

    top = sum(heights) + len(remarks) * _LINE_HEIGHT + _GAP
    figure = Figure((columns * (_PANEL_WIDTH + _GAP) + _GAP, top + _GAP))
    for row, height in zip(rows, heights, strict=True):
        for column, panel in enumerate(row):
            left = _GAP + column * (_PANEL_WIDTH + _GAP)
            _draw_panel(figure, panel, left, top, _heights(row)[1])
        top -= height
    _write(figure, remarks, _GAP, top, color=GREY)
    return figure


def _query_panel(result: Result) -> _Panel:
    """Return the panel of the query's first field."""
    thumbnail = result._thumbnails[0] if result._thumbnails else None
    window = result.windows[0] if len(result.windows) else None
    caption = source_caption(thumbnail) if thumbnail else "Its first window"
    return _Panel("The query", BLUE, thumbnail, window, _wrapped([caption]))


def _match_panel(rank: int, match: Match, result: Result) -> _Panel:
    """Return the panel of a match."""
    thumbnail = match._thumbnail
    window = match.neighbours[0].pixels if match.neighbours else None
    texts = [rankings.standing(match, result)]
    texts.append(source_caption(thumbnail) if thumbnail else "A window near the query's")
    if match.reasons is not None:
        found = [f"• {reason.text}" for reason in match.reasons]
        texts += ["The query has:" if found else f"The query has {rankings.no_difference(result)}."]
        texts += found
    return _Panel(f"{rank}. {match.material}", "black", thumbnail, window, _wrapped(texts))


def _wrapped(texts: list[str], columns: int = 1) -> list[str]:
    """Return texts as lines that fit under some columns."""
    return [line for text in texts for line in textwrap.wrap(text, columns * _LINE_LENGTH)]


def _heights(row: list[_Panel]) -> tuple[float, float, float]:
    """Return the heights of a row's headings, pictures and captions."""
    lines = max(len(panel.lines) for panel in row)
    return _HEADING_HEIGHT, max(panel.picture_height for panel in row), lines * _LINE_HEIGHT


def _draw_panel(figure: Figure, panel: _Panel, left: float, top: float, height: float) -> None:
    """Draw a panel from its top left corner, with that height for its picture."""
    heading = panel.heading
    if len(heading) > _HEADING_LENGTH:
        heading = f"{heading[: _HEADING_LENGTH - 1]}…"
    _write(figure, [heading], left, top, color=panel.colour, fontsize=11, fontweight="bold")
    bottom = top - _HEADING_HEIGHT - height
    across, up = figure.get_size_inches()
    axes = figure.add_axes((left / across, bottom / up, _PANEL_WIDTH / across, height / up))
    axes.set_anchor("NW")
    if panel.thumbnail:
        show_thumbnail(axes, panel.thumbnail)
    elif panel.window is not None:
        show_window(axes, panel.window)
    else:
        axes.set_axis_off()
    _write(figure, panel.lines, left, bottom - _LINE_HEIGHT / 3)


def _write(figure: Figure, lines: list[str], left: float, top: float, **style: object) -> None:
    """Write lines from their top left corner, which is in inches from the figure's bottom left."""
    text = "\n".join(map(escape_label, lines))
    options: dict[str, Any] = {"fontsize": 8.5, "linespacing": 1.3, "va": "top"} | style
    figure.text(left, top, text, transform=figure.dpi_scale_trans, **options)
