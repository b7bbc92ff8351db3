"""Results are rendered as HTML here, for report files, notebooks and the service's page alike."""

from __future__ import annotations

import os
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

from jinja2 import Environment, PackageLoader, PrefixLoader, StrictUndefined
from markupsafe import Markup

from msearch.common.errors import InputError
from msearch.common.spelling import suggests_keywords
from msearch.report import (
    captions,
    comparisons,
    contact_sheets,
    inline_images,
    measurements,
    painting,
    rankings,
    screenings,
    summaries,
)
from msearch.report.figures.dispatch import plot
from msearch.report.html import overlays
from msearch.report.safe_overwrite import CREATOR, save
from msearch.report.tables import cell_text, percent, printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from msearch.api.compare_results import Comparison, Matrix
    from msearch.api.contact_sheet import ContactSheet
    from msearch.api.inspect import Inspection
    from msearch.api.measure_results import Measurement
    from msearch.api.screen_results import Screening
    from msearch.search.results import Result

#: For the name of each class of result, the template that shows it.
TEMPLATES = {
    "Result": "result",
    "Inspection": "inspection",
    "ContactSheet": "contact_sheet",
    "Comparison": "comparison",
    "Matrix": "matrix",
    "Measurement": "measurement",
    "Screening": "screening",
}


@suggests_keywords
def to_html(
    result: Result | Comparison | Matrix | Measurement | Screening | Inspection | ContactSheet,
    path: str | os.PathLike[str] | None = None,
    *,
    test: bool = True,
) -> str:
    """Return a report of a result as one HTML document, and save it if a path is given.

    The report holds its own pictures and no script, so it needs no other file and no network. It
    ends with a list of the options that can change the result.

    Parameters
    ----------
    result : Result, Comparison, Matrix, Measurement, Screening, Inspection or ContactSheet
        What to report on. A `Result` shows the query beside the best field of each match, with
        what differs; the ranking; and each query window above its neighbours. Reporting on
        a `Comparison` works out its `test` and its `convergence`, if that has not been done yet.
    path : str or path-like, optional
        Where to save the report, in UTF-8. Missing folders are made. A file that exists is
        overwritten only if msearch made it, or it is empty.
    test : bool, default True
        Whether the report of a `Comparison` includes its `test`, which takes time.

    Returns
    -------
    str
        The whole document, whether or not it was saved.

    Raises
    ------
    InputError
        If the result is of another type; or if the path names a file that msearch did not make,
        or cannot be written.

    See Also
    --------
    plot : Draw a result as a Matplotlib figure.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> import msearch
    >>> labels = msearch.synthesize((96, 96), diameter=8, seed=1)
    >>> inspection = msearch.inspect(labels, window=16, windows=8)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     html = msearch.to_html(inspection, Path(folder, "inspection.html"))
    >>> "<h1>How the file was read</h1>" in html
    True
    """
    class_name = type(result).__name__
    if class_name not in TEMPLATES:
        raise InputError(f"Cannot report on a {class_name}. Give one of {', '.join(TEMPLATES)}.")
    html = _render(
        "report/document.html",
        template=TEMPLATES[class_name],
        result=result,
        creator=CREATOR,
        test=test,
    )
    if path is not None:
        save(Path(path).expanduser(), lambda file: file.write_text(html, encoding="utf-8"))
    return html


@cache
def stylesheet() -> Markup:
    """Return the CSS of the reports, marked so that a template does not escape it."""
    return Markup((files("msearch.report.html") / "style.css").read_text(encoding="utf-8"))


@cache
def report_environment() -> Environment:
    """Return the Jinja environment of the reports, whose templates are named `report/...`."""
    environment = Environment(
        loader=PrefixLoader({"report": PackageLoader("msearch.report.html")}),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_escape_control_characters,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "basename": os.path.basename,
        "breakable": _breakable,
        "cell_text": cell_text,
        "percent": percent,
    }
    # Templates call into these modules, so look in `templates` too before renaming a function.
    environment.globals |= {
        "captions": captions,
        "comparison_charts": _comparison_charts,
        "comparisons": comparisons,
        "contact_sheets": contact_sheets,
        "inline_images": inline_images,
        "measurements": measurements,
        "overlays": overlays,
        "painting": painting,
        "rankings": rankings,
        "screenings": screenings,
        "summaries": summaries,
        "plot": plot,
        "stylesheet": stylesheet,
    }
    return environment


def _breakable(name: str) -> Markup:
    """Return a name as HTML in which a line may break after each underscore."""
    return Markup("_<wbr>").join(printable(name).split("_"))


def _comparison_charts(result: Comparison, test: bool) -> Figure:
    """Return the figure of a comparison without its fields, which a report shows by itself."""
    from msearch.report.figures.comparison import draw  # Matplotlib is slow to import

    return draw(result, test, with_fields=False)


def _render(name: str, **values: object) -> str:
    """Return the template of this name, filled with the values."""
    return report_environment().get_template(name).render(**values)


def _escape_control_characters(value: object) -> object:
    """Return a value that a template prints, with the control characters of plain text escaped."""
    # `Markup` is a subclass of `str` that is HTML already, so `isinstance` would not do.
    return printable(value, keep="\n") if type(value) is str else value
