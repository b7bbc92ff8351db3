"""Chooses a scale for some materials, and finds the magnification that brings a map to it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import median

from msearch.common.errors import InputError
from msearch.common.units import GRAIN, GRAINS_PER_WINDOW, NATIVE, Scale
from msearch.grains.measurements import FieldSize

_GOOD_SPANS = (2, 3)  # typical diameters a window
_TOLERABLE_SPANS = (1, 7.5)
_SAME_MAGNIFICATION = 1.6  # the most that fields of one material are taken to differ in grain size


def choose_scale(
    wanted: Scale | None, materials: Sequence[Sequence[FieldSize]], window: int
) -> tuple[Scale, list[str]]:
    """The scale for these materials and all that follow, with any warning about the choice."""
    fields = sorted((each for one in materials for each in one), key=lambda each: each.name)
    sizes = [each.pixel_size for each in fields if each.pixel_size]
    if wanted:
        usual = sorted(sizes)[len(sizes) // 2] if 2 * len(sizes) > len(fields) else None
        return replace(wanted, pixel_size=usual if wanted.unit == "px" else None), []
    if 0 < len(sizes) < len(fields):
        known = next(each.name for each in fields if each.pixel_size)
        unknown = next(each.name for each in fields if not each.pixel_size)
        return GRAIN, [
            f"{known} has a pixel size and {unknown} has none, so the scale is grain: only shape "
            "counts. For size to count too, start again with --pixel-size."
        ]
    diameters = [size for one in materials if (size := _pooled_diameter(one)) < math.inf]
    if not diameters:
        return NATIVE, []
    diameter, step = median(diameters), min(sizes, default=1.0)
    if not _GOOD_SPANS[0] <= window * step / diameter <= _GOOD_SPANS[1]:
        step = float(f"{GRAINS_PER_WINDOW * diameter / window:.2g}")
    # A map of few grains is better cut too finely than not at all.
    side = median(max(each.side * (each.pixel_size or 1) for each in one) for one in materials)
    if 0.9 * side < window * step and 0.8 * side >= _TOLERABLE_SPANS[0] * diameter:
        step = float(f"{0.8 * side / window:.2g}")
    return Scale("um" if sizes else "px", step), []


def require_calibration(field: FieldSize, scale: Scale) -> None:
    if scale.unit == "um" and not field.pixel_size:
        raise InputError(
            f"{field.name} has no pixel size, and the scale is {scale} a pixel. "
            "Give one with --pixel-size, or use --scale grain from the start."
        )


def zooms(fields: Sequence[FieldSize], scale: Scale, window: int) -> list[float]:
    """How many pixels of a window each field's pixel becomes. The fields show one material."""
    if scale.unit == "px":
        return [1 / scale.size] * len(fields)
    if scale.unit == "um":
        return [(each.pixel_size or math.nan) / scale.size for each in fields]
    diameters = (_own_diameter(each, fields) for each in fields)
    return [window / GRAINS_PER_WINDOW / each if each < math.inf else 1.0 for each in diameters]


def doubts(field: FieldSize, zoom: float, scale: Scale, window: int) -> list[str]:
    found = []
    if scale.unit == "px" and not math.isclose(
        field.pixel_size or 0, scale.pixel_size or 0, rel_tol=0.02
    ):
        found.append(
            f"{field.name} has {_calibration(field.pixel_size)}, unlike the data that the scale "
            f"was fixed for, which has {_calibration(scale.pixel_size)}. The scale is {scale}, "
            "so they are compared as if at one magnification."
        )
    span = window / (zoom * field.diameter)
    if span and not _TOLERABLE_SPANS[0] <= span <= _TOLERABLE_SPANS[1]:
        found.append(
            f"{field.name} has grains far too {'large' if span < 1 else 'small'} for the window, "
            f"which spans {float(f'{span:.2g}'):g} of them and should span 2 to 3. "
            "Check its pixel size, or compare shapes alone with --scale grain."
        )
    return found


def _calibration(pixel_size: float | None) -> str:
    return f"{pixel_size:.4g} µm pixels" if pixel_size else "no pixel size"


def _own_diameter(field: FieldSize, material: Sequence[FieldSize]) -> float:
    """The material's, in this field's pixels, so that real differences between fields survive."""
    alike = [each for each in material if bool(each.pixel_size) == bool(field.pixel_size)]
    own = [each.diameter for each in alike if each.boundary_length]
    if not field.pixel_size and own and max(own) > _SAME_MAGNIFICATION * min(own):
        return field.diameter
    return _pooled_diameter(alike) / (field.pixel_size or 1)


def _pooled_diameter(fields: Sequence[FieldSize]) -> float:
    """In µm, or in pixels if the fields have no pixel size."""
    area = math.fsum(each.area * (each.pixel_size or 1) ** 2 for each in fields)
    length = math.fsum(each.boundary_length * (each.pixel_size or 1) for each in fields)
    return FieldSize("", None, area, length).diameter
