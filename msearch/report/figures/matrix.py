"""The figure of a distance matrix shows it as a heat map, beside a map of the state space."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from msearch.report.comparisons import matrix_caption
from msearch.report.figures.style import BLUE, DISTANCE_LABEL, escape_label

if TYPE_CHECKING:
    from msearch.api.compare_results import Matrix

# The origin of these numbers is not recorded.

#: Greatest side of a panel, in inches. Up to that, it grows with the number of materials.
_MAX_PANEL_SIDE = 14
#: Most materials for which the heat map has numbers in its cells, and has them in full size.
_MAX_MATERIALS_WITH_NUMBERS = 14
_MAX_MATERIALS_WITH_LARGE_NUMBERS = 8
#: Share of the colour scale above which a cell is so dark that its number is white.
_DARK_CELL_SHARE = 0.45
#: Width and height of a name on the map, as shares of the range of the coordinates.
_NAME_SIZE = (0.22, 0.04)
#: How far a name starts above its point, and how far it rises to clear another, in its own heights.
_NAME_OFFSET = 0.7
_NAME_STEP = 0.5


def draw(result: Matrix) -> Figure:
    """Return the figure of a distance matrix."""
    side = min(4.6 + 0.2 * len(result.names), _MAX_PANEL_SIDE)
    figure = Figure((2.25 * side, side + 0.3), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=[1.1, 1], gridspec_kw={"wspace": 0.06})
    _draw_heat_map(figure, left, result)
    _draw_state_space(right, result)
    figure.supxlabel(matrix_caption(result), fontsize=10)
    return figure


def _draw_heat_map(figure: Figure, axes: Axes, result: Matrix) -> None:
    """Draw the distances as coloured cells, darker for materials that lie farther apart."""
    names = [escape_label(name) for name in result.names]
    ticks = range(len(names))
    image = axes.imshow(result.distances, cmap="viridis_r")
    figure.colorbar(image, label=DISTANCE_LABEL, shrink=0.85)
    axes.set_xticks(ticks, names, rotation=40, ha="right", rotation_mode="anchor")
    axes.set_yticks(ticks, names)
    axes.set_title("Distance matrix")
    if len(names) <= _MAX_MATERIALS_WITH_NUMBERS:
        _write_numbers(axes, result.distances)


def _write_numbers(axes: Axes, distances: NDArray[np.float64]) -> None:
    """Write each of the (n, n) distances in its cell of the heat map."""
    size = 10 if len(distances) <= _MAX_MATERIALS_WITH_LARGE_NUMBERS else 8
    for (row, column), distance in np.ndenumerate(distances):
        is_dark = distance - distances.min() > _DARK_CELL_SHARE * np.ptp(distances)
        colour = "white" if is_dark else "black"
        axes.text(column, row, f"{distance:.2f}", ha="center", va="center", color=colour, size=size)


def _draw_state_space(axes: Axes, result: Matrix) -> None:
    """Draw each material as a named point, so that alike materials lie close together."""
    points = result.coordinates
    axes.scatter(*points.T, color=BLUE, zorder=3)
    name_positions = _name_positions(points)
    for number, position in name_positions.items():
        axes.annotate(
            escape_label(result.names[number]),
            points[number],
            tuple(position),
            ha="center",
            arrowprops={"arrowstyle": "-", "lw": 0.5, "color": "grey"},
        )
    axes.update_datalim(list(name_positions.values()))
    axes.margins(0.2)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_title(f"State space, less the floors ({result.map_error:.0%} distortion)")
    axes.set(xlabel="First principal coordinate (px)", ylabel="Second principal coordinate (px)")
    axes.grid(alpha=0.25)


def _name_positions(points: NDArray[np.float64]) -> dict[int, np.ndarray]:
    """Return where to write the name of each of the (n, 2) points, by the point's number.

    Names are placed from the lowest point up. One that would cover another rises until it is clear.
    """
    name_size = np.array(_NAME_SIZE) * (np.ptp(points) or 1)
    positions: dict[int, np.ndarray] = {}
    for number in np.argsort(points[:, 1], kind="stable").tolist():
        position = points[number] + name_size * (0, _NAME_OFFSET)
        while any((np.abs(position - other) < name_size).all() for other in positions.values()):
            position = position + name_size * (0, _NAME_STEP)
        positions[number] = position
    return positions
