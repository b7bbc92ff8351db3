"""Six traits of a microstructure, measured on its windows, on which a verdict of sameness rests.

Each trait is the logarithm of a length, or of a ratio of lengths, so that one tolerance in percent
suits all of them. A trait is a weighted sum of the logarithms of a few counts, each averaged over
the windows. Only differences between samples of one window size and scale have a meaning.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from msearch.windows.features.statistics import BATCH_PIXELS, WORTH_PER_INDEPENDENT_WINDOW
from msearch.windows.independence import independent_windows
from msearch.windows.packing import unpack
from msearch.windows.sample import Sample, number_in_order

SIZE = "mean intercept"
_AXIAL_ELONGATION = "elongation along x or y"
_DIAGONAL_ELONGATION = "elongation along a diagonal"

#: For each trait, the power of each count in it. `_counts` says what the counts are.
_POWERS: dict[str, dict[str, float]] = {
    SIZE: {"boundary": -1},
    # The factor by which grains are longer one way, and shorter the other, than round ones.
    _AXIAL_ELONGATION: {"down": 0.5, "across": -0.5},
    _DIAGONAL_ELONGATION: {"falling": 0.5, "rising": -0.5},
    # The same within each window, whichever way that points: high for colonies of laths.
    "local elongation": {"most": 0.5, "fewest": -0.5},
    # The mean distance to a boundary, which large grains dominate, over the mean intercept.
    "spread of sizes": {"clearance": 1, "boundary": 1},
    # The root of the mean grain area over the mean intercept: high for laths and ragged grains.
    "grain shape": {"grains": -0.5, "boundary": 1},
}

#: Added to each count of each window, so that a blank sample has a logarithm.
_COUNT_OFFSET = 1e-3
#: Boundaries overlap at junctions, so their length goes as s / (1 − this × s), where s is their
#: share of the pixels. Origin: fitted on generated maps with grains of 8 to 24 px.
_JUNCTION_OVERLAP = 0.35

Values = NDArray[np.float64]


@dataclass(frozen=True)
class Trait:
    """One trait of one sample, with what its error is worked out from."""

    value: float
    window_variance: float
    """The variance between the windows of one field."""
    field_worths: Values
    """How many independent windows each field is worth."""
    field_deviations: Values
    """How far each field lies from `value`."""


def measure_traits(sample: Sample) -> dict[str, Trait]:
    """Return every trait of a sample, by name."""
    batch_size = max(1, BATCH_PIXELS // sample.windows.shape[1] ** 2)
    batches = [
        _counts(unpack(sample.windows[start : start + batch_size]))
        for start in range(0, len(sample.windows), batch_size)
    ]
    counts = {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}
    # In order of first appearance, which does not depend on the order of the files.
    fields = np.array(number_in_order(sample.fields))
    sizes = np.bincount(fields)
    worth = min(len(fields), WORTH_PER_INDEPENDENT_WINDOW * len(independent_windows(sample)))

    traits = {}
    for name, powers in _POWERS.items():
        value = 0.0
        deviations = np.zeros(len(fields))  # each window's share in the error, to first order
        for count, power in powers.items():
            mean = counts[count].mean()
            value += power * float(np.log(mean))
            deviations += power * (counts[count] / mean - 1)
        field_deviations = np.bincount(fields, deviations) / sizes
        if worth >= 2 * len(sizes):
            scatter = np.mean((deviations - field_deviations[fields]) ** 2)
            variance = float(scatter) * worth / (worth - len(sizes))
        else:  # about one window a field, so the two kinds of scatter cannot be told apart
            variance = float(np.mean(deviations**2)) * worth / max(worth - 1, 1)
        traits[name] = Trait(value, variance, sizes * worth / len(fields), field_deviations)
    return traits


def without_direction(traits: dict[str, Trait]) -> dict[str, Trait]:
    """Return traits that no turn by a right angle or mirroring changes.

    Those only reverse the sign of one elongation, or of both.
    """
    elongations = _AXIAL_ELONGATION, _DIAGONAL_ELONGATION
    return {
        name: replace(trait, value=abs(trait.value)) if name in elongations else trait
        for name, trait in traits.items()
    }


def _counts(windows: NDArray[np.bool_]) -> dict[str, Values]:
    """Return what is counted in each of some (n, w, w) windows, by name."""
    changes = {
        "across": windows[:, :, 1:] != windows[:, :, :-1],
        "down": windows[:, 1:] != windows[:, :-1],
        "falling": windows[:, 1:, 1:] != windows[:, :-1, :-1],
        "rising": windows[:, 1:, :-1] != windows[:, :-1, 1:],
    }
    counts = {name: changed.sum(axis=(1, 2)) for name, changed in changes.items()}
    # The changes along a unit length, in the directions in which a window has most and fewest.
    across, down = counts["across"], counts["down"]
    falling, rising = counts["falling"] / math.sqrt(2), counts["rising"] / math.sqrt(2)
    swing = np.hypot(across - down, falling - rising) / 2
    counts["most"] = (across + down + falling + rising) / 4 + swing
    counts["fewest"] = np.maximum(counts["most"] - 2 * swing, 0)
    share = windows.mean(axis=(1, 2))
    counts["boundary"] = windows[0].size * share / (1 - _JUNCTION_OVERLAP * share)
    counts["clearance"] = _clearances(windows)
    counts["grains"] = _grain_counts(windows)
    return {name: count + _COUNT_OFFSET for name, count in counts.items()}


def _clearances(windows: NDArray[np.bool_]) -> Values:
    """Return each one's mean distance to the middle of a boundary, in px, up to half its width."""
    width = windows.shape[1]
    furthest = width / 2
    # The distance along each column first, and then the least hypotenuse over shifts along rows.
    rows = np.arange(width, dtype=np.int32)[:, None]
    above = np.maximum.accumulate(np.where(windows, rows, -width), axis=1)
    below = np.minimum.accumulate(np.where(windows, rows, 2 * width)[:, ::-1], axis=1)[:, ::-1]
    down_columns = np.minimum(rows - above, below - rows).swapaxes(0, 2).copy() ** 2
    squares = down_columns.copy()
    for shift in range(1, math.ceil(furthest)):
        if shift**2 >= squares.max():
            break
        np.minimum(squares[shift:], down_columns[:-shift] + shift**2, out=squares[shift:])
        np.minimum(squares[:-shift], down_columns[shift:] + shift**2, out=squares[:-shift])
    clearances: Values = np.minimum(np.sqrt(squares) + 0.5, furthest).mean(axis=(0, 1))
    return clearances


def _grain_counts(windows: NDArray[np.bool_]) -> Values:
    """Return each one's number of grains, of which each is halved for every side that cuts it."""
    from scipy.ndimage import generate_binary_structure, label

    within_a_window = np.pad(generate_binary_structure(2, 1)[None], ((1, 1), (0, 0), (0, 0)))
    labels, count = label(~windows, within_a_window)
    shares = np.ones(count + 1)
    for side in labels[:, 0], labels[:, -1], labels[:, :, 0], labels[:, :, -1]:
        shares[side] /= 2  # once for a grain, however many of its pixels lie on the side
    shares[0] = 0
    last_labels = np.maximum.accumulate(labels.max(axis=(1, 2)))  # they rise window by window
    return np.diff(shares.cumsum()[last_labels], prepend=0)
