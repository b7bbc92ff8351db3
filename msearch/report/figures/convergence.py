"""The figure of convergence shows the microstructure distance against the number of windows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from msearch.report.figures.style import (
    DISTANCE_LABEL,
    GREY,
    SERIES_COLOURS,
    SERIES_MARKERS,
    escape_label,
)

if TYPE_CHECKING:
    from msearch.metric.microstructure_distance import Convergence, Point

#: Size of a marker, in points. A hollow marker must just cover the filled one under it.
_MARKER_SIZE = 5


def draw(result: Convergence) -> Figure:
    """Return a figure with one panel for two materials, or a panel for each, as in the paper."""
    if len(result.independent) == 2:
        figure = Figure((7, 4.8), layout="constrained")
        draw_pair(figure.subplots(), result)
        return figure
    return _draw_panels(result)


def draw_pair(axes: Axes, result: Convergence) -> None:
    """Draw the curves of two materials: the one between them, and one within each."""
    a, b = result.independent
    curves = [
        (a, b, "between the two", {"color": "black", "marker": "D"}),
        (a, a, f"within {escape_label(a)}", _series_style(0)),
        (b, b, f"within {escape_label(b)}", _series_style(1)),
    ]
    legend = []
    for first, second, label, style in curves:
        _draw_curve(axes, result, first, second, style)
        legend.append(Line2D([], [], label=label, ls=_line_style(first, second), **style))
    _label_axes(axes, result.points, "Distance against number of windows")
    axes.legend(handles=legend + _overlap_legend(result), frameon=False)


def _draw_panels(result: Convergence) -> Figure:
    """Return a grid with a panel for each material, which shows its distance to every material."""
    names = list(result.independent)
    columns = math.ceil(math.sqrt(len(names)))
    rows = math.ceil(len(names) / columns)
    figure = Figure((4 * columns, 3.2 * rows + 0.6), layout="constrained")
    first_panel = None
    for number, name in enumerate(names, 1):
        panel = figure.add_subplot(rows, columns, number, sharey=first_panel)
        for series, other in enumerate(names):
            _draw_curve(panel, result, name, other, _series_style(series))
        _label_axes(panel, result.points, f"From {escape_label(name)}")
        if first_panel is None:
            first_panel = panel

    legend = [
        Line2D([], [], label=f"to {escape_label(name)}", **_series_style(series))
        for series, name in enumerate(names)
    ]
    legend.append(Line2D([], [], color=GREY, ls="--", label="to a second sample of itself"))
    figure.legend(
        handles=legend + _overlap_legend(result),
        loc="outside lower center",
        ncols=2 * columns - 1,
        frameon=False,
    )
    return figure


def _draw_curve(axes: Axes, result: Convergence, a: str, b: str, style: dict[str, Any]) -> None:
    """Draw the distance between materials `a` and `b`, hollow where their windows overlap."""
    points = [point for point in result.points if {point.a, point.b} == {a, b}]
    counts = [point.windows for point in points]
    distances = [point.distance for point in points]
    errors = [point.standard_error or 0 for point in points]
    axes.errorbar(counts, distances, errors, ls=_line_style(a, b), ms=_MARKER_SIZE, lw=1.3, **style)
    for point in points:
        if _windows_overlap(point, result):
            axes.plot(
                point.windows, point.distance, mfc="white", ms=_MARKER_SIZE, zorder=3, **style
            )


def _series_style(series: int) -> dict[str, Any]:
    """Return the colour and marker of the material at this position, counted from 0."""
    return {
        "color": SERIES_COLOURS[series % len(SERIES_COLOURS)],
        "marker": SERIES_MARKERS[series % len(SERIES_MARKERS)],
    }


def _line_style(a: str, b: str) -> str:
    """Return a dashed line for a material's distance to itself, and a solid one otherwise."""
    return "--" if a == b else "-"


def _windows_overlap(point: Point, result: Convergence) -> bool:
    """Return whether a point needs more windows than a material has independent ones."""
    # Against itself, one material supplies both sides.
    needed = 2 * point.windows if point.a == point.b else point.windows
    return needed > min(result.independent[point.a], result.independent[point.b])


def _overlap_legend(result: Convergence) -> list[Line2D]:
    """Return the legend's entry for hollow markers, or no entry if there are none."""
    if not any(_windows_overlap(point, result) for point in result.points):
        return []
    return [Line2D([], [], color=GREY, marker="o", mfc="white", ls="", label="windows overlap")]


def _label_axes(axes: Axes, points: Sequence[Point], title: str) -> None:
    """Title a panel, and give it a logarithmic axis with a tick at each number of windows."""
    axes.set(xscale="log", xlabel="Windows a side", ylabel=DISTANCE_LABEL, title=title)
    counts = sorted({point.windows for point in points})
    axes.set_xticks(counts, map(str, counts))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.grid(alpha=0.25)
