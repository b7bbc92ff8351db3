"""The figure of an inspection shows a source beside the boundaries and windows found in it."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from msearch.grains.overlay import BOUNDARY_COLOUR
from msearch.report.figures.style import BLUE, escape_label, masked_patch, show_window
from msearch.report.painting import has_masked_area
from msearch.report.summaries import KIND_NAMES

if TYPE_CHECKING:
    from msearch.api.inspect import Inspection
    from msearch.windows.sample import Origin

# The origin of these numbers is not recorded.

#: Width of the figure, in inches.
_FIGURE_WIDTH = 13
#: Largest ratio of a source's width to its height at which its two panels go side by side.
_MAX_SIDE_BY_SIDE_RATIO = 2.5
#: Width of a panel, in inches, when the two are stacked and when they are side by side.
_STACKED_PANEL_WIDTH = 11
_SIDE_BY_SIDE_PANEL_WIDTH = 5.8
#: Greatest height of panels that are side by side, in inches.
_MAX_PANEL_HEIGHT = 9
#: Height of the strip of windows under the panels, in inches, and the number of windows in it.
_STRIP_HEIGHT = 2.0
_WINDOWS_SHOWN = 8
#: Width, in points, of a window's outline, on the source and in the legend.
_OUTLINE_WIDTH = 1.6


def draw(result: Inspection) -> Figure:
    """Return the figure of an inspection: two panels, over a strip of the first windows."""
    columns, rows = result._thumbnail._open()[0].size
    has_windows = len(result.windows) > 0

    # What is added to each height leaves room for titles, labels and the legend.
    if columns > _MAX_SIDE_BY_SIDE_RATIO * rows:
        panel_grid = (2, 1)
        panels_height = 2 * (_STACKED_PANEL_WIDTH * rows / columns + 0.9)
    else:
        panel_grid = (1, 2)
        panels_height = min(_SIDE_BY_SIDE_PANEL_WIDTH * rows / columns, _MAX_PANEL_HEIGHT) + 1
    heights = [panels_height + 0.4]
    if has_windows:
        heights.append(_STRIP_HEIGHT)

    figure = Figure((_FIGURE_WIDTH, sum(heights) + 0.4), layout="constrained")
    figure.suptitle(_title(result), fontweight="bold")
    subfigures = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    _draw_panels(subfigures[0], panel_grid, result)
    if has_windows:
        _draw_window_strip(subfigures[1], result)
    return figure


def _title(result: Inspection) -> str:
    """Return the file's name, the section that is shown, and what the file was taken for."""
    structure = result.structure
    shown = result._thumbnail._place
    name = escape_label(os.path.basename(structure.file or "Array"))
    place = f", section {shown.axis} = {shown.section}" if shown.axis else ""
    return f"{name}{place}: {KIND_NAMES[structure.kind]}, {structure.grain_count} grains"


def _draw_panels(subfigure: SubFigure, grid: tuple[int, int], result: Inspection) -> None:
    """Draw the source as it is, and again under what was found, in a (rows, columns) grid."""
    plain, marked = subfigure.subplots(*grid)
    _draw_source(plain, result)
    _draw_source(marked, result)
    plain.set_title("Orientations" if result.structure.kind == "ebsd" else "Source")
    marked.set_title("What was found")
    _draw_overlay(marked, result)
    subfigure.legend(handles=_legend(result), loc="outside lower center", ncols=3, frameon=False)


def _draw_source(axes: Axes, result: Inspection) -> None:
    """Draw the source on axes in the file's own pixels, which are what `--crop` takes."""
    place = result._thumbnail._place
    pixel_size = result.structure.pixel_size
    steps = place.row_step, place.column_step
    image, _ = result._thumbnail._open()
    axes.imshow(image.convert("RGB"), extent=_extent(result), aspect=steps[0] / steps[1])
    axis_names = "zyx".replace(place.axis or "z", "")
    for axis, name, step in zip((axes.yaxis, axes.xaxis), axis_names, steps, strict=True):
        unit = f"px of {pixel_size * step:.4g} µm" if pixel_size else "px"
        axis.set_label_text(f"{name} ({unit})")


def _draw_overlay(axes: Axes, result: Inspection) -> None:
    """Fade the source, and draw its boundaries, masked pixels and independent windows over it."""
    _, overlay = result._thumbnail._open()
    axes.images[0].set_alpha(0.45)
    axes.imshow(overlay.convert("RGBA"), extent=_extent(result), aspect=axes.get_aspect())
    for origin in _outlined_origins(result):
        corner = origin.column or 0, origin.row or 0
        outline = Rectangle(
            corner, origin.width or 0, origin.height or 0, fill=False, ec=BLUE, lw=_OUTLINE_WIDTH
        )
        axes.add_patch(outline)


def _legend(result: Inspection) -> list[Line2D | Patch]:
    """Return the legend's entries for the overlay."""
    count = str(len(_outlined_origins(result)))
    if result._thumbnail._place.axis:  # a volume has more windows in its other sections
        count += f" of {result.independent}"
    legend: list[Line2D | Patch] = [
        Line2D([], [], color=BOUNDARY_COLOUR, label="boundaries"),
        Patch(fill=False, ec=BLUE, lw=_OUTLINE_WIDTH, label=f"independent windows ({count})"),
    ]
    if has_masked_area(result._thumbnail):
        legend.append(masked_patch())
    return legend


def _outlined_origins(result: Inspection) -> list[Origin]:
    """Return the origins of the independent windows that lie in the section that is shown."""
    place = result._thumbnail._place
    return [
        origin
        for origin in result.origins[: result.independent]
        if (origin.axis, origin.section) == (place.axis, place.section)
    ]


def _extent(result: Inspection) -> tuple[float, float, float, float]:
    """Return the left, right, bottom and top edges of the section, in pixels of the file."""
    place = result._thumbnail._place
    return place.left, place.left + place.columns, place.top + place.rows, place.top


def _draw_window_strip(strip: SubFigure, result: Inspection) -> None:
    """Draw the first windows in a row, as an index would store them."""
    strip.suptitle(f"The first windows as stored: {result.window} px at the scale {result.scale}")
    for number, axes in enumerate(strip.subplots(1, _WINDOWS_SHOWN)):
        if number < len(result.windows):
            show_window(axes, result.windows[number])
        else:
            axes.set_axis_off()
