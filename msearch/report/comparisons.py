"""The reports of comparisons."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import TYPE_CHECKING

from msearch.report.summaries import scale
from msearch.report.tables import Report, Row, fields, table

if TYPE_CHECKING:
    from msearch.api.compare_results import Comparison, Matrix
    from msearch.metric.microstructure_distance import Convergence
    from msearch.metric.sameness import Sameness


def comparison(result: Comparison, test: bool) -> Report:
    shown = measured(result)
    facts = result.to_dict(test=test)
    row = {"a": result.names[0], "b": result.names[1], "distance": result.distance}
    row |= _flat({"windows": result.windows})
    text = fields(shown)
    if test:
        row |= {
            f"test_{name}" if name in row else name: v for name, v in _flat(facts["test"]).items()
        }
        own = tested(result.test)
        if (result.test.windows, result.method) == (result.windows, "exact"):
            text = fields(shown | own)
        else:
            counts = " and ".join(map(str, result.test.windows))
            text += (
                f"\n\nOn the {counts} independent windows, with the exact method:\n{fields(own)}"
            )
    return Report(text, facts, [row])


def measured(result: Comparison) -> Row:
    return {
        "A": result.names[0],
        "B": result.names[1],
        "scale": scale(result.scale, result.window),
        "windows": f"{result.windows[0]} and {result.windows[1]}, {settings(result)}",
        "distance": f"{result.distance:.4f}",
    }


def verdict(test: Sameness) -> str:
    if test.p_value is None:
        return "undecided: too few independent windows"
    meaning = "different" if test.verdict == "different" else "same, as no difference was found"
    return f"{meaning} (p = {test.p_value:.2g}, level {test.alpha:g})"


def settings(result: Comparison | Matrix) -> str:
    unusual = {
        "turned and mirrored freely": result.symmetric,
        f"exponent {result.p:g}": result.p != 1,
        "entropic": result.method == "entropic",
    }
    return ", ".join([f"of {result.window} px", *(text for text in unusual if unusual[text])])


def matrix(result: Matrix) -> Report:
    numbers = [str(number) for number in range(1, len(result.names) + 1)]
    shown, rows = [], []
    for number, name, distances in zip(
        numbers, result.names, result.distances.tolist(), strict=True
    ):
        rounded = {column: f"{each:.3f}" for column, each in zip(numbers, distances, strict=True)}
        shown.append({"": number, "material": name} | rounded)
        rows.append({"": name} | dict(zip(result.names, distances, strict=True)))
    return Report(f"{table(shown, ['', *numbers])}\n\n{caption(result)}", result.to_dict(), rows)


def caption(result: Matrix) -> str:
    return (
        f"{result.windows} windows a side, {settings(result)}, "
        f"at the scale {scale(result.scale, result.window)}.\n"
        "The diagonal is the floor: each material's distance to a second sample of itself."
    )


def convergence(curves: Convergence, report: Report) -> Report:
    """Below the main report, or as CSV in its place."""
    counts = [str(each) for each in sorted({point.windows for point in curves.points})]
    lines: dict[tuple[str, str], Row] = {}
    for point in curves.points:
        start = {"from": point.a, "to": "itself" if point.a == point.b else point.b}
        line = lines.setdefault((point.a, point.b), start | dict.fromkeys(counts))
        line[str(point.windows)] = f"{point.distance:.3f}"
    return replace(
        report,
        text=f"{report.text}\n\nDistance by windows a side:\n{table(list(lines.values()), counts)}",
        document=report.document | {"convergence": curves.to_dict()},
        rows=[asdict(point) for point in curves.points],
    )


def tested(test: Sameness) -> Row:
    shown = {"distance": _ranged(test.distance, test.interval)}
    if test.floor is not None:
        shown["floor"] = f"{_ranged(test.floor, test.floor_interval)}, if both were one material"
    return shown | {"verdict": verdict(test)}


def _ranged(value: float, interval: tuple[float, float] | None) -> str:
    return f"{value:.4f}" + (f" (95%: {interval[0]:.4f} to {interval[1]:.4f})" if interval else "")


def _flat(facts: Row) -> Row:
    """With each pair in two columns."""
    flat: Row = {}
    for name, value in facts.items():
        ends = ("a", "b") if name == "windows" else ("low", "high") if "interval" in name else ()
        pair = {f"{name}_{end}": value and value[i] for i, end in enumerate(ends)}
        flat |= pair or {name: value}
    return flat
