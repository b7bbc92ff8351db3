"""`Screening` and its `Region`s: where a map departs from accepted material."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from msearch.common.notebook import NotebookDisplay, Tabular
from msearch.common.serialization import ToDict
from msearch.grains.thumbnail import Draft
from msearch.metric.screening.regions import RegionKind


@dataclass(frozen=True)
class Region(NotebookDisplay):
    """A part of a map that does not conform, with the reason.

    Positions count the pixels of `Screening.mask` from 0.

    Attributes
    ----------
    kind : str
        One of "abnormal grain", "fine grains", "coarse grains", "grain shape", "no grains",
        "appearance" and "heat-affected zone". The last is any with coarse grains beside fine ones.
    reason : str
        What departs and by how much, in words.
    severity : float
        Its greatest departure, over the limit. It is above 1.
    area : float
        In the square of the screening's `unit`.
    x, y : float
        Its centre.
    left, top, width, height : int
        The box around it.
    size_ratio : float or None
        The size of its grains, or of the largest abnormal one, over the reference's typical size.
        Like the next two, it is that of the part which `reason` describes, and is None where
        there is no boundary to work it out from.
    elongation : float or None
        The longest mean intercept of any direction, over the shortest.
    direction : float or None
        That of the longest, in degrees from 0 to 180, anticlockwise from x.
    """

    kind: RegionKind
    reason: str
    severity: float
    area: float
    x: float
    y: float
    left: int
    top: int
    width: int
    height: int
    size_ratio: float | None
    elongation: float | None
    direction: float | None


@dataclass(frozen=True, eq=False)
class Screening(ToDict, Tabular):
    """Where a map or a micrograph departs from accepted material.

    Returned by `screen`. Draw its heat map with `plot`, or report it with `to_html`.

    Attributes
    ----------
    verdict : {"conforms", "departs", "undecided"}
        "departs" if there is a region. Otherwise "undecided" if over 2% of what is not masked
        could not be screened, as it shows no grains and reaches the edge.
    regions : tuple of Region
        From the most severe.
    marked_share : float
        The share of the screened area that they take.
    mask : ndarray of bool, shape (rows, columns)
        True where the source does not conform. It has the shape of the whole source, with any
        data bar and before any crop. For a `Microstructure`, it has that of its `labels`.
    heat : ndarray of float32, shape (rows, columns)
        The greatest departure around each pixel, over its limit. It exceeds 1 only within
        `mask`, and is NaN where nothing was screened.
    false_alarms : float
        The share of sound maps of this size in which something may be marked.
    size_limits : tuple of (float, float or None)
        The least and greatest grain size, over the reference's, that pass in a window of 5.5
        grains a side. Larger windows have narrower limits. None means no limit.
    whole_size_limits : tuple of (float, float)
        The same for all the grains of the map together. There is always an upper one.
    elongation_limit : float
        The stretch of the reference's grains that passes in such a window.
    grain_limit : float or None
        The diameter in `unit` above which one grain is abnormal. It is None if the reference
        has no table of grains, as in an index of format 1.
    unit : {"um", "px"}
        Micrometres, or the source's pixels if it has no pixel size.
    source : str
        The name of the file, or "array".
    reference : str
        The name of the stored material or the one file, or else the number of fields.
    warnings : tuple of str
        Doubts about the source and the reference.
    """

    verdict: Literal["conforms", "departs", "undecided"]
    regions: tuple[Region, ...]
    marked_share: float
    mask: NDArray[np.bool_] = field(repr=False)
    heat: NDArray[np.float32] = field(repr=False)
    false_alarms: float
    size_limits: tuple[float, float | None]
    whole_size_limits: tuple[float, float]
    elongation_limit: float
    grain_limit: float | None
    unit: Literal["um", "px"]
    source: str
    reference: str
    warnings: tuple[str, ...]
    #: A close-up of what was screened. It is drawn when this is called.
    _close_up: Draft = field(repr=False)
    #: The rows and columns of `mask` that it shows.
    _box: tuple[slice, slice] = field(repr=False)
    #: The reading options, for a report.
    _settings: dict[str, Any] = field(repr=False)
