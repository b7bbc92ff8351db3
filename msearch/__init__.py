"""Similarity search for polycrystalline microstructures.

The names in `__all__` are the whole public interface; every submodule is private. They load on
first use, so that importing the package is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from msearch._errors import InputError, MsearchError, StoreError

if TYPE_CHECKING:
    from msearch._distance import window_distance, window_distances
    from msearch._index import Added, Index, Info
    from msearch._read import read, read_window
    from msearch.grains.microstructure import Microstructure
    from msearch.search.results import Match, Neighbour, Result
    from msearch.storage.records import Material
    from msearch.synth.generate import synthesize
    from msearch.windows.sample import Origin

__version__ = "0.1.0"

__all__ = [
    "Added",
    "Index",
    "Info",
    "InputError",
    "Match",
    "Material",
    "Microstructure",
    "MsearchError",
    "Neighbour",
    "Origin",
    "Result",
    "StoreError",
    "read",
    "read_window",
    "synthesize",
    "window_distance",
    "window_distances",
]

_HOMES = {
    "_distance": ("window_distance", "window_distances"),
    "_index": ("Added", "Index", "Info"),
    "_read": ("read", "read_window"),
    "grains.microstructure": ("Microstructure",),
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
