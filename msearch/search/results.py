"""Define what a search returns: a ranking of materials, or of single windows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from msearch.common.defaults import Score
from msearch.common.notebook import NotebookDisplay, Tabular
from msearch.common.serialization import ToDict
from msearch.grains.thumbnail import Thumbnail
from msearch.metric.reasons import Reason
from msearch.search.prediction import Prediction
from msearch.search.stage_timer import Stage
from msearch.windows.sample import Origin


@dataclass(frozen=True)
class Neighbour(NotebookDisplay):
    """A material's k-th nearest window to one query window.

    `Match.neighbours` holds these. They are the windows that the `knn` score rests on.

    Attributes
    ----------
    window : int
        Its position among the material's windows, as `Index.windows` returns them.
    distance : int
        The exact window distance from the query window, in one-pixel steps. It is not divided by
        the window's area, w².
    origin : Origin
        Where it was cut.
    pixels : ndarray of bool, shape (w, w)
        The window itself, with True for a boundary pixel.
    """

    window: int
    distance: int
    origin: Origin
    pixels: NDArray[np.bool_] = field(repr=False, compare=False)


@dataclass(frozen=True)
class Match(ToDict):
    """One material in the ranking of a query, with both its scores.

    `Result.matches` holds these.

    Attributes
    ----------
    material : str
        The material's name.
    score : float
        `knn` or `likelihood`, whichever was asked for. From `Index.identify`, it is the natural
        log of the odds of this material against none at all. Higher is more alike.
    standard_error : float or None
        The standard error of `knn` over the query windows. None if there is only one query window,
        or if the ranking is by another score.
    probability : float
        The probability that the query is this very material, if all that were searched were
        equally likely beforehand. From `Index.identify` it rests on all the evidence, and otherwise
        on the likelihood.
    knn : float
        The mean over the query windows of w² / max(d, 1), where w is the side of a window in pixels
        and d the distance to the material's k-th nearest window. It is exact, and does not depend
        on the other materials. It is 0 if either side has no windows, only its appearance.
    likelihood : float
        The natural log of this material's likelihood over the mean of all that were searched. So it
        is at most the log of their number. It is 0 if either side has no windows.
    metadata : dict
        A copy of the material's metadata.
    neighbours : tuple of Neighbour
        The material's k-th nearest window to each of `Result.windows`, in their order.
    evidence : dict of str to float
        From `Index.identify`, the probability that each of `"geometry"`, `"appearance"` and
        `"crystallography"` alone gives this material. A kind is left out unless both the query and
        the material have it.
    """

    material: str
    score: float
    standard_error: float | None
    probability: float
    knn: float
    likelihood: float
    metadata: dict[str, Any]
    neighbours: tuple[Neighbour, ...] = field(repr=False)
    evidence: dict[str, float] = field(default_factory=dict)

    #: For reports: its field that is most like the query.
    _thumbnail: Thumbnail | None = field(default=None, repr=False, compare=False)
    _find_reasons: Callable[[], tuple[Reason, ...] | None] | None = field(
        default=None, repr=False, compare=False
    )
    _crystal_reasons: tuple[Reason, ...] = field(default=(), repr=False, compare=False)

    @cached_property
    def reasons(self) -> tuple[Reason, ...] | None:
        """How the query's grains differ from this material's, with the largest way first.

        It is empty if nothing differs beyond chance. It is None if either side has no counted
        grains: a picture with no grain network, ready-made windows, or a material of format 1.
        The query's grains are counted when this is first read. Any differences in crystallography
        that `Index.identify` found come before the rest.
        """
        found = self._find_reasons() if self._find_reasons else None
        return (*self._crystal_reasons, *(found or ())) if self._crystal_reasons else found

    def to_dict(self) -> dict[str, Any]:
        """Return everything but the pixels, in JSON's types.

        Returns
        -------
        dict
            The attributes by name, and the `reasons`.
        """
        reasons = None if self.reasons is None else [each.to_dict() for each in self.reasons]
        return super().to_dict() | {"reasons": reasons}


@dataclass(frozen=True)
class Result(ToDict, Tabular):
    """The materials that are most like a query, and whether any is like it at all.

    Returned by `Index.identify`, `Index.query`, `Index.query_windows` and `Index.query_many`.

    Attributes
    ----------
    matches : tuple of Match
        Up to `top` materials, best first. Equal scores are in order of name.
    score : {"knn", "likelihood", "combined"}
        The score that ranks the matches.
    verdict : {"known", "unknown"}
        `"unknown"` if nothing that was searched resembles the query, which is when
        `unknown_probability` is over a half. `"known"` does not prove that the material is in the
        index: a new one that resembles a stored one is taken for it.
    unknown_probability : float
        The probability that the query is none of the materials that were searched. It and their
        probabilities add up to 1.
    first : dict of str to str
        The name of the best material by each score, under the keys `"knn"` and `"likelihood"`.
        From `Index.identify`, the keys are `"combined"` and each kind of evidence that was used,
        and those two if there were windows. Its `"knn"` is the best of the matches.
    prediction : Prediction or None
        The estimate of the property named by `predict`, if one was.
    k : int
        Which nearest neighbour `knn` went by.
    likelihood_windows : int
        How many query windows the likelihood was given. It uses no more than the first 1,000.
    exhaustive : bool
        Whether every material was considered, so that the choice of matches is as exact as their
        scores. It is True with `exhaustive=True`, for a ranking by likelihood, and where there were
        too few materials to need a shortlist.
    warnings : tuple of str
        Reasons to doubt the ranking, such as blank windows or unequal numbers of stored windows.
    stages : tuple of Stage
        The work and time of each stage, in the order in which they began.
    origins : tuple of Origin
        Where each of `windows` was cut.
    windows : ndarray of bool, shape (n, w, w)
        The query windows that `knn` used, with True for a boundary pixel.

    Examples
    --------
    >>> import tempfile
    >>> import msearch
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     with msearch.Index.create(folder, window=16, windows=8, scale="native") as index:
    ...         _ = index.add("rolled", msearch.synthesize((96, 96), diameter=5, seed=1))
    ...         _ = index.add("annealed", msearch.synthesize((96, 96), diameter=14, seed=2))
    ...         result = index.query(msearch.synthesize((96, 96), diameter=5, seed=3))
    >>> [match.material for match in result.matches]
    ['rolled', 'annealed']
    >>> result.first
    {'knn': 'rolled', 'likelihood': 'rolled'}
    >>> result.windows.shape, len(result.matches[0].neighbours)
    ((5, 16, 16), 5)
    """

    matches: tuple[Match, ...]
    score: Score
    verdict: Literal["known", "unknown"]
    unknown_probability: float
    first: dict[str, str]
    prediction: Prediction | None
    k: int
    likelihood_windows: int
    exhaustive: bool
    warnings: tuple[str, ...]
    stages: tuple[Stage, ...] = field(repr=False, compare=False)
    origins: tuple[Origin, ...] = field(repr=False)
    windows: NDArray[np.bool_] = field(repr=False, compare=False)

    # For reports: the number of each window's field of view, the settings of the query, its
    # first fields with their numbers, and why the matches have no pictures.
    _fields: tuple[int, ...] = field(default=(), repr=False, compare=False)
    _settings: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)
    _thumbnails: Sequence[Thumbnail] = field(default=(), repr=False, compare=False)
    _shown_fields: tuple[int | None, ...] = field(default=(), repr=False, compare=False)
    _picture_note: str | None = field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Return everything but the pixels, in JSON's types.

        Returns
        -------
        dict
            Every attribute but `windows`, by name, and under `"window"` the side of a window in
            pixels. Matches and the other parts become dicts too, and tuples become lists.
        """
        document = {"window": self.windows.shape[-1], **ToDict.to_dict(replace(self, matches=()))}
        return document | {"matches": [match.to_dict() for match in self.matches]}


@dataclass(frozen=True)
class Hit(ToDict):
    """A stored window that lies near a query window.

    `Index.nearest_windows` returns a list of these for each query window, nearest first.

    Attributes
    ----------
    material : str
        The name of the material that it belongs to.
    window : int
        Its position among that material's windows, as `Index.windows` returns them.
    distance : int
        The exact window distance from the query window, in one-pixel steps. It is not divided by
        the window's area, w².
    origin : Origin
        Where it was cut.
    metadata : dict
        A copy of the material's metadata.
    pixels : ndarray of bool, shape (w, w)
        The window itself, with True for a boundary pixel.
    """

    material: str
    window: int
    distance: int
    origin: Origin
    metadata: dict[str, Any]
    pixels: NDArray[np.bool_] = field(repr=False, compare=False)
