"""The source beside the boundaries and windows that were found in it."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from msearch.report.figures.style import BLUE, literal, show_window, tinted
from msearch.report.inline_images import BOUNDARY, EXCLUDED
from msearch.report.summaries import KIND_NAMES

if TYPE_CHECKING:
    from msearch.api.inspect import Inspection

_WIDTH = 13  # inches
_WINDOWS_SHOWN = 8


def draw(result: Inspection) -> Figure:
    rows, columns = (max(side, 1) for side in result._thumbnail.section.shape)
    stacked = columns > 2.5 * rows
    height = 2 * (11 * rows / columns + 0.9) if stacked else min(5.8 * rows / columns, 9) + 1
    heights = [height + 0.4, *[2.0] * bool(len(result.windows))]
    figure = Figure((_WIDTH, sum(heights) + 0.4), layout="constrained")
    figure.suptitle(_title(result), fontweight="bold")
    parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    source, found = parts[0].subplots(*((2, 1) if stacked else (1, 2)))
    for axes in (source, found):
        _show_source(axes, result)
    source.set_title("Orientations" if result.structure.kind == "ebsd" else "Source")
    found.set_title("What was found")
    parts[0].legend(
        handles=_overlay(found, result), loc="outside lower center", ncols=3, frameon=False
    )
    if len(result.windows):
        _show_windows(parts[1], result)
    return figure


def _title(result: Inspection) -> str:
    structure, section = result.structure, result._thumbnail.section
    name = literal(os.path.basename(structure.file or "Array"))
    place = f", section {section.axis} = {section.index}" if section.axis else ""
    return f"{name}{place}: {KIND_NAMES[structure.kind]}, {structure.grain_count} grains"


def _extent(result: Inspection) -> tuple[float, float, float, float]:
    section = result._thumbnail.section
    (top, left), (rows, columns) = section.corner, section.labels.shape
    return left, left + columns, top + rows, top


def _show_source(axes: Axes, result: Inspection) -> None:
    """In the file's own pixels, which are what --crop takes."""
    section = result._thumbnail.section
    aspect = section.steps[0] / section.steps[1]
    axes.imshow(result._thumbnail.colours, extent=_extent(result), aspect=aspect)
    names = "zyx".replace(section.axis or "z", "")
    for axis, name, step in zip((axes.yaxis, axes.xaxis), names, section.steps, strict=True):
        size = result.structure.pixel_size
        axis.set_label_text(f"{name} (px of {size * step:.4g} µm)" if size else f"{name} (px)")


def _overlay(axes: Axes, result: Inspection) -> list[Line2D | Patch]:
    """Returns the entries of the legend."""
    preview, aspect = result._thumbnail, axes.get_aspect()
    axes.images[0].set_alpha(0.45)
    for layer in tinted(preview.boundaries, BOUNDARY), tinted(preview.excluded, EXCLUDED):
        if layer.size:
            axes.imshow(layer, extent=_extent(result), aspect=aspect)
    here = [
        each
        for each in result.origins[: result.independent]
        if (each.axis, each.section) == (preview.section.axis, preview.section.index)
    ]
    for each in here:
        corner = each.column or 0, each.row or 0
        axes.add_patch(
            Rectangle(corner, each.width or 0, each.height or 0, fill=False, ec=BLUE, lw=1.6)
        )
    count = f"{len(here)} of {result.independent}" if preview.section.axis else len(here)
    legend: list[Line2D | Patch] = [
        Line2D([], [], color=BOUNDARY, label="boundaries"),
        Patch(fill=False, ec=BLUE, lw=1.6, label=f"independent windows ({count})"),
    ]
    if preview.excluded.any():
        legend.append(Patch(color=EXCLUDED, label="masked"))
    return legend


def _show_windows(part: SubFigure, result: Inspection) -> None:
    part.suptitle(f"The first windows as stored: {result.window} px at the scale {result.scale}")
    for number, axes in enumerate(part.subplots(1, _WINDOWS_SHOWN)):
        if number < len(result.windows):
            show_window(axes, result.windows[number])
        else:
            axes.set_axis_off()
