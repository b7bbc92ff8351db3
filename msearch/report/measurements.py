"""A measurement of grain size and shape is put into words here."""

from __future__ import annotations

from typing import TYPE_CHECKING

from msearch.report.summaries import count_of
from msearch.report.tables import Report, Row, fact_lines, printable

if TYPE_CHECKING:
    from msearch.api.measure_results import Measurement

#: How each unit of length is written.
UNIT_SYMBOLS = {"um": "µm", "px": "px"}

#: Least elongation whose direction is worth giving. Origin: judgement; a few hundred equiaxed
#: grains reach about half of it by chance.
_NOTABLE_ELONGATION = 1.1
#: Fewest whole grains whose diameters are summed up. Origin: judgement; where there are fewer, they
#: are mostly specks between large grains that the edge cuts.
_FEWEST_WHOLE = 5


def measurement_report(result: Measurement) -> Report:
    """Return the report of a measurement, whose CSV has a row for each grain."""
    document = result.to_dict()
    return Report(fact_lines(measurement_facts(result)), document, document["grains"])


def measurement_facts(result: Measurement) -> Row:
    """Return the figures of a measurement, in words."""
    unit = UNIT_SYMBOLS[result.unit]
    cut = int(result.grains["cut"].sum())
    facts = {
        "fields": f"{result.fields}, with {length_text(result.area)} {unit}² of grains",
        "grains": f"{len(result.grains) - cut} whole and {cut} cut, "
        f"which count as {result.grain_count:.1f}",
    }
    if result._is_stored:
        facts["grains"] = f"{result.grain_count:.1f}, with cut ones counted in part"
    if result.unit == "px":
        facts["G"] = "unknown without a pixel size"
    else:
        facts["G, planimetric"] = _number_text(
            result.grain_size_number, result.grain_size_interval, result.relative_accuracy
        )
        facts["G, by intercepts"] = _number_text(
            result.intercept_grain_size_number,
            result.intercept_grain_size_interval,
            result.intercept_relative_accuracy,
        )
    if result.mean_area:
        facts["mean area"] = f"{length_text(result.mean_area)} {unit}²"
    if result.mean_intercept:
        facts["mean intercept"] = f"{length_text(result.mean_intercept)} {unit}"
        if result.intercept_relative_accuracy is not None:
            margin = result.mean_intercept * result.intercept_relative_accuracy
            facts["mean intercept"] += f" (95%: ± {length_text(margin, digits=2)})"
    whole = len(result.grains) - cut
    if whole < _FEWEST_WHOLE and not result._is_stored:
        facts["diameters"] = f"not given, as they need {_FEWEST_WHOLE} whole grains"
    elif result.mean_diameter and result.diameter_percentiles:
        d10, d50, d90 = map(length_text, result.diameter_percentiles)
        facts["mean diameter"] = f"{length_text(result.mean_diameter)} {unit}"
        facts["D10, D50, D90"] = f"{d10}, {d50}, {d90} {unit}"
        facts["spread"] = f"{result.spread:.0%} of the mean diameter"
        facts["aspect ratio"] = f"{result.aspect_ratio:.2f}"
    facts["elongation"] = f"{result.elongation:.2f}:1"
    if result.elongation >= _NOTABLE_ELONGATION:
        facts["elongation"] += f" at {round(result.elongation_direction) % 180}° to x"
    return facts | _crystal_facts(result)


def _crystal_facts(result: Measurement) -> Row:
    """Return the phases, twins and kinds of boundary in words, if there are orientations."""
    if not (result.phase_fractions and result.boundary_fractions):
        return {}
    phases = (f"{printable(name)} {share:.1%}" for name, share in result.phase_fractions.items())
    kinds = (
        f"{name.replace('_', '-')} {share:.1%}"
        for name, share in result.boundary_fractions.items()
        if name != "twin" or result.twin_fraction is not None
    )
    twins = "not looked for, as no twin law is known here; give one with --twins"
    if result.twin_fraction is not None:
        twins = f"{result.twin_fraction:.1%} of the area"
        if result._without_twin_law:
            twins += f"; not looked for in {printable(', '.join(result._without_twin_law))}"
    return {
        "phases": ", ".join(phases),
        "twins": twins,
        "boundaries": ", ".join(kinds),
    }


def measurement_title(result: Measurement) -> str:
    """Return the main figures of a measurement, on one line."""
    parts = []
    if result.grain_size_number is not None:
        parts.append(f"ASTM grain size G {result.grain_size_number:.1f}")
    if result.mean_intercept:
        unit = UNIT_SYMBOLS[result.unit]
        parts.append(f"mean intercept {length_text(result.mean_intercept)} {unit}")
    count = round(result.grain_count) if result._is_stored else len(result.grains)
    parts.append(f"{count_of(count, 'grain')} in {count_of(result.fields, 'field')}")
    return "; ".join(parts)


def length_text(value: float, digits: int = 3) -> str:
    """Return a length or an area to some significant digits, with no exponent if it is large."""
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.0f}" if rounded >= 10 ** (digits - 1) else f"{rounded:#.{digits}g}"


def _number_text(
    number: float | None, interval: tuple[float, float] | None, accuracy: float | None
) -> str:
    """Return a grain size number with its interval and relative accuracy, if it has them."""
    if number is None:
        return "unknown, as no grain ends within the field"
    if interval is None:
        return f"{number:.2f} (an interval needs two fields)"
    low, high = interval
    return f"{number:.2f} (95%: {low:.2f} to {high:.2f}; relative accuracy {accuracy:.1%})"
