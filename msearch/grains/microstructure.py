"""`Microstructure`, a map or volume of grains, and the sections that are cut through it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from msearch.common.defaults import Kind
from msearch.common.errors import InputError
from msearch.common.notebook import NotebookDisplay
from msearch.grains.boundary import EdgeFilter, Labels, Mask, boundaries_of
from msearch.grains.crystals import Crystals
from msearch.grains.measurements import FieldSize, boundary_length, grain_areas
from msearch.grains.picture import Picture
from msearch.grains.plane import Plane
from msearch.grains.section import AXES, Section

# Origin of these three numbers: not recorded.

#: Grain size in a volume is measured on about this many sections along each axis.
MEASURED_SECTIONS = 8
#: A section is measured only if its shorter side is at least this share of the widest section's.
#: The narrow sides of a slab would show only the stubs of grains.
MIN_MEASURED_WIDTH_SHARE = 0.25
#: Fewest sections along an axis of a volume, if it is that many voxels deep.
MIN_SECTIONS = 5

#: How the note starts that the learned detector leaves on a picture in which it finds no grains.
_NO_NETWORK_NOTE = "no grain network"


@dataclass(frozen=True, eq=False)
class Microstructure(NotebookDisplay):
    """The grains of one map or volume.

    Returned by `read`. Give it to any call in place of a file, so that the grains are found only
    once. Axes are (row, column) for a map, and (z, y, x) for a volume.

    `boundaries`, `grain_count`, `mean_diameter` and `typical_diameter` are worked out on first
    use, and then kept.

    Attributes
    ----------
    labels : ndarray, shape (rows, columns) or (z, y, x)
        A grain id for each pixel, after any crop. Ids mean nothing where `valid` is False.
    kind : {"labels", "lines", "micrograph", "ebsd"}
        What the source was read as. A stack of line drawings or micrographs is read page by page,
        so its ids do not carry over between pages.
    file : str or None
        Absolute path of the file, or None for an array.
    pixel_size : float or None
        Width of a pixel in µm, or None if it is not known.
    valid : ndarray of bool, or None
        False where there is no grain, or where the mask excludes a pixel. No window covers such a
        pixel. It has the shape of `labels`. None means that every pixel is valid.
    warnings : tuple of str
        Doubts about the source, or about how it was read.
    notes : tuple of str
        What was found in the file and done with it, such as a data bar that was cropped.
    aspect : tuple of float
        Extent of a pixel along each axis of `labels`, in pixel widths.

    Examples
    --------
    Four square grains, each 10 px or 5 µm wide:

    >>> import numpy as np
    >>> import msearch
    >>> labels = np.kron([[1, 2], [3, 4]], np.ones((10, 10), int))
    >>> structure = msearch.read(labels, kind="labels", pixel_size="0.5um")
    >>> structure.grain_count
    4
    >>> round(structure.mean_diameter * structure.pixel_size, 2)  # in µm
    5.64
    """

    labels: Labels = field(repr=False)
    kind: Kind | Literal["ebsd"]
    file: str | None = None
    pixel_size: float | None = None
    valid: Mask | None = field(default=None, repr=False)
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    aspect: tuple[float, ...] = (1.0, 1.0, 1.0)
    #: The one-pixel centres of a drawing's lines that have the same grain on both sides.
    _open_lines: Mask | None = field(default=None, repr=False)
    #: What messages call the source.
    _name: str = field(default="The array", repr=False)
    #: The reading options that were used.
    _reading: dict[str, object] = field(default_factory=dict, repr=False)
    #: The row and column of the source at which the crop starts.
    _corner: tuple[int, int] = field(default=(0, 0), repr=False)
    #: The magnification that the user stated.
    _magnification: float | None = field(default=None, repr=False)
    #: The user's mask, before any crop.
    _keep: Mask | None = field(default=None, repr=False)
    #: The rows of that mask which lie over a data bar above the picture.
    _mask_top: int = field(default=0, repr=False)
    #: The checksums of the file and its companions, if reading those again gives these grains.
    _file_checksums: dict[str, int] | None = field(default=None, repr=False)
    #: The checksum of the grains as `read` returned them, by which an edit is noticed.
    _grains_checksum: int | None = field(default=None, repr=False)
    #: The pixels, if the source is a raw micrograph.
    _picture: Picture | None = field(default=None, repr=False)
    #: What the source showed, for its thumbnail, unless that was only ids.
    _plane: Plane | None = field(default=None, repr=False)
    #: The specimen that a manifest names for it.
    _specimen: str | None = field(default=None, repr=False)
    #: The phase and orientation of each grain, if the source has them.
    _crystals: Crystals | None = field(default=None, repr=False)
    #: Or else why its orientations cannot be used, in words that follow its name.
    _crystal_fault: str | None = field(default=None, repr=False)
    #: Which boundaries its windows show, if not all.
    _shown_edges: EdgeFilter | None = field(default=None, repr=False)

    @property
    def _picture_mask(self) -> Mask | None:
        """The user's mask from the picture's first row, which is where `_corner` counts from."""
        return None if self._keep is None else self._keep[self._mask_top :]

    @cached_property
    def boundaries(self) -> Mask:
        """The boundary pixels, as an array of bool in the shape of `labels`.

        A pixel is on a boundary if one of its four neighbours lies in another grain, so a
        boundary is two pixels wide. The lines of a drawing that do not close count too. In a
        volume, each z section is taken alone.
        """
        return boundaries_of(self.labels, self._open_lines)

    @cached_property
    def grain_count(self) -> int:
        """The number of grains.

        In a map, these are the connected regions of 5 px or more, and in a volume the distinct
        ids. For a stack of drawings or micrographs, it is the sum over the pages.
        """
        if not _is_stack(self):
            return len(self._areas)
        pages = _sections(self, _every_page(self))
        if not is_solid(self):
            return sum(len(grain_areas(page.labels, page.valid)) for page in pages)
        ids = []
        for page in pages:
            labels = page.labels if page.valid is None else page.labels[page.valid]
            ids.append(np.unique(labels))
        return len(np.unique(np.concatenate(ids)))

    @cached_property
    def mean_diameter(self) -> float | None:
        """The mean equivalent-circle diameter of the grains in section, in pixel widths.

        Multiply it by `pixel_size` for µm. Grains that the edge cuts count as they show, and
        specks under 5 px do not count. A volume is measured on about eight sections along each
        axis. It is None if there is no grain.
        """
        if not len(self._areas):
            return None
        return float(np.sqrt(4 / math.pi * self._areas).mean())

    @cached_property
    def typical_diameter(self) -> float | None:
        """The grain size that scales go by: 4/π of the mean linear intercept, in pixel widths.

        Multiply it by `pixel_size` for µm. Unlike `mean_diameter`, it is hardly changed by specks
        or by grains that the edge cuts. It is None if there is no boundary.
        """
        diameter = field_size(self).diameter
        return float(diameter) if diameter < math.inf else None

    @cached_property
    def _measured_sections(self) -> list[Section]:
        """The sections on which grain size is measured."""
        if _is_stack(self) and is_solid(self):
            positions = [
                _spaced_positions(depth, depth // MEASURED_SECTIONS) for depth in self.labels.shape
            ]
        else:
            positions = _every_page(self)
        sections = _sections(self, positions)
        widest = max(min(section.labels.shape) for section in sections)
        min_width = MIN_MEASURED_WIDTH_SHARE * widest
        return [section for section in sections if min(section.labels.shape) >= min_width]

    @cached_property
    def _areas(self) -> NDArray[np.float64]:
        """The area of each grain in the measured sections, in squared pixel widths."""
        return np.concatenate(
            [
                grain_areas(section.labels, section.valid) * math.prod(section.steps)
                for section in self._measured_sections
            ]
        )

    @cached_property
    def _area_length_and_side(self) -> tuple[float, float, float]:
        """The `area`, `boundary_length` and `side` of a `FieldSize`, in pixel widths."""
        sections = self._measured_sections
        area = sum(section.valid_pixels * math.prod(section.steps) for section in sections)
        length = sum(
            boundary_length(section.labels, section.valid, section.open_lines, section.steps)
            for section in sections
        )
        side = max(min(section.shape) for section in sections)
        return area, length, side


@dataclass(frozen=True)
class MeasuredField(FieldSize):
    """The measurements of a field of view, with its magnification if that was stated."""

    magnification: float | None = None


def field_size(structure: Microstructure) -> MeasuredField:
    """Return the measurements by which a scale is chosen for a microstructure."""
    measurements = structure._area_length_and_side
    return MeasuredField(
        structure._name, structure.pixel_size, *measurements, structure._magnification
    )


def field_numbers(structures: Sequence[Microstructure]) -> list[int]:
    """Return the number of the field of view that each microstructure shows.

    Crops of one array of one file share a number. Those with no file each have their own.
    """
    number_of: dict[object, int] = {}
    numbers = []
    for position, structure in enumerate(structures):
        key = (structure.file, structure._reading.get("array")) if structure.file else position
        numbers.append(number_of.setdefault(key, len(number_of)))
    return numbers


def has_grain_network(structure: Microstructure) -> bool:
    """Return whether the labels are grains, and not the outlines of lamellae or particles."""
    found_none = any(note.startswith(_NO_NETWORK_NOTE) for note in structure.notes)
    if not (found_none and _is_stack(structure)):
        return not found_none
    return any(note.startswith("segmented") for note in structure.notes)  # on another page


def require_crystals(structures: Sequence[Microstructure]) -> None:
    """Raise `InputError`, and say what is lacking, unless some field has orientations."""
    if any(structure._crystals for structure in structures):
        return
    first = min(structures, key=lambda each: (not each._crystal_fault, each._name))
    fault = first._crystal_fault or (
        "has no crystal orientations, which twins and crystallography need. "
        "Give an EBSD map, or grain ids that were saved with their orientations."
    )
    raise InputError(f"{first._name} {fault}")


def is_solid(structure: Microstructure) -> bool:
    """Return whether labels carry over between pages. Those found page by page do not."""
    return structure.kind in ("labels", "ebsd")


def sections_of(structure: Microstructure, zoom: float, interval: float) -> list[Section]:
    """Return the sections to cut windows from, magnified by `zoom`.

    A map is one section, and a stack of pictures has one for each page. A volume is cut along
    each axis, `interval` magnified pixels apart.
    """
    if not is_solid(structure):
        return _sections(structure, _every_page(structure), zoom)
    positions = [
        _spaced_positions(depth, int(interval / (zoom * step)))
        for depth, step in zip(structure.labels.shape, structure.aspect, strict=False)
    ]
    return _sections(structure, positions, zoom)


def section_at(structure: Microstructure, axis: str, index: int) -> Section:
    """Return the section of a volume at `index` along `axis`, or the one section of a map.

    `index` counts from the edge of the source, whatever was cropped.
    """
    axis_number = AXES.index(axis)
    position = index - (0, *structure._corner)[axis_number]
    positions = [range(0)] * len(AXES)
    positions[axis_number] = range(position, position + 1)
    return _sections(structure, positions)[0]


def _is_stack(structure: Microstructure) -> bool:
    """Return whether a microstructure has a z axis, as a volume or as a stack of pictures."""
    return structure.labels.ndim == len(AXES)


def _sections(structure: Microstructure, positions: list[range], zoom: float = 1) -> list[Section]:
    """Return the sections at `positions` along z, y and x, as far as that list goes.

    A map gives its one section, whatever the positions.
    """
    labels = structure.labels
    valid = structure.valid
    lines = structure._open_lines
    steps = [round(zoom * extent, 9) for extent in structure.aspect]  # so that 1 is exactly 1
    if not _is_stack(structure):
        whole = Section(
            labels, valid, lines, (steps[0], steps[1]), structure.file, structure._corner
        )
        return [replace(whole, shown_edges=structure._shown_edges)]
    corner = (0, *structure._corner)
    sections = []
    for axis, indices in enumerate(positions):
        row_axis, column_axis = (other for other in range(len(AXES)) if other != axis)
        for index in indices:
            plane = (slice(None),) * axis + (index,)
            section = Section(
                labels=labels[plane],
                valid=None if valid is None else valid[plane],
                open_lines=None if lines is None else lines[plane],
                steps=(steps[row_axis], steps[column_axis]),
                file=structure.file,
                corner=(corner[row_axis], corner[column_axis]),
                axis=AXES[axis],
                index=corner[axis] + index,
                shown_edges=structure._shown_edges,
            )
            sections.append(section)
    return sections


def _every_page(structure: Microstructure) -> list[range]:
    """Return the positions of every z section, and of no other."""
    return [range(len(structure.labels))]


def _spaced_positions(depth: int, interval: int) -> range:
    """Return centred positions `interval` apart, or closer if that gives under `MIN_SECTIONS`."""
    step = max(1, min(interval, depth // MIN_SECTIONS))
    left_over = depth % step
    return range(step // 2 + left_over // 2, depth, step)
