"""Counts a material's grains once, for all that an index keeps of them."""

from collections.abc import Sequence

from msearch.api.compare_summaries import summarise_counts, widths_at_scale, with_grains
from msearch.api.measure import headline_figures, measure_counts
from msearch.api.measure_inputs import CountedSection, count_field, join_counts, pixel_widths
from msearch.api.measure_results import Measurement
from msearch.common.errors import InputError
from msearch.common.units import Scale
from msearch.common.workers import Workers
from msearch.grains.microstructure import Microstructure
from msearch.grains.summary import TILES
from msearch.storage.grain_records import FIGURES, GRAINS, StoredGrains, encode_grains, rounded

#: Significant digits of a headline figure. Origin: more than any specimen's fields agree to.
_HEADLINE_DIGITS = 4

_Counts = dict[Microstructure, list[CountedSection]]


def describe_grains(
    structures: Sequence[Microstructure], scale: Scale, window: int, workers: Workers
) -> tuple[dict[str, float], dict[str, bytes]]:
    """Return a material's headline figures, and the attachment with the rest, if it has grains."""
    structures = with_grains(structures)
    if not structures:
        return {}, {}
    counted = workers.map(lambda structure: count_field(structure, TILES), structures)
    counts = dict(zip(structures, counted, strict=True))

    widths = widths_at_scale(structures, scale, window)
    summary = summarise_counts([counts[each] for each in widths], list(widths.values()), scale)
    headline, figures = {}, None
    if measured := _measure(counts, scale):
        headline = headline_figures(measured)
        figures = {name: getattr(measured, name) for name in FIGURES}
    return (
        {name: rounded(value, _HEADLINE_DIGITS) for name, value in headline.items()},
        {GRAINS: encode_grains(StoredGrains(summary, figures))},
    )


def _measure(counts: _Counts, scale: Scale) -> Measurement | None:
    """Return the measurement of fields, or of those with a pixel size if only some have one."""
    try:
        widths, unit = pixel_widths(list(counts), scale)
    except InputError:
        calibrated = {each: counts[each] for each in counts if each.pixel_size}
        return _measure(calibrated, scale) if 0 < len(calibrated) < len(counts) else None
    measured = measure_counts(join_counts(list(counts.values()), widths), unit, [])
    return measured if measured.mean_intercept else None
