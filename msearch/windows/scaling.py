"""Choose a scale for some materials, and find the magnification that brings a field to it.

A span is the number of typical grain diameters along the side of a window.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import median, median_high

from msearch.common.errors import InputError
from msearch.common.units import GRAIN, GRAINS_PER_WINDOW, NATIVE, Scale
from msearch.grains.measurements import FieldSize
from msearch.grains.microstructure import MeasuredField
from msearch.windows import magnifications

#: The spans that a window should have. Origin: the paper's recommendation.
MIN_GOOD_SPAN = 2
MAX_GOOD_SPAN = 3

#: Ratio between the grain sizes of a material's uncalibrated fields above which a warning asks for
#: their magnifications. Origin: just under 2, the least step between a microscope's objectives.
MIXED_SIZE_RATIO = 1.8

# Origin of the other numbers: not recorded.

#: The spans beyond which a field gets a warning.
MIN_TOLERABLE_SPAN = 1
MAX_TOLERABLE_SPAN = 7.5
#: If a window would take more than this share of the side of a typical map, the automatic scale
#: is made finer, so that it takes the second share.
MAX_SHARE_OF_MAP = 0.9
REDUCED_SHARE_OF_MAP = 0.8
#: Largest ratio between the grain sizes, in pixels, of a material's uncalibrated fields at which
#: they are still taken to share one magnification.
MAX_GRAIN_SIZE_RATIO = 1.6
#: Under a scale in pixels, the share by which a field's pixel size may differ from that of the
#: first data without a warning.
CALIBRATION_TOLERANCE = 0.02


def choose_scale(
    wanted: Scale | None, materials: Sequence[Sequence[MeasuredField]], window: int
) -> tuple[Scale, list[str]]:
    """Return the scale for these materials and all that follow, and any warning about it.

    `wanted` is the user's choice, or None for "auto". `materials` holds the fields of each.
    """
    fields = [field for material in materials for field in material]
    fields.sort(key=lambda field: field.name)
    if wanted and wanted.unit == "px" and not wanted.magnification:
        pixel_sizes = [field.pixel_size for field in fields if field.pixel_size]
        mostly_calibrated = 2 * len(pixel_sizes) > len(fields)
        usual_size = median_high(pixel_sizes) if mostly_calibrated else None
        return replace(wanted, pixel_size=usual_size), []
    if wanted and wanted.unit != "um":
        return wanted, []

    microscope = magnifications.microscope_of(fields)
    warnings = magnifications.disagreement_warnings(fields)
    fields = [magnifications.calibrated(field, microscope) for field in fields]
    calibrated = [field.name for field in fields if field.pixel_size]
    uncalibrated = [field.name for field in fields if not field.pixel_size]
    if wanted:
        scale = wanted
    elif calibrated and uncalibrated:
        scale = GRAIN
        warnings.append(
            f"{calibrated[0]} has a pixel size and {uncalibrated[0]} has none, so the scale is "
            "grain: only shape counts. For size to count too, start again with --pixel-size."
        )
    elif uncalibrated and (usual := magnifications.usual_magnification(fields)):
        relative = [magnifications.with_relative_sizes(material, usual) for material in materials]
        scale = Scale("px", _automatic_scale(relative, window).size, magnification=usual)
    else:
        sized = [[magnifications.calibrated(f, microscope) for f in each] for each in materials]
        scale = _automatic_scale(sized, window)
    if microscope and scale.unit == "um":
        scale = replace(microscope, size=scale.size)
    return scale, warnings


def mixed_magnification_warnings(
    materials: Sequence[Sequence[MeasuredField]], scale: Scale
) -> list[str]:
    """Return one warning if a scale counts each file's own pixels, and those seem to differ."""
    if scale.unit != "px" or scale.magnification:
        return []
    for fields in materials:
        measured = [field for field in fields if field.boundary_length and not field.pixel_size]
        measured.sort(key=lambda field: (field.diameter, field.name))
        if measured and measured[-1].diameter > MIXED_SIZE_RATIO * measured[0].diameter:
            return [
                f"Grains are {measured[-1].diameter / measured[0].diameter:.1f} times as wide in "
                f"{measured[-1].name} as in {measured[0].name}, and nothing gives their scale. If "
                "their magnifications differ, build a new index from a manifest that lists them."
            ]
    return []


def _automatic_scale(materials: Sequence[Sequence[MeasuredField]], window: int) -> Scale:
    """Return the scale that gives the median material a good span.

    Either all fields have a pixel size, and lengths are in µm, or none has, and they are in pixels.
    """
    diameters = [diameter for diameter in map(_pooled_diameter, materials) if diameter < math.inf]
    if not diameters:
        return NATIVE
    diameter = median(diameters)
    pixel_sizes = [field.pixel_size for each in materials for field in each if field.pixel_size]
    size = min(pixel_sizes, default=1.0)  # the finest pixels are kept, if they give a good span
    if not MIN_GOOD_SPAN <= window * size / diameter <= MAX_GOOD_SPAN:
        size = _round_to_two_digits(GRAINS_PER_WINDOW * diameter / window)

    # A map of few grains is better cut too finely than not at all.
    map_side = median(_largest_side(material) for material in materials)
    reduced_side = REDUCED_SHARE_OF_MAP * map_side
    is_cramped = window * size > MAX_SHARE_OF_MAP * map_side
    if is_cramped and reduced_side >= MIN_TOLERABLE_SPAN * diameter:
        size = _round_to_two_digits(reduced_side / window)
    return Scale("um" if pixel_sizes else "px", size)


def require_calibration(field: MeasuredField, scale: Scale) -> None:
    """Raise if the scale is a length and the field has no pixel size."""
    if scale.unit == "um" and not magnifications.calibrated(field, scale).pixel_size:
        options = "--pixel-size or --magnification" if scale.magnification else "--pixel-size"
        raise InputError(
            f"{field.name} has no pixel size, and the scale is {scale} a pixel. "
            f"Give one with {options}, or use --scale grain from the start."
        )


def zoom_factors(fields: Sequence[MeasuredField], scale: Scale, window: int) -> list[float]:
    """Return how many pixels of a window one pixel becomes, for each field of one material."""
    if scale.unit == "px" and not scale.magnification:
        return [1 / scale.size] * len(fields)
    if scale.unit == "px" and scale.magnification:
        fields = magnifications.with_relative_sizes(fields, scale.magnification)
    if scale.unit != "grain":
        fields = [magnifications.calibrated(field, scale) for field in fields]
        return [(field.pixel_size or math.nan) / scale.size for field in fields]
    if all(field.magnification for field in fields) and not all(f.pixel_size for f in fields):
        fields = magnifications.with_relative_sizes(fields, usual=1)
    diameters = [_material_diameter(field, fields) for field in fields]
    return [
        window / GRAINS_PER_WINDOW / diameter if diameter < math.inf else 1.0
        for diameter in diameters
    ]


def scale_warnings(field: MeasuredField, zoom: float, scale: Scale, window: int) -> list[str]:
    """Return warnings if a field's calibration or its grain size does not suit the scale."""
    warnings = magnifications.magnification_warnings(field, scale)
    counts_own_pixels = scale.unit == "px" and not scale.magnification
    if counts_own_pixels and not math.isclose(
        field.pixel_size or 0, scale.pixel_size or 0, rel_tol=CALIBRATION_TOLERANCE
    ):
        warnings.append(
            f"{field.name} has {_describe_calibration(field.pixel_size)}, unlike the data that the "
            f"scale was fixed for, which has {_describe_calibration(scale.pixel_size)}. "
            f"The scale is {scale}, so they are compared as if at one magnification."
        )
    span = window / (zoom * field.diameter)  # 0 if the field has no boundary
    if span and not MIN_TOLERABLE_SPAN <= span <= MAX_TOLERABLE_SPAN:
        fault = "large" if span < MIN_TOLERABLE_SPAN else "small"
        warnings.append(
            f"{field.name} has grains far too {fault} for the window, which spans "
            f"{_round_to_two_digits(span):g} of them and should span {MIN_GOOD_SPAN} to "
            f"{MAX_GOOD_SPAN}. Check its pixel size, or compare shapes alone with --scale grain."
        )
    return warnings


def _material_diameter(field: MeasuredField, material: Sequence[MeasuredField]) -> float:
    """Return the typical diameter of a material, in the pixels of one of its fields.

    Fields share one diameter, so that real differences between them survive the scaling. But
    uncalibrated fields whose grains differ too much for one magnification each keep their own.
    """
    alike = [other for other in material if bool(other.pixel_size) == bool(field.pixel_size)]
    if not field.pixel_size:
        diameters = [other.diameter for other in alike if other.boundary_length]
        if diameters and max(diameters) > MAX_GRAIN_SIZE_RATIO * min(diameters):
            return field.diameter
    return _pooled_diameter(alike) / (field.pixel_size or 1)


def _pooled_diameter(fields: Sequence[MeasuredField]) -> float:
    """Return the typical diameter of fields together, in µm, or in pixels if uncalibrated."""
    area = math.fsum(field.area * (field.pixel_size or 1) ** 2 for field in fields)
    length = math.fsum(field.boundary_length * (field.pixel_size or 1) for field in fields)
    return FieldSize("", None, area, length).diameter


def _largest_side(fields: Sequence[MeasuredField]) -> float:
    """Return the side of the largest square in any field, in µm, or in pixels if uncalibrated."""
    return max(field.side * (field.pixel_size or 1) for field in fields)


def _round_to_two_digits(value: float) -> float:
    """Return a number rounded to two significant digits."""
    return float(f"{value:.2g}")


def _describe_calibration(pixel_size: float | None) -> str:
    """Return the words for a pixel size in µm, or for the lack of one."""
    return f"{pixel_size:.4g} µm pixels" if pixel_size else "no pixel size"
