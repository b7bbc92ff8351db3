"""Similarity search for polycrystalline microstructures.

The names in `__all__`, and `msearch.service.create_app`, are the whole public interface. They load
on first use, so that importing the package is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from msearch._errors import InputError, MsearchError, StoreError

if TYPE_CHECKING:
    from msearch._adding import Added
    from msearch._archiving import Exported, import_archive
    from msearch._building import Built
    from msearch._check import Check, check
    from msearch._compare import Comparing, compare, compare_all
    from msearch._distance import embed, transport_plan, window_distance, window_distances
    from msearch._index import Index
    from msearch._info import Info
    from msearch._inspect import Inspection, inspect
    from msearch._limits import Limits
    from msearch._read import read, read_window
    from msearch._reading import Reading
    from msearch._specimens import Stored
    from msearch.collection.listing import Skipped
    from msearch.comparison.convergence import Convergence, Point
    from msearch.comparison.results import Comparison, Matrix
    from msearch.comparison.sameness import Sameness
    from msearch.grains.microstructure import Microstructure
    from msearch.metric.plan import Plan
    from msearch.report.figures import plot
    from msearch.report.html import to_html
    from msearch.search.evaluation import Accuracy, Confusion, Evaluation, PropertyFit
    from msearch.search.hits import Hit
    from msearch.search.options import Finding, Searching
    from msearch.search.predict import Prediction
    from msearch.search.results import Match, Neighbour, Result
    from msearch.search.stages import Stage
    from msearch.storage.audit import Problem
    from msearch.storage.records import Material
    from msearch.synth.generate import synthesize
    from msearch.windows.sample import Origin

__version__ = "0.1.0"

__all__ = [
    "Accuracy",
    "Added",
    "Built",
    "Check",
    "Comparing",
    "Comparison",
    "Confusion",
    "Convergence",
    "Evaluation",
    "Exported",
    "Finding",
    "Hit",
    "Index",
    "Info",
    "InputError",
    "Inspection",
    "Limits",
    "Match",
    "Material",
    "Matrix",
    "Microstructure",
    "MsearchError",
    "Neighbour",
    "Origin",
    "Plan",
    "Point",
    "Prediction",
    "Problem",
    "PropertyFit",
    "Reading",
    "Result",
    "Sameness",
    "Searching",
    "Skipped",
    "Stage",
    "StoreError",
    "Stored",
    "check",
    "compare",
    "compare_all",
    "embed",
    "import_archive",
    "inspect",
    "plot",
    "read",
    "read_window",
    "synthesize",
    "to_html",
    "transport_plan",
    "window_distance",
    "window_distances",
]

_HOMES = {
    "_adding": ("Added",),
    "_archiving": ("Exported", "import_archive"),
    "_building": ("Built",),
    "_check": ("Check", "check"),
    "_compare": ("Comparing", "compare", "compare_all"),
    "_distance": ("embed", "transport_plan", "window_distance", "window_distances"),
    "_index": ("Index",),
    "_info": ("Info",),
    "_inspect": ("Inspection", "inspect"),
    "_limits": ("Limits",),
    "_read": ("read", "read_window"),
    "_reading": ("Reading",),
    "_specimens": ("Stored",),
    "collection.listing": ("Skipped",),
    "comparison.convergence": ("Convergence", "Point"),
    "comparison.results": ("Comparison", "Matrix"),
    "comparison.sameness": ("Sameness",),
    "grains.microstructure": ("Microstructure",),
    "metric.plan": ("Plan",),
    "report.figures": ("plot",),
    "report.html": ("to_html",),
    "search.evaluation": ("Accuracy", "Confusion", "Evaluation", "PropertyFit"),
    "search.hits": ("Hit",),
    "search.options": ("Finding", "Searching"),
    "search.predict": ("Prediction",),
    "search.results": ("Match", "Neighbour", "Result"),
    "search.stages": ("Stage",),
    "storage.audit": ("Problem",),
    "storage.records": ("Material",),
    "synth.generate": ("synthesize",),
    "windows.sample": ("Origin",),
}

if not TYPE_CHECKING:  # or type checkers would accept any name

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"msearch.{home}"), name)
        raise AttributeError(f"module 'msearch' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
