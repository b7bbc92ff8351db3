"""Measure `identify` on an index's own fields, each asked of an index that never saw it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from msearch.common.progress import Progress, track_progress
from msearch.search.combined.evidence import Distances, Materials
from msearch.search.combined.held_out import (
    Fold,
    FoldModels,
    choose_for_learning,
    has_specimens,
    measures_geometry,
    run_trials,
    split,
    thinned,
)
from msearch.search.combined.identifier import Judgement
from msearch.search.combined.trust import Trust
from msearch.search.evaluation import SURE, Identification, calibration_error
from msearch.storage.snapshot import Snapshot


@dataclass(frozen=True)
class _Answer:
    """What was said of one held-out field. Materials are given by number."""

    material: int
    first: int
    probability: float
    is_unknown: bool
    #: The first material by each kind of evidence alone.
    first_by_kind: dict[str, int]


def cross_validate(
    snapshot: Snapshot, limit: int, rng: np.random.Generator, progress: Progress | None
) -> Identification | None:
    """Ask up to `limit` held-out fields, or return None if no material has one to spare."""
    records = snapshot.records.values()
    if all(len(snapshot.fields(record)) == 1 for record in records):
        return None
    materials = [snapshot.fields(record, with_scatters=True) for record in records]
    folds = _with_at_most(list(split(materials)), limit, rng)
    total = sum(len(fold.held_out) for fold in folds)
    asked = (answer for fold in folds for answer in _answers(fold))
    answers = list(filter(None, track_progress(asked, "Identifying", total, progress)))
    return _summary(answers, materials, snapshot.catalogue.names) if answers else None


def _with_at_most(folds: list[Fold], limit: int, rng: np.random.Generator) -> list[Fold]:
    """Return folds that ask at most `limit` fields in all, taken from each material in turn."""
    fields = [pair for fold in folds for pair in fold.held_out]
    seen: Counter[int] = Counter()
    turns = {}
    for position in rng.permutation(len(fields)):
        number, field = fields[position]
        seen[number] += 1
        turns[field] = seen[number]
    chosen = set(sorted(turns, key=turns.__getitem__)[:limit])
    thinner = (Fold(f.kept, [pair for pair in f.held_out if pair[1] in chosen]) for f in folds)
    return [fold for fold in thinner if fold.held_out]


def _answers(fold: Fold) -> Iterator[_Answer | None]:
    """Learn from what a fold keeps, as an index would, and ask each field that it holds out."""
    sample = thinned([fold.kept[number] for number in choose_for_learning(fold.kept)])
    trust = Trust.learn(run_trials(sample))
    models = FoldModels(fold.kept, sample, measures_geometry(sample))
    for number, field in fold.held_out:
        yield _answer(number, models.distances(field), trust)


def _answer(material: int, distances: Distances, trust: Trust) -> _Answer | None:
    """Return what is said of one field, or None if no material shares any evidence with it."""
    judgement = Judgement.of(distances, trust)
    combined = judgement.combined
    if combined.is_empty:
        return None
    (first,) = combined.likeliest(1)
    return _Answer(
        material=material,
        first=int(first),
        probability=float(combined.probabilities[first]),
        is_unknown=combined.is_unknown,
        first_by_kind={kind: int(each.likeliest(1)[0]) for kind, each in judgement.alone.items()},
    )


def _summary(answers: list[_Answer], materials: Materials, names: list[str]) -> Identification:
    """Sum up the answers."""
    right = [answer.first == answer.material for answer in answers]
    probabilities = [answer.probability for answer in answers]
    sure = [each for each, chance in zip(right, probabilities, strict=True) if chance > SURE]
    kinds = sorted({kind for answer in answers for kind in answer.first_by_kind})
    matrix: dict[str, dict[str, int]] = {}
    for (own, first), count in sorted(Counter((a.material, a.first) for a in answers).items()):
        matrix.setdefault(names[own], {})[names[first]] = count
    by_specimen = any(has_specimens(materials[answer.material]) for answer in answers)
    return Identification(
        split="specimen" if by_specimen else "field",
        queries=len(answers),
        right=fmean(right),
        right_by_evidence={
            kind: fmean(a.first_by_kind.get(kind) == a.material for a in answers) for kind in kinds
        },
        calibration_error=calibration_error(probabilities, right),
        sure=len(sure),
        sure_and_right=sum(sure),
        flagged=fmean(answer.is_unknown for answer in answers),
        confusion_matrix=matrix,
    )
