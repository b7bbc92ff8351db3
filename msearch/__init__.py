"""Similarity search for polycrystalline microstructures.

The names in `__all__`, and `msearch.service.create_app`, are the whole public interface. They load
on first use, so that importing the package is quick.
"""

import lazy_loader

from msearch.common import notebook, version

__version__ = version.VERSION
__getattr__, _, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _load_displays() -> object:
    from msearch.report.html import notebook as displays

    return displays


notebook.set_displays(_load_displays)
