"""Results as HTML, for report files, notebooks and the service's page alike."""

from __future__ import annotations

import os
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

from jinja2 import Environment, PackageLoader, PrefixLoader, StrictUndefined
from markupsafe import Markup

from msearch.common.errors import InputError
from msearch.report import comparisons, evaluations, inline_images, rankings, summaries
from msearch.report.figures.dispatch import plot
from msearch.report.html import overlays
from msearch.report.safe_overwrite import MAKER, save
from msearch.report.tables import cell, percent, printable

if TYPE_CHECKING:
    from msearch.api.compare_results import Comparison, Matrix
    from msearch.api.inspect import Inspection
    from msearch.search.results import Result

_TEMPLATES = {
    "Result": "result",
    "Inspection": "inspection",
    "Comparison": "comparison",
    "Matrix": "matrix",
}
_AS_TEXT = {
    "Built": summaries.build,
    "Evaluation": evaluations.evaluation,
    "Info": summaries.summary,
}


def to_html(
    result: Result | Comparison | Matrix | Inspection, path: str | os.PathLike[str] | None = None
) -> str:
    """A report that needs no other file and no network, saved if a path is given.

    A `Result` shows its source only if the query had `preview=True`. The only file that this
    overwrites is one that msearch made.
    """
    if not (name := _TEMPLATES.get(type(result).__name__)):
        raise InputError(
            f"Cannot report on a {type(result).__name__}. Give one of {', '.join(_TEMPLATES)}."
        )
    html = render("report/document.html", kind=name, result=result, maker=MAKER)
    if path is not None:
        save(Path(path).expanduser(), lambda file: file.write_text(html, encoding="utf-8"))
    return html


def fragment(result: object) -> str:
    """For a notebook."""
    kind = type(result).__name__
    text = _AS_TEXT[kind](result).render("table") if kind in _AS_TEXT else None  # type: ignore[operator]
    return render("report/fragment.html", kind=_TEMPLATES.get(kind), result=result, text=text)


def render(template: str, **values: object) -> str:
    return report_environment().get_template(template).render(**values)


@cache
def style() -> Markup:
    return Markup((files("msearch.report.html") / "style.css").read_text(encoding="utf-8"))


@cache
def report_environment() -> Environment:
    """Return the Jinja environment of the reports, whose templates are named ``report/...``."""
    environment = Environment(
        loader=PrefixLoader({"report": PackageLoader("msearch.report.html")}),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=lambda value: printable(value, keep="\n") if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"cell": cell, "percent": percent, "basename": os.path.basename}
    modules = comparisons, inline_images, rankings, overlays, summaries
    environment.globals |= {each.__name__.rpartition(".")[2]: each for each in modules}
    environment.globals |= {"plot": plot, "style": style}
    return environment
