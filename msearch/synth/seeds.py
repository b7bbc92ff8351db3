"""Draws grain sizes, and spreads their centres so that each grain gets about its size."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

Reals = NDArray[np.float64]

_CANDIDATES = 16
_NEIGHBOURS = 4


def ball_volume(radius: float, dimensions: int) -> float:
    return math.pi * radius**2 if dimensions == 2 else 4 / 3 * math.pi * radius**3


def lognormal_radii(
    diameter: float, spread: float, volume: float, dimensions: int, rng: np.random.Generator
) -> Reals:
    """As many as fill `volume` on average, with the given mean diameter."""
    typical = ball_volume(diameter / 2, dimensions)
    count = volume / typical / math.exp(dimensions * (dimensions - 1) * spread**2 / 2)
    return diameter / 2 * rng.lognormal(-(spread**2) / 2, spread, max(1, round(count)))


def place(radii: Reals, box: Reals, rng: np.random.Generator) -> Reals:
    """Centres for radii in falling order: each takes the roomiest of some random spots.

    The box is periodic, or its walls would attract them.
    """
    centres = rng.random((len(radii), len(box))) * box
    placed = 1
    while placed < len(radii):
        batch = min(placed // 20 + 1, len(radii) - placed)
        spots = rng.random((batch, _CANDIDATES, len(box))) * box
        tree = KDTree(centres[:placed], boxsize=box, balanced_tree=False)
        distances, nearest = tree.query(spots, range(1, min(_NEIGHBOURS, placed) + 1))
        room = (distances - radii[nearest]).min(axis=-1)
        centres[placed : placed + batch] = spots[np.arange(batch), room.argmax(axis=-1)]
        placed += batch
    return centres
