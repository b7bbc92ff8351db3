"""The report of an evaluation."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING

from msearch.report.tables import Report, Row, table

if TYPE_CHECKING:
    from msearch.search.evaluation import Evaluation

_CONFUSIONS_SHOWN = 5  # for each score


def evaluation(result: Evaluation) -> Report:
    parts = [_accuracy(result), _confusions(result), _prediction(result)]
    rows = [*map(asdict, result.accuracy), *map(asdict, result.prediction)]
    return Report("\n\n".join(filter(None, parts)), result.to_dict(), rows)


def _accuracy(result: Evaluation) -> str:
    if not result.accuracy:
        return "No material is large enough to hold out a part of."
    rows: dict[int | None, Row] = {}
    for each in result.accuracy:
        start = {"windows": each.windows or "all", "queries": each.queries}
        row = rows.setdefault(each.windows, start | {"materials": each.materials})
        row[each.score] = f"{each.right:.0%} ± {100 * each.standard_error:.0f}"
    listed = list(rows.values())
    return (
        f"Right material first, on held-out windows:\n{table(listed, list(listed[0]))}\n\n"
        f"Calibration error {result.calibration_error:.2f}; {result.flagged:.0%} called unknown."
    )


def _confusions(result: Evaluation) -> str:
    rows = [
        {
            "score": score,
            "material": each.material,
            "taken for": each.taken_for,
            "queries": f"{each.times} of {each.queries}",
        }
        for score in dict.fromkeys(each.score for each in result.accuracy)
        for each in [each for each in result.confusions if each.score == score][:_CONFUSIONS_SHOWN]
    ]
    return f"Most often confused:\n{table(rows, ['queries'])}" if rows else ""


def _prediction(result: Evaluation) -> str:
    if not result.prediction:
        return ""
    rows = [
        {
            "from": "the others' mean" if each.method == "mean" else each.method,
            "mean error": f"{each.mean_absolute:.3g}",
            "rms error": f"{each.root_mean_square:.3g}",
        }
        for each in result.prediction
    ]
    first = result.prediction[0]
    heading = f"Predicting {first.property!r} for {first.materials} materials, each left out:"
    return f"{heading}\n{table(rows, ['mean error', 'rms error'])}"
