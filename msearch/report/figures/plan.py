"""Two windows, and the optimal transport plan between them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from msearch.report.figures.style import BLUE, RED, tinted
from msearch.report.summaries import distance

if TYPE_CHECKING:
    from msearch.metric.transport_plan import Plan

_ONLY_A, _ONLY_B, _UNMOVED, _RESERVOIR = "#9CCBEA", "#F3B58F", "#4B2E83", "#EDEDED"
_MATCHED, _OVER_THE_EDGE = "#004F5E", "#B8860B"


def draw(plan: Plan) -> Figure:
    figure = Figure((11.5, 8.8), layout="constrained")
    panels = figure.subplot_mosaic("aP;bP", width_ratios=[1, 2.4])
    figure.suptitle(
        f"Window distance {distance(plan.distance, len(plan.a), plan.p).text}", fontweight="bold"
    )
    first = "A" if plan.symmetry == "as it is" else f"A, {plan.symmetry}"
    for key, name, window, colour in ("a", first, plan.a, BLUE), ("b", "B", plan.b, RED):
        panels[key].imshow(tinted(window, colour), interpolation="none")
        panels[key].set_title(f"{name}: {window.sum()} boundary pixels")
    draw_moves(panels["P"], plan)
    panels["P"].set_title("Optimal transport plan from A to B")
    for axes in panels.values():
        axes.set(xlabel="x (px)", ylabel="y (px)")
        for axis in axes.xaxis, axes.yaxis:
            axis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    figure.legend(handles=_legend(plan), loc="outside lower center", ncols=3, frameon=False)
    return figure


def draw_moves(axes: Axes, plan: Plan) -> None:
    width, still = len(plan.a), np.zeros_like(plan.a)
    still[tuple(plan.unmoved.T)] = True
    axes.set_facecolor(_RESERVOIR)
    axes.add_patch(Rectangle((-0.5, -0.5), width, width, fc="white", ec="black", lw=0.6, zorder=-1))
    for mask, colour in (plan.a, _ONLY_A), (plan.b, _ONLY_B), (still, _UNMOVED):
        axes.imshow(tinted(mask, colour), interpolation="none")
    _arrows(axes, np.concatenate([plan.to_reservoir, plan.from_reservoir]), _OVER_THE_EDGE, width)
    _arrows(axes, plan.matched, _MATCHED, width)
    axes.set(xlim=(-1.5, width + 0.5), ylim=(width + 0.5, -1.5))


def _arrows(axes: Axes, moves: NDArray[np.intp], colour: str, width: int) -> None:
    if len(moves):
        (y, x), (down, across) = moves[:, 0].T, (moves[:, 1] - moves[:, 0]).T
        shaft = float(np.clip(0.075 / width, 0.0005, 0.009))
        axes.quiver(
            x,
            y,
            across,
            down,
            color=colour,
            angles="xy",
            scale_units="xy",
            scale=1,
            width=shaft,
            headwidth=5,
            headlength=6,
            headaxislength=5,
        )


def _legend(plan: Plan) -> list[Patch | Line2D]:
    edge = f"to the reservoir ({len(plan.to_reservoir)}) or from it ({len(plan.from_reservoir)})"
    return [
        Patch(color=_ONLY_A, label="boundary of A"),
        Patch(color=_ONLY_B, label="boundary of B"),
        Patch(color=_UNMOVED, label=f"unmoved ({len(plan.unmoved)})"),
        Patch(fc=_RESERVOIR, ec="black", lw=0.6, label="reservoir"),
        Line2D([], [], color=_MATCHED, label=f"matched ({len(plan.matched)})"),
        Line2D([], [], color=_OVER_THE_EDGE, label=edge),
    ]
