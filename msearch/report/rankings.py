"""These are the reports of a query, and of a batch of queries."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from statistics import fmean
from typing import TYPE_CHECKING

from msearch.report.summaries import describe_scale, option_facts
from msearch.report.tables import (
    Report,
    Row,
    fact_lines,
    percent,
    printable,
    significant,
    table,
    with_metadata,
)

if TYPE_CHECKING:
    from msearch.search.results import Match, Result
    from msearch.windows.sample import Origin


#: The kinds of evidence, in the order in which they are shown.
#: The kinds of evidence that a CSV always has columns for, and all kinds.
_USUAL_EVIDENCE = ("geometry", "appearance")
_EVIDENCE = (*_USUAL_EVIDENCE, "crystallography")
_NUMBER_COLUMNS = ("rank", "score", "± error", "distance", "probability", *_EVIDENCE, "knn")
#: Matches for which a table says how the query differs. Origin: judgement.
_EXPLAINED_MATCHES = 3
#: The probability above which evidence that is overruled gets a remark. Origin: judgement.
_SURE = 0.9


def ranking_report(result: Result, stages: bool = False) -> Report:
    """Return the ranking of one query, and with `stages` the work and time of each stage."""
    exact_rows = []
    rounded_rows = []
    for rank, match in enumerate(result.matches, 1):
        exact_rows.append(_exact_row(rank, match, result))
        rounded_rows.append(_rounded_row(rank, match, result))
    paragraphs = [table(rounded_rows, _NUMBER_COLUMNS)]
    paragraphs.extend(remarks(result))
    if texts := reason_texts(result):
        paragraphs.append("\n".join(texts))
    if stages:
        paragraphs.append(_stage_table(result))
    return Report("\n\n".join(paragraphs), result.to_dict(), exact_rows)


def batch_report(
    names: Sequence[str], results: Sequence[Result], errors: Mapping[int, Exception], stages: bool
) -> Report:
    """Return the rankings of several queries. Its exit status is 1 if any failed.

    `errors` holds the failures by their position in `names`, and `results` the others in order.
    """
    texts = []
    documents = []
    rows = []
    remaining_results = iter(results)
    for position, name in enumerate(names):
        heading: Row = {"query": name}
        if position in errors:
            heading["error"] = str(errors[position])
            report = Report(fact_lines(heading), {}, [{}])
        else:
            report = ranking_report(next(remaining_results), stages)
            report = replace(report, text=f"{fact_lines(heading)}\n{report.text}")
        texts.append(report.text)
        documents.append(heading | report.document)
        # As with metadata, a column that is also called "query" gets a prefix.
        rows += [with_metadata(heading, row) for row in report.rows]
    return Report("\n\n".join(texts), {"queries": documents}, rows, status=1 if errors else 0)


def remarks(result: Result) -> Iterator[str]:
    """Yield what a reader of the ranking should also know, a paragraph at a time."""
    first = result.first
    if result.verdict == "unknown":
        yield (
            "Nothing that was searched resembles the query. The probability that it is none of "
            f"these is {percent(result.unknown_probability)}."
        )
    else:
        yield f"The probability that it is none of these is {percent(result.unknown_probability)}."
        if result.score != "combined" and first["knn"] != first["likelihood"]:
            yield (
                f"The scores disagree: knn puts {first['knn']!r} first, and likelihood "
                f"{first['likelihood']!r}. To tell which material it is, use identify."
            )
    for name, kind in _overruled(result).items():
        advice = "Check the query's scale, and its boundaries with inspect."
        if "crystallography" in evidence_kinds(result):
            advice = "Check the query's scale, its frame and the names of its phases."
        yield f"The evidence disagrees: {kind} alone is sure of {name!r}. {advice}"
    if prediction := result.prediction:
        materials = ", ".join(
            f"{name} ({percent(weight)})" for name, weight in prediction.weights.items()
        )
        value, spread = significant(prediction.value, 4), significant(prediction.spread, 2)
        estimate = f"{value} ± {spread} {prediction.unit}".strip()
        yield f"Predicted {prediction.property}: {estimate}, from {materials}."


def _overruled(result: Result) -> dict[str, str]:
    """Return each match but the first of which one kind of evidence is sure, and that kind."""
    return {
        match.material: kind
        for match in result.matches[1:]
        for kind, probability in match.evidence.items()
        if probability > _SURE
    }


def reason_texts(result: Result) -> list[str]:
    """Return how the query differs from each of the first few matches, where that can be told."""
    texts = []
    for match in result.matches[:_EXPLAINED_MATCHES]:
        lead = f"Against {printable(match.material)}, the query"
        if match.reasons:
            texts.append(f"{lead} has:" + "".join(f"\n  {each.text}" for each in match.reasons))
        elif match.reasons is not None:
            texts.append(f"{lead} has {no_difference(result)}.")
    return texts


def no_difference(result: Result) -> str:
    """Return what the query has against a match whose reasons are none."""
    if result._settings.get("scale") == "grain":
        return "no clear difference in grain shape (size is not compared)"
    return "no clear difference in grain size or shape"


def standing(match: Match, result: Result) -> str:
    """Return a match's probability, and its score if that ranks it, in a few words."""
    if result.score == "combined":
        return f"Probability {percent(match.probability)}"
    return f"Score {match.score:.3f}, probability {percent(match.probability)}"


def picture_notes(result: Result) -> list[str]:
    """Return why the matches have no pictures, if the user can mend that."""
    return [result._picture_note] if result._picture_note else []


def evidence_kinds(result: Result) -> list[str]:
    """Return the kinds of evidence that judged any of the matches."""
    return [kind for kind in _EVIDENCE if any(kind in each.evidence for each in result.matches)]


def settings_facts(result: Result) -> Row:
    """Return what was searched and under which options, in words."""
    settings = dict(result._settings)
    material_count = settings.pop("materials")
    scale = settings.pop("scale")
    facts: Row = {
        "materials": f"{material_count} in the index",
        "search": "every eligible material" if result.exhaustive else "through a shortlist",
        "scale": describe_scale(scale, result.windows.shape[-1]),
        "windows": f"{len(result.windows)} for knn, {result.likelihood_windows} for likelihood",
    }
    return facts | option_facts(settings)


def describe_origin(origin: Origin) -> str | None:
    """Return where a window was cut, in words, or None if it came ready-made."""
    if origin.row is None:
        return None
    section = f", section {origin.axis} = {origin.section}" if origin.axis else ""
    name = os.path.basename(origin.file or "The array")
    return f"{name}{section}, row {origin.row}, column {origin.column}"


def _exact_row(rank: int, match: Match, result: Result) -> Row:
    """Return a match as a line of the CSV, which also repeats what holds for the whole query."""
    row: Row = {
        "rank": rank,
        "material": match.material,
        "score": match.score,
        "standard_error": match.standard_error,
        "mean_distance": _mean_distance(match, result) if match.neighbours else None,
        "probability": match.probability,
        "knn": match.knn,
        "likelihood": match.likelihood,
        "verdict": result.verdict,
    }
    if result.score == "combined":
        row["unknown_probability"] = result.unknown_probability
        kinds = dict.fromkeys([*_USUAL_EVIDENCE, *evidence_kinds(result)])
        row |= {kind: match.evidence.get(kind) for kind in kinds}
    if result.prediction:
        row["prediction"] = result.prediction.value
        row["prediction_spread"] = result.prediction.spread
    row = with_metadata(row, match.metadata)
    if match.reasons is not None:  # last, so that the columns of earlier releases keep their places
        row.setdefault("reasons", "; ".join(reason.text for reason in match.reasons))
    return row


def _rounded_row(rank: int, match: Match, result: Result) -> Row:
    """Return a match as a line of the table for people."""
    row: Row = {"rank": rank, "material": match.material}
    if result.score == "combined":
        row["probability"] = percent(match.probability)
        for kind in evidence_kinds(result):
            row[kind] = percent(match.evidence[kind]) if kind in match.evidence else ""
        row["knn"] = f"{match.knn:.3f}" if match.neighbours else ""
        return with_metadata(row, match.metadata)

    row["score"] = f"{match.score:.3f}"
    if result.score == "knn":
        row["± error"] = "" if match.standard_error is None else f"{match.standard_error:.3f}"
    row["distance"] = f"{_mean_distance(match, result):.3f}"
    row["probability"] = percent(match.probability)
    return with_metadata(row, match.metadata)


def _mean_distance(match: Match, result: Result) -> float:
    """Return the mean distance to a material's k-th nearest windows, over a window's area."""
    area: int = result.windows.shape[-1] ** 2
    return fmean(neighbour.distance for neighbour in match.neighbours) / area


def _stage_table(result: Result) -> str:
    """Return the table of the work and time of each stage of the search."""
    rows = [
        {
            "stage": stage.name,
            "materials": stage.materials,
            "pairs": stage.pairs,
            "seconds": f"{stage.seconds:.3f}",
        }
        for stage in result.stages
    ]
    return table(rows, ["materials", "pairs", "seconds"])
