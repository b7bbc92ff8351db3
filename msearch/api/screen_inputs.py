"""Reads a map and its reference, and brings both to the same working pixels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

import numpy as np

from msearch.api.compare_inputs import Stored
from msearch.api.detectors import detector_warnings, reading_defaults
from msearch.api.measure_inputs import pixel_widths
from msearch.api.stacks import as_stack
from msearch.api.twin_settings import twin_warnings
from msearch.common.errors import InputError
from msearch.common.limits import Limits
from msearch.common.progress import Progress
from msearch.common.read_options import Reading
from msearch.common.units import NATIVE
from msearch.common.workers import Workers
from msearch.formats.orientations import Orientations
from msearch.formats.raster import Raster
from msearch.grains.boundary import Mask
from msearch.grains.census import Values
from msearch.grains.hidden import hidden_pixels
from msearch.grains.measurements import SMALLEST_GRAIN
from msearch.grains.microstructure import (
    Microstructure,
    field_size,
    is_solid,
    section_at,
    sections_of,
)
from msearch.grains.read_sources import (
    Sources,
    list_sources,
    name_of,
    read_groups,
    read_sources,
    read_with_data,
    reading_for,
)
from msearch.grains.section import Section
from msearch.grains.size_distribution import equivalent_diameter
from msearch.grains.source_colours import nearest
from msearch.grains.summary import CLASSES_PER_OCTAVE
from msearch.metric.screening.cells import (
    CELLS_PER_GRAIN,
    Field,
    field_sums,
    window_sums,
)
from msearch.metric.screening.limits import Reference
from msearch.metric.screening.look import field_look, usual_looks
from msearch.metric.screening.traits import boundary_density
from msearch.storage.recipes import detector_of
from msearch.windows import magnifications, scaling
from msearch.windows.packing import unpack

#: Fewest working pixels across a typical grain. Origin: a boundary is two wide, so with fewer
#: there is hardly a pixel that is not on one.
_MIN_DIAMETER = 4
#: Sections of a reference volume lie this many typical grains apart, and so share few of them.
_SECTION_INTERVAL = 2
#: A typical diameter is this over the boundary pixels per area. Origin: it is twice the area over
#: the boundaries' length, and a boundary has 2 × 2√2/π pixels to a unit of length.
_DIAMETER_BY_DENSITY = 8 * math.sqrt(2) / math.pi
#: Pixel sizes that differ by less than this share are one size, since files round them.
_SAME_PIXEL_SIZE = 0.005
#: Most grains that stand for a stored material's distribution, which bounds the memory used.
_MAX_STORED_GRAINS = 1_000_000

_NO_APPEARANCE = "Appearance was not judged, so a stain or another alloy may pass: the reference"


@dataclass(frozen=True, eq=False)
class Subject:
    """The map that is screened, and where it lies in its source."""

    structure: Microstructure
    shape: tuple[int, ...]
    """The rows and columns of the whole source."""
    box: tuple[slice, slice]


@dataclass(frozen=True, eq=False)
class Inputs:
    """A map and its reference, at one scale."""

    subject: Subject
    zoom: float
    """The working pixels across one of the map's."""
    pixel_size: float | None
    """That of the map in µm, which its magnification may give."""
    reference: Reference
    reference_name: str
    warnings: list[str]


def read_inputs(
    source: Sources,
    reference: Sources | Stored,
    reading: Reading,
    workers: Workers,
    progress: Progress | None,
) -> Inputs:
    """Read both sides. A crop and a mask are the source's alone."""
    if isinstance(reference, Stored):
        defaults = reading_defaults(reference._basis) if reference._basis else {}
        return _against_stored(_read_subject(source, reading, defaults), reference)
    if isinstance(reference, np.ndarray) and as_stack(reference):
        raise InputError("The reference is a stack of windows. Give whole fields, or store it.")
    if isinstance(reference, list | tuple) and any(isinstance(each, Stored) for each in reference):
        raise InputError("Give either one stored material, or files, as the reference.")

    # A pixel size goes to both sides at once, as it overrules the files' only if all have one.
    calibration = _only(reading, {"pixel_size"})
    own = _only(reading, reading.keys() - calibration.keys())
    subject = _read_subject(source, own, {})
    shared = _only(own, own.keys() - {"crop", "mask"})
    fields = read_sources(reference, shared, workers, progress)
    [structure], fields = read_groups([subject.structure, fields], calibration, workers, None)
    return _against_fields(replace(subject, structure=structure), fields)


def field_of(structure: Microstructure, section: Section) -> Field:
    """Return a section of a microstructure, with what is known of its invalid pixels."""
    kept = kept_pixels(structure, section)
    hidden = hidden_pixels(replace(section, corner=(0, 0), axis=None), kept)
    return Field(section, hidden, structure._picture if structure.labels.ndim == 2 else None)


def kept_pixels(structure: Microstructure, section: Section) -> Mask | None:
    """Return the pixels of a z section that neither the user nor a scale bar masks."""
    rows, columns = section.labels.shape
    if structure._picture:
        keep = structure._picture.keep
        return None if keep is None else nearest(keep, (rows, columns))
    if _has_scale_bar(structure):
        return section.valid  # the bar cannot be told from a hole
    top, left = section.corner
    keep = structure._picture_mask
    return None if keep is None else keep[top : top + rows, left : left + columns]


def working_section(structure: Microstructure, zoom: float) -> Section:
    """Return a map in working pixels, or raise if it would then be too large."""
    [section] = sections_of(structure, zoom, 1)
    if math.prod(section.shape) > max(Limits().pixels, section.labels.size):
        raise InputError(
            f"{name_of(structure)} would be magnified {zoom:.3g} times to match the reference, "
            "which makes it too large. Check its pixel size."
        )
    return section


def _has_scale_bar(structure: Microstructure) -> bool:
    """Return whether a scale bar is among the invalid pixels."""
    return "scale bar masked" in structure.notes


def _only(reading: Reading, names: set[str]) -> Reading:
    """Return some of the reading options."""
    return cast(Reading, {name: value for name, value in reading.items() if name in names})


def _read_subject(sources: Sources, reading: Reading, defaults: Reading) -> Subject:
    """Read the one map that is to be screened."""
    if isinstance(sources, Stored):
        raise InputError(f"{sources.name} is stored, so it can only be the reference. Give a file.")
    source, *others = list_sources(sources)
    if others:
        raise InputError(f"{len(others) + 1} maps were given to screen. Give one at a time.")
    structure, data = read_with_data(source, reading_for(source, reading, defaults))
    if structure.labels.ndim != 2:
        raise InputError(
            f"{name_of(structure)} is a volume or a stack of {len(structure.labels)} sections, "
            "and only a map can be screened. Give one section, as a file or an array."
        )
    top, left = structure._corner
    rows, columns = shape = structure.labels.shape
    if isinstance(data, Orientations):
        shape = data.phase.shape[1:]
    elif isinstance(data, Raster) and data.uncropped is not None:
        shape, top = data.uncropped.shape[:2], top + data.top
    elif isinstance(data, Raster):
        shape = data.values.shape[1:3]
    else:
        top = left = 0
    return Subject(structure, shape, np.s_[top : top + rows, left : left + columns])


def _against_fields(subject: Subject, structures: list[Microstructure]) -> Inputs:
    """Bring a map and the fields of its reference to the coarsest pixels among them."""
    structures, repeats = _without_subject(structures, subject.structure)
    everything = [subject.structure, *structures]
    try:
        widths, unit = pixel_widths(everything)
    except InputError:
        known, unknown = (
            min(name_of(each) for each in everything if bool(each.pixel_size) == has_size)
            for has_size in (True, False)
        )
        raise InputError(
            f"{known} has a pixel size and {unknown} has none, so their grains cannot be "
            "compared. Give --pixel-size."
        ) from None
    zoom, *zooms = (_rounded_zoom(width / max(widths)) for width in widths)

    sizes = [field_size(each) for each in structures]
    area = math.fsum(size.area * each**2 for size, each in zip(sizes, zooms, strict=True))
    length = math.fsum(size.boundary_length * each for size, each in zip(sizes, zooms, strict=True))
    diameter = 2 * area / length if length else math.inf
    cell = _cell(diameter)

    fields = [
        field_of(structure, section)
        for structure, each in zip(structures, zooms, strict=True)
        for section in _z_sections(structure, each, diameter)
    ]
    diameters = np.concatenate([field.grain_diameters()[1] for field in fields])
    diameters = diameters[diameters >= equivalent_diameter(np.array(SMALLEST_GRAIN))]
    sums = [field_sums(field, cell) for field in fields]
    reference = Reference.of_fields(sums, diameters, diameter, cell)
    if subject.structure._picture and all(field.picture for field in fields):
        found = [field_look(*each, cell) for each in zip(fields, sums, strict=True)]
        looks, usual = zip(*found, strict=True)
        reference = replace(reference, looks=usual_looks(looks), picture_looks=usual)
    name = f"{len(structures)} fields"
    if len(structures) == 1:
        name = Path(structures[0].file or "1 field").name
    warnings = sorted({warning for each in everything for warning in each.warnings})
    warnings += repeats + _unlike_reading_warnings(subject.structure, structures)
    if subject.structure._picture and not reference.looks:
        cause = "is too small" if reference.picture_looks else "is not all micrographs"
        warnings.append(f"{_NO_APPEARANCE} {cause}. Give more micrographs of it.")
    pixel_size = widths[0] if unit == "um" else None
    return Inputs(subject, zoom, pixel_size, reference, name, warnings)


def _without_subject(
    reference: list[Microstructure], subject: Microstructure
) -> tuple[list[Microstructure], list[str]]:
    """Return a reference without the map itself, whose flaws would pass, and any warning."""
    others = [each for each in reference if not _is_same_field(each, subject)]
    if len(others) == len(reference):
        return reference, []
    if others:
        return others, [f"{name_of(subject)} is among its own reference, and was left out of that."]
    return reference, [
        f"{name_of(subject)} is its own reference, so hardly anything can be marked."
    ]


def _is_same_field(a: Microstructure, b: Microstructure) -> bool:
    """Return whether two fields have the same grains, under the same mask and at one scale."""
    valid, other = (np.asarray(each.valid) for each in (a, b))
    is_alike = (a.pixel_size, a.aspect) == (b.pixel_size, b.aspect)
    return is_alike and np.array_equal(a.labels, b.labels) and np.array_equal(valid, other)


def _against_stored(subject: Subject, stored: Stored) -> Inputs:
    """Bring a map to the scale of a stored material's windows."""
    structure, sample, basis = subject.structure, stored._sample, stored._basis
    scale = (basis.scale if basis else None) or NATIVE
    width = sample.windows.shape[1]
    size = field_size(structure)
    scaling.require_calibration(size, scale)
    [zoom] = scaling.zoom_factors([size], scale, width)

    warnings = [*structure.warnings, *scaling.scale_warnings(size, zoom, scale, width)]
    warnings += detector_warnings(basis, [structure]) if basis else []
    warnings += twin_warnings([structure], {stored.name: stored._twins})
    if structure._picture:
        warnings.append(f"{_NO_APPEARANCE} is stored. Give the micrographs of {stored.name}.")
    if scale.unit == "grain":
        warnings.append(
            f"{stored.name} is stored at the scale grain, so sizes are judged against the map's "
            "own. A map that is too coarse or too fine all over will pass."
        )
    origins = sample.origins[: sample.independent]
    in_plane = [each for each, origin in enumerate(origins) if origin.axis in (None, "z")]
    sums = window_sums(unpack(sample.windows[in_plane or slice(sample.independent)]))
    density = float(boundary_density(sums.sum(axis=1)))
    diameter = _DIAMETER_BY_DENSITY / density if density else math.inf
    diameters = _stored_diameters(stored) / scale.size
    reference = Reference.of_windows(sums, width, diameters, diameter, _cell(diameter))
    pixel_size = magnifications.calibrated(size, scale).pixel_size
    return Inputs(subject, _rounded_zoom(zoom), pixel_size, reference, stored.name, warnings)


def _stored_diameters(stored: Stored) -> Values:
    """Return diameters with the distribution of a material's grains, in the unit of its scale."""
    summary, figures = stored._grains.summary, stored._grains.figures
    if not (summary and summary.classes and figures):
        return np.zeros(0)
    count = int(np.clip(figures["grain_count"], 1, _MAX_STORED_GRAINS))
    below = np.cumsum([0, *summary.classes])
    classes = np.interp((np.arange(count) + 0.5) / count, below, np.arange(len(below)))
    diameters: Values = 2 ** ((summary.first_class + classes) / CLASSES_PER_OCTAVE)
    return diameters


def _rounded_zoom(zoom: float) -> float:
    """Return a zoom, or exactly 1 if it is as good as that."""
    return 1.0 if abs(zoom - 1) < _SAME_PIXEL_SIZE else zoom


def _cell(diameter: float) -> int:
    """Return the side of a cell, or raise if the reference's grains cannot be screened by."""
    if diameter == math.inf:
        raise InputError("The reference shows no grain boundary. Use a map of many grains.")
    if diameter < _MIN_DIAMETER:
        raise InputError(
            f"The reference's grains are {diameter:.1f} px wide in the coarsest pixels of both "
            f"sides, and screening needs {_MIN_DIAMETER}. Check the pixel sizes, or use finer ones."
        )
    return round(diameter / CELLS_PER_GRAIN)


def _z_sections(structure: Microstructure, zoom: float, diameter: float) -> list[Section]:
    """Return a map, every page of a stack, or z sections of a volume that share few grains."""
    if structure.labels.ndim == 2 or not is_solid(structure):
        return sections_of(structure, zoom, 1)
    depth = len(structure.labels)
    interval = math.ceil(_SECTION_INTERVAL * diameter / zoom / structure.aspect[0])
    sections = [
        section_at(structure, "z", index)
        for index in range((depth - 1) % interval // 2, depth, interval)
    ]
    return [replace(each, steps=(each.steps[0] * zoom, each.steps[1] * zoom)) for each in sections]


def _unlike_reading_warnings(
    structure: Microstructure, reference: Sequence[Microstructure]
) -> list[str]:
    """Return a warning if the grains of a map were not found as those of its reference were."""
    if any(detector_of(each) == detector_of(structure) for each in reference):
        return []
    return [
        f"{name_of(structure)} and the reference are not both micrographs that one detector read, "
        "so like grains may differ. If much is marked, use a reference of the same kind."
    ]
