"""Labels and open lines on a finer or coarser grid."""

import math

import numpy as np
from numpy.typing import NDArray

from msearch.grains.boundary import Labels, Mask
from msearch.grains.size import Steps


def resample_labels(labels: Labels, zoom: Steps, rows: range, columns: range) -> Labels:
    """Those rows and columns of the magnified map.

    The four source pixels around each new one vote with their bilinear weights. Taking the
    nearest would turn slopes into staircases, which have up to twice the boundary pixels.
    """
    down = _neighbours(rows, zoom[0], labels.shape[0])
    across = _neighbours(columns, zoom[1], labels.shape[1])
    voters = np.array([labels[np.ix_(r, c)] for r, _ in down for c, _ in across])
    weights = np.array([np.outer(u, v) for _, u in down for _, v in across])
    votes = np.array([(weights * (voters == each)).sum(axis=0) for each in voters])
    chosen: Labels = np.take_along_axis(voters, votes.round(9).argmax(axis=0)[None], 0)[0]
    return chosen


def resample_lines(centres: Mask, zoom: Steps, rows: range, columns: range) -> Mask:
    """Redraw each link between neighbouring pixels, so that lines stay whole and one pixel wide."""
    start = np.array([rows.start, columns.start])
    first = np.maximum((start / zoom).astype(int) - 1, 0)
    last = (np.array([rows.stop, columns.stop]) / zoom).astype(int) + 2
    part = np.pad(centres[first[0] : last[0], first[1] : last[1]], 1)
    drawn = np.zeros((len(rows), len(columns)), bool)
    if not part.any():
        return drawn
    from skimage.morphology import skeletonize

    pixels = np.argwhere(part)
    along = np.linspace(0, 1, 2 * math.ceil(max(zoom)) + 1)[:, None, None]
    for link in np.array([(0, 1), (1, -1), (1, 0), (1, 1)]):
        linked = pixels[part[tuple((pixels + link).T)]]
        points = (linked + along * link).reshape(-1, 2) + first - 0.5
        points = np.floor(points * zoom - start).astype(int)
        drawn[tuple(points[((points >= 0) & (points < drawn.shape)).all(axis=1)].T)] = True
    thinned: Mask = skeletonize(drawn)
    return thinned


def _neighbours(
    pixels: range, zoom: float, size: int
) -> list[tuple[NDArray[np.intp], NDArray[np.float64]]]:
    """The source pixels before and after each new one, with their weights."""
    centres = (np.array(pixels) + 0.5) / zoom - 0.5
    before = np.floor(centres).astype(np.intp)
    share = centres - before
    return [(before.clip(0, size - 1), 1 - share), ((before + 1).clip(0, size - 1), share)]
