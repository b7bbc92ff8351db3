"""What a query returns."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from msearch.common.defaults import Score
from msearch.common.notebook import NotebookDisplay
from msearch.common.serialization import ToDict
from msearch.grains.thumbnail import Thumbnail
from msearch.search.prediction import Prediction
from msearch.search.stage_timer import Stage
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
class Match(ToDict):
    material: str
    score: float
    """`knn` or `likelihood`, whichever was asked for. Higher is more alike."""
    standard_error: float | None
    """Of `knn`, over the query windows. None if there is only one, and for `likelihood`."""
    probability: float
    """That the query is this material. It comes from the likelihood, whichever the score."""
    knn: float
    likelihood: float
    """The log of this material's likelihood over the mean of all that were searched."""
    metadata: dict[str, Any]
    neighbours: tuple[Neighbour, ...] = field(repr=False)
    """One for each query window."""


@dataclass(frozen=True)
class Result(ToDict, NotebookDisplay):
    matches: tuple[Match, ...]
    """Best first. Equal scores are in order of name."""
    score: Score
    verdict: Literal["known", "unknown"]
    """It is "unknown" if nothing in the index resembles the query."""
    unknown_probability: float
    """What the probabilities of all the materials leave over."""
    first: dict[Score, str]
    """The best material by each score."""
    prediction: Prediction | None
    k: int
    likelihood_windows: int
    """How many windows the likelihood used."""
    exhaustive: bool
    """Whether every material was considered, so that the choice of matches is exact too."""
    warnings: tuple[str, ...]
    stages: tuple[Stage, ...] = field(repr=False, compare=False)
    """In the order in which they began."""
    origins: tuple[Origin, ...] = field(repr=False)
    """Of the query windows."""
    windows: NDArray[np.bool_] = field(repr=False, compare=False)
    """The query windows that `knn` used, with shape (n, w, w)."""
    _fields: tuple[int, ...] = field(default=(), repr=False, compare=False)
    _settings: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)
    _thumbnails: tuple[Thumbnail, ...] = field(default=(), repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Everything but the pixels, in JSON's types."""
        return {"window": self.windows.shape[-1], **super().to_dict()}


@dataclass(frozen=True)
class Hit(ToDict):
    material: str
    window: int
    """Its position among the material's windows."""
    distance: int
    """The exact window distance, not divided by w²."""
    origin: Origin
    metadata: dict[str, Any]
    """The material's."""
    pixels: NDArray[np.bool_] = field(repr=False, compare=False)
