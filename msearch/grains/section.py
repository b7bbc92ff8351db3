"""A flat cut through a microstructure, and its boundaries at any magnification."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from msearch.grains.boundary import Labels, Mask, boundaries_of
from msearch.grains.resample import resample_labels, resample_lines
from msearch.grains.size import Steps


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
