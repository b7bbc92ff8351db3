"""`plot` finds the module that draws a result, and saves the figure.

Figures are made through Matplotlib's objects, and never its global state. Matplotlib is imported
only when one is drawn, so the command line can check a path here without waiting for it.
"""

from __future__ import annotations

import os
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from msearch.common.errors import InputError
from msearch.common.spelling import suggests_keywords
from msearch.report.safe_overwrite import CREATOR, require_replaceable, save

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from msearch.api.collection_map import CollectionMap
    from msearch.api.compare_results import Comparison, Matrix
    from msearch.api.contact_sheet import ContactSheet
    from msearch.api.inspect import Inspection
    from msearch.api.measure_results import Measurement
    from msearch.api.screen_results import Screening
    from msearch.metric.microstructure_distance import Convergence
    from msearch.metric.transport_plan import Plan
    from msearch.search.results import Result

#: For the name of each class of result, the module of this package that draws it.
DRAWING_MODULES = {
    "Result": "matches",
    "Inspection": "inspection",
    "ContactSheet": "contact_sheet",
    "Measurement": "grain_size",
    "Screening": "screening",
    "Plan": "plan",
    "Comparison": "comparison",
    "Matrix": "matrix",
    "Convergence": "convergence",
    "CollectionMap": "collection_map",
}
_SUFFIXES = (".png", ".svg", ".pdf")

#: Resolution of a saved figure, in dots per inch. Origin: not recorded.
SAVED_DPI = 150


@suggests_keywords
def plot(
    result: Result
    | Inspection
    | ContactSheet
    | Measurement
    | Screening
    | Plan
    | Comparison
    | Matrix
    | Convergence
    | CollectionMap,
    path: str | os.PathLike[str] | None = None,
    *,
    test: bool = True,
) -> Figure:
    """Draw a result as a Matplotlib figure, and save it if a path is given.

    | Result | Figure |
    |---|---|
    | `Result` | The query beside the best field of each of the first 11 matches, and what differs |
    | `Inspection` | The source, beside the boundaries and windows that were found in it |
    | `ContactSheet` | Each of the first 600 files with its boundaries, measurements and doubts |
    | `Screening` | The source with its regions, and the heat map over it |
    | `Measurement` | Distributions of grain size, aspect ratio and direction; any pole figures |
    | `Plan` | Two windows, and arrows for the boundary pixels that move |
    | `Comparison` | Both sides' fields, windows and grain sizes; the distance and its floor |
    | `Matrix` | A heat map of the distances, and a map on which alike materials lie close |
    | `Convergence` | The distance against the number of windows |
    | `CollectionMap` | The materials as coloured points, and their thumbnails in the same layout |

    Parameters
    ----------
    result : one of the classes above
        What to draw. Drawing a `Comparison` works out its `test` and its `convergence`, if that
        has not been done yet.
    path : str or path-like, optional
        Where to save the figure, as `.png`, `.svg` or `.pdf`. Missing folders are made. A file
        that exists is overwritten only if msearch made it, or it is empty.
    test : bool, default True
        Whether the figure of a `Comparison` includes its `test`, which takes time.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, to change or to save again. It is not registered with `pyplot`, so it opens no
        window and needs no closing.

    Raises
    ------
    InputError
        If the result is of another type; or if the path has another extension, names a file that
        msearch did not make, or cannot be written.

    See Also
    --------
    to_html : Write a report, in which the boundaries can be switched off.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> import numpy as np
    >>> import msearch
    >>> a, b = np.zeros((2, 10, 10), bool)
    >>> a[4, 4] = b[5, 6] = True
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     figure = msearch.plot(msearch.transport_plan(a, b), Path(folder, "plan.png"))
    >>> figure.get_suptitle()
    'Window distance 0.03  (3 ÷ 10²)'
    """
    class_name = type(result).__name__
    if class_name not in DRAWING_MODULES:
        raise InputError(f"Cannot draw a {class_name}. Give one of {', '.join(DRAWING_MODULES)}.")
    module = import_module(f"{__package__}.{DRAWING_MODULES[class_name]}")
    figure: Figure = (
        module.draw(result, test) if class_name == "Comparison" else module.draw(result)
    )
    if path is not None:
        file = Path(path).expanduser()
        require_drawable(file)
        save(file, partial(figure.savefig, dpi=SAVED_DPI, metadata={"Creator": CREATOR}))
    return figure


def require_drawable(path: Path) -> None:
    """Raise `InputError` unless `path` has a figure's extension, and may be overwritten."""
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path} cannot hold a figure. Use one of {', '.join(_SUFFIXES)}.")
    require_replaceable(path)
