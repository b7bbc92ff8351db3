"""Similarity search for polycrystalline microstructures.

The names in `__all__` are the whole public interface; every submodule is private. They load on
first use, so that importing the package is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from msearch._errors import InputError, MsearchError, StoreError

if TYPE_CHECKING:
    from msearch._adding import Added
    from msearch._building import Built
    from msearch._distance import window_distance, window_distances
    from msearch._index import Index, Info
    from msearch._inspect import Inspection, inspect
    from msearch._read import read, read_window
    from msearch._reading import Reading
    from msearch.collection.listing import Skipped
    from msearch.grains.microstructure import Microstructure
    from msearch.report.figures import plot
    from msearch.search.results import Match, Neighbour, Result
    from msearch.storage.records import Material
    from msearch.synth.generate import synthesize
    from msearch.windows.sample import Origin

__version__ = "0.1.0"

__all__ = [
    "Added",
    "Built",
    "Index",
    "Info",
    "InputError",
    "Inspection",
    "Match",
    "Material",
    "Microstructure",
    "MsearchError",
    "Neighbour",
    "Origin",
    "Reading",
    "Result",
    "Skipped",
    "StoreError",
    "inspect",
    "plot",
    "read",
    "read_window",
    "synthesize",
    "window_distance",
    "window_distances",
]

_HOMES = {
    "_adding": ("Added",),
    "_building": ("Built",),
    "_distance": ("window_distance", "window_distances"),
    "_index": ("Index", "Info"),
    "_inspect": ("Inspection", "inspect"),
    "_read": ("read", "read_window"),
    "_reading": ("Reading",),
    "collection.listing": ("Skipped",),
    "grains.microstructure": ("Microstructure",),
    "report.figures": ("plot",),
    "search.results": ("Match", "Neighbour", "Result"),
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
