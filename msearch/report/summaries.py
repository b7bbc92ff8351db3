"""These are the reports of materials, builds, inspections, checks and window distances.

The phrases that other reports share, such as the description of a scale, are at the end.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING

from msearch.common.defaults import MEASURED_PREFIX, UPGRADE_ADDS_THUMBNAILS
from msearch.common.units import parse_scale
from msearch.report.tables import Report, Row, fact_lines, table, with_metadata

if TYPE_CHECKING:
    from msearch.api.add import Added
    from msearch.api.build import Built
    from msearch.api.diagnostics import Check, Info
    from msearch.api.inspect import Inspection
    from msearch.api.upgrade import Upgraded
    from msearch.grains.microstructure import Microstructure
    from msearch.storage.records import Material

#: What a sentence calls each `Microstructure.kind`.
KIND_NAMES = {
    "labels": "a label map",
    "lines": "a line drawing",
    "micrograph": "a raw micrograph",
    "ebsd": "an orientation map",
}

#: The columns of `_material_row` that hold numbers, and so align right.
_COUNT_COLUMNS = ("windows", "independent", "files")
#: The measured figures in the table of materials, with their decimals. CSV and JSON have them all.
_LISTED_FIGURES = {
    "grain_size_number": 1,
    "mean_intercept_um": 2,
    "mean_intercept_px": 1,
    "grain_elongation": 2,
}


def materials_report(materials: Sequence[Material]) -> Report:
    """Return the list of an index's materials, with their metadata and their measured figures."""
    rows = [with_metadata(_material_row(material), material.metadata) for material in materials]
    taken = {name for row in rows for name in row}
    measured = dict.fromkeys(name for material in materials for name in material.measured)
    columns = {name: MEASURED_PREFIX * (name in taken) + name for name in measured}
    pairs = list(zip(rows, (material.measured for material in materials), strict=True))
    exact_rows = [row | {columns[name]: own[name] for name in own} for row, own in pairs]
    # Every row gets every column, so that these follow all of the metadata.
    blank = dict.fromkeys(name for row in rows for name in row)
    rounded_rows = [blank | row | _listed_figures(own, columns) for row, own in pairs]
    right = (*_COUNT_COLUMNS, *columns.values())
    text = table(rounded_rows, right) if rows else "The index is empty."
    document = {"materials": [asdict(material) for material in materials]}
    return Report(text, document, [blank | row for row in exact_rows])


def _listed_figures(measured: Mapping[str, float], columns: Mapping[str, str]) -> Row:
    """Return the measured figures that a table has room for, by the names of their columns."""
    return {
        columns[name]: f"{measured[name]:.{decimals}f}"
        for name, decimals in _LISTED_FIGURES.items()
        if name in measured
    }


def additions_report(additions: Sequence[Added]) -> Report:
    """Return the list of the materials that were offered to an index, with the outcome of each."""
    rows = [_material_row(added.material) | {"outcome": added.outcome} for added in additions]
    materials = [
        asdict(added.material) | {"outcome": added.outcome, "warnings": added.warnings}
        for added in additions
    ]
    return Report(table(rows, _COUNT_COLUMNS), {"materials": materials}, rows)


def build_report(built: Built) -> Report:
    """Return the list of the materials of a build or an import, and of the files it skipped."""
    additions = additions_report(built.materials)
    text = additions.text
    if built.skipped:
        text += "\n\n" + table([{"skipped": skipped.file} for skipped in built.skipped])
    skipped_rows = [asdict(skipped) for skipped in built.skipped]
    document = additions.document | {"skipped": skipped_rows, "warnings": built.warnings}
    rows = [*additions.rows, *({"outcome": "skipped"} | row for row in skipped_rows)]
    return Report(text, document, rows)


def upgrade_report(upgraded: Upgraded) -> Report:
    """Return the list of what became of each material in an upgrade, and what the index now is."""
    outcomes = dict.fromkeys(upgraded.reread, "read again") | dict.fromkeys(upgraded.kept, "kept")
    rows = [{"material": name, "outcome": outcomes[name]} for name in sorted(outcomes)]
    text = (
        f"The index has format {upgraded.format}, the {upgraded.detector} detector and the scale "
        f"{upgraded.scale}."
    )
    lead = f"{table(rows)}\n\n" if upgraded.reread else "No material was read again. "
    return Report(lead + text, upgraded.to_dict(), rows)


def _material_row(material: Material) -> Row:
    """Return a material's name, and how many windows and files it has."""
    return {
        "material": material.name,
        "windows": material.windows,
        "independent": material.independent,
        "files": len(material.files),
    }


def inspection_report(result: Inspection, picture: str | None) -> Report:
    """Return the report of how a file was read. `picture` is the path of its figure, if any."""
    facts = inspection_facts(result)
    if picture:
        facts["picture"] = picture
    document = result.to_dict() | {"picture": picture}
    row = {name: value for name, value in document.items() if name != "origins"}
    return Report(fact_lines(facts), document, [row])


def inspection_facts(result: Inspection) -> Row:
    """Return what an inspection found, in words, without the lines that do not apply."""
    structure = result.structure
    masked_share = 0 if structure.valid is None else 1 - structure.valid.mean()
    facts = {
        "file": structure.file,
        "kind": f"{structure.kind} ({KIND_NAMES[structure.kind]})",
        "size": " × ".join(map(str, reversed(structure.labels.shape))) + " px",
        "pixel size": _describe_pixel_size(structure),
        "masked": f"{masked_share:.1%}" if masked_share else None,
        "grains": structure.grain_count,
        "mean diameter": _describe_length(structure.mean_diameter, structure.pixel_size),
        "typical diameter": _describe_length(structure.typical_diameter, structure.pixel_size),
        "scale": describe_scale(result.scale, result.window),
        "windows": f"{result.independent} independent, of {len(result.windows)} cut",
        "notes": "; ".join(structure.notes) or None,
    }
    return {name: value for name, value in facts.items() if value is not None}


def _describe_pixel_size(structure: Microstructure) -> str:
    """Return the pixel size in words, with a step for each axis from x on if they are unequal."""
    pixel_size = structure.pixel_size
    steps = [f"{step * (pixel_size or 1):.5g}" for step in reversed(structure.aspect)]
    if len(set(steps)) == 1:
        return f"{steps[0]} µm" if pixel_size else "unknown"
    if pixel_size:
        return f"{' × '.join(steps)} µm"
    return f"unknown, in the ratio {' : '.join(steps)}"


def _describe_length(pixels: float | None, pixel_size: float | None) -> str:
    """Return a length in pixels, and also in µm if the pixel size is known."""
    if pixels is None:
        return "unknown"
    if pixel_size:
        return f"{pixels:.1f} px = {pixels * pixel_size:.4g} µm"
    return f"{pixels:.1f} px"


def info_report(info: Info) -> Report:
    """Return the report of an index's settings and size."""
    if info.solver == "kernel":
        solver = f"kernel ({info.instructions})"
    else:
        solver = "scipy (slow: installed without the C++ kernel; reinstall with a compiler)"
    facts = {
        "index": info.path,
        "format": info.format,
        "window": f"{info.window} px",
        "scale": describe_scale(info.scale, info.window),
        "detector": info.detector,
        "appearance": info.appearance or "no",
        "materials": info.materials,
        "windows": f"{info.windows} ({info.windows_per_material} a material by default)",
        "size": f"{info.bytes / 1e6:.2f} MB",
        "solver": solver,
    }
    note = f"\n\n{UPGRADE_ADDS_THUMBNAILS}" if info.format == 1 else ""
    return Report(fact_lines(facts) + note, asdict(info), [asdict(info)])


def check_report(result: Check) -> Report:
    """Return the report of an index's damage. Its exit status is 1 if there is any."""
    problems = [asdict(problem) for problem in result.problems]
    sound_materials = count_of(result.materials, "material")
    lines = [f"{name} was unsound, and is replaced." for name in result.discarded]
    if problems:
        lines += [
            table([row | {"material": row["material"] or "(index)"} for row in problems]),
            f"\nThe index is damaged; {sound_materials} can be read whole. Import an archive of "
            "it, or save those with 'msearch export --skip-damaged'.",
        ]
    else:
        lines.append(f"The index is sound: {sound_materials}.")
    return Report("\n".join(lines), result.to_dict(), problems, status=1 if problems else 0)


def distance_report(distance: float, window: int, p: float) -> Report:
    """Return the report of a window distance, which leads with that distance over w^(2/p).

    `window` is the side w in pixels, and `p` the distance's exponent.
    """
    per_pixel = distance / window ** (2 / p)
    row = {"distance": distance, "per_pixel": per_pixel, "window": window, "p": p}
    power = {1.0: "²", 2.0: ""}.get(p, f"^(2/{p:g})")
    return Report(f"{per_pixel:.6g}  ({distance:.10g} ÷ {window}{power})", row, [row])


def notice_report(text: str, row: Row) -> Report:
    """Return a report of one sentence for people, and one row for scripts."""
    return Report(text, row, [row])


def option_facts(settings: Mapping[str, object]) -> Row:
    """Return the options behind a result, as a report lists them."""
    return {name.replace("_", " "): _option_text(value) for name, value in settings.items()}


def _option_text(value: object) -> str:
    """Return an option's value in words."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        separator = "; " if any(isinstance(part, list | tuple) for part in value) else ", "
        return separator.join(map(_option_text, value)) or _option_text(None)
    return "not given" if value is None else str(value)


def describe_scale(text: str, window: int) -> str:
    """Return a scale such as "0.5um" in words, with what a window of that many pixels spans."""
    scale = parse_scale(text)
    return scale.describe(window) if scale else "auto (the first material will settle it)"


def count_of(count: int, noun: str) -> str:
    """Return a count with its noun, as in "1 material" and "2 materials"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
