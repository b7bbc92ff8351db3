"""What each way of finding grains returns."""

from dataclasses import dataclass
from typing import Literal

from msearch.common.defaults import Kind
from msearch.grains.boundary import Labels, Mask


@dataclass(frozen=True, eq=False)
class Grains:
    """Every array has shape (z, y, x)."""

    labels: Labels
    kind: Kind | Literal["ebsd"]
    valid: Mask | None = None
    """False where there is no grain. None if all is valid."""
    open_lines: Mask | None = None
    """The one-pixel centres of boundaries that have the same grain on both sides."""
    notes: tuple[str, ...] = ()
    """As in `Raster`."""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class PageGrains:
    """As `Grains`, for one page."""

    labels: Labels
    valid: Mask
    open_lines: Mask | None = None
    note: str | None = None
    warning: str | None = None
