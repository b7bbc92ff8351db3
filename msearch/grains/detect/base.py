"""The results that every grain detector returns."""

from dataclasses import dataclass, field
from typing import Literal

from msearch.common.defaults import Kind
from msearch.grains.boundary import Labels, Mask


@dataclass(frozen=True, eq=False)
class Grains:
    """The grains found in a whole source. Every array has shape (z, y, x).

    Attributes
    ----------
    labels : ndarray of int
        The grain of each pixel.
    kind : str
        What the source was read as.
    valid : ndarray of bool, or None
        False where there is no grain. None if every pixel is valid.
    open_lines : ndarray of bool, or None
        The one-pixel centre lines of boundaries that have the same grain on both sides.
    notes : tuple of str
        Phrases that say what was found and done, for `inspect`.
    warnings : tuple of str
        Doubts. Each completes a sentence that starts with the source's name.
    measured : ndarray of bool, or True
        In an EBSD map, the points whose own orientations are those of their grains.
    """

    labels: Labels
    kind: Kind | Literal["ebsd"]
    valid: Mask | None = None
    open_lines: Mask | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    measured: Mask | bool = True


@dataclass(frozen=True, eq=False)
class PageGrains:
    """The grains found on one page. The fields are those of `Grains`, with shape (y, x).

    `valid` is False on the blank around the specimen. `masked` holds further pixels that are to
    get no windows, by the word for them, such as "pores".
    """

    labels: Labels
    valid: Mask
    open_lines: Mask | None = None
    note: str | None = None
    warning: str | None = None
    masked: dict[str, Mask] = field(default_factory=dict)
