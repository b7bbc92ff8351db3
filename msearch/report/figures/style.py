"""What all figures share. The colours are Okabe and Ito's, chosen for colour-blind readers."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from numpy.typing import NDArray

BLUE, ORANGE, GREEN, RED, GREY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#777777"
SERIES = (BLUE, RED, GREEN, ORANGE, "#CC79A7", "#56B4E9", "#000000")
MARKERS = "osD^vP*X"
DISTANCE = "Microstructure distance (px)"
"""Pixels times the steps that they move, over the window's area, which leaves a length."""


def tinted(mask: NDArray[np.bool_], colour: str, alpha: float = 1) -> NDArray[np.uint8]:
    """A picture that is transparent outside the mask."""
    layer = np.empty((*mask.shape, 4), np.uint8)
    layer[:] = np.rint(255 * np.array(to_rgba(colour, alpha)))
    layer[~mask, 3] = 0
    return layer


def show_window(axes: Axes, window: NDArray[np.bool_], colour: str = "black") -> None:
    axes.imshow(tinted(window, colour), interpolation="none")
    axes.set(xticks=[], yticks=[])


def literal(text: str) -> str:
    """A name as Matplotlib will show it, without taking dollar signs for mathematics."""
    return "".join(each if each.isprintable() else "?" for each in text).replace("$", r"\$")
