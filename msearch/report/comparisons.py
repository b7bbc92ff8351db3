"""These are the reports of a comparison of two microstructures, and of a matrix of more."""

from __future__ import annotations

import math
from dataclasses import asdict, replace
from typing import TYPE_CHECKING

from msearch.report.summaries import describe_scale
from msearch.report.tables import Report, Row, fact_lines, table

if TYPE_CHECKING:
    from msearch.api.compare_crystals import CrystalTerms
    from msearch.api.compare_results import Comparison, Matrix
    from msearch.metric.microstructure_distance import Convergence
    from msearch.metric.sameness import Sameness

#: The least p-value that is given as a number.
_LEAST_P_VALUE = 0.001


def comparison_report(result: Comparison, test: bool) -> Report:
    """Return the report of two microstructures. With `test`, run and show the test of sameness."""
    document = result.to_dict(test=test)
    row: Row = {"a": result.names[0], "b": result.names[1], "distance": result.distance}
    row |= _split_pairs({"windows": result.windows})
    terms = ""
    if crystals := result.crystallography:
        terms = f"\n\n{fact_lines(crystal_facts(crystals))}"
        row |= {name: getattr(crystals, name) for name in (*crystals.p_values, "total")}
        row |= {f"{name}_p_value": value for name, value in crystals.p_values.items()}
    if not test:
        return Report(fact_lines(distance_facts(result)) + terms, document, [row])

    for name, value in _split_pairs(document["test"]).items():
        column = f"test_{name}" if name in row else name
        row[column] = value
    row["reasons"] = "; ".join(reason.text for reason in result.reasons)
    text = _text_with_test(result) + terms
    if result.reasons:
        text += "\n\nAgainst B, A has:" + "".join(f"\n  {each.text}" for each in result.reasons)
    return Report(text, document, [row])


def matrix_report(result: Matrix) -> Report:
    """Return the report of a distance matrix. The table numbers its columns; the CSV names them."""
    numbers = [str(number) for number in range(1, len(result.names) + 1)]
    exact_rows = []
    rounded_rows = []
    for number, name, distances in zip(
        numbers, result.names, result.distances.tolist(), strict=True
    ):
        rounded = [f"{distance:.3f}" for distance in distances]
        exact_rows.append({"": name} | dict(zip(result.names, distances, strict=True)))
        rounded_rows.append(
            {"": number, "material": name} | dict(zip(numbers, rounded, strict=True))
        )
    text = f"{table(rounded_rows, ['', *numbers])}\n\n{matrix_caption(result)}"
    return Report(text, result.to_dict(), exact_rows)


def with_convergence(report: Report, convergence: Convergence) -> Report:
    """Return a report with the distance against the number of windows added.

    The table and the JSON keep what they had. A CSV holds one table, so its rows are replaced.
    """
    counts = [str(count) for count in sorted({point.windows for point in convergence.points})]
    row_of_pair: dict[tuple[str, str], Row] = {}
    for point in convergence.points:
        pair = point.a, point.b
        if pair not in row_of_pair:
            other = "itself" if point.a == point.b else point.b
            row_of_pair[pair] = {"from": point.a, "to": other} | dict.fromkeys(counts)
        row_of_pair[pair][str(point.windows)] = f"{point.distance:.3f}"
    curves = table(list(row_of_pair.values()), counts)
    return replace(
        report,
        text=f"{report.text}\n\nDistance by windows a side:\n{curves}",
        document=report.document | {"convergence": convergence.to_dict()},
        rows=[asdict(point) for point in convergence.points],
    )


def distance_facts(result: Comparison) -> Row:
    """Return what was compared, and the distance on all the windows, in words."""
    return {
        "A": result.names[0],
        "B": result.names[1],
        "scale": describe_scale(result.scale, result.window),
        "windows": f"{result.windows[0]} and {result.windows[1]}, {describe_settings(result)}",
        "distance": f"{result.distance:.4f}",
    }


def crystal_facts(terms: CrystalTerms) -> Row:
    """Return the terms of crystallography and their sum, in words."""

    def chance(term: str) -> str:
        p_value = terms.p_values[term]
        if p_value is None:
            return ""
        return "; p < 0.001" if p_value < _LEAST_P_VALUE else f"; p = {p_value:.2g}"

    subsets = (f"{name.replace('_', ' ')} {each:.3f}" for name, each in terms.boundaries.items())
    return {
        "texture": f"{terms.texture:.4f} ({math.degrees(terms.texture):.1f}° between "
        f"{terms.grains[0]} and {terms.grains[1]} grains){chance('texture')}",
        "phase": f"{terms.phase:.4f}{chance('phase')}",
        "boundary character": f"{terms.boundary_character:.4f} ({', '.join(subsets)})"
        + chance("boundary_character"),
        "sum": f"{terms.total:.4f}",
    }


def floor_facts(test: Sameness) -> Row:
    """Return the distance on the independent windows and its floor, in words."""
    facts = {"distance": _with_interval(test.distance, test.interval)}
    if test.floor is not None:
        floor = _with_interval(test.floor, test.floor_interval)
        facts["floor"] = f"{floor}, if both were one material"
    return facts


def verdict_facts(test: Sameness) -> Row:
    """Return the verdict and the figures that it rests on, in words."""
    from msearch.metric.crystal_gaps import ARCSINE_SCALE

    facts = {}
    if test.difference is not None and test.difference_interval:
        low, high = test.difference_interval
        style, trait = ".1%", test.trait or ""
        if trait.endswith(ARCSINE_SCALE):
            style = ".3f"
            trait += f" of 0 to 1.57, where {test.tolerance:g} is tolerated"
        facts["gap"] = (
            f"{test.difference:{style}} in {trait} "
            f"({100 * (1 - 2 * test.alpha):g}%: {low:{style}} to {high:{style}})"
        )
    if test.field_variation is not None:
        facts["fields"] = f"vary in grain size by {test.field_variation:.1%} beyond chance"
    facts["verdict"] = describe_verdict(test)
    return facts


def describe_verdict(test: Sameness) -> str:
    """Return the test's verdict in words, with its tolerance or with what would decide it."""
    tolerance = f"the tolerance of {100 * test.tolerance:g}%"
    if test.verdict == "same":
        return f"same, within {tolerance}"
    if test.verdict == "different":
        return f"different, by more than {tolerance}"
    if test.p_value is None:
        return f"undecided: too few independent windows; give at least {_more_area(test)}"
    if test.difference is None:
        return "undecided: grain sizes cannot be compared, as only some fields have a pixel size"
    if test.area_needed is None:
        return f"undecided: the gap is too near {tolerance} for more area to settle it"
    return f"undecided at {tolerance}: about {_more_area(test)} would decide it"


def describe_settings(result: Comparison | Matrix) -> str:
    """Return the windows' size and any unusual option, as a phrase that follows "windows"."""
    phrases = [f"of {result.window} px"]
    if result.symmetric:
        phrases.append("turned and mirrored freely")
    if result.p != 1:
        phrases.append(f"exponent {result.p:g}")
    if result.method == "entropic":
        phrases.append("entropic")
    return ", ".join(phrases)


def matrix_caption(result: Matrix) -> str:
    """Return the two lines that say how a matrix was measured, and what its diagonal means."""
    return (
        f"{result.windows} windows a side, {describe_settings(result)}, "
        f"at the scale {describe_scale(result.scale, result.window)}.\n"
        "The diagonal is the floor: each material's distance to a second sample of itself."
    )


def _text_with_test(result: Comparison) -> str:
    """Return the distance, its floor and the verdict as one list, or as several.

    The floor always uses the independent windows and the exact method, which the distance need not.
    """
    facts = distance_facts(result)
    floor = floor_facts(result.test)
    verdict = verdict_facts(result.test)
    if result.test.windows == result.windows and result.method == "exact":
        return fact_lines(facts | floor | verdict)
    counts = " and ".join(map(str, result.test.windows))
    return (
        f"{fact_lines(facts)}\n\n"
        f"On the {counts} independent windows, with the exact method:\n{fact_lines(floor)}\n\n"
        f"{fact_lines(verdict)}"
    )


def _more_area(test: Sameness) -> str:
    """Return the area that an undecided test needs, rounded up to a half."""
    return f"{math.ceil(2 * (test.area_needed or 1)) / 2:g} times the area"


def _with_interval(value: float, interval: tuple[float, float] | None) -> str:
    """Return a distance with its 95% interval, if it has one."""
    if interval:
        return f"{value:.4f} (95%: {interval[0]:.4f} to {interval[1]:.4f})"
    return f"{value:.4f}"


def _split_pairs(values: Row) -> Row:
    """Return a row for CSV, in which the counts of windows and each interval take two columns."""
    row: Row = {}
    for name, value in values.items():
        if name == "windows":
            row["windows_a"], row["windows_b"] = value
        elif "interval" in name:
            row[f"{name}_low"], row[f"{name}_high"] = value or (None, None)
        else:
            row[name] = value
    return row
