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
#: A legibility at which no other zoom need be tried.
_PLAINLY_LEGIBLE = 0.93
#: The grains are measured at the zoom that the last measurement gave, up to this many times, until
#: that changes by less than this share.
_MAX_MEASUREMENTS = 3
_SETTLED_CHANGE = 0.15
#: Most that those measurements may change the most legible zoom by, as a factor.
_MAX_CORRECTION = 2.5
#: Most legibility that a change of zoom may cost. Specks that pass for grains call for a greater
#: zoom, at which more of them pass, and only the fall in legibility shows it.
_MAX_LEGIBILITY_LOSS = 0.04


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
    zoom = _most_legible_zoom(page, least, most)

    least, most = max(least, zoom / _MAX_CORRECTION), min(most, zoom * _MAX_CORRECTION)
    last_zoom, legibility = zoom, 0.0
    for _ in range(_MAX_MEASUREMENTS):
        trial = _Trial.of(page, zoom, _MEASURED_SIDE)
        if trial.legibility() < legibility - _MAX_LEGIBILITY_LOSS:
            return last_zoom
        legibility, diameter = trial.legibility(), trial.diameter() / zoom
        if diameter == math.inf:
            break
        wanted = min(WORKING_DIAMETER / diameter, max(1, _ENLARGED_DIAMETER / diameter))
        last_zoom, zoom = zoom, min(max(wanted, least), most)
        if math.isclose(zoom, last_zoom, rel_tol=_SETTLED_CHANGE):
            break
    return zoom


def _most_legible_zoom(page: Page, least: float, most: float) -> float:
    """Halve the page until its grains are plain or it is too small, and return the best zoom."""
    legibilities = {}
    zoom = 1.0
    while zoom >= least:
        legibilities[zoom] = _Trial.of(page, zoom, _TRIAL_SIDE).legibility()
        if legibilities[zoom] >= _PLAINLY_LEGIBLE:
            return zoom
        zoom /= 2
    if most > 1:
        legibilities[most] = _Trial.of(page, most, _TRIAL_SIDE).legibility()
    return max(legibilities, key=legibilities.__getitem__)
