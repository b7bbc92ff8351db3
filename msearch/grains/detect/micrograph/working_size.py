"""Find the magnification at which the network reads a micrograph best.

Every picture is brought to the same grain size, so the same detail counts as a boundary whatever
the magnification that it was taken at.
"""

import math
from dataclasses import dataclass

import numpy as np

from msearch.grains.detect.micrograph.closing import close_boundaries
from msearch.grains.detect.micrograph.learned_evidence import CERTAIN, Evidence, learned_evidence
from msearch.grains.detect.micrograph.resizing import resized_page
from msearch.grains.detect.page import Page
from msearch.grains.measurements import boundary_length

# Origin of these numbers: the tuning pictures of docs/detector.md.

#: The typical grain diameter that the network works at, in pixels.
WORKING_DIAMETER = 30
#: Pictures are enlarged only until their grains have this diameter, as that adds no detail.
_ENLARGED_DIAMETER = 18
#: Most that a picture is enlarged.
_MAX_ZOOM = 2
#: Most pixels that a picture is enlarged to, which bounds the memory used.
_MAX_ENLARGED_PIXELS = 16_000_000
#: A picture is not shrunk to fewer pixels than a square of this side has.
_MIN_SIDE = 64
#: Side of the excerpt that is tried at each zoom, and of that in which grains are measured.
_TRIAL_SIDE = 256
_MEASURED_SIDE = 384
#: Times that the grains are measured, each time at the zoom that the last measurement gave.
_MEASUREMENTS = 2
#: Most that those measurements may change the most legible zoom by, as a factor.
_MAX_CORRECTION = 2.5


@dataclass(frozen=True, eq=False)
class _Trial:
    """An excerpt of a picture at one zoom, and what the network says of it."""

    page: Page
    evidence: Evidence

    @classmethod
    def of(cls, page: Page, zoom: float, side: int) -> "_Trial":
        excerpt = resized_page(page.excerpt(math.ceil(side / zoom)), zoom)
        return cls(excerpt, learned_evidence(excerpt))

    def legibility(self) -> float:
        """Return the mean legibility, from 0 to 1."""
        legibilities = self.evidence.legibility[self.page.valid]
        return float(legibilities.mean()) / CERTAIN if legibilities.size else 0

    def diameter(self) -> float:
        """Return the typical diameter of the grains in the more legible part, in pixels."""
        valid = self.page.valid
        labels = close_boundaries(self.evidence.boundary, valid)
        legible = valid & (self.evidence.legibility >= CERTAIN * self.legibility() / 2)
        length = boundary_length(labels, legible, None, (1, 1))
        return 2 * np.count_nonzero(legible) / length if length else math.inf


def choose_zoom(page: Page) -> float:
    """Return the factor by which to magnify a page before the network reads it."""
    most = min(_MAX_ZOOM, max(1, math.sqrt(_MAX_ENLARGED_PIXELS / page.valid.size)))
    least = min(1, _MIN_SIDE / math.sqrt(np.count_nonzero(page.valid)))
    octaves = [most, *(0.5**step for step in range(int(-math.log2(least)) + 1))]
    zoom = max(octaves, key=lambda zoom: _Trial.of(page, zoom, _TRIAL_SIDE).legibility())

    least, most = max(least, zoom / _MAX_CORRECTION), min(most, zoom * _MAX_CORRECTION)
    for _ in range(_MEASUREMENTS):
        diameter = _Trial.of(page, zoom, _MEASURED_SIDE).diameter() / zoom
        if diameter == math.inf:
            break
        zoom = min(WORKING_DIAMETER / diameter, max(1, _ENLARGED_DIAMETER / diameter))
        zoom = min(max(zoom, least), most)
    return zoom
