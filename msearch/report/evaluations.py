"""The report of an evaluation gives accuracy, confusions and the error of a prediction."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING

from msearch.report.tables import Report, Row, fact_lines, significant, table

if TYPE_CHECKING:
    from msearch.search.evaluation import Evaluation, Identification

#: Most pairs of confused materials that the table lists for each score. Origin: not recorded.
_CONFUSIONS_SHOWN = 5
#: Most materials whose whole confusion matrix is shown. Origin: about what fits a terminal's line.
_MATRIX_MATERIALS = 8


def evaluation_report(result: Evaluation) -> Report:
    """Return the report of how well an index identifies its own materials."""
    paragraphs = [_accuracy_text(result), _confusion_text(result), _prediction_text(result)]
    rows = [*map(asdict, result.accuracy), *map(asdict, result.prediction)]
    if found := result.identification:
        paragraphs = [_identification_text(found), _matrix_text(found), *paragraphs]
        rows.append({"score": "combined", **asdict(found)})
    return Report("\n\n".join(filter(None, paragraphs)), result.to_dict(), rows)


def _identification_text(found: Identification) -> str:
    """Return the figures of `identify`."""
    facts = {
        "right material first": f"{found.right:.0%}",
        **{f"  by {kind} alone": f"{right:.0%}" for kind, right in found.right_by_evidence.items()},
        "right, of answers above 90%": f"{found.sure_and_right} of {found.sure}",
        "calibration error": f"{found.calibration_error:.2f}",
        "called unknown": f"{found.flagged:.0%}",
    }
    return f"identify, on {found.queries} fields held out by {found.split}:\n{fact_lines(facts)}"


def _matrix_text(found: Identification) -> str:
    """Return the confusion matrix of `identify`, or its commonest mistakes if it is too wide."""
    matrix = found.confusion_matrix
    names = sorted({*matrix, *(name for answers in matrix.values() for name in answers)})
    if len(names) <= _MATRIX_MATERIALS:
        rows: list[Row] = [
            {"": own} | {name: answers.get(name, 0) for name in names}
            for own, answers in matrix.items()
        ]
        return f"Each material's fields (rows) were taken for (columns):\n{table(rows, names)}"
    mistakes = sorted(
        (-times, own, name)
        for own, answers in matrix.items()
        for name, times in answers.items()
        if name != own
    )
    rows = [
        {"material": own, "taken for": name, "fields": f"{-times} of {sum(matrix[own].values())}"}
        for times, own, name in mistakes[:_CONFUSIONS_SHOWN]
    ]
    return f"Most often confused by identify:\n{table(rows, ['fields'])}" if rows else ""


def _accuracy_text(result: Evaluation) -> str:
    """Return the table of accuracy: a row for each number of windows, a column for each score."""
    if not result.accuracy:
        return "" if result.identification else "No material is large enough to hold out a part of."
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
        f"Calibration error of the likelihood {result.calibration_error:.2f}; "
        f"{result.flagged:.0%} called unknown by it."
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
            "mean error": significant(fit.mean_absolute, 3),
            "rms error": significant(fit.root_mean_square, 3),
        }
        for fit in result.prediction
    ]
    first = result.prediction[0]
    heading = f"Predicting {first.property!r} for {first.materials} materials, each left out:"
    return f"{heading}\n{table(rows, ['mean error', 'rms error'])}"
