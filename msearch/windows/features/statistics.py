"""The 64 statistics of a window, and a material's `Profile` of them.

They describe a window's grains, and not where in it they happen to lie. By column, they are:

    0        boundary density
    1-20     two-point correlations of the boundaries
    21-22    how much those differ along rows and along columns
    23-30    straight runs of boundary
    31-32    thick spots of boundary
    33-40    chords that fit between boundaries
    41-48    squares that fit between boundaries
    49-55    histogram of grain areas
    56-57    number of grains, and of those that the edge does not cut
    58-59    grain sizes
    60-63    grain shapes

Shares and counts go through a square root, which evens out their scatter. No correlation is taken
between touching pixels, which tell more of how a picture was prepared than of the material.

An index stores the mean and covariance of these columns, so a change to their order or their
values needs a new `VERSION`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from msearch.windows.independence import independent_windows
from msearch.windows.packing import Packed, unpack
from msearch.windows.sample import Sample

#: Version of the statistics, which an index records.
VERSION = 1

# The numbers that define the statistics. Origin: not recorded.

#: Steps (down, across) along rows, columns and the two diagonals.
DIRECTIONS = ((0, 1), (1, 0), (1, 1), (1, -1))
#: Steps (down, across) in the four directions that lie between those.
OBLIQUE_DIRECTIONS = ((1, 2), (2, 1), (1, -2), (2, -1))
#: The offsets of the two-point correlations, as a number of steps in each of some directions.
CORRELATION_OFFSETS = (
    (2, DIRECTIONS),
    (1, OBLIQUE_DIRECTIONS),
    (4, DIRECTIONS),
    (2, OBLIQUE_DIRECTIONS),
    (8, DIRECTIONS),
)
#: Lengths of the straight runs of boundary, in pixels.
RUN_LENGTHS = (4, 8)
#: Sides of the solid squares of boundary, in pixels. A boundary is two pixels wide, so a wider
#: block is a junction or a sliver.
THICK_SPOT_SIDES = (2, 3)
#: The next three sizes are for a window of this side, in pixels, and scale with the window.
REFERENCE_WIDTH = 60
#: Lengths of the chords that are fitted between boundaries, in pixels.
CHORD_LENGTHS = (16, 32)
#: Sides of the squares that are fitted between boundaries, in pixels.
SQUARE_SIDES = (2, 3, 5, 7, 10, 14, 20, 28)
#: Centres of the bins of the histogram of grain areas, in square pixels.
AREA_BINS = (2, 8, 24, 64, 160, 400, 1000)
#: Share of the pixels that is added to the boundary density, so that a blank window's is not 0.
DENSITY_OFFSET = 1e-3
#: Number of grains that is added to the count of whole grains, before its square root is taken.
WHOLE_GRAIN_OFFSET = 0.3

#: Roughly how far each statistic may differ between windows, in its own unit. The groups are
#: boundaries, chords, squares, counts and shapes. Origin: not recorded.
ROUGH_SCATTER = np.repeat([0.05, 0.25, 0.08, 0.4, 0.1], [33, 8, 8, 10, 5])
STATISTICS_COUNT = len(ROUGH_SCATTER)

#: Number of pixels that are unpacked and described at once. Origin: not recorded.
BATCH_PIXELS = 400_000
#: Most windows that go into a profile. More would add less than the fields of one material differ
#: by. Origin: not recorded.
MAX_PROFILE_WINDOWS = 1000
#: Most windows that a sample is worth for each independent one. Laid at random, independent
#: windows cover about half of a field, and overlapping ones add the other half.
WORTH_PER_INDEPENDENT_WINDOW = 2

#: Unpacked windows with shape (row, column, window). With the windows last, a shifted slice is
#: made of long runs of memory.
WindowsLast = NDArray[np.bool_]
#: Statistics, or the numbers that they are made from.
Values = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Profile:
    """The mean and the spread of the statistics over a sample of windows."""

    count: float
    """How many independent windows the sample is worth."""
    mean: Values
    """The mean of each statistic, with shape (64,)."""
    scatter: Values
    """The covariance about that mean without Bessel's correction, with shape (64, 64)."""

    @classmethod
    def from_sample(cls, sample: Sample) -> "Profile":
        """Return the profile of a sample, whose worth follows from its independent windows."""
        if not len(sample.windows):
            return cls(0.0, np.zeros(STATISTICS_COUNT), np.zeros((STATISTICS_COUNT,) * 2))
        sample = sample.part(slice(MAX_PROFILE_WINDOWS))
        worth = WORTH_PER_INDEPENDENT_WINDOW * len(independent_windows(sample))
        return cls.from_windows(sample.windows, min(len(sample.windows), worth))

    @classmethod
    def from_windows(cls, windows: Packed, count: float) -> "Profile":
        """Return the profile of windows that are worth `count` independent ones."""
        values = window_statistics(windows[:MAX_PROFILE_WINDOWS])
        return cls(float(count), values.mean(axis=0), np.cov(values.T, bias=True))

    @classmethod
    def pooled(cls, profiles: Sequence["Profile"]) -> "Profile":
        """Return the profile of the windows of several fields together."""
        counts = [profile.count for profile in profiles]
        means = np.array([profile.mean for profile in profiles])
        within = np.average([profile.scatter for profile in profiles], axis=0, weights=counts)
        mean = np.average(means, axis=0, weights=counts)
        between = ((means - mean).T * counts) @ (means - mean) / sum(counts)
        return cls(sum(counts), mean, within + between)

    @property
    def covariance(self) -> Values:
        """The `scatter` with Bessel's correction for `count` windows."""
        return self.scatter * self.count / max(self.count - 1, 1)


def window_statistics(windows: Packed) -> Values:
    """Return the statistics of each window, with shape (n, `STATISTICS_COUNT`)."""
    batch_size = max(1, BATCH_PIXELS // windows.shape[1] ** 2)
    batches = [
        _batch_statistics(unpack(windows[start : start + batch_size]))
        for start in range(0, len(windows), batch_size)
    ]
    return np.concatenate(batches)


def _batch_statistics(windows: NDArray[np.bool_]) -> Values:
    """Return the statistics of unpacked windows with shape (n, w, w)."""
    boundaries = np.moveaxis(windows, 0, -1).copy()
    columns = [
        *_boundary_statistics(boundaries),
        *_interior_statistics(~boundaries),
        *_grain_statistics(~windows),
    ]
    return np.column_stack(columns)


def _boundary_statistics(boundaries: WindowsLast) -> Iterator[Values]:
    """Yield columns 0 to 32, which describe the boundary pixels."""
    density = _share_set(boundaries) + DENSITY_OFFSET
    yield np.sqrt(density)

    correlations = []
    for steps, directions in CORRELATION_OFFSETS:
        for down, across in directions:
            pairs = _pair_fits(boundaries, steps * down, steps * across)
            correlations.append(_share_set(pairs) / density)
    yield from correlations

    # How much a section is stretched, whichever way, since a volume's sections differ in that.
    along_rows, along_columns = correlations[:2]
    yield np.abs(along_rows - along_columns)
    yield (along_rows - along_columns) ** 2

    for down, across in DIRECTIONS:
        for length in RUN_LENGTHS:
            yield np.sqrt(_share_set(_line_fits(boundaries, down, across, length)) / density)
    for side in THICK_SPOT_SIDES:
        yield np.sqrt(_share_set(_square_fits(boundaries, side)) / density)


def _interior_statistics(interiors: WindowsLast) -> Iterator[Values]:
    """Yield columns 33 to 48: how often a chord, or a square, fits between the boundaries."""
    zoom = interiors.shape[1] / REFERENCE_WIDTH
    for down, across in DIRECTIONS:
        for length in CHORD_LENGTHS:
            yield np.sqrt(_share_set(_line_fits(interiors, down, across, round(length * zoom))))

    # Each square is grown from the one before.
    fits = interiors
    side = 1
    for reference_side in SQUARE_SIDES:
        next_side = max(side, round(reference_side * zoom))
        fits = _square_fits(fits, next_side - side + 1)
        side = next_side
        yield np.sqrt(_share_set(fits))


def _grain_statistics(interiors: NDArray[np.bool_]) -> Iterator[Values]:
    """Yield columns 49 to 63, which describe the grains of windows with shape (n, w, w)."""
    count, width = interiors.shape[:2]
    labels, window_of_grain = _label_grains(interiors)
    area, xx, yy, xy = _moments(labels)

    def sum_by_window(per_grain: Values) -> Values:
        return np.bincount(window_of_grain, per_grain, count).astype(np.float64)

    # Each grain is shared between the two bins on either side of its log area.
    bin_centres = np.log(AREA_BINS) + 2 * np.log(width / REFERENCE_WIDTH)
    for one_bin in np.eye(len(bin_centres)):
        yield np.sqrt(sum_by_window(np.interp(np.log(area), bin_centres, one_bin)))

    is_whole = np.ones(len(area) + 1)  # by label, of which 0 is the boundary
    is_whole[labels[:, [0, -1]]] = 0
    is_whole[labels[:, :, [0, -1]]] = 0
    yield np.sqrt(sum_by_window(np.ones_like(area)))
    yield np.sqrt(sum_by_window(is_whole[1:]) + WHOLE_GRAIN_OFFSET)

    size = np.sqrt(area)
    total_size = sum_by_window(size)
    yield total_size / width
    yield np.sqrt(sum_by_window(area**2)) / width**2

    # Means of the shapes, weighted by size. Adding 1 keeps them finite in a window with no grain.
    axial_elongation = (xx - yy) / (xx + yy)
    diagonal_elongation = 2 * xy / (xx + yy)
    elongation = np.hypot(axial_elongation, diagonal_elongation)
    fullness = area / (4 * np.pi * np.sqrt(xx * yy - xy**2))  # 1 for an ellipse
    for shape in axial_elongation, diagonal_elongation, elongation, fullness:
        yield sum_by_window(size * shape) / (total_size + 1)


def _label_grains(interiors: NDArray[np.bool_]) -> tuple[NDArray[np.int32], NDArray[np.intp]]:
    """Return labels from 1 for the grains of all (n, w, w) windows, and each grain's window."""
    from scipy import ndimage

    count = len(interiors)
    # Join a pixel to its four neighbours, but to nothing in the windows before and after.
    neighbours = np.pad([ndimage.generate_binary_structure(2, 1)], ((1, 1), (0, 0), (0, 0)))
    labels = ndimage.label(interiors, neighbours)[0]
    # Labels rise from window to window, so the highest so far tells how many grains each has.
    highest = np.maximum.accumulate(labels.reshape(count, -1).max(axis=1))
    return labels, np.repeat(np.arange(count), np.diff(highest, prepend=0))


def _moments(labels: NDArray[np.int32]) -> tuple[Values, Values, Values, Values]:
    """Return each grain's area, and its central second moments xx, yy and xy, all in pixels².

    They are summed over runs of one label along the rows, and not pixel by pixel.
    """
    width = labels.shape[-1]
    rows = labels.reshape(-1, width)
    starts_a_run = np.ones(rows.shape, bool)
    starts_a_run[:, 1:] = rows[:, 1:] != rows[:, :-1]
    starts = np.flatnonzero(starts_a_run)

    # The grain, the length and the centre of each run.
    grain = labels.ravel()[starts]
    length = np.diff(starts, append=labels.size)
    y = starts // width % width
    x = starts % width + (length - 1) / 2
    area = np.bincount(grain, length)[1:].astype(np.float64)

    def mean_by_grain(per_run: Values) -> Values:
        return np.bincount(grain, length * per_run)[1:] / area

    # A run is a rectangle, and a side of length a adds a²/12 about its centre.
    mean_x = mean_by_grain(x)
    mean_y = mean_by_grain(y)
    xx = mean_by_grain(x * x + length**2 / 12) - mean_x**2
    yy = mean_by_grain(y * y + 1 / 12) - mean_y**2
    xy = mean_by_grain(x * y) - mean_x * mean_y
    return area, xx, yy, xy


def _share_set(pixels: WindowsLast) -> Values:
    """Return the share of each window's pixels that are set."""
    rows, columns = pixels.shape[:2]
    by_column = pixels.view(np.uint8).sum(axis=0, dtype=np.min_scalar_type(rows))
    share: Values = by_column.sum(axis=0) / max(rows * columns, 1)
    return share


def _pair_fits(pixels: WindowsLast, down: int, across: int) -> WindowsLast:
    """Return where a pixel and the one at an offset from it are both set.

    The result is smaller by the offset, as it holds only the pairs that lie inside the window.
    """
    rows = max(pixels.shape[0] - down, 0)
    columns = max(pixels.shape[1] - abs(across), 0)
    left = slice(columns)
    right = slice(abs(across), None)
    if across >= 0:
        return pixels[:rows, left] & pixels[down:, right]
    return pixels[:rows, right] & pixels[down:, left]


def _line_fits(pixels: WindowsLast, down: int, across: int, length: int) -> WindowsLast:
    """Return where `length` pixels in a line are all set, by doubling the length at each pass."""
    covered = 1
    while covered < length:
        steps = min(covered, length - covered)
        pixels = _pair_fits(pixels, steps * down, steps * across)
        covered += steps
    return pixels


def _square_fits(pixels: WindowsLast, side: int) -> WindowsLast:
    """Return where a square of pixels with that side is all set."""
    return _line_fits(_line_fits(pixels, 1, 0, side), 0, 1, side)
