"""The figure of an inspection shows a source beside the boundaries and windows found in it."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from msearch.report.figures.style import BLUE, escape_label, mask_layer, masked_patch, show_window
from msearch.report.painting import BOUNDARY_COLOUR, shading_layer, shown_boundaries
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
    rows, columns = (max(side, 1) for side in result._thumbnail.section.shape)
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
    section = result._thumbnail.section
    name = escape_label(os.path.basename(structure.file or "Array"))
    place = f", section {section.axis} = {section.index}" if section.axis else ""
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
    section = result._thumbnail.section
    pixel_size = result.structure.pixel_size
    aspect = section.steps[0] / section.steps[1]
    axes.imshow(result._thumbnail.colours, extent=_extent(result), aspect=aspect)
    axis_names = "zyx".replace(section.axis or "z", "")
    for axis, name, step in zip((axes.yaxis, axes.xaxis), axis_names, section.steps, strict=True):
        unit = f"px of {pixel_size * step:.4g} µm" if pixel_size else "px"
        axis.set_label_text(f"{name} ({unit})")


def _draw_overlay(axes: Axes, result: Inspection) -> None:
    """Fade the source, and draw its boundaries, masked pixels and independent windows over it."""
    thumbnail = result._thumbnail
    aspect = axes.get_aspect()
    axes.images[0].set_alpha(0.45)
    if thumbnail.boundaries.size:
        boundaries = shown_boundaries(thumbnail.boundaries, thumbnail.excluded)
        shading = shading_layer(thumbnail.excluded, boundaries.shape)
        for layer in (mask_layer(boundaries, BOUNDARY_COLOUR), shading):
            axes.imshow(layer, extent=_extent(result), aspect=aspect)
    for origin in _outlined_origins(result):
        corner = origin.column or 0, origin.row or 0
        outline = Rectangle(
            corner, origin.width or 0, origin.height or 0, fill=False, ec=BLUE, lw=_OUTLINE_WIDTH
        )
        axes.add_patch(outline)


def _legend(result: Inspection) -> list[Line2D | Patch]:
    """Return the legend's entries for the overlay."""
    count = str(len(_outlined_origins(result)))
    if result._thumbnail.section.axis:  # a volume has more windows in its other sections
        count += f" of {result.independent}"
    legend: list[Line2D | Patch] = [
        Line2D([], [], color=BOUNDARY_COLOUR, label="boundaries"),
        Patch(fill=False, ec=BLUE, lw=_OUTLINE_WIDTH, label=f"independent windows ({count})"),
    ]
    if result._thumbnail.excluded.any():
        legend.append(masked_patch())
    return legend


def _outlined_origins(result: Inspection) -> list[Origin]:
    """Return the origins of the independent windows that lie in the section that is shown."""
    section = result._thumbnail.section
    return [
        origin
        for origin in result.origins[: result.independent]
        if (origin.axis, origin.section) == (section.axis, section.index)
    ]


def _extent(result: Inspection) -> tuple[float, float, float, float]:
    """Return the left, right, bottom and top edges of the section, in pixels of the file."""
    section = result._thumbnail.section
    top, left = section.corner
    rows, columns = section.labels.shape
    return left, left + columns, top + rows, top


def _draw_window_strip(strip: SubFigure, result: Inspection) -> None:
    """Draw the first windows in a row, as an index would store them."""
    strip.suptitle(f"The first windows as stored: {result.window} px at the scale {result.scale}")
    for number, axes in enumerate(strip.subplots(1, _WINDOWS_SHOWN)):
        if number < len(result.windows):
            show_window(axes, result.windows[number])
        else:
            axes.set_axis_off()
