"""Imports a slow library when it is first needed, which may be on several threads at once."""

import importlib
import threading
from types import ModuleType

# Python lets a thread see a half-loaded module rather than wait in a circle for another thread,
# and the parts of scikit-image import each other in circles.
_lock = threading.RLock()


def late_import(name: str) -> ModuleType:
    """Return a module, once it has been loaded whole."""
    with _lock:
        return importlib.import_module(name)
