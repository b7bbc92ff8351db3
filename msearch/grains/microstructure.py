"""A map or volume of grains."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from msearch.common.defaults import Kind
from msearch.grains.boundary import Labels, Mask, boundaries_of
from msearch.grains.measurements import FieldSize, boundary_length, grain_areas
from msearch.grains.section import Section

_SECTIONS_MEASURED = 8  # along each axis


@dataclass(frozen=True, eq=False)
class Microstructure:
    """What `msearch.read` returns. Axes are (row, column), or (z, y, x) for a volume."""

    labels: Labels = field(repr=False)
    """A grain id for each pixel."""
    kind: Kind | Literal["ebsd"]
    """What the input was read as."""
    file: str | None = None
    """The absolute path, if it came from a file."""
    pixel_size: float | None = None
    """A pixel's width in µm, if it is known."""
    valid: Mask | None = field(default=None, repr=False)
    """False where there is no grain, which no window covers. None if all is valid."""
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    """What was found in the file, and done with it."""
    aspect: tuple[float, ...] = (1.0, 1.0, 1.0)
    """A pixel's extent along each axis, in pixel widths."""
    _open_lines: Mask | None = field(default=None, repr=False)
    _name: str = field(default="The array", repr=False)
    _reading: dict[str, object] = field(default_factory=dict, repr=False)
    _corner: tuple[int, int] = field(default=(0, 0), repr=False)

    @cached_property
    def boundaries(self) -> Mask:
        """Boundary pixels, in the shape of `labels`. For a volume, those of each z section."""
        return boundaries_of(self.labels, self._open_lines)

    @cached_property
    def grain_count(self) -> int:
        """The connected regions of a map, without specks; the ids of a volume."""
        if self.labels.ndim == 2:
            return len(self._areas)
        pages = _sections(self, _pages(self))
        if not is_solid(self):
            return sum(len(grain_areas(page.labels, page.valid)) for page in pages)
        ids = [np.unique(p.labels if p.valid is None else p.labels[p.valid]) for p in pages]
        return len(np.unique(np.concatenate(ids)))

    @cached_property
    def mean_diameter(self) -> float | None:
        """In pixel widths: the mean, over grains in section, of that of a disc of equal area."""
        return float(np.sqrt(4 / math.pi * self._areas).mean()) if len(self._areas) else None

    @cached_property
    def typical_diameter(self) -> float | None:
        """In pixel widths: 4/π of the mean linear intercept. Specks and cut grains sway it little.

        It is the size that scales go by. None if there is no boundary.
        """
        diameter = field_size(self).diameter
        return diameter if diameter < math.inf else None

    @cached_property
    def _measured(self) -> list[Section]:
        depths = self.labels.shape if self.labels.ndim == 3 else ()
        cuts = [_cuts(depth, depth // _SECTIONS_MEASURED) for depth in depths]
        sections = _sections(self, cuts if is_solid(self) else _pages(self))
        # A slab's narrow sides would show only the stubs of grains.
        widest = max(min(each.labels.shape) for each in sections)
        return [each for each in sections if 4 * min(each.labels.shape) >= widest]

    @cached_property
    def _areas(self) -> NDArray[np.float64]:
        return np.concatenate(
            [
                grain_areas(each.labels, each.valid) * math.prod(each.steps)
                for each in self._measured
            ]
        )

    @cached_property
    def _extent(self) -> tuple[float, float, float]:
        sections = self._measured
        return (
            sum(each.valid_pixels * math.prod(each.steps) for each in sections),
            sum(boundary_length(s.labels, s.valid, s.open_lines, s.steps) for s in sections),
            max(min(each.shape) for each in sections),
        )


def field_size(structure: Microstructure) -> FieldSize:
    return FieldSize(structure._name, structure.pixel_size, *structure._extent)


def sections_of(structure: Microstructure, zoom: float, interval: float) -> list[Section]:
    """Magnified. A volume is cut along each axis, `interval` magnified pixels apart."""
    steps = zip(structure.labels.shape, structure.aspect, strict=False)
    cuts = [_cuts(depth, int(interval / (zoom * step))) for depth, step in steps]
    return _sections(structure, cuts if is_solid(structure) else _pages(structure), zoom)


def section_at(structure: Microstructure, axis: str, index: int) -> Section:
    """`index` counts from the file's edge, whatever was cropped. A map ignores both."""
    number = "zyx".index(axis)
    position = index - (0, *structure._corner)[number]
    cuts = [*[range(0)] * number, range(position, position + 1)]
    return _sections(structure, cuts)[0]


def is_solid(structure: Microstructure) -> bool:
    """Whether labels carry over between pages. Those of pictures, found page by page, do not."""
    return structure.kind in ("labels", "ebsd")


def _sections(structure: Microstructure, cuts: list[range], zoom: float = 1) -> list[Section]:
    """`cuts` lists positions along z, y and x, as far as it goes."""
    labels, valid, lines = structure.labels, structure.valid, structure._open_lines
    steps = [round(zoom * each, 9) for each in structure.aspect]
    if labels.ndim == 2:
        return [
            Section(labels, valid, lines, (steps[0], steps[1]), structure.file, structure._corner)
        ]
    corner, sections = (0, *structure._corner), []
    for axis, indices in enumerate(cuts):
        a, b = (other for other in range(3) if other != axis)
        for index in indices:
            cut = (slice(None),) * axis + (index,)
            section = Section(
                labels=labels[cut],
                valid=None if valid is None else valid[cut],
                open_lines=None if lines is None else lines[cut],
                steps=(steps[a], steps[b]),
                file=structure.file,
                corner=(corner[a], corner[b]),
                axis="zyx"[axis],
                index=corner[axis] + index,
            )
            sections.append(section)
    return sections


def _pages(structure: Microstructure) -> list[range]:
    return [range(len(structure.labels))]


def _cuts(depth: int, interval: int) -> range:
    """Centred, and closer together if there would be fewer than five."""
    step = max(1, min(interval, depth // 5))
    return range(step // 2 + depth % step // 2, depth, step)


def field_numbers(structures: Sequence[Microstructure]) -> list[int]:
    """Number the fields of view that some microstructures show.

    Crops of one array of one file share a number. Those with no file each have their own.
    """
    numbers: dict[object, int] = {}
    return [
        numbers.setdefault(
            (each.file, each._reading.get("array")) if each.file else position, len(numbers)
        )
        for position, each in enumerate(structures)
    ]
