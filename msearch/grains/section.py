"""A flat cut through a microstructure, and its boundaries at any magnification."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from msearch.common.late_imports import late_import
from msearch.grains.boundary import EdgeFilter, Labels, Mask, boundaries_of
from msearch.grains.measurements import Steps

#: The names of a volume's axes, in the order of its array.
AXES = "zyx"

#: Source pixels along each axis that vote on a resampled pixel: the support of a cubic B-spline.
SPLINE_SUPPORT = 4

# Origin of these three numbers: not recorded.

#: Pixels that are resampled around a window too, since the boundary rule and the thinning of open
#: lines look at neighbours.
RESAMPLING_MARGIN = 4
#: Pixels added to a magnified side before it is rounded down, so that rounding error loses none.
SIDE_TOLERANCE = 1e-6
#: Share of the vote by which a label must beat the leader, so that rounding error breaks no tie.
VOTE_TOLERANCE = 1e-9

#: The (row, column) steps to four of a pixel's eight neighbours, which reach each pair once.
_LINK_STEPS = np.array([(0, 1), (1, -1), (1, 0), (1, 1)])


@dataclass(frozen=True, eq=False)
class Section:
    """A map, or one plane of a volume, at some magnification.

    The arrays are the source's own pixels. Only the parts that are asked for are resampled, so
    magnifying costs no memory.
    """

    labels: Labels
    valid: Mask | None
    open_lines: Mask | None
    steps: Steps
    """The height and width of a source pixel, in magnified pixels."""
    file: str | None
    corner: tuple[int, int]
    """The row and column of the source, before any crop, at which `labels` starts."""
    axis: str | None = None
    """In a volume, the axis that the section cuts across."""
    index: int | None = None
    """In a volume, the section's position along `axis`, before any crop."""
    field: int = 0
    """Which of a material's fields of view it is cut from."""
    shown_edges: EdgeFilter | None = None
    """Which boundaries it shows, if not all."""

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and columns of the section, in magnified pixels."""
        rows, columns = self.labels.shape
        return (
            math.floor(rows * self.steps[0] + SIDE_TOLERANCE),
            math.floor(columns * self.steps[1] + SIDE_TOLERANCE),
        )

    @property
    def valid_pixels(self) -> int:
        """The number of source pixels that are valid."""
        return self.labels.size if self.valid is None else int(np.count_nonzero(self.valid))

    @property
    def is_resampled(self) -> bool:
        """Whether the magnified pixels differ from the source's."""
        return self.steps != (1, 1)

    @cached_property
    def source_boundaries(self) -> Mask:
        """The boundary pixels before any magnification."""
        return boundaries_of(self.labels, self.open_lines, self.shown_edges)

    @property
    def all_boundaries(self) -> Mask:
        """The `source_boundaries`, with any that are not shown."""
        if self.shown_edges:
            return boundaries_of(self.labels, self.open_lines)
        return self.source_boundaries

    def boundaries(self, row: int, column: int, height: int, width: int) -> Mask:
        """Return the boundaries in a box of magnified pixels, as the whole section has them."""
        if not self.is_resampled:
            return self.source_boundaries[row : row + height, column : column + width]
        top = max(row - RESAMPLING_MARGIN, 0)
        left = max(column - RESAMPLING_MARGIN, 0)
        rows = range(top, min(row + height + RESAMPLING_MARGIN, self.shape[0]))
        columns = range(left, min(column + width + RESAMPLING_MARGIN, self.shape[1]))
        labels = resample_labels(self.labels, self.steps, rows, columns)
        lines = self.open_lines
        if lines is not None:
            lines = resample_lines(lines, self.steps, rows, columns)
        boundaries = boundaries_of(labels, lines, self.shown_edges)
        return boundaries[row - top :, column - left :][:height, :width]


def resample_labels(labels: Labels, zoom: Steps, rows: range, columns: range) -> Labels:
    """Return some rows and columns of a label map that is magnified by `zoom`.

    The 4 × 4 source pixels around each new one vote, with the weights of a cubic B-spline. Less
    smoothing turns slopes into staircases: at twice the size, nearest-neighbour and bilinear
    votes both give a fifth too many boundary pixels.
    """
    source_rows, row_weights = _spline_neighbours(rows, zoom[0], labels.shape[0])
    source_columns, column_weights = _spline_neighbours(columns, zoom[1], labels.shape[1])
    voters = labels[source_rows.ravel()[:, None], source_columns.ravel()]
    voters = voters.reshape(SPLINE_SUPPORT, len(rows), SPLINE_SUPPORT, len(columns))

    # Inside a grain all voters agree, so votes are counted only where they do not.
    resampled: Labels = voters[0, :, 0].copy()
    row, column = np.nonzero((voters != resampled[:, None]).any(axis=(0, 2)))
    weights = row_weights.T[row, :, None] * column_weights.T[column, None]
    resampled[row, column] = _count_votes(
        voters[:, row, :, column].reshape(-1, SPLINE_SUPPORT**2),
        weights.reshape(-1, SPLINE_SUPPORT**2),
    )
    return resampled


def _spline_neighbours(
    pixels: range, zoom: float, size: int
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """Return the four source pixels around each new one, and their weights, with shapes (4, n)."""
    centres = (np.array(pixels) + 0.5) / zoom - 0.5
    neighbours = np.floor(centres).astype(np.intp) + np.arange(-1, SPLINE_SUPPORT - 1)[:, None]
    distances = np.abs(neighbours - centres)
    cubic_b_spline = ((2 - distances) ** 3 - 4 * np.maximum(1 - distances, 0) ** 3) / 6
    return neighbours.clip(0, size - 1), cubic_b_spline


def _count_votes(voters: Labels, weights: NDArray[np.float64]) -> Labels:
    """Return the label with the most weight in each row of two (n, 16) arrays.

    Each round counts the label of the heaviest voter that is left. A row is decided once the
    weight that is left cannot beat its leader.
    """
    winners = voters[:, 0].copy()
    leading_votes = np.zeros(len(voters))
    undecided = np.arange(len(voters))
    while len(undecided):
        candidate = voters[np.arange(len(voters)), weights.argmax(axis=1)]
        supports = voters == candidate[:, None]
        votes = (weights * supports).sum(axis=1)
        leads = votes > leading_votes[undecided] + VOTE_TOLERANCE
        winners[undecided[leads]] = candidate[leads]
        leading_votes[undecided[leads]] = votes[leads]

        weights = weights * ~supports
        is_open = weights.sum(axis=1) > leading_votes[undecided] + VOTE_TOLERANCE
        undecided, voters, weights = undecided[is_open], voters[is_open], weights[is_open]
    return winners


def resample_lines(centres: Mask, zoom: Steps, rows: range, columns: range) -> Mask:
    """Return some rows and columns of a drawing of thin lines that is magnified by `zoom`.

    Each link between neighbouring pixels is redrawn, so that lines stay whole and one pixel wide.
    """
    # The source pixels under the box, with one more all round, inside an empty frame.
    start = np.array([rows.start, columns.start])
    source_start = np.maximum((start / zoom).astype(int) - 1, 0)
    source_stop = (np.array([rows.stop, columns.stop]) / zoom).astype(int) + 2
    source = np.pad(centres[source_start[0] : source_stop[0], source_start[1] : source_stop[1]], 1)
    drawn = np.zeros((len(rows), len(columns)), bool)
    if not source.any():
        return drawn
    skeletonize = late_import("skimage.morphology").skeletonize

    pixels = np.argwhere(source)
    # Points along a link, at most half a magnified pixel apart.
    fractions = np.linspace(0, 1, 2 * math.ceil(max(zoom)) + 1)[:, None, None]
    for step in _LINK_STEPS:
        linked = pixels[source[tuple((pixels + step).T)]]
        # A pixel's centre is at +0.5, and the frame has added 1.
        points = (linked + fractions * step).reshape(-1, 2) + source_start - 0.5
        points = np.floor(points * zoom - start).astype(int)
        is_inside = ((points >= 0) & (points < drawn.shape)).all(axis=1)
        drawn[tuple(points[is_inside].T)] = True
    thinned: Mask = skeletonize(drawn)
    return thinned
