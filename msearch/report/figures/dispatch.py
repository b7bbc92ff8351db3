"""Results into pictures, through Matplotlib's objects and never its global state."""

from __future__ import annotations

import os
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from msearch.common.errors import InputError
from msearch.report.safe_overwrite import MAKER, require_replaceable, save

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from msearch.api.compare_results import Comparison, Matrix
    from msearch.api.inspect import Inspection
    from msearch.metric.microstructure_distance import Convergence
    from msearch.metric.transport_plan import Plan

_MODULES = {
    "Inspection": "inspection",
    "Plan": "plan",
    "Comparison": "comparison",
    "Matrix": "matrix",
    "Convergence": "convergence",
}
_FORMATS = (".png", ".svg", ".pdf")


def plot(
    result: Inspection | Plan | Comparison | Matrix | Convergence,
    path: str | os.PathLike[str] | None = None,
) -> Figure:
    """Draw a result, and save it as PNG, SVG or PDF if a path is given.

    The only file that it overwrites is a picture of its own.
    """
    if not (module := _MODULES.get(type(result).__name__)):
        raise InputError(
            f"Cannot draw a {type(result).__name__}. Give one of {', '.join(_MODULES)}."
        )
    figure: Figure = import_module(f"{__package__}.{module}").draw(result)
    if path is not None:
        require_drawable(path := Path(path).expanduser())
        save(path, partial(figure.savefig, dpi=150, metadata={"Creator": MAKER}))
    return figure


def require_drawable(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path} cannot hold a figure. Use one of {', '.join(_FORMATS)}.")
    require_replaceable(path)
