"""Pole figures and disorientations, as rows for the figures of a measurement and a comparison."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.patches import Circle
from matplotlib.ticker import PercentFormatter

from msearch.grains.crystallography import DISORIENTATION_STEP, Crystallography, Values
from msearch.grains.misorientation import disorientations
from msearch.grains.phase_names import Laue, PhaseKey
from msearch.grains.pole_figures import pole_figures
from msearch.report.figures.style import GREY, SERIES_COLOURS, escape_label

# Origin of these numbers: chosen by eye.

#: The height of a row, in inches.
ROW_HEIGHT = 3.0
#: Most phases of a specimen that are drawn, and the least share of the area that one needs.
_MAX_PHASES = 3
_MIN_FRACTION = 0.02
#: The colours reach at least this multiple of random, so that noise does not look like a texture.
_MIN_TOP_DENSITY = 3
#: Random pairs of orientations from which the curve of no texture is drawn.
_RANDOM_PAIRS = 50_000

#: A row to draw: the specimen's name, which may be empty; its position; its grains; and a phase.
PhaseRow = tuple[str, int, Crystallography, int]


def phase_rows(names: Sequence[str], specimens: Sequence[Crystallography]) -> list[PhaseRow]:
    """Return a row for each of the commonest phases of each specimen."""
    return [
        (name, position, grains, int(number))
        for position, (name, grains) in enumerate(zip(names, specimens, strict=True))
        for number in np.argsort(-grains.phase_fractions, kind="stable")[:_MAX_PHASES]
        if grains.phase_fractions[number] >= _MIN_FRACTION
    ]


def draw_phases(area: SubFigure, rows: list[PhaseRow]) -> None:
    """Draw the rows' pole figures, on one scale for each phase, and their disorientations."""
    figures = [pole_figures(grains, number) for _, _, grains, number in rows]
    tops: defaultdict[PhaseKey, float] = defaultdict(lambda: _MIN_TOP_DENSITY)
    for (_, _, grains, number), densities in zip(rows, figures, strict=True):
        key = grains.phases[number].key
        tops[key] = max(tops[key], *map(np.nanmax, densities.values()))
    strips = area.subfigures(len(rows), squeeze=False)[:, 0]
    for strip, (name, position, grains, number), densities in zip(
        strips, rows, figures, strict=True
    ):
        colour = SERIES_COLOURS[position]
        title = (
            f"{grains.phases[number]}, {grains.phase_fractions[number]:.0%} of the area in "
            f"{np.count_nonzero(grains.phase == number):,} grains and twins"
        )
        strip.suptitle(escape_label(f"{name}: {title}" if name else title), color=colour)
        *panels, last = strip.subplots(
            1, len(densities) + 1, width_ratios=[*[1] * len(densities), 1.5]
        )
        for axes, (poles, density) in zip(panels, densities.items(), strict=True):
            _draw_pole_figure(axes, poles, density, tops[grains.phases[number].key])
        strip.colorbar(panels[0].images[0], ax=panels, label="Multiples of random", shrink=0.85)
        _draw_disorientations(last, grains, number, colour)


def _draw_pole_figure(axes: Axes, poles: str, density: Values, top: float) -> None:
    """Draw one pole figure within its circle, with the specimen's axes."""
    edge = len(density) / (len(density) - 1)
    image = axes.imshow(
        density,
        "viridis",
        vmin=0,
        vmax=top,
        extent=(-edge, edge, -edge, edge),
        interpolation="none",
    )
    circle = Circle((0, 0), 1, fill=False, lw=0.8)
    axes.add_patch(circle)
    image.set_clip_path(circle)
    axes.text(1.04, 0, "X", va="center")
    axes.text(0, 1.04, "Y", ha="center")
    axes.set(xlim=(-1.05, 1.2), ylim=(-1.05, 1.2))
    axes.set_title(f"{poles}, up to {np.nanmax(density):.1f}", fontsize=10)
    axes.set_axis_off()


def _draw_disorientations(axes: Axes, grains: Crystallography, number: int, colour: str) -> None:
    """Draw the shares of a phase's own boundaries by angle, over those of random orientations."""
    random = _random_shares(grains.phases[number].laue)
    shares = grains.disorientation_shares(number)
    edges = DISORIENTATION_STEP * np.arange(max(len(shares), len(random)) + 1)
    if len(shares):
        axes.stairs(shares, edges[: len(shares) + 1], fill=True, color=colour, alpha=0.5)
    axes.stairs(random, edges[: len(random) + 1], color=GREY, lw=1.5, label="random")
    axes.set(xlabel="Disorientation (°)", ylabel="Share of boundary length")
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.legend(frameon=False, loc="upper left")


def _random_shares(laue: Laue) -> Values:
    """Return Mackenzie's distribution for a Laue group, in the classes of a measurement."""
    points = np.random.default_rng(0).normal(size=(2, _RANDOM_PAIRS, 4))
    a, b = points / np.linalg.norm(points, axis=-1, keepdims=True)
    classes = (disorientations(a, b, laue) // DISORIENTATION_STEP).astype(int)
    return np.bincount(classes) / _RANDOM_PAIRS
