"""A flat cut through a microstructure, and its boundaries at any magnification."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from msearch.grains.boundary import Labels, Mask, boundaries_of
from msearch.grains.measurements import Steps


@dataclass(frozen=True, eq=False)
class Section:
    """Only the parts that are asked for are resampled, so magnifying costs no memory."""

    labels: Labels
    valid: Mask | None
    open_lines: Mask | None
    steps: Steps
    """The height and width of a source pixel, in the pixels of `shape`."""
    file: str | None
    corner: tuple[int, int]
    """Where `labels` starts in its file, before any crop."""
    axis: str | None = None
    """In a volume, the axis that the section cuts across."""
    index: int | None = None
    field: int = 0
    """Which of a material's fields of view it is cut from."""

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = self.labels.shape
        return math.floor(rows * self.steps[0] + 1e-6), math.floor(columns * self.steps[1] + 1e-6)

    @property
    def valid_pixels(self) -> int:
        return self.labels.size if self.valid is None else int(np.count_nonzero(self.valid))

    @cached_property
    def source_boundaries(self) -> Mask:
        return boundaries_of(self.labels, self.open_lines)

    def boundaries(self, row: int, column: int, height: int, width: int) -> Mask:
        """Part of what the boundary rule gives for the whole resampled section."""
        if self.steps == (1, 1):
            return self.source_boundaries[row : row + height, column : column + width]
        margin = 4  # for the rule, and for thinning open lines
        top, left = max(row - margin, 0), max(column - margin, 0)
        rows = range(top, min(row + height + margin, self.shape[0]))
        columns = range(left, min(column + width + margin, self.shape[1]))
        labels = resample_labels(self.labels, self.steps, rows, columns)
        lines = self.open_lines
        if lines is not None:
            lines = resample_lines(lines, self.steps, rows, columns)
        return boundaries_of(labels, lines)[row - top :, column - left :][:height, :width]


def resample_labels(labels: Labels, zoom: Steps, rows: range, columns: range) -> Labels:
    """Those rows and columns of the magnified map.

    The 4 × 4 source pixels around each new one vote, with the weights of a cubic B-spline. Less
    smoothing turns slopes into staircases: at twice the size, nearest-neighbour and bilinear
    votes both give a fifth too many boundary pixels.
    """
    down, down_weights = _neighbours(rows, zoom[0], labels.shape[0])
    across, across_weights = _neighbours(columns, zoom[1], labels.shape[1])
    voters = labels[down.ravel()[:, None], across.ravel()].reshape(4, len(rows), 4, len(columns))
    chosen: Labels = voters[0, :, 0].copy()
    r, c = np.nonzero((voters != chosen[:, None]).any(axis=(0, 2)))
    weights = down_weights.T[r, :, None] * across_weights.T[c, None]
    chosen[r, c] = _winners(voters[:, r, :, c].reshape(-1, 16), weights.reshape(-1, 16))
    return chosen


def _winners(voters: Labels, weights: NDArray[np.float64]) -> Labels:
    """For each row, count one label after another until the rest cannot win."""
    winners, most = voters[:, 0].copy(), np.zeros(len(voters))
    undecided = np.arange(len(voters))
    while len(undecided):
        label = voters[np.arange(len(voters)), weights.argmax(axis=1)]
        same = voters == label[:, None]
        votes = (weights * same).sum(axis=1)
        leads = votes > most[undecided] + 1e-9
        winners[undecided[leads]], most[undecided[leads]] = label[leads], votes[leads]
        weights = weights * ~same
        still = weights.sum(axis=1) > most[undecided] + 1e-9
        undecided, voters, weights = undecided[still], voters[still], weights[still]
    return winners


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
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """The four source pixels around each new one, and their weights, both with shape (4, n)."""
    centres = (np.array(pixels) + 0.5) / zoom - 0.5
    around = np.floor(centres).astype(np.intp) + np.arange(-1, 3)[:, None]
    gaps = np.abs(around - centres)
    return around.clip(0, size - 1), ((2 - gaps) ** 3 - 4 * np.maximum(1 - gaps, 0) ** 3) / 6
