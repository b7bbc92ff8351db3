"""The microstructure distance against the number of windows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from msearch.report.figures.style import DISTANCE, GREY, MARKERS, SERIES, literal

if TYPE_CHECKING:
    from msearch.metric.microstructure_distance import Convergence, Point


def draw(result: Convergence) -> Figure:
    """For more than two materials, a panel for each, as in the paper."""
    names = list(result.independent)
    if len(names) == 2:
        figure = Figure((7, 4.8), layout="constrained")
        draw_pair(figure.subplots(), result)
        return figure
    columns = math.ceil(math.sqrt(len(names)))
    rows = math.ceil(len(names) / columns)
    figure = Figure((4 * columns, 3.2 * rows + 0.6), layout="constrained")
    first = None
    for number, name in enumerate(names):
        axes = figure.add_subplot(rows, columns, number + 1, sharey=first)
        for series, other in enumerate(names):
            _curve(axes, result, name, other, _style(series))
        _label(axes, result.points, f"From {literal(name)}")
        first = first or axes
    keys = [Line2D([], [], label=f"to {literal(n)}", **_style(i)) for i, n in enumerate(names)]
    keys += [Line2D([], [], color=GREY, ls="--", label="to a second sample of itself")]
    figure.legend(
        handles=keys + _overlap_key(result),
        loc="outside lower center",
        ncols=2 * columns - 1,
        frameon=False,
    )
    return figure


def draw_pair(axes: Axes, result: Convergence) -> None:
    a, b = result.independent
    curves = [
        (a, b, "between the two", {"color": "black", "marker": "D"}),
        (a, a, f"within {literal(a)}", _style(0)),
        (b, b, f"within {literal(b)}", _style(1)),
    ]
    for first, second, _, style in curves:
        _curve(axes, result, first, second, style)
    _label(axes, result.points, "Distance against number of windows")
    keys = [Line2D([], [], label=text, ls="--" if x == y else "-", **s) for x, y, text, s in curves]
    axes.legend(handles=keys + _overlap_key(result), frameon=False)


def _style(series: int) -> dict[str, Any]:
    return {"color": SERIES[series % len(SERIES)], "marker": MARKERS[series % len(MARKERS)]}


def _curve(axes: Axes, result: Convergence, a: str, b: str, style: dict[str, Any]) -> None:
    points = [each for each in result.points if {each.a, each.b} == {a, b}]
    x, y = [each.windows for each in points], [each.distance for each in points]
    errors = [each.standard_error or 0 for each in points]
    axes.errorbar(x, y, errors, ls="--" if a == b else "-", ms=5, lw=1.3, **style)
    for each in points:
        if _overlaps(each, result):
            axes.plot(each.windows, each.distance, mfc="white", ms=5, zorder=3, **style)


def _overlaps(point: Point, result: Convergence) -> bool:
    needed = point.windows * (2 if point.a == point.b else 1)
    return needed > min(result.independent[point.a], result.independent[point.b])


def _overlap_key(result: Convergence) -> list[Line2D]:
    key = Line2D([], [], color=GREY, marker="o", mfc="white", ls="", label="windows overlap")
    return [key] * any(_overlaps(each, result) for each in result.points)


def _label(axes: Axes, points: Sequence[Point], title: str) -> None:
    axes.set(xscale="log", xlabel="Windows a side", ylabel=DISTANCE, title=title)
    counts = sorted({each.windows for each in points})
    axes.set_xticks(counts, map(str, counts))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.grid(alpha=0.25)
