"""Brings fields of view, or a material's windows, to one unit of length and counts their grains."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from msearch.common.errors import InputError
from msearch.common.units import Scale
from msearch.grains.boundary import Mask
from msearch.grains.census import Census, take_census
from msearch.grains.from_window import section_of_window
from msearch.grains.hidden import hidden_pixels
from msearch.grains.microstructure import MeasuredField, Microstructure, field_size, is_solid
from msearch.grains.section import Section
from msearch.windows import magnifications
from msearch.windows.packing import unpack
from msearch.windows.sample import Origin, Sample

Unit = Literal["um", "px"]


@dataclass(frozen=True, eq=False)
class CountedSection:
    """The census of a section or a window, and where in its source that lies."""

    census: Census
    field: int
    """The number of its field of view, from 0."""
    origin: Origin
    source_pixels: tuple[float, float] = (1.0, 1.0)
    """The height and width of one of its pixels, in those of the source."""


def pixel_widths(
    structures: Sequence[Microstructure], scale: Scale | None = None
) -> tuple[list[float], Unit]:
    """Return the width of each field's pixels in one unit, which is µm if that can be known.

    Stated magnifications count too, and `scale` may know their microscope. Pixels are those of
    its magnification, if it has one.
    """
    fields = [magnifications.calibrated(field_size(each), scale) for each in structures]
    microscope = magnifications.microscope_of(fields)
    fields = [magnifications.calibrated(field, microscope) for field in fields]
    unit: Unit = "um"
    if not any(field.pixel_size for field in fields):
        own = scale.magnification if scale and scale.unit == "px" else None
        usual = own or magnifications.usual_magnification(fields) or 1
        fields, unit = magnifications.with_relative_sizes(fields, usual), "px"
    _require_all_calibrated(fields)
    return [field.pixel_size or 1.0 for field in fields], unit


def count_structures(
    structures: Sequence[Microstructure], widths: Sequence[float], tiles: int = 1
) -> list[CountedSection]:
    """Count the grains of fields whose pixels have these widths."""
    return join_counts([count_field(structure, tiles) for structure in structures], widths)


def count_field(structure: Microstructure, tiles: int) -> list[CountedSection]:
    """Count the grains of one microstructure, in the widths of its own pixels."""
    keep = structure._picture_mask
    return count_sections(structure._measured_sections, keep, is_solid(structure), tiles)


def count_sections(
    sections: Sequence[Section], keep: Mask | None, are_one_field: bool, tiles: int
) -> list[CountedSection]:
    """Count the sections of a volume, which are one field, or pages that are a field each."""
    return [
        CountedSection(
            census=take_census(section, hidden_pixels(section, keep), tiles),
            field=0 if are_one_field else page,
            origin=Origin(section.file, section.axis, section.index, *section.corner),
        )
        for page, section in enumerate(sections)
    ]


def join_counts(
    counts: Sequence[list[CountedSection]], widths: Sequence[float]
) -> list[CountedSection]:
    """Return the counts of microstructures whose pixels have these widths, in one unit."""
    joined: list[CountedSection] = []
    for counted, width in zip(counts, widths, strict=True):
        first_field = joined[-1].field + 1 if joined else 0
        joined += [
            replace(each, census=each.census.scaled(width), field=first_field + each.field)
            for each in counted
        ]
    return joined


def count_windows(sample: Sample, width: float | None) -> list[CountedSection]:
    """Count the grains in the windows of a sample that do not overlap.

    `width` is that of a window's pixel. With None, lengths are in the pixels of the source.
    """
    sample = sample.part(slice(sample.independent))
    counted = []
    for window, field, origin in zip(
        unpack(sample.windows), sample.fields, sample.origins, strict=True
    ):
        side = len(window)
        source_pixels = (origin.height or side) / side, (origin.width or side) / side
        step = width or source_pixels[1]
        section = section_of_window(window, (step, step))
        inner = replace(
            origin,
            row=(origin.row or 0) + round(section.corner[0] * source_pixels[0]),
            column=(origin.column or 0) + round(section.corner[1] * source_pixels[1]),
        )
        census = take_census(section, hidden_pixels(section, None))
        counted.append(CountedSection(census, field, inner, source_pixels))
    return counted


def in_one_plane(counted: list[CountedSection]) -> list[CountedSection]:
    """Return the sections that share the axes x and y, or all of them if none has those."""
    return [each for each in counted if each.origin.axis in (None, "z")] or counted


def window_pixel_width(scale: Scale | None) -> tuple[float | None, Unit]:
    """Return the width of a window's pixel and its unit, or None if materials differ in it."""
    if scale is None or scale.unit == "grain":
        return None, "px"
    # A scale in pixels takes fields of any pixel size, so the first one's says nothing of others.
    return scale.size, scale.unit


def _require_all_calibrated(fields: Sequence[MeasuredField]) -> None:
    """Raise if only some of the fields have a pixel size."""
    calibrated = sorted(field.name for field in fields if field.pixel_size)
    uncalibrated = sorted(field.name for field in fields if not field.pixel_size)
    if calibrated and uncalibrated:
        raise InputError(
            f"{calibrated[0]} has a pixel size and {uncalibrated[0]} has none, so they cannot be "
            "measured together. Give --pixel-size, or measure them apart."
        )
