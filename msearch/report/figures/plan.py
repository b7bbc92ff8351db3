"""The figure of a transport plan shows two windows, and the optimal moves between them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from msearch.report.figures.style import BLUE, RED, mask_layer
from msearch.report.summaries import distance_report

if TYPE_CHECKING:
    from msearch.metric.transport_plan import Plan

# The colours of pixels.
_A_COLOUR = "#9CCBEA"
_B_COLOUR = "#F3B58F"
_UNMOVED_COLOUR = "#4B2E83"
_RESERVOIR_COLOUR = "#EDEDED"

# The colours of arrows.
_MATCHED_ARROW_COLOUR = "#004F5E"
_RESERVOIR_ARROW_COLOUR = "#B8860B"

# The origin of these numbers is not recorded.

#: Width of an arrow's shaft, in pixels of the window.
_SHAFT_WIDTH = 0.075
#: Least and greatest width of a shaft, as shares of the panel's width.
_SHAFT_SHARE_RANGE = (0.0005, 0.009)
#: Width, in points, of the line between the window and the reservoir, in the plan and the legend.
_EDGE_WIDTH = 0.6


def draw(plan: Plan) -> Figure:
    """Return the figure of a plan: the two windows on the left, and the moves on the right."""
    figure = Figure((11.5, 8.8), layout="constrained")
    panels = figure.subplot_mosaic([["a", "plan"], ["b", "plan"]], width_ratios=[1, 2.4])
    distance = distance_report(plan.distance, len(plan.a), plan.p).text
    figure.suptitle(f"Window distance {distance}", fontweight="bold")

    name_of_a = "A" if plan.symmetry == "as it is" else f"A, {plan.symmetry}"
    _draw_window(panels["a"], plan.a, name_of_a, BLUE)
    _draw_window(panels["b"], plan.b, "B", RED)
    draw_moves(panels["plan"], plan)
    panels["plan"].set_title("Optimal transport plan from A to B")

    for axes in panels.values():
        axes.set(xlabel="x (px)", ylabel="y (px)")
        for axis in axes.xaxis, axes.yaxis:
            axis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    figure.legend(handles=_legend(plan), loc="outside lower center", ncols=3, frameon=False)
    return figure


def draw_moves(axes: Axes, plan: Plan) -> None:
    """Draw both windows inside the reservoir, with an arrow for each pixel that moves."""
    side = len(plan.a)
    unmoved = np.zeros_like(plan.a)
    unmoved[tuple(plan.unmoved.T)] = True

    # Pixels are centred on whole numbers, so the window's edge lies half a pixel outside them.
    axes.set_facecolor(_RESERVOIR_COLOUR)
    axes.add_patch(
        Rectangle((-0.5, -0.5), side, side, fc="white", ec="black", lw=_EDGE_WIDTH, zorder=-1)
    )
    for mask, colour in [(plan.a, _A_COLOUR), (plan.b, _B_COLOUR), (unmoved, _UNMOVED_COLOUR)]:
        axes.imshow(mask_layer(mask, colour), interpolation="none")
    reservoir_moves = np.concatenate([plan.to_reservoir, plan.from_reservoir])
    _draw_arrows(axes, reservoir_moves, _RESERVOIR_ARROW_COLOUR, side)
    _draw_arrows(axes, plan.matched, _MATCHED_ARROW_COLOUR, side)
    axes.set(xlim=(-1.5, side + 0.5), ylim=(side + 0.5, -1.5))


def _draw_window(axes: Axes, window: NDArray[np.bool_], name: str, colour: str) -> None:
    """Draw one window under its name and its number of boundary pixels."""
    axes.imshow(mask_layer(window, colour), interpolation="none")
    axes.set_title(f"{name}: {window.sum()} boundary pixels")


def _draw_arrows(axes: Axes, moves: NDArray[np.intp], colour: str, side: int) -> None:
    """Draw moves of shape (n, 2, 2), each from one (row, column) to another, as arrows."""
    if not len(moves):
        return
    starts = moves[:, 0]
    steps = moves[:, 1] - starts
    axes.quiver(
        starts[:, 1],
        starts[:, 0],
        steps[:, 1],
        steps[:, 0],
        color=colour,
        angles="xy",
        scale_units="xy",
        scale=1,
        width=float(np.clip(_SHAFT_WIDTH / side, *_SHAFT_SHARE_RANGE)),
        headwidth=5,
        headlength=6,
        headaxislength=5,
    )


def _legend(plan: Plan) -> list[Patch | Line2D]:
    """Return the legend's entries, which also count each kind of move."""
    reservoir_label = (
        f"to the reservoir ({len(plan.to_reservoir)}) or from it ({len(plan.from_reservoir)})"
    )
    return [
        Patch(color=_A_COLOUR, label="boundary of A"),
        Patch(color=_B_COLOUR, label="boundary of B"),
        Patch(color=_UNMOVED_COLOUR, label=f"unmoved ({len(plan.unmoved)})"),
        Patch(fc=_RESERVOIR_COLOUR, ec="black", lw=_EDGE_WIDTH, label="reservoir"),
        Line2D([], [], color=_MATCHED_ARROW_COLOUR, label=f"matched ({len(plan.matched)})"),
        Line2D([], [], color=_RESERVOIR_ARROW_COLOUR, label=reservoir_label),
    ]
