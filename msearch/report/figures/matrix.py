"""A distance matrix as a heat map, beside a map of the state space."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from msearch.report import comparisons
from msearch.report.figures.style import BLUE, DISTANCE, literal

if TYPE_CHECKING:
    from msearch.api.compare_results import Matrix

_MOST_WITH_NUMBERS = 14


def draw(result: Matrix) -> Figure:
    side = min(4.6 + 0.2 * len(result.names), 14)
    figure = Figure((2.25 * side, side + 0.3), layout="constrained")
    heat, space = figure.subplots(1, 2, width_ratios=[1.1, 1], gridspec_kw={"wspace": 0.06})
    _draw_heat(figure, heat, result)
    _draw_space(space, result)
    figure.supxlabel(comparisons.caption(result), fontsize=10)
    return figure


def _draw_heat(figure: Figure, axes: Axes, result: Matrix) -> None:
    names, places = [literal(name) for name in result.names], range(len(result.names))
    picture = axes.imshow(result.distances, cmap="viridis_r")
    figure.colorbar(picture, label=DISTANCE, shrink=0.85)
    axes.set_xticks(places, names, rotation=40, ha="right", rotation_mode="anchor")
    axes.set_yticks(places, names)
    axes.set_title("Distance matrix")
    if len(names) <= _MOST_WITH_NUMBERS:
        for (row, column), value in np.ndenumerate(result.distances):
            colour = (
                "white"
                if value - result.distances.min() > 0.45 * np.ptp(result.distances)
                else "black"
            )
            size = 10 if len(names) < 9 else 8
            axes.text(
                column, row, f"{value:.2f}", ha="center", va="center", color=colour, size=size
            )


def _draw_space(axes: Axes, result: Matrix) -> None:
    """Names that would be printed over one another are stacked."""
    places = result.coordinates
    axes.scatter(*places.T, color=BLUE, zorder=3)
    near = np.array([0.22, 0.04]) * (np.ptp(places) or 1)
    written: list[np.ndarray] = []
    for number in np.argsort(places[:, 1], kind="stable"):
        spot = places[number] + near * (0, 0.7)
        while any((np.abs(spot - other) < near).all() for other in written):
            spot = spot + near * (0, 0.5)
        written.append(spot)
        line = {"arrowstyle": "-", "lw": 0.5, "color": "grey"}
        axes.annotate(
            literal(result.names[number]), places[number], spot, ha="center", arrowprops=line
        )
    axes.update_datalim(written)
    axes.margins(0.2)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_title(f"State space, less the floors ({result.map_error:.0%} distortion)")
    axes.set(xlabel="First principal coordinate (px)", ylabel="Second principal coordinate (px)")
    axes.grid(alpha=0.25)
