"""Counts the grains of a specimen at a given scale, for the reasons why two differ."""

from collections.abc import Sequence

from msearch.api.measure_inputs import (
    CountedSection,
    count_structures,
    count_windows,
    in_one_plane,
    join_counts,
)
from msearch.common.units import Scale
from msearch.grains.microstructure import Microstructure, field_size, has_grain_network
from msearch.grains.summary import TILES, GrainSummary, Part, summarise
from msearch.windows.sample import Sample
from msearch.windows.scaling import zoom_factors


def count_fields(structures: Sequence[Microstructure], scale: Scale, window: int) -> list[Part]:
    """Return what `summarise` needs of whole fields, in the unit of a scale that takes them."""
    widths = widths_at_scale(structures, scale, window)
    return _parts(count_structures(list(widths), list(widths.values()), TILES))


def with_grains(structures: Sequence[Microstructure]) -> list[Microstructure]:
    """Return the fields with a grain network, if most have one. Otherwise theirs is a mistake."""
    kept = list(filter(has_grain_network, structures))
    return kept if 2 * len(kept) > len(structures) else []


def widths_at_scale(
    structures: Sequence[Microstructure], scale: Scale, window: int
) -> dict[Microstructure, float]:
    """Return the width of each field's pixels in the unit of a scale.

    As windows do, it leaves out a field that the scale cannot take, or makes too small.
    """
    sizes = [field_size(structure) for structure in structures]
    fields = zip(structures, sizes, zoom_factors(sizes, scale, window), strict=True)
    # A side is a whole number of pixels, which may have been rounded down.
    return {
        each: zoom * scale.size for each, size, zoom in fields if (size.side + 1) * zoom >= window
    }


def summarise_counts(
    counts: Sequence[list[CountedSection]], widths: Sequence[float], scale: Scale
) -> GrainSummary | None:
    """Return the summary of fields that were counted in `TILES`, or None if there is none."""
    if not counts:
        return None
    return summarise(_parts(join_counts(counts, widths)), scale.unit, are_windows=False)


def summarise_windows(sample: Sample, scale: Scale) -> GrainSummary:
    """Return the summary of windows that were cut at a scale. Compare it only with its like."""
    counted = count_windows(sample, scale.size)
    return summarise(_parts(counted), scale.unit, are_windows=True)


def _parts(counted: list[CountedSection]) -> list[Part]:
    """Return counted sections in the form that a summary is made from."""
    in_plane = set(in_one_plane(counted))
    return [Part(each.census, each.field, each in in_plane) for each in counted]
