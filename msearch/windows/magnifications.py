"""Puts fields of stated magnifications on a common scale.

If some field has a pixel size as well, the others get real pixel sizes from it. If none has, they
get relative ones, which serve only in calculations and are never shown.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from msearch.common.magnification import describe_magnification, pixel_size_at_1x
from msearch.common.units import Scale
from msearch.grains.microstructure import MeasuredField


def usual_magnification(fields: Sequence[MeasuredField]) -> float | None:
    """Return the commonest magnification, the lowest if several tie, or None if none is stated."""
    counts = Counter(field.magnification for field in fields if field.magnification)
    return max(sorted(counts), key=counts.__getitem__, default=None)


def microscope_of(fields: Sequence[MeasuredField]) -> Scale | None:
    """Return a scale in µm that holds what the fields tell of their microscope, if they agree."""
    usual = usual_magnification(fields)
    at_1x = pixel_size_at_1x((field.pixel_size, field.magnification) for field in fields)
    if not (usual and at_1x):
        return None
    return Scale("um", pixel_size=float(f"{at_1x / usual:.12g}"), magnification=usual)


def calibrated(field: MeasuredField, scale: Scale | None) -> MeasuredField:
    """Return a field with the pixel size that a scale gives its magnification, if it has none."""
    if field.pixel_size or scale is None:
        return field
    return replace(field, pixel_size=scale.pixel_size_at(field.magnification))


def with_relative_sizes(fields: Sequence[MeasuredField], usual: float) -> list[MeasuredField]:
    """Return fields whose pixel sizes count pixels at the `usual` magnification, and not µm.

    A field that states no magnification is taken to have the usual one.
    """
    return [replace(field, pixel_size=usual / (field.magnification or usual)) for field in fields]


def disagreement_warnings(fields: Sequence[MeasuredField]) -> list[str]:
    """Return a warning if a field needs the others to calibrate it, and they disagree."""
    with_both = [field for field in fields if field.pixel_size and field.magnification]
    is_needed = any(field.magnification and not field.pixel_size for field in fields)
    if not (with_both and is_needed) or microscope_of(fields):
        return []
    with_both.sort(key=lambda field: (field.pixel_size or 0) * (field.magnification or 0))
    first, last = (
        f"{field.name} has {field.pixel_size:.4g} µm pixels at "
        f"{describe_magnification(field.magnification or 0)}"
        for field in (with_both[0], with_both[-1])
    )
    return [
        f"{first} and {last}, which one microscope cannot give. So magnifications give no pixel "
        "sizes. Correct these, or give every picture its pixel size."
    ]


def magnification_warnings(field: MeasuredField, scale: Scale) -> list[str]:
    """Return a warning if a scale in pixels needs a field's magnification, or cannot use it."""
    if scale.unit != "px":
        return []
    if scale.magnification and field.pixel_size:
        return [
            f"{field.name} has a pixel size, which is not used, as the scale {scale} goes by "
            "magnifications alone. Its grain size may therefore be wrong. To use it, give a stored "
            "picture its pixel size too, and run 'msearch upgrade --scale auto'."
        ]
    if scale.magnification and not field.magnification:
        return [
            f"{field.name} states no magnification, so it is taken to be at "
            f"{describe_magnification(scale.magnification)}. If it is not, even a sure answer can "
            "be wrong: give its own with --magnification."
        ]
    if field.magnification and not scale.magnification:
        return [
            f"Magnifications are not used, as the scale {scale} counts each file's own pixels. "
            "To use them, store the materials with theirs, and run 'msearch upgrade --scale auto'."
        ]
    return []
