"""The report of an evaluation gives accuracy, confusions and the error of a prediction."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING

from msearch.report.tables import Report, Row, table

if TYPE_CHECKING:
    from msearch.search.evaluation import Evaluation

#: Most pairs of confused materials that the table lists for each score. Origin: not recorded.
_CONFUSIONS_SHOWN = 5


def evaluation_report(result: Evaluation) -> Report:
    """Return the report of how well an index identifies its own materials."""
    paragraphs = [_accuracy_text(result), _confusion_text(result), _prediction_text(result)]
    rows = [*map(asdict, result.accuracy), *map(asdict, result.prediction)]
    return Report("\n\n".join(filter(None, paragraphs)), result.to_dict(), rows)


def _accuracy_text(result: Evaluation) -> str:
    """Return the table of accuracy: a row for each number of windows, a column for each score."""
    if not result.accuracy:
        return "No material is large enough to hold out a part of."
    row_of_count: dict[int | None, Row] = {}
    for accuracy in result.accuracy:
        if accuracy.windows not in row_of_count:
            row_of_count[accuracy.windows] = {
                "windows": accuracy.windows or "all",
                "queries": accuracy.queries,
                "materials": accuracy.materials,
            }
        share_right = f"{accuracy.right:.0%} ± {100 * accuracy.standard_error:.0f}"
        row_of_count[accuracy.windows][accuracy.score] = share_right
    rows = list(row_of_count.values())
    return (
        f"Right material first, on held-out windows:\n{table(rows, right=list(rows[0]))}\n\n"
        f"Calibration error {result.calibration_error:.2f}; {result.flagged:.0%} called unknown."
    )


def _confusion_text(result: Evaluation) -> str:
    """Return the table of each score's commonest mistakes, or nothing if it made none."""
    rows = []
    for score in dict.fromkeys(accuracy.score for accuracy in result.accuracy):
        confusions = [confusion for confusion in result.confusions if confusion.score == score]
        rows += [
            {
                "score": score,
                "material": confusion.material,
                "taken for": confusion.taken_for,
                "queries": f"{confusion.times} of {confusion.queries}",
            }
            for confusion in confusions[:_CONFUSIONS_SHOWN]
        ]
    return f"Most often confused:\n{table(rows, ['queries'])}" if rows else ""


def _prediction_text(result: Evaluation) -> str:
    """Return the table of the errors in a predicted property, or nothing if none was asked for."""
    if not result.prediction:
        return ""
    rows = [
        {
            "from": "the others' mean" if fit.method == "mean" else fit.method,
            "mean error": f"{fit.mean_absolute:.3g}",
            "rms error": f"{fit.root_mean_square:.3g}",
        }
        for fit in result.prediction
    ]
    first = result.prediction[0]
    heading = f"Predicting {first.property!r} for {first.materials} materials, each left out:"
    return f"{heading}\n{table(rows, ['mean error', 'rms error'])}"
