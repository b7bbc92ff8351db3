"""Define what an evaluation returns, and sum up its queries into that.

`held_out_queries.py` runs the queries.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Literal

import numpy as np

from msearch.common.defaults import Score
from msearch.common.notebook import NotebookDisplay, Tabular
from msearch.common.serialization import ToDict

#: Number of equal bins of probability in the expected calibration error. Origin: not recorded.
_CALIBRATION_BINS = 10
#: An answer counts as sure above this probability.
SURE = 0.9
#: The scores that are tested on windows. The combined one is tested on whole fields.
WINDOW_SCORES: tuple[Score, ...] = ("knn", "likelihood")


@dataclass(frozen=True)
class Accuracy(NotebookDisplay):
    """How often one score put the right material first, for queries of one size.

    `Evaluation.accuracy` holds these.

    Attributes
    ----------
    score : {"knn", "likelihood"}
        The score that was tested.
    windows : int or None
        The number of independent windows in each query: 1, 5 or 25. None stands for all of a
        held-out part, used as `Index.query` uses a file.
    queries : int
        How many queries were run.
    materials : int
        How many materials they came from. One with too few windows to hold out gives none.
    right : float
        The share of the queries, from 0 to 1, whose own material came first.
    standard_error : float
        The binomial standard error of `right`.
    """

    score: Score
    windows: int | None
    queries: int
    materials: int
    right: float
    standard_error: float


@dataclass(frozen=True)
class Confusion(NotebookDisplay):
    """How often one score took one material for another.

    `Evaluation.confusions` holds these. Queries of 1 window are not counted, since one window is
    mistaken for nearly anything.

    Attributes
    ----------
    score : {"knn", "likelihood"}
        The score that made the mistake.
    material : str
        The material that the queries came from.
    taken_for : str
        The material that came first instead.
    times : int
        How many queries that happened to.
    queries : int
        How many queries of `material` were counted, right or wrong.
    """

    score: Score
    material: str
    taken_for: str
    times: int
    queries: int


@dataclass(frozen=True)
class PropertyFit(NotebookDisplay):
    """The error in a property, when each material in turn is predicted from the others.

    `Evaluation.prediction` holds these.

    Attributes
    ----------
    property : str
        The metadata key, as `predict` gave it.
    method : {"knn", "likelihood", "mean"}
        The score that weighted the other materials, or `"mean"` for their plain mean, which a
        score should beat.
    materials : int
        How many materials were predicted.
    mean_absolute : float
        The mean absolute error, in the property's unit.
    root_mean_square : float
        The root mean square error, in the property's unit.
    """

    property: str
    method: str
    materials: int
    mean_absolute: float
    root_mean_square: float


@dataclass(frozen=True)
class Identification(NotebookDisplay):
    """How well `Index.identify` names an index's own fields of view, when they are held out.

    `Evaluation.identification` holds one. All that `identify` learns is learned again without the
    fields that are asked.

    Attributes
    ----------
    split : {"field", "specimen"}
        What was held out. It is `"specimen"` if a manifest named several for some material. Fields
        of one specimen are alike, so a split by field flatters the figures for a new specimen.
    queries : int
        How many fields were asked, each by itself.
    right : float
        The share of them, from 0 to 1, whose own material came first.
    right_by_evidence : dict of str to float
        The same for `"geometry"` alone and `"appearance"` alone. A field that lacks a kind counts
        against it.
    calibration_error : float
        By how much, from 0 to 1, the first material's probability misses how often it is right.
    sure : int
        How many answers had a probability above 90%.
    sure_and_right : int
        How many of those were right.
    flagged : float
        The share of the fields that were wrongly called unknown.
    confusion_matrix : dict of str to dict of str to int
        For each material, how many of its fields had each material first. Zeros are left out.
    """

    split: Literal["field", "specimen"]
    queries: int
    right: float
    right_by_evidence: dict[str, float]
    calibration_error: float
    sure: int
    sure_and_right: int
    flagged: float
    confusion_matrix: dict[str, dict[str, int]]


@dataclass(frozen=True)
class Evaluation(ToDict, Tabular):
    """How well the scores find an index's own materials, from windows that were held out.

    Returned by `Index.evaluate`.

    Attributes
    ----------
    accuracy : tuple of Accuracy
        One for each score and each size of query that some material could supply. Empty if no
        material is large enough to hold out a part of.
    confusions : tuple of Confusion
        The mistakes, commonest first.
    calibration_error : float or None
        By how much, from 0 to 1, the likeliest material's probability misses how often it is
        right: the expected calibration error over ten equal bins. None if no query was run.
    flagged : float or None
        The share of the queries that were wrongly called unknown. None if no query was run.
    prediction : tuple of PropertyFit
        The errors of `"knn"`, `"likelihood"` and `"mean"` in the property named by `predict`.
        Empty if none was.
    held_out : dict of str to str or None
        What was held out of each material: `"files"` for whole fields of view, `"regions"` for
        strips of its one field, `"windows"` for parts of a stack of ready-made windows, or None if
        it is too small to split.
    warnings : tuple of str
        Which materials were never the query, and which had windows that may overlap unnoticed.
    identification : Identification or None
        The figures of `Index.identify`. None unless some material has several fields of view.
    """

    accuracy: tuple[Accuracy, ...]
    confusions: tuple[Confusion, ...]
    calibration_error: float | None
    flagged: float | None
    prediction: tuple[PropertyFit, ...]
    held_out: dict[str, str | None]
    warnings: tuple[str, ...]
    identification: Identification | None = None


@dataclass(frozen=True)
class QueryTrial:
    """The outcome of one held-out query."""

    #: The material that the query came from.
    material: str
    #: The size of the query, as in `Accuracy.windows`.
    windows: int | None
    #: The best material by each score.
    first: dict[str, str]
    #: The probability that the likeliest material was given.
    probability: float
    is_unknown: bool


def accuracies(trials: Sequence[QueryTrial]) -> tuple[Accuracy, ...]:
    """Return the accuracy of each score at each size of query, from the smallest to "all"."""
    sizes = sorted(
        {trial.windows for trial in trials}, key=lambda size: math.inf if size is None else size
    )
    rows = []
    for score in WINDOW_SCORES:
        for size in sizes:
            of_size = [trial for trial in trials if trial.windows == size]
            right = fmean(trial.first[score] == trial.material for trial in of_size)
            rows.append(
                Accuracy(
                    score=score,
                    windows=size,
                    queries=len(of_size),
                    materials=len({trial.material for trial in of_size}),
                    right=right,
                    standard_error=math.sqrt(right * (1 - right) / len(of_size)),
                )
            )
    return tuple(rows)


def confusions(trials: Sequence[QueryTrial]) -> tuple[Confusion, ...]:
    """Return which materials each score took for which others, commonest first."""
    # One window is mistaken for nearly anything, so those queries are left out.
    counted = [trial for trial in trials if trial.windows != 1]
    queries = Counter(trial.material for trial in counted)

    mistakes: Counter[tuple[Score, str, str]] = Counter()
    for trial in counted:
        for score in WINDOW_SCORES:
            if trial.first[score] != trial.material:
                mistakes[score, trial.material, trial.first[score]] += 1

    rows = [
        Confusion(score, material, taken_for, times, queries[material])
        for (score, material, taken_for), times in mistakes.items()
    ]
    return tuple(sorted(rows, key=lambda row: (-row.times, row.score, row.material, row.taken_for)))


def calibration_error(probabilities: Sequence[float], right: Sequence[bool]) -> float:
    """Return the expected calibration error of some answers, given whether each was right.

    That is the gap between the mean probability and the share of right answers in each bin of
    probability, averaged with the bins' numbers of answers as weights.
    """
    bins = np.multiply(probabilities, _CALIBRATION_BINS).astype(int)
    bins = np.minimum(bins, _CALIBRATION_BINS - 1)  # a probability of 1 goes in the last
    excess_by_bin = np.bincount(bins, weights=np.subtract(probabilities, right))
    return float(np.abs(excess_by_bin).sum() / len(probabilities))


def property_fit(key: str, method: str, errors: Sequence[float]) -> PropertyFit:
    """Sum up one method's errors, each a predicted value less the true one."""
    return PropertyFit(
        property=key,
        method=method,
        materials=len(errors),
        mean_absolute=fmean(abs(error) for error in errors),
        root_mean_square=math.sqrt(fmean(error**2 for error in errors)),
    )
