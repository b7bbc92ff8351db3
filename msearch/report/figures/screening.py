"""The figure of a screening shows the regions on the source, beside the heat map over it."""

from __future__ import annotations

import math
import textwrap
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from PIL import Image

from msearch.grains.overlay import MASKED_COLOUR, overlay_masks
from msearch.report.figures.style import BLUE, ORANGE, RED, escape_label, mask_layer
from msearch.report.screenings import SHOWN_REGIONS, verdict_text

if TYPE_CHECKING:
    from msearch.api.screen_results import Screening

# Origin of these numbers: set by eye.

#: Width of the figure, and the greatest height of a panel, in inches.
_FIGURE_WIDTH = 12
_MAX_PANEL_HEIGHT = 8
#: Largest ratio of a source's width to its height at which its two panels go side by side.
_MAX_SIDE_BY_SIDE_RATIO = 2.5
#: Most pixels along a side of the mask and the heat map that are drawn.
_MAX_SIDE = 1200
#: Most regions whose reasons are written under the panels, and the characters in a line of that.
_EXPLAINED_REGIONS = 6
_LINE_LENGTH = 150
#: The heat map is clear up to half the limit and pale up to the limit, and jumps to red there.
_HOTTEST = 2
_HEAT_COLOURS = LinearSegmentedColormap.from_list(
    "heat",
    [
        (0.0, to_rgba("#F0E442", 0)),
        (0.25, to_rgba("#F0E442", 0.05)),
        (0.499, to_rgba(ORANGE, 0.55)),
        (0.5, to_rgba(RED, 0.7)),
        (1.0, to_rgba("#67000D", 0.85)),
    ],
)
#: The number of a region keeps this share of the width away from the frame.
_NUMBER_INSET = 0.03
#: The share of its brightness that a boundary keeps, under the heat map.
_BOUNDARY_SHADE = 0.75
#: Opacity of the tint on what was not screened.
_UNSCREENED_OPACITY = 0.5


def draw(result: Screening) -> Figure:
    """Return the figure of a screening: two panels, over the reasons for the first regions."""
    image, overlay = result._close_up()._open()
    lines = _reason_lines(result)
    if image.width > _MAX_SIDE_BY_SIDE_RATIO * image.height:
        grid, height = (2, 1), 2 * (0.85 * _FIGURE_WIDTH * image.height / image.width + 0.9)
    else:
        grid = (1, 2)
        height = min(0.42 * _FIGURE_WIDTH * image.height / image.width, _MAX_PANEL_HEIGHT) + 0.9
    figure = Figure((_FIGURE_WIDTH, height + 0.5 + 0.2 * len(lines)), layout="constrained")
    title = f"{result.source} against {result.reference}: {verdict_text(result)}"
    figure.suptitle(escape_label(title), fontweight="bold")
    if lines:
        figure.supxlabel("\n".join(lines), x=0.02, ha="left", fontsize="medium")

    rows, columns = result._box
    extent = (columns.start - 0.5, columns.stop - 0.5, rows.stop - 0.5, rows.start - 0.5)
    stride = math.ceil(max(result.mask[result._box].shape) / _MAX_SIDE)
    mask, heat = (each[result._box][::stride, ::stride] for each in (result.mask, result.heat))
    plain, heated = figure.subplots(*grid)
    plain.imshow(image.convert("RGB"), extent=extent)
    heated.imshow(_pale(image, overlay), cmap="gray", vmin=0, vmax=255, extent=extent)
    shown = heated.imshow(heat, _HEAT_COLOURS, Normalize(0, _HOTTEST), extent=extent)
    bar = figure.colorbar(shown, ax=heated, extend="max", shrink=0.8, ticks=[0, 0.5, 1, 1.5, 2])
    bar.set_label("Departure over its limit")
    bar.ax.axhline(1, color="black")

    pixel_aspect = image.height / image.width * (extent[1] - extent[0]) / (extent[2] - extent[3])
    for axes, name in (plain, "The source, with its regions"), (heated, "Heat map"):
        if np.isnan(heat).any():
            tint = mask_layer(np.isnan(heat), MASKED_COLOUR, _UNSCREENED_OPACITY)
            axes.imshow(tint, extent=extent)
        _outline(axes, mask, extent)
        axes.set(title=name, xlabel="x (px)", ylabel="y (px)", aspect=pixel_aspect)
        axes.set(xlim=extent[:2], ylim=extent[2:])
    if np.isnan(heat).any():
        unscreened = Patch(fc=to_rgba(MASKED_COLOUR, _UNSCREENED_OPACITY), label="not screened")
        heated.legend(handles=[unscreened], loc="upper right")
    inset = _NUMBER_INSET * (columns.stop - columns.start)
    circle = {"boxstyle": "circle", "fc": BLUE, "ec": "white"}
    for number, region in enumerate(result.regions[:SHOWN_REGIONS], 1):
        # At the corner of its box, a number hides nothing of a small region.
        x, y = max(region.left, columns.start + inset), max(region.top, rows.start + inset)
        plain.text(x, y, str(number), color="white", ha="center", va="center", bbox=circle)
    return figure


def _pale(image: Image.Image, overlay: Image.Image) -> np.ndarray:
    """Return the source in pale grey, with its boundaries, for the heat map to lie on."""
    grey = 255 - (255 - np.asarray(image.convert("L"), float)) / 2
    grey[overlay_masks(overlay)[0]] *= _BOUNDARY_SHADE
    return np.asarray(grey)


def _outline(axes: Axes, mask: np.ndarray, extent: tuple[float, float, float, float]) -> None:
    """Draw the edge of a mask, in a line that shows on any colour."""
    if not mask.any():
        return
    left, right, bottom, top = extent
    x, y = (
        start + (np.arange(-1, count + 1) + 0.5) * (stop - start) / count
        for start, stop, count in [(left, right, mask.shape[1]), (top, bottom, mask.shape[0])]
    )
    edge = axes.contour(x, y, np.pad(mask, 1), [0.5], colors=BLUE, linewidths=1.8)
    edge.set(path_effects=[withStroke(linewidth=3.6, foreground="white")])


def _reason_lines(result: Screening) -> list[str]:
    """Return the reasons for the first regions, as lines of text."""
    lines = []
    for number, region in enumerate(result.regions[:_EXPLAINED_REGIONS], 1):
        text = f"{number}  {region.kind.capitalize()} ({region.reason})"
        lines += textwrap.wrap(text, _LINE_LENGTH, subsequent_indent="    ")
    if len(result.regions) > _EXPLAINED_REGIONS:
        lines.append(f"and {len(result.regions) - _EXPLAINED_REGIONS} more")
    return lines
