"""These are the words of a contact sheet, for the terminal, the figure and the HTML alike."""

from __future__ import annotations

import os
from collections import Counter
from typing import TYPE_CHECKING, NamedTuple

from msearch.report.summaries import count_of, describe_scale
from msearch.report.tables import Report, Row, fact_lines, table

if TYPE_CHECKING:
    from msearch.api.contact_sheet import ContactSheet, InspectedFile

#: Most skipped files that a sheet names. Origin: about as many as fit on one line.
_SKIPPED_NAMED = 5
#: The columns of `_table_row` that hold numbers, and so align right.
_NUMBER_COLUMNS = ("grains", "diameter", "pixel size", "masked", "windows")


class Caption(NamedTuple):
    """A caption is what stands by one file's picture."""

    name: str
    facts: list[str]
    doubts: list[str]


def sheet_report(sheet: ContactSheet, picture: str | None = None) -> Report:
    """Return the report of a collection's files. `picture` is the path of its figure, if any."""
    facts = sheet_facts(sheet)
    if picture:
        facts["picture"] = picture
    text = fact_lines(facts)
    if sheet.files:
        rows = [_table_row(sheet, file) for file in sheet.files]
        text = f"{table(rows, _NUMBER_COLUMNS)}\n\n{text}"
    document = sheet.to_dict()
    return Report(text, document | {"picture": picture}, document["files"])


def sheet_facts(sheet: ContactSheet) -> Row:
    """Return how many files fared in each way, the scale, and what was skipped."""
    counts = Counter(file.status for file in sheet.files)
    tally = ", ".join(
        f"{count} with {status}" if status == "no windows" else f"{count} {status}"
        for status, count in counts.items()
    )
    facts = {
        "files": f"{len(sheet.files)} ({tally})" if tally else "0",
        "scale": describe_scale(sheet.scale, sheet.window),
    }
    if sheet.skipped:
        names = [_short_name(sheet, skip.file) for skip in sheet.skipped]
        facts["skipped"] = ", ".join(names[:_SKIPPED_NAMED])
        if len(names) > _SKIPPED_NAMED:
            facts["skipped"] += f" and {len(names) - _SKIPPED_NAMED} more"
    return facts


def caption(sheet: ContactSheet, file: InspectedFile) -> Caption:
    """Return a file's name, its measurements, and its doubts with "It" in place of its path."""
    name = _short_name(sheet, file.file)
    doubts = [
        "It" + warning.removeprefix(file.file) if warning.startswith(f"{file.file} ") else warning
        for warning in file.warnings
    ]
    if file.grain_count is None:
        return Caption(name, [], doubts)

    grains = [count_of(file.grain_count, "grain")]
    if file.typical_diameter:
        grains[0] += f" of {_diameter(file)}"
    grains.append(count_of(file.independent or 0, "window"))
    if file.masked:
        grains.append(f"{_masked(file)} masked")
    origin = [str(file.kind), "no pixel size"]
    if file.pixel_size:
        origin[1] = f"{file.pixel_size:.4g} µm/px from {file.pixel_size_source}"
    if file.material and file.material not in name:
        origin.insert(0, file.material)
    return Caption(name, [" · ".join(grains), " · ".join(origin)], doubts)


def _table_row(sheet: ContactSheet, file: InspectedFile) -> Row:
    """Return a file's line of the table for people."""
    return {
        "file": _short_name(sheet, file.file),
        "status": file.status,
        "grains": file.grain_count,
        "diameter": _diameter(file),
        "pixel size": f"{file.pixel_size:.4g} µm" if file.pixel_size else None,
        "masked": _masked(file),
        "windows": file.independent,
    }


def _short_name(sheet: ContactSheet, path: str) -> str:
    """Return a path from the collection's folder, or from the manifest's, if it lies there."""
    for folder in (sheet.collection, os.path.dirname(sheet.collection)):
        if folder and path.startswith(prefix := os.path.join(folder, "")):
            return path.removeprefix(prefix)
    return path


def _diameter(file: InspectedFile) -> str | None:
    """Return the typical diameter in µm if the pixel size is known, and else in pixels."""
    if not file.typical_diameter:
        return None
    if file.pixel_size:
        return f"{float(f'{file.typical_diameter * file.pixel_size:.3g}'):g} µm"
    return f"{file.typical_diameter:.1f} px"


def _masked(file: InspectedFile) -> str | None:
    """Return the masked share as a percentage, if there is any."""
    return f"{file.masked:.1%}" if file.masked else None
