"""All figures share these colours, labels and helpers."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch
from numpy.typing import NDArray

from msearch.grains.overlay import HATCH_COLOUR, MASKED_COLOUR, MASKED_OPACITY

# The colours are Okabe and Ito's, chosen for colour-blind readers.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
GREY = "#777777"

#: The colours and Matplotlib markers of the first, second and later materials in a figure.
SERIES_COLOURS = (BLUE, RED, GREEN, ORANGE, "#CC79A7", "#56B4E9", "#000000")
SERIES_MARKERS = "osD^vP*X"

#: The distance is pixels times the steps that they move, over the window's area, so it is a length.
DISTANCE_LABEL = "Microstructure distance (px)"


def show_window(axes: Axes, window: NDArray[np.bool_], colour: str = "black") -> None:
    """Draw the boundaries of a (w, w) window, with no ticks."""
    axes.imshow(mask_layer(window, colour), interpolation="none")
    axes.set(xticks=[], yticks=[])


def mask_layer(mask: NDArray[np.bool_], colour: str, alpha: float = 1) -> NDArray[np.uint8]:
    """Return a (rows, columns, 4) picture, coloured inside a mask and transparent outside it."""
    layer = np.empty((*mask.shape, 4), np.uint8)
    layer[:] = np.rint(255 * np.array(to_rgba(colour, alpha)))
    layer[~mask, 3] = 0
    return layer


def masked_patch() -> Patch:
    """Return the legend's entry for the shading of masked areas."""
    tint = to_rgba(MASKED_COLOUR, MASKED_OPACITY)
    return Patch(fc=tint, ec=HATCH_COLOUR, lw=0.6, hatch="////", label="masked: no windows")


def escape_label(text: str) -> str:
    """Return a name that Matplotlib will show as it is, not taking dollar signs for mathematics."""
    return "".join(char if char.isprintable() else "?" for char in text).replace("$", r"\$")
