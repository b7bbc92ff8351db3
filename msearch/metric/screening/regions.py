"""Joins marked cells into regions, and tells what is wrong in each."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import ndimage

from msearch.grains.astm_e112 import ratio_and_direction
from msearch.grains.boundary import Mask
from msearch.grains.census import Values
from msearch.metric.screening.cells import WINDOW_SIDES, Sum
from msearch.metric.screening.look import BRIGHTNESS, FINE_CONTRAST, WEIGHT
from msearch.metric.screening.marking import Marks
from msearch.metric.screening.traits import Cause, Norm

RegionKind = Literal[
    "abnormal grain",
    "fine grains",
    "coarse grains",
    "grain shape",
    "heat-affected zone",
    "no grains",
    "appearance",
]

# Origin of these numbers: judgement.

#: Marks that are at most this many cells apart make one region. Between the coarse and the fine
#: part of a heat-affected zone, the grains pass through the usual size.
_GAP = WINDOW_SIDES[1]
#: A cause is named if it has marked this share of a region.
_NAMED_SHARE = 0.25
#: A region is a heat-affected zone if its coarse and its fine part each take this share of it.
_ZONE_SHARE = 0.1
#: A region is its abnormal grains if they take this share of it.
_ABNORMAL_SHARE = 0.6
#: A region that is this many times as long as it is wide is a band.
_BAND_RATIO = 2.5
#: One that takes over this share of the map is neither a band nor a patch.
_MOST = 0.5
#: Most elongation that is reported, which boundaries of one direction alone would exceed.
_MAX_ELONGATION = 20
#: Least elongation whose direction is worth giving, and least ratio of sizes that is.
_NOTABLE_RATIO = 1.2

_KIND_OF_CAUSE: dict[Cause, RegionKind] = {
    "fine": "fine grains",
    "coarse": "coarse grains",
    "elongated": "grain shape",
    "empty": "no grains",
    "look": "appearance",
}
#: For two numbers of a look: the least change of its logarithm that is worth a word, and the words
#: for less and more.
_WORDS_OF_LOOK = {
    BRIGHTNESS: (0.05, "darker", "lighter"),
    FINE_CONTRAST: (0.15, "smoother", "rougher"),
}


@dataclass(frozen=True)
class Diagnosis:
    """What is wrong in one region. The fields are those of `Region`."""

    kind: RegionKind
    reason: str
    size_ratio: float | None
    elongation: float | None
    direction: float | None


def group_cells(marked: Mask) -> Iterator[tuple[tuple[slice, ...], Mask]]:
    """Yield the box of each region, and its cells within that."""
    numbers, _ = ndimage.label(ndimage.maximum_filter(marked, _GAP))
    numbers *= marked
    for number, box in enumerate(ndimage.find_objects(numbers), 1):
        yield box, numbers[box] == number


def outline_of(cells: Mask, map_shape: tuple[int, ...]) -> str:
    """Return a word for the form of a region. One that crosses the map is a band."""
    if cells.sum() > _MOST * math.prod(map_shape):
        return "most of the map"
    crosses = any(own == whole for own, whole in zip(cells.shape, map_shape, strict=True))
    return "band" if crosses or _length_over_width(cells) >= _BAND_RATIO else "patch"


def explain(cells: Mask, marks: Marks, norm: Norm, outline: str) -> Diagnosis:
    """Return what is wrong in a region, which is these cells of the marks."""
    sizes = marks.abnormal[cells]
    if np.mean(sizes > 0) >= _ABNORMAL_SHARE:
        count, largest = len(np.unique(sizes[sizes > 0])), float(sizes.max())
        grains = "one grain" if count == 1 else f"{count} grains of up to"
        reason = f"{grains} {largest:.1f} times the reference's size"
        return Diagnosis("abnormal grain", reason, largest, None, None)

    parts = {cause: cells & own for cause, own in marks.causes.items()}
    has_coarse_windows = parts["coarse"].any()
    parts["coarse"] |= cells & (marks.abnormal > 0)
    shares = {cause: part.sum() / cells.sum() for cause, part in parts.items()}
    sums = {cause: marks.sums[:, part].sum(axis=1) for cause, part in parts.items()}
    total = marks.sums[:, cells].sum(axis=1)
    figures = norm.size_ratio(total), *_elongation(total)

    if has_coarse_windows and min(shares["fine"], shares["coarse"]) >= _ZONE_SHARE:
        coarse = _words("coarse", sums["coarse"], norm)
        reason = f"{outline}: {coarse}, beside ones {norm.size_ratio(sums['fine']):.2f} times it"
        return Diagnosis("heat-affected zone", reason, *figures)

    least = min(_NAMED_SHARE, max(shares.values()))
    named = [cause for cause in shares if shares[cause] >= least]
    # Other grains look different too, so the grains are the first thing to name.
    named.sort(key=lambda cause: (cause == "look", -shares[cause]))
    # The figures are those that the words give.
    sized = next((sums[cause] for cause in named if cause in ("fine", "coarse")), total)
    ratio = norm.size_ratio(sized)
    figures = ratio, *_elongation(sums["elongated"] if "elongated" in named else total)
    words = [
        _look_words(marks.look[:, parts[cause]].sum(axis=1), ratio if sized is total else None)
        if cause == "look"
        else _words(cause, sums[cause], norm)
        for cause in named
    ]
    return Diagnosis(_KIND_OF_CAUSE[named[0]], f"{outline}: {'; '.join(words)}", *figures)


def _look_words(look: Values, size_ratio: float | None) -> str:
    """Return how the sum of some looks differs from the rest of their picture, in words."""
    means = look / max(look[WEIGHT], 1)
    words = [
        more if means[position] > 0 else less
        for position, (least, less, more) in _WORDS_OF_LOOK.items()
        if abs(means[position]) >= least
    ]
    text = f"{' and '.join(words)} than the rest" if words else "looks unlike the rest"
    if size_ratio and abs(math.log(size_ratio)) >= math.log(_NOTABLE_RATIO):
        text += f", with grains {size_ratio:.2f} times the reference's size"
    return text


def _words(cause: Cause, sums: Values, norm: Norm) -> str:
    """Return a departure of the grains in words, with its figure."""
    if cause == "empty":
        return f"{sums[Sum.EMPTY] / sums[Sum.SEEN]:.0%} pores, unindexed or unreadable"
    if cause == "elongated":
        return f"grains {_shape_words(sums)}, against {_shape_words(norm.totals)}"
    ratio = norm.size_ratio(sums)
    return f"grains {ratio:.2f} times the reference's size" if ratio else "no boundaries"


def _shape_words(sums: Values) -> str:
    """Return the elongation of some grains, with its direction if it has one."""
    elongation, direction = _elongation(sums)
    if elongation is None or direction is None or elongation < _NOTABLE_RATIO:
        return "equiaxed"
    return f"elongated {elongation:.1f}:1 at {round(direction) % 180}°"


def _elongation(sums: Values) -> tuple[float, float] | tuple[None, None]:
    """Return the elongation of some grains and its direction, as `astm_e112.stretch` fits them."""
    along_x, along_y, falling, rising = sums[Sum.ALONG_X : Sum.RISING + 1] ** 2
    swing = complex(along_y - along_x, falling - rising)
    mean = along_x + along_y
    if not mean:
        return None, None
    if not swing:
        return 1.0, 0.0
    fewest = max(mean - abs(swing), (mean + abs(swing)) / _MAX_ELONGATION**2)
    return ratio_and_direction(swing / abs(swing) * math.log((mean + abs(swing)) / fewest) / 2)


def _length_over_width(cells: Mask) -> float:
    """Return the ratio of the axes of the ellipse that has the moments of some cells."""
    # A cell is a square, which adds a twelfth about its own centre.
    moments = np.cov(np.nonzero(cells), bias=True) + np.eye(2) / 12
    across, along = np.linalg.eigvalsh(moments)
    return math.sqrt(along / across)
