"""A map or volume of grains, and the flat sections that windows are cut from."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from msearch._defaults import Kind
from msearch.grains.boundary import Labels, Mask, boundaries_of


@dataclass(frozen=True, eq=False)
class Microstructure:
    """What `msearch.read` returns. Axes are (row, column), or (z, y, x) for a volume."""

    labels: Labels = field(repr=False)
    """A grain id for each pixel."""
    kind: Kind
    """What the input was read as."""
    file: str | None = None
    """The absolute path, if it came from a file."""
    pixel_size: float | None = None
    """In µm, where the file tells."""
    valid: Mask | None = field(default=None, repr=False)
    """False where there is no grain, which no window covers. None if all is valid."""
    warnings: tuple[str, ...] = ()
    _traced: Mask | None = field(default=None, repr=False)

    @cached_property
    def boundaries(self) -> Mask:
        """Boundary pixels, in the shape of `labels`. For a volume, those of each z section."""
        return boundaries_of(self.labels) if self._traced is None else self._traced


@dataclass(frozen=True, eq=False)
class Section:
    boundaries: Mask
    valid: Mask | None
    file: str | None
    axis: str | None = None
    """In a volume, the axis that the section cuts across."""
    index: int | None = None


def sections_of(structure: Microstructure, interval: int, least: int) -> list[Section]:
    """Those of at least `least` px a side. A volume is cut along each axis at `interval`."""
    labels, valid, file = structure.labels, structure.valid, structure.file
    if labels.ndim == 2:
        return [Section(structure.boundaries, valid, file)] if min(labels.shape) >= least else []
    if structure.kind == "lines":
        # Pages of drawings need not line up, and a line seen edge-on would be a sheet.
        pages = enumerate(structure.boundaries) if min(labels.shape[1:]) >= least else ()
        return [Section(page, None, file, "z", z) for z, page in pages]
    return [
        Section(
            boundaries_of(np.moveaxis(labels, axis, 0)[index]),
            None if valid is None else np.moveaxis(valid, axis, 0)[index],
            file,
            "zyx"[axis],
            index,
        )
        for axis in range(3)
        if np.delete(labels.shape, axis).min() >= least
        for index in _cuts(labels.shape[axis], interval)
    ]


def _cuts(depth: int, interval: int) -> range:
    """Centred, and closer together if there would be fewer than five."""
    step = max(1, min(interval, depth // 5))
    return range(step // 2 + depth % step // 2, depth, step)
