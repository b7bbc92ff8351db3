"""A screening is put into words here."""

from __future__ import annotations

from dataclasses import asdict, fields
from typing import TYPE_CHECKING

from msearch.report.measurements import UNIT_SYMBOLS, length_text
from msearch.report.summaries import count_of
from msearch.report.tables import Report, Row, fact_lines, table

if TYPE_CHECKING:
    from msearch.api.screen_results import Screening

#: Most regions that a table for people lists, and that a figure numbers.
SHOWN_REGIONS = 20
#: The columns that hold words, and align left.
_WORDS = ("kind", "reason")


def screening_report(result: Screening) -> Report:
    """Return the report of a screening, whose CSV has a row for each region."""
    from msearch.api.screen_results import Region

    parts = [fact_lines(screening_facts(result))]
    if rows := region_rows(result):
        parts += ["", table(rows, right=[name for name in rows[0] if name not in _WORDS])]
    if unlisted := len(result.regions) - len(rows):
        parts.append(f"and {unlisted} more, which JSON and CSV list")
    headings = [field.name for field in fields(Region)]
    return Report(
        "\n".join(parts), result.to_dict(), list(map(asdict, result.regions)), headings=headings
    )


def screening_facts(result: Screening) -> Row:
    """Return the verdict of a screening and its limits, in words."""
    finest, coarsest = result.size_limits
    sizes = f"{finest:.2f} to {coarsest:.2f}" if coarsest else f"over {finest:.2f}"
    sizes += " times the reference's, in a window of 5.5 grains a side"
    if not coarsest:
        sizes += "; no upper limit could be set"
    least, most = result.whole_size_limits
    grain = "not tested, as the reference has too few grains, or no table of them"
    if result.grain_limit:
        grain = f"up to {length_text(result.grain_limit)} {UNIT_SYMBOLS[result.unit]} across"
    return {
        "verdict": verdict_text(result),
        "reference": result.reference,
        "false alarms": f"in {100 * result.false_alarms:g}% of sound maps",
        "grain size passes": sizes,
        "the whole passes": f"{least:.2f} to {most:.2f} times the reference's grain size",
        "a stretch passes": f"up to {result.elongation_limit:.2f}:1, in such a window",
        "one grain passes": grain,
    }


def verdict_text(result: Screening) -> str:
    """Return the verdict, with how much is marked."""
    if not result.regions:
        return result.verdict
    share = length_text(100 * result.marked_share, digits=2)
    return f"departs in {count_of(len(result.regions), 'region')}, over {share}% of the area"


def region_rows(result: Screening) -> list[Row]:
    """Return the most severe regions, rounded for people."""
    return [
        {
            "region": number,
            "kind": region.kind,
            "x": round(region.x),
            "y": round(region.y),
            f"area ({UNIT_SYMBOLS[result.unit]}²)": length_text(region.area),
            "severity": f"{region.severity:.1f}",
            "reason": region.reason,
        }
        for number, region in enumerate(result.regions[:SHOWN_REGIONS], 1)
    ]
