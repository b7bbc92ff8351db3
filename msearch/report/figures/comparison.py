"""Two microstructures: their windows, their distance against its floor, and its convergence."""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from msearch.report import comparisons, summaries
from msearch.report.figures.convergence import draw_pair
from msearch.report.figures.style import DISTANCE, GREY, SERIES, literal, show_window
from msearch.windows.packing import unpack

if TYPE_CHECKING:
    from msearch.api.compare_results import Comparison
    from msearch.metric.sameness import Sameness

_WINDOWS_SHOWN = 4


def draw(result: Comparison) -> Figure:
    figure = Figure((12, 7), layout="constrained")
    figure.suptitle(f"Verdict: {comparisons.verdict(result.test)}", fontweight="bold")
    top, bottom = figure.subfigures(2, squeeze=False, height_ratios=[1, 2.6])[:, 0]
    parts = top.subfigures(1, 2, squeeze=False, wspace=0.04)[0]
    sides = zip(parts, result.names, result._work.samples, SERIES, strict=False)
    for part, name, sample, colour in sides:
        part.suptitle(literal(name), color=colour)
        for number, window in enumerate(unpack(sample.windows[:_WINDOWS_SHOWN]), 1):
            show_window(part.add_subplot(1, _WINDOWS_SHOWN, number), window, colour)
    left, right = bottom.subplots(1, 2)
    _draw_floor(left, result.test)
    draw_pair(right, result.convergence)
    scale = summaries.scale(result.scale, result.window)
    bottom.supxlabel(f"Windows {comparisons.settings(result)}, at the scale {scale}.", fontsize=10)
    return figure


def _draw_floor(axes: Axes, test: Sameness) -> None:
    title = f"Distance and floor, on {test.windows[0]} and {test.windows[1]} independent windows"
    axes.set(title=title, xlabel=DISTANCE, ylabel="Random deals of the pooled windows")
    if test.floor is not None:
        axes.hist(
            test._shuffled,
            15,
            color=GREY,
            alpha=0.6,
            label=f"if both were one material: {test.floor:.3f}",
        )
    axes.axvline(test.distance, color="black", label=f"measured: {test.distance:.3f}")
    if test.interval:
        axes.axvspan(*test.interval, color="black", alpha=0.08, lw=0, label="its 95% interval")
    axes.margins(x=0.08, y=0.35)
    axes.legend(loc="upper left", framealpha=0.95)
