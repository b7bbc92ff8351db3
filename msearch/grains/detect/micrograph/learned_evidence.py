"""What the network says of each pixel of a page. docs/detector.md describes the network."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from msearch.grains.detect.micrograph import weights
from msearch.grains.detect.micrograph.lighting import Lighting
from msearch.grains.detect.page import Page, tiles

#: The stored value of a probability of 1.
CERTAIN = 255
#: The network halves a picture four times, so it takes sides that are multiples of this.
_STRIDE = 16
#: Pixels that a tile is given on each side. The network sees no farther, so tiles leave no seam.
#: It is a multiple of the stride, as the side of a tile is.
_TILE_MARGIN = 112

#: Probabilities as bytes, from 0 to `CERTAIN`.
Chances = NDArray[np.uint8]


@dataclass(frozen=True, eq=False)
class Evidence:
    """Three probabilities for each pixel of a page.

    Attributes
    ----------
    boundary : ndarray of uint8
        That a grain boundary passes through the pixel.
    pore : ndarray of uint8
        That the pixel lies in a pore.
    legibility : ndarray of uint8
        That grains show around the pixel, at a size that the network reads well.
    """

    boundary: Chances
    pore: Chances
    legibility: Chances


def learned_evidence(page: Page) -> Evidence:
    """Run the network over a page, a tile at a time."""
    lighting = Lighting.of(page)
    outputs = [np.empty(page.valid.shape, np.uint8) for _ in Evidence.__annotations__]
    for tile, padded, inner in tiles(page.valid.shape, _TILE_MARGIN):
        pixels = lighting.evened(padded)
        padding = [(0, 0), *((0, -side % _STRIDE) for side in pixels.shape[1:])]
        chances = weights.BOUNDARY_MODEL.run(np.pad(pixels, padding)[None])[0]
        for output, chance in zip(outputs, chances, strict=True):
            output[tile] = np.rint(CERTAIN * chance[inner])
    return Evidence(*outputs)
