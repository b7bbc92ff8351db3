"""What a query returns."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.windows.sample import Origin


@dataclass(frozen=True)
class Neighbour:
    """A material's k-th nearest window to one query window."""

    window: int
    """Its position among the material's windows."""
    distance: int
    """The exact window distance, not divided by w²."""
    origin: Origin
    pixels: NDArray[np.bool_] = field(repr=False, compare=False)


@dataclass(frozen=True)
class Match:
    material: str
    score: float
    """Higher is more alike."""
    standard_error: float | None
    """Over the query windows. None if there is only one."""
    metadata: dict[str, Any]
    neighbours: tuple[Neighbour, ...] = field(repr=False)
    """One for each query window."""


@dataclass(frozen=True)
class Result:
    matches: tuple[Match, ...]
    """Best first. Equal scores are in order of name."""
    k: int
    exhaustive: bool
    """Whether every material was considered, so that the choice of matches is exact too."""
    warnings: tuple[str, ...]
    origins: tuple[Origin, ...] = field(repr=False)
    """Of the query windows."""
    windows: NDArray[np.bool_] = field(repr=False, compare=False)
    """The query windows that were used, with shape (n, w, w)."""

    def to_dict(self) -> dict[str, Any]:
        """Everything but the pixels, in JSON's types."""
        return {"window": self.windows.shape[-1], **asdict(self, dict_factory=_without_pixels)}


def _without_pixels(fields: list[tuple[str, Any]]) -> dict[str, Any]:
    return {
        name: list(value) if isinstance(value, tuple) else value
        for name, value in fields
        if not isinstance(value, np.ndarray)
    }
