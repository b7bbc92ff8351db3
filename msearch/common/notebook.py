"""How results show themselves in a notebook, through a renderer that `msearch` hands in."""

from collections.abc import Callable

_renderer: Callable[[object], str] | None = None


def set_renderer(renderer: Callable[[object], str]) -> None:
    """Set the function that turns a result into HTML, which this package may not import."""
    global _renderer
    _renderer = renderer


class NotebookDisplay:
    """A result that a notebook shows as HTML."""

    def _repr_html_(self) -> str | None:
        """Return the result as HTML. None makes the notebook show the plain `repr`."""
        return _renderer(self) if _renderer else None
