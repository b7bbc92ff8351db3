"""What an evaluation returns, and how its queries are summed up."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import get_args

import numpy as np

from msearch.common.defaults import Score
from msearch.common.notebook import NotebookDisplay
from msearch.common.serialization import ToDict


@dataclass(frozen=True)
class Accuracy:
    score: Score
    windows: int | None
    """Independent windows a query. None for all of a held-out part, used as `query` uses a file."""
    queries: int
    materials: int
    """How many had that many windows to hold out."""
    right: float
    """The share of queries whose own material came first."""
    standard_error: float


@dataclass(frozen=True)
class Confusion:
    score: Score
    material: str
    taken_for: str
    times: int
    queries: int
    """Of that material, with more than one window."""


@dataclass(frozen=True)
class PropertyFit:
    """Of a property, when each material in turn is predicted from the others."""

    property: str
    method: str
    """A score, or "mean" for the mean of the other materials, which a score should beat."""
    materials: int
    mean_absolute: float
    root_mean_square: float


@dataclass(frozen=True)
class Evaluation(ToDict, NotebookDisplay):
    accuracy: tuple[Accuracy, ...]
    confusions: tuple[Confusion, ...]
    """The commonest first."""
    calibration_error: float | None
    """By how much the likeliest material's probability misses how often it is right."""
    flagged: float | None
    """The share of queries that were wrongly called unknown."""
    prediction: tuple[PropertyFit, ...]
    held_out: dict[str, str | None]
    """For each material: "files", "regions", "windows", or None if it is too small to split."""
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class QueryTrial:
    material: str
    windows: int | None
    first: dict[Score, str]
    probability: float
    """Of the likeliest material."""
    is_unknown: bool


def accuracies(trials: Sequence[QueryTrial]) -> tuple[Accuracy, ...]:
    rows = []
    for score in get_args(Score):
        for count in sorted({each.windows for each in trials}, key=lambda n: n or math.inf):
            some = [each for each in trials if each.windows == count]
            right = fmean(each.first[score] == each.material for each in some)
            materials = len({each.material for each in some})
            error = math.sqrt(right * (1 - right) / len(some))
            rows.append(Accuracy(score, count, len(some), materials, right, error))
    return tuple(rows)


def confusions(trials: Sequence[QueryTrial]) -> tuple[Confusion, ...]:
    """One window is mistaken for nearly anything, so those queries are left out."""
    trials = [each for each in trials if each.windows != 1]
    asked = Counter(each.material for each in trials)
    wrong = Counter(
        (score, each.material, first)
        for each in trials
        for score, first in each.first.items()
        if first != each.material
    )
    order = sorted(wrong, key=lambda key: (-wrong[key], key))
    return tuple(Confusion(*key, wrong[key], asked[key[1]]) for key in order)


def calibration_error(probabilities: Sequence[float], right: Sequence[bool]) -> float:
    """The expected calibration error, over ten equal bins."""
    bins = np.minimum(np.multiply(probabilities, 10).astype(int), 9)
    return float(np.abs(np.bincount(bins, np.subtract(probabilities, right))).sum() / len(bins))


def property_fit(key: str, method: str, misses: Sequence[float]) -> PropertyFit:
    absolute, square = fmean(map(abs, misses)), fmean(each**2 for each in misses)
    return PropertyFit(key, method, len(misses), absolute, math.sqrt(square))
