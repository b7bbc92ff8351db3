"""The report of a query, or of a batch of them."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from statistics import fmean
from typing import TYPE_CHECKING

from msearch.report.summaries import options, scale
from msearch.report.tables import Report, Row, fields, percent, table, with_metadata

if TYPE_CHECKING:
    from msearch.search.results import Result
    from msearch.windows.sample import Origin


def ranking(result: Result, stages: bool = False) -> Report:
    area = result.windows.shape[-1] ** 2
    whole: Row = {"verdict": result.verdict}
    if guess := result.prediction:
        whole |= {"prediction": guess.value, "prediction_spread": guess.spread}
    rows, shown = [], []
    for rank, match in enumerate(result.matches, 1):
        error = match.standard_error
        distance = fmean(each.distance for each in match.neighbours) / area
        head = {"rank": rank, "material": match.material}
        exact = {"score": match.score, "standard_error": error, "mean_distance": distance}
        exact |= {name: getattr(match, name) for name in ("probability", "knn", "likelihood")}
        rounded = {"score": f"{match.score:.3f}"}
        if result.score == "knn":
            rounded["± error"] = "" if error is None else f"{error:.3f}"
        rounded |= {"distance": f"{distance:.3f}", "probability": percent(match.probability)}
        rows.append(with_metadata(head | exact | whole, match.metadata))
        shown.append(with_metadata(head | rounded, match.metadata))
    text = table(shown, ["rank", "score", "± error", "distance", "probability"])
    parts = [text, *remarks(result), *([_stages(result)] if stages else [])]
    return Report("\n\n".join(parts), result.to_dict(), rows)


def batch(
    names: Sequence[str], results: Sequence[Result], errors: Mapping[int, Exception], stages: bool
) -> Report:
    """`errors` are by position, and `results` are of the others."""
    texts, documents, rows, answers = [], [], [], iter(results)
    for number, name in enumerate(names):
        own: Row = {"query": name}
        if number in errors:
            own["error"] = str(errors[number])
            report = Report(fields(own), {}, [{}])
        else:
            report = ranking(next(answers), stages)
            report = replace(report, text=f"{fields(own)}\n{report.text}")
        texts.append(report.text)
        documents.append(own | report.document)
        rows += [with_metadata(own, row) for row in report.rows]
    return Report("\n\n".join(texts), {"queries": documents}, rows, status=int(bool(errors)))


def remarks(result: Result) -> Iterator[str]:
    """What a reader of the ranking should also know."""
    first = result.first
    if result.verdict == "unknown":
        yield (
            "Nothing that was searched resembles the query. The probability that it is none of "
            f"these is {percent(result.unknown_probability)}."
        )
    elif first["knn"] != first["likelihood"]:
        yield (
            f"The scores disagree: knn puts {first['knn']!r} first, and likelihood "
            f"{first['likelihood']!r}. To identify a material, go by likelihood."
        )
    if guess := result.prediction:
        sources = ", ".join(f"{name} ({percent(share)})" for name, share in guess.weights.items())
        yield f"Predicted {guess.property}: {guess.value:.4g} ± {guess.spread:.2g}, from {sources}."


def settings(result: Result) -> Row:
    given, window = dict(result._settings), result.windows.shape[-1]
    shown: Row = {
        "materials": f"{given.pop('materials')} in the index",
        "search": "every eligible material" if result.exhaustive else "through a shortlist",
        "scale": scale(given.pop("scale"), window),
        "windows": f"{len(result.windows)} for knn, {result.likelihood_windows} for likelihood",
    }
    return shown | options(given)


def place(origin: Origin) -> str | None:
    if origin.row is None:
        return None
    section = f", section {origin.axis} = {origin.section}" if origin.axis else ""
    name = os.path.basename(origin.file or "The array")
    return f"{name}{section}, row {origin.row}, column {origin.column}"


def _stages(result: Result) -> str:
    rows = [
        {"stage": s.name, "materials": s.materials, "pairs": s.pairs, "seconds": f"{s.seconds:.3f}"}
        for s in result.stages
    ]
    return table(rows, ["materials", "pairs", "seconds"])
