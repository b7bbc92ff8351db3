"""The figure of a comparison shows both sides' fields, windows and sizes, and their distance."""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from msearch.report.captions import source_caption
from msearch.report.comparisons import describe_settings, describe_verdict
from msearch.report.figures.convergence import draw_pair
from msearch.report.figures.crystallography import ROW_HEIGHT, draw_phases, phase_rows
from msearch.report.figures.grain_size import draw_distributions
from msearch.report.figures.style import (
    DISTANCE_LABEL,
    GREY,
    SERIES_COLOURS,
    escape_label,
    show_window,
)
from msearch.report.figures.thumbnails import show_thumbnail
from msearch.report.summaries import describe_scale
from msearch.windows.packing import unpack

if TYPE_CHECKING:
    from msearch.api.compare_results import Comparison
    from msearch.metric.sameness import Sameness

#: Numbers of fields and of windows shown for each side. Origin: not recorded.
_FIELDS_SHOWN = 2
_WINDOWS_SHOWN = 4
_COLOUR_NOTE = (
    "Colours only tell the grains of one map apart, and are no inverse pole figure. "
    "For the textures, see the pole figures below."
)


def draw(result: Comparison, test: bool, *, with_fields: bool = True) -> Figure:
    """Return the figure of a comparison. With `test`, it has the verdict, sizes and floor."""
    with_fields = with_fields and any(result._thumbnails)
    heights = [1.9, 3.9, 4.7] if test else [1.9, 5.1]
    heights = [3] * with_fields + heights
    terms = result.crystallography
    phases = phase_rows(result.names, terms._sides) if terms else []
    if phases:
        heights.append(ROW_HEIGHT * len(phases))
    figure = Figure((12, sum(heights)), layout="constrained")
    rows = list(figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0])
    figure.suptitle(_title(result, test), fontweight="bold", wrap=True)
    if phases:
        draw_phases(rows.pop(), phases)
    if with_fields:
        _draw_fields(rows.pop(0), result)
    top, *middle, bottom = rows
    _draw_windows(top, result)
    if test:
        _draw_distributions(middle[0], result)
    panels = bottom.subplots(1, 2 if test else 1, squeeze=False)[0]
    if test:
        _draw_floor(panels[0], result.test)
    draw_pair(panels[-1], result.convergence)
    scale = describe_scale(result.scale, result.window)
    bottom.supxlabel(f"Windows {describe_settings(result)}, at the scale {scale}.", fontsize=10)
    return figure


def _title(result: Comparison, test: bool) -> str:
    """Return the verdict over its first reason, or without the test the distance."""
    if not test:
        return f"Distance {result.distance:.4f}"
    title = f"Verdict: {describe_verdict(result.test)}"
    if result.reasons:
        title += f"\n{escape_label(result.names[0])} has {result.reasons[0].text}"
    return title


def _draw_distributions(row: SubFigure, result: Comparison) -> None:
    """Draw the two size distributions together: by number, and by area."""
    among = "" if result._field_counts else " small enough to fit a window"
    for axes, power, basis in zip(row.subplots(1, 2), (0, 2), ("number", "area"), strict=True):
        draw_distributions(axes, dict(zip(result.names, result._summaries, strict=True)), power)
        axes.set(title=f"Sizes of the grains{among}, by {basis}", ylabel=f"Share by {basis}")


def _draw_fields(strip: SubFigure, result: Comparison) -> None:
    """Draw the first fields of each side, under the names of their files."""
    if result.crystallography:
        strip.supxlabel(_COLOUR_NOTE, fontsize=9, color=GREY)
    halves = strip.subfigures(1, 2, squeeze=False, wspace=0.04)[0]
    for half, thumbnails, colour in zip(halves, result._thumbnails, SERIES_COLOURS, strict=False):
        shown = thumbnails[:_FIELDS_SHOWN]
        for number, thumbnail in enumerate(shown, 1):
            axes = half.add_subplot(1, len(shown), number)
            show_thumbnail(axes, thumbnail)
            axes.set_title(escape_label(source_caption(thumbnail)), color=colour, fontsize=9)


def _draw_windows(strip: SubFigure, result: Comparison) -> None:
    """Draw the first windows of each side under its name, in the colour of its curve."""
    halves = strip.subfigures(1, 2, squeeze=False, wspace=0.04)[0]
    sides = zip(halves, result.names, result._work.samples, SERIES_COLOURS, strict=False)
    for half, name, sample, colour in sides:
        half.suptitle(escape_label(name), color=colour)
        for number, window in enumerate(unpack(sample.windows[:_WINDOWS_SHOWN]), 1):
            show_window(half.add_subplot(1, _WINDOWS_SHOWN, number), window, colour)


def _draw_floor(axes: Axes, test: Sameness) -> None:
    """Draw the measured distance over a histogram of the distances that one material would give."""
    title = f"Distance and floor, on {test.windows[0]} and {test.windows[1]} independent windows"
    axes.set(title=title, xlabel=DISTANCE_LABEL, ylabel="Random deals of the pooled windows")
    if test.floor is not None:
        axes.hist(
            test._shuffled,
            bins=15,
            color=GREY,
            alpha=0.6,
            label=f"if both were one material: {test.floor:.3f}",
        )
    axes.axvline(test.distance, color="black", label=f"measured: {test.distance:.3f}")
    if test.interval:
        axes.axvspan(*test.interval, color="black", alpha=0.08, lw=0, label="its 95% interval")
    axes.margins(x=0.08, y=0.35)
    axes.legend(loc="upper left", framealpha=0.95)
