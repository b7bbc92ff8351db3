"""The 4 × 4 windows of mass four, rebuilt from the paper's description of its figure."""

from itertools import product
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

import msearch
from msearch.report.figures.plan import draw_moves
from msearch.report.figures.style import show_window
from paper.claim import Claim

PLACES = list(product(range(3), repeat=2))


def window(first: int, second: int) -> NDArray[np.bool_]:
    """Two pixels stay in the top corners, and two slide along their rows."""
    pixels = np.zeros((4, 4), bool)
    pixels[[0, 0, 1, 3], [0, 3, first, second]] = True
    return pixels


def run(output: Path) -> list[Claim]:
    plans = [msearch.transport_plan(window(0, 0), window(*to)) for to in [(1, 0), (1, 1), (2, 2)]]
    costs = [plan.distance for plan in plans]
    nine = [window(*place) for place in PLACES]
    steps = np.abs(np.array(PLACES)[:, None] - PLACES).sum(axis=-1)
    agreeing = int((msearch.window_distances(nine, nine) == steps).sum())
    _draw(plans).savefig(output / "examples.png", dpi=120)
    return [
        Claim(
            "In a 4 × 4 window, moving one pixel one step, two one step each and two two steps "
            "each costs 1, 2 and 4",
            ", ".join(map(str, costs)),
            costs == [1, 2, 4],
        ),
        Claim(
            "Nine such windows lie at the distances of a 3 × 3 grid",
            f"{agreeing} of {steps.size} distances agree",
            agreeing == steps.size,
        ),
    ]


def _draw(plans: list[msearch.Plan]) -> Figure:
    figure = Figure((9, 6.4), layout="constrained")
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=[1, 2.4])[0]
    left.suptitle("Transport plans")
    for axes, plan in zip(left.subplots(3), plans, strict=True):
        draw_moves(axes, plan)
        axes.set(title=f"distance {plan.distance}", xticks=[], yticks=[])
    right.suptitle("Nine windows, and their distances from the first")
    for axes, place in zip(right.subplots(3, 3).flat, PLACES, strict=True):
        show_window(axes, window(*place))
        axes.set_title(f"{place}: {msearch.window_distance(window(0, 0), window(*place))}")
    return figure
