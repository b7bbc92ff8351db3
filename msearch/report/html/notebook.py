"""What a notebook shows of each result, and the table that a result gives to pandas.

A result that has a report shows that. Any other shows the first that it has of a figure, a text
and a table, or else its fields. So a new class of result needs no entry here to be shown.
"""

from collections.abc import Callable, Sequence
from dataclasses import asdict, is_dataclass
from typing import Any

import numpy as np

from msearch.common.notebook import short_repr, shown_fields
from msearch.grains.microstructure import Microstructure
from msearch.grains.thumbnail import Thumbnail, draft_thumbnail
from msearch.report import comparisons, inline_images, summaries
from msearch.report.collection_maps import map_report
from msearch.report.contact_sheets import sheet_report
from msearch.report.evaluations import evaluation_report
from msearch.report.figures.dispatch import DRAWING_MODULES, plot
from msearch.report.html.render import TEMPLATES, report_environment
from msearch.report.measurements import measurement_report
from msearch.report.rankings import ranking_report
from msearch.report.screenings import screening_report
from msearch.report.tables import Report, Row, cell_text, column_names

#: For the name of each class of result, the report that its command prints.
_REPORTS: dict[str, Callable[[Any], Report]] = {
    "Built": summaries.build_report,
    "Check": summaries.check_report,
    "CollectionMap": map_report,
    "Comparison": lambda result: comparisons.comparison_report(result, test=True),
    "ContactSheet": sheet_report,
    "Convergence": lambda result: Report("", {}, [asdict(point) for point in result.points]),
    "Evaluation": evaluation_report,
    "Info": summaries.info_report,
    "Matrix": comparisons.matrix_report,
    "Measurement": measurement_report,
    "Result": ranking_report,
    "ResultList": summaries.materials_report,
    "Screening": screening_report,
    "Upgraded": summaries.upgrade_report,
}
#: These reports say more in words than their rows do, so a notebook shows their text.
_SHOWN_AS_TEXT = frozenset({"Check", "Evaluation", "Info"})

#: Most rows of a table, and most items of a list in a cell, that a notebook shows. Origin: pandas
#: shows as many rows.
_MAX_ROWS = 60
_MAX_ITEMS = 5


def table_rows(result: object) -> Sequence[Row]:
    """Return the rows that a result's command prints as CSV."""
    return _REPORTS[type(result).__name__](result).rows


def notebook_html(result: Any) -> str:
    """Return a result as HTML for a cell of a notebook."""
    name = type(result).__name__
    parts = {} if name in TEMPLATES else _parts(result, name)
    return (
        report_environment()
        .get_template("report/fragment.html")
        .render(template=TEMPLATES.get(name), result=result, test=True, **parts)
    )


def _parts(result: Any, name: str) -> Row:
    """Return what the template shows of a result that has no report."""
    if name in DRAWING_MODULES:
        return {"figure": inline_images.figure_uri(plot(result)), "name": name}
    if name in _SHOWN_AS_TEXT:
        return {"text": _REPORTS[name](result).render("table")}
    if name in _REPORTS:
        rows = table_rows(result)
        columns = column_names(rows)
        cells = [[_text(row.get(column)) for column in columns] for row in rows[:_MAX_ROWS]]
        return {"columns": columns, "cells": cells, "row_count": len(rows)}
    facts = {key.replace("_", " "): value for key, value in shown_fields(result).items()}
    facts.pop("warnings", None)  # the template sets them apart
    texts = {key: _text(value) for key, value in facts.items()}
    return {"name": name, "facts": texts, "thumbnail": _thumbnail(result)}


def _thumbnail(result: object) -> Thumbnail | None:
    """Return the picture of a result that is a field of view, or of one that has a field."""
    if isinstance(result, Microstructure):
        return draft_thumbnail(result)()
    return result if isinstance(result, Thumbnail) else getattr(result, "_thumbnail", None)


def _text(value: Any) -> str:
    """Return a value in a few words, with numbers rounded."""
    if is_dataclass(value):
        value = shown_fields(value)
    if isinstance(value, dict):
        return " · ".join(f"{key}: {_text(item)}" for key, item in value.items())
    if isinstance(value, tuple | list):
        rest = [f"and {len(value) - _MAX_ITEMS:,} more"] * (len(value) > _MAX_ITEMS)
        return ", ".join([*map(_text, value[:_MAX_ITEMS]), *rest])
    if isinstance(value, float):
        return np.format_float_positional(value, 4, fractional=False, trim="-")
    return cell_text(value) if isinstance(value, str | int | None) else short_repr(value)
