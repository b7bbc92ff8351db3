"""The figure of a measurement shows the grains' sizes, their shapes, and which way they point."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import (
    FuncFormatter,
    LogLocator,
    MaxNLocator,
    NullFormatter,
    PercentFormatter,
)

from msearch.grains.summary import CLASSES_PER_OCTAVE, GrainSummary
from msearch.report.figures.crystallography import ROW_HEIGHT, draw_phases, phase_rows
from msearch.report.figures.style import BLUE, GREY, RED, SERIES_COLOURS, escape_label
from msearch.report.measurements import UNIT_SYMBOLS, length_text, measurement_title

if TYPE_CHECKING:
    from msearch.api.measure_results import Measurement

# Origin of these numbers: chosen by eye.

#: Fewest and most bars of a histogram, which has about the root of the number of grains.
_MIN_BARS = 6
_MAX_BARS = 36
#: Sectors of the rose of directions, in half a turn.
_SECTORS = 12
#: An axis of diameters that spans more than these ratios gets fewer labels.
_NARROW_SPAN = 12
_WIDE_SPAN = 300


def draw(result: Measurement) -> Figure:
    """Return the figure of a measurement, with its grain size as the title."""
    grains = result._crystallography
    phases = phase_rows([""], [grains]) if grains else []
    heights = 4.2, ROW_HEIGHT * len(phases)
    figure = Figure((12, sum(heights)), layout="constrained")
    figure.suptitle(measurement_title(result), fontweight="bold")
    if phases:
        top, bottom = figure.subfigures(2, squeeze=False, height_ratios=heights)[:, 0]
        _draw_grains(top, result)
        draw_phases(bottom, phases)
    else:
        _draw_grains(figure, result)
    return figure


def _draw_grains(figure: Figure | SubFigure, result: Measurement) -> None:
    """Draw the grains' sizes, shapes and directions side by side."""
    if result._is_stored:
        _draw_stored(figure, result._summary)
        return
    if not len(result._whole.diameters):
        figure.text(0.5, 0.5, "No grain is whole, so there is no distribution.", ha="center")
        return
    grid = figure.add_gridspec(1, 3, width_ratios=[1.6, 1.1, 1])
    bars = int(np.clip(np.sqrt(len(result._whole.diameters)), _MIN_BARS, _MAX_BARS))
    _draw_sizes(figure.add_subplot(grid[0]), result, bars)
    _draw_aspect_ratios(figure.add_subplot(grid[1]), result, bars)
    _draw_directions(figure.add_subplot(grid[2], projection="polar"), result)


def draw_distributions(axes: Axes, summaries: Mapping[str, GrainSummary], power: int) -> None:
    """Draw some named specimens' sizes together, weighting grains by a power of the diameter."""
    for (name, summary), colour in zip(summaries.items(), SERIES_COLOURS, strict=False):
        if summary.classes:
            numbers = summary.first_class + np.arange(len(summary.classes) + 1)
            edges = 2 ** (numbers / CLASSES_PER_OCTAVE)
            shares = np.array(summary.classes) * edges[1:] ** power
            shares /= shares.sum()
            axes.stairs(shares, edges, fill=True, color=colour, alpha=0.2)
            axes.stairs(shares, edges, color=colour, lw=1.8, label=escape_label(name))
    if not axes.patches:
        axes.text(0.5, 0.5, "No grain is whole.", ha="center")
        return
    _label_diameters(axes, next(iter(summaries.values())).unit)
    # Handles are given, or Matplotlib would drop a name that starts with an underscore.
    axes.legend(handles=list(axes.patches)[1::2], frameon=False)


def _draw_stored(figure: Figure | SubFigure, summary: GrainSummary | None) -> None:
    """Draw the sizes that an index keeps. The grains of its windows would look far too small."""
    if summary is None:
        advice = "This index keeps no distribution in this unit. Measure the source files."
        figure.text(0.5, 0.5, advice, ha="center")
        return
    for axes, (weight, power) in zip(
        figure.subplots(1, 2), (("number", 0), ("area", 2)), strict=True
    ):
        draw_distributions(axes, {f"by {weight}": summary}, power)
        axes.set(title=f"Sizes of the grains, by {weight}", ylabel="Share")


def _label_diameters(axes: Axes, unit: str) -> None:
    """Make the x axis a logarithmic one of diameters, with plain numbers."""
    symbol = UNIT_SYMBOLS.get(unit, "px, at equal grain size")
    axes.set(xscale="log", xlabel=f"Equivalent diameter ({symbol})")
    low, high = axes.get_xlim()
    if high < _NARROW_SPAN * low:
        multiples = [1, 1.5, 2, 3, 4, 5, 7]
    else:
        multiples = [1, 2, 5] if high < _WIDE_SPAN * low else [1]
    axes.xaxis.set_major_locator(LogLocator(subs=multiples, numticks=30))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    _label_shares(axes)


def _label_shares(axes: Axes) -> None:
    """Label the y axis in whole percentages."""
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))


def _draw_sizes(axes: Axes, result: Measurement, bars: int) -> None:
    """Draw the shares of the grains, and of their area, that lie in each class of diameter."""
    diameters, weights = result._whole.diameters, result._whole.weights
    edges = np.exp(np.histogram_bin_edges(np.log(diameters), bars))
    within = np.clip(diameters, edges[0], edges[-1])  # against rounding
    by_number = np.histogram(within, edges, weights=weights)[0]
    by_area = np.histogram(within, edges, weights=weights * diameters**2)[0]
    axes.stairs(
        by_number / by_number.sum(), edges, fill=True, color=BLUE, alpha=0.5, label="by number"
    )
    axes.stairs(by_area / by_area.sum(), edges, color=RED, lw=1.8, label="by area")
    median = result._whole.quantile(0.5)
    label = f"D50, {length_text(median)} {UNIT_SYMBOLS[result.unit]}"
    axes.axvline(median, color="black", ls="--", lw=1, label=label)
    axes.set(title=f"Sizes of {len(diameters)} whole grains", ylabel="Share")
    _label_diameters(axes, result.unit)
    axes.margins(y=0.1)
    axes.legend(frameon=False, loc="upper left")


def _draw_aspect_ratios(axes: Axes, result: Measurement, bars: int) -> None:
    """Draw the histogram of the grains' length over their width."""
    whole = result._whole
    shares, edges = np.histogram(whole.aspect_ratios, bars, weights=whole.weights)
    axes.stairs(shares / shares.sum(), edges, fill=True, color=BLUE, alpha=0.5)
    mean = whole.mean(whole.aspect_ratios)
    axes.axvline(mean, color="black", ls="--", lw=1, label=f"mean, {mean:.2f}")
    axes.set(title="Aspect ratio", xlabel="Length ÷ width", ylabel="Share by number")
    _label_shares(axes)
    axes.legend(frameon=False)


def _draw_directions(axes: Axes, result: Measurement) -> None:
    """Draw a rose of the grains' long axes. For a volume, it is that of the sections across z."""
    grains = result.grains[~result.grains["cut"]]
    across_z = [not section or section.startswith("z") for section in grains["section"]]
    directions = grains["direction"][np.array(across_z, bool)]
    sectors = np.rint(directions * _SECTORS / 180).astype(int) % _SECTORS
    counts = np.tile(np.bincount(sectors, minlength=_SECTORS), 2)
    width = np.pi / _SECTORS
    axes.bar(np.arange(len(counts)) * width, counts, width, color=BLUE, alpha=0.5, ec="white")
    axes.set(title=f"Long axes; elongation {result.elongation:.2f}:1", yticks=[])
    axes.set_xticks(np.arange(4) * np.pi / 4, ["x", "45°", "y", "135°"])
    axes.grid(color=GREY, alpha=0.3)
