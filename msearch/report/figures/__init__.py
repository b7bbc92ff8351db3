"""Results into pictures, through Matplotlib's objects and never its global state."""

from __future__ import annotations

import os
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from msearch._errors import InputError, reason

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from msearch import Comparison, Convergence, Inspection, Matrix, Plan

_MODULES = {
    "Inspection": "inspection",
    "Plan": "plan",
    "Comparison": "comparison",
    "Matrix": "matrix",
    "Convergence": "convergence",
}
_FORMATS = (".png", ".svg", ".pdf")
_MAKER = "msearch"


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
    figure: Figure = import_module(f"{__name__}.{module}").draw(result)
    if path is not None:
        _save(figure, Path(path).expanduser())
    return figure


def require_drawable(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path} cannot hold a figure. Use one of {', '.join(_FORMATS)}.")
    if os.path.lexists(path) and not _is_ours(path):
        raise InputError(f"{path} exists, and msearch did not draw it. Choose another name.")


def _is_ours(path: Path) -> bool:
    try:
        data = path.read_bytes()
    except OSError:
        return False
    marks = (f"Creator\0{_MAKER}", f"<dc:title>{_MAKER}<", f"/Creator ({_MAKER})")
    return not data or any(mark.encode() in data for mark in marks)


def _save(figure: Figure, path: Path) -> None:
    require_drawable(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=150, metadata={"Creator": _MAKER})
    except OSError as error:
        raise InputError(f"{path} cannot be written: {reason(error)}. Use another path.") from error
