"""The figure of a collection shows its materials as points, beside their thumbnails."""

from __future__ import annotations

import io
import itertools
from collections import Counter
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from numpy.typing import NDArray
from PIL import Image, ImageOps
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from msearch.report.figures.style import BLUE, SERIES_COLOURS, escape_label
from msearch.report.summaries import count_of

if TYPE_CHECKING:
    from msearch.api.collection_map import CollectionMap, Picture

Colours = NDArray[np.float64]

# Origin of these numbers: chosen by eye, on collections of 1 to 10,000 materials.

#: Width and height of the figure in inches, and the share of the width that the thumbnails get.
_SIZE = (15, 8.5)
_THUMBNAIL_SHARE = 0.64
#: Cells of the thumbnails' grid for each picture. The empty ones show the gaps between groups.
_CELLS_PER_PICTURE = 1.7
#: Fewest cells along the grid's longer side, and the least ratio of its sides.
_MIN_CELLS = 3
_MIN_ASPECT = 0.75
#: Side of a thumbnail as a share of its cell, which leaves room for a name.
_TILE = 0.8
#: Most pixels along a thumbnail's side.
_TILE_PIXELS = 256
#: Width of a character, as a share of the font's size.
_CHARACTER_WIDTH = 0.62
#: The colours of the commonest texts, of the rest, and of a material with no value.
_TEXT_COLOURS = (*SERIES_COLOURS, "#8C510A", "#F0E442", "#7B3294")
_OTHER_COLOUR = "#808080"
_MISSING_COLOUR = "#D0D0D0"
#: Most characters of an entry in the legend.
_LEGEND_CHARACTERS = 24


def draw(result: CollectionMap) -> Figure:
    """Return the figure of a map of the collection."""
    figure = Figure(_SIZE, layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=[1 - _THUMBNAIL_SHARE, _THUMBNAIL_SHARE])
    if any(isinstance(value, float) for value in result.values):
        colours = _colour_by_number(figure, left, result)
    elif result.colour:
        colours = _colour_by_text(left, result)
    else:
        colours = to_rgba_array([BLUE] * len(result.names))
    _draw_points(left, result, colours)
    right.set(xticks=[], yticks=[])
    if result.names:
        _draw_thumbnails(right, result, colours)
    return figure


def _colour_by_number(figure: Figure, axes: Axes, result: CollectionMap) -> Colours:
    """Draw a colour bar, and return each material's colour."""
    numbers = np.array(result.values, float)  # None becomes NaN
    scale = ScalarMappable(Normalize(np.nanmin(numbers), np.nanmax(numbers)), "viridis")
    label = escape_label(result.colour or "")
    if result._unit.casefold() not in label.casefold():
        label += f" ({result._unit})"
    if np.isnan(numbers).any():
        label += "; grey has no value"
    figure.colorbar(scale, axes.inset_axes((0, -0.08, 1, 0.04)), location="bottom", label=label)
    colours: Colours = scale.to_rgba(numbers)
    colours[np.isnan(numbers)] = to_rgba(_MISSING_COLOUR)
    return colours


def _colour_by_text(axes: Axes, result: CollectionMap) -> Colours:
    """Draw a legend of the commonest texts, and return each material's colour."""
    counts = Counter(sorted(str(value) for value in result.values if value is not None))
    named = sorted(text for text, _ in counts.most_common(len(_TEXT_COLOURS)))
    colour_of: dict[object, str] = dict(zip(named, _TEXT_COLOURS, strict=False))
    entries = [(_shortened(text, _LEGEND_CHARACTERS), colour_of[text]) for text in named]
    if len(counts) > len(named):
        entries.append((count_of(len(counts) - len(named), "other"), _OTHER_COLOUR))
    if None in result.values:
        colour_of[None] = _MISSING_COLOUR
        entries.append(("no value", _MISSING_COLOUR))
    axes.legend(
        [Line2D([], [], marker="o", ls="", color=colour) for _, colour in entries],
        [label for label, _ in entries],
        title=escape_label(result.colour or ""),
        loc="upper center",
        bbox_to_anchor=(0.5, -0.01),
        ncols=2,
        frameon=False,
    )
    return to_rgba_array([colour_of.get(value, _OTHER_COLOUR) for value in result.values])


def _draw_points(axes: Axes, result: CollectionMap, colours: Colours) -> None:
    """Draw every material as a point. Those with no value go underneath."""
    order = np.argsort([value is not None for value in result.values], kind="stable")
    area = np.clip(3000 / max(len(order), 1) ** 0.75, 4, 90)
    x, y = result.coordinates[order].T
    axes.scatter(x, y, s=area, c=colours[order], lw=0)
    axes.set(xlim=(-1.1, 1.1), ylim=(-1.1, 1.1), xticks=[], yticks=[], aspect="equal")
    axes.set_title(f"{count_of(len(order), 'material')}; alike ones lie together")


def _draw_thumbnails(axes: Axes, result: CollectionMap, colours: Colours) -> None:
    """Draw the pictures on a grid, each in a frame of its colour and above its name."""
    shape, cells = grid_cells(result.coordinates[list(result._pictures)])
    cell_points = 72 * min(_SIZE[0] * _THUMBNAIL_SHARE / shape[0], _SIZE[1] / shape[1])
    font_size = np.clip(cell_points / 9, 5, 11)
    characters = int(cell_points / (_CHARACTER_WIDTH * font_size))
    for (number, picture), (x, y) in zip(result._pictures.items(), cells, strict=True):
        left, bottom = x + (1 - _TILE) / 2, y + 0.95 - _TILE
        axes.imshow(_tile(picture), extent=(left, left + _TILE, bottom, bottom + _TILE))
        axes.add_patch(
            Rectangle((left, bottom), _TILE, _TILE, fill=False, ec=colours[number], lw=2.5)
        )
        name = _shortened(result.names[number], characters)
        axes.text(x + 0.5, bottom - 0.035, name, ha="center", va="top", size=font_size)
    axes.set(xlim=(0, shape[0]), ylim=(0, shape[1]))
    shown = "The same" if len(cells) == len(result.names) else f"{len(cells)} of them"
    axes.set_title(f"{shown}, moved apart")


def grid_cells(places: NDArray[np.float64]) -> tuple[NDArray[np.int_], NDArray[np.int_]]:
    """Return a grid's numbers of columns and rows, and a cell of its own near each place."""
    extent = np.ptp(places, axis=0)
    proportions = np.maximum(extent / (extent.max() or 1), _MIN_ASPECT)
    shapes = (np.ceil(side * proportions).astype(int) for side in itertools.count(_MIN_CELLS))
    shape = next(each for each in shapes if each.prod() >= _CELLS_PER_PICTURE * len(places))
    centred = places - (places.min(axis=0) + places.max(axis=0)) / 2
    wanted = (centred / (extent.max() or 1) / proportions + 0.5) * (shape - 1)
    cells = np.indices(tuple(shape)).reshape(2, -1).T
    _, chosen = linear_sum_assignment(cdist(wanted, cells, "sqeuclidean"))
    return shape, cells[chosen]


def _tile(picture: Picture) -> NDArray[np.uint8]:
    """Return the square middle of a thumbnail, or a window in black on white, as RGB."""
    image = (
        Image.open(io.BytesIO(picture)) if isinstance(picture, bytes) else Image.fromarray(~picture)
    )
    side = min(*image.size, _TILE_PIXELS)
    return np.asarray(ImageOps.fit(image.convert("RGB"), (side, side)))


def _shortened(text: str, characters: int) -> str:
    """Return a label with its middle left out if it is too long, as names differ at either end."""
    if len(text) > characters:
        kept = (characters - 1) // 2
        text = f"{text[:kept]}…{text[-kept:]}"
    return escape_label(text)
