"""The report of each kind of result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING

from msearch.common.units import parse_scale
from msearch.report.tables import Report, Row, fields, table, with_metadata

if TYPE_CHECKING:
    from msearch.api.add import Added
    from msearch.api.build import Built
    from msearch.api.diagnostics import Check, Info
    from msearch.api.inspect import Inspection
    from msearch.storage.records import Material

KIND_NAMES = {
    "labels": "a label map",
    "lines": "a line drawing",
    "micrograph": "a raw micrograph",
    "ebsd": "an orientation map",
}


def materials(found: Sequence[Material]) -> Report:
    rows = [with_metadata(_counts(each), each.metadata) for each in found]
    text = table(rows, _COUNTS) if rows else "The index is empty."
    return Report(text, {"materials": [asdict(each) for each in found]}, rows)


def additions(added: Sequence[Added]) -> Report:
    rows = [_counts(each.material) | {"outcome": each.outcome} for each in added]
    whole = [
        asdict(each.material) | {"outcome": each.outcome, "warnings": each.warnings}
        for each in added
    ]
    return Report(table(rows, _COUNTS), {"materials": whole}, rows)


def build(built: Built) -> Report:
    report = additions(built.materials)
    skipped = [asdict(each) for each in built.skipped]
    text = report.text
    if skipped:
        text += "\n\n" + table([{"skipped": each.file} for each in built.skipped])
    rows = [*report.rows, *({"outcome": "skipped", **each} for each in skipped)]
    return Report(text, report.document | {"skipped": skipped, "warnings": built.warnings}, rows)


def inspection(result: Inspection, picture: str | None) -> Report:
    facts = result.to_dict() | {"picture": picture}
    text = fields(findings(result) | ({"picture": picture} if picture else {}))
    return Report(text, facts, [{k: v for k, v in facts.items() if k != "origins"}])


def findings(result: Inspection) -> Row:
    structure, size = result.structure, result.structure.pixel_size
    masked = 0 if structure.valid is None else 1 - structure.valid.mean()

    def length(pixels: float | None) -> str:
        if pixels is None:
            return "unknown"
        return f"{pixels:.1f} px" + (f" = {pixels * size:.4g} µm" if size else "")

    steps = [f"{step * (size or 1):.5g}" for step in reversed(structure.aspect)]
    steps = steps if len(set(steps)) > 1 else steps[:1]
    ratio = f", in the ratio {' : '.join(steps)}" * (len(steps) > 1)
    shown = {
        "file": structure.file,
        "kind": f"{structure.kind} ({KIND_NAMES[structure.kind]})",
        "size": " × ".join(map(str, reversed(structure.labels.shape))) + " px",
        "pixel size": f"{' × '.join(steps)} µm" if size else f"unknown{ratio}",
        "masked": f"{masked:.1%}" if masked else None,
        "grains": structure.grain_count,
        "mean diameter": length(structure.mean_diameter),
        "typical diameter": length(structure.typical_diameter),
        "scale": scale(result.scale, result.window),
        "windows": f"{result.independent} independent, of {len(result.windows)} cut",
        "notes": "; ".join(structure.notes) or None,
    }
    return {name: value for name, value in shown.items() if value is not None}


def options(settings: Mapping[str, object]) -> Row:
    """Return the options behind a result, as a report lists them."""
    return {name.replace("_", " "): _option_text(value) for name, value in settings.items()}


def _option_text(value: object) -> str:
    """Return an option's value in words."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return ", ".join(map(_option_text, value)) or _option_text(None)
    return "not given" if value is None else str(value)


def scale(text: str, window: int) -> str:
    fixed = parse_scale(text)
    return fixed.describe(window) if fixed else "auto (the first material will settle it)"


def summary(info: Info) -> Report:
    solver = f"kernel ({info.instructions})"
    if info.solver != "kernel":
        solver = "scipy (slow: installed without the C++ kernel; reinstall with a compiler)"
    shown = {
        "index": info.path,
        "format": info.format,
        "window": f"{info.window} px",
        "scale": scale(info.scale, info.window),
        "materials": info.materials,
        "windows": f"{info.windows} ({info.windows_per_material} a material by default)",
        "size": f"{info.bytes / 1e6:.2f} MB",
        "solver": solver,
    }
    return Report(fields(shown), asdict(info), [asdict(info)])


def checkup(result: Check) -> Report:
    rows = [asdict(each) for each in result.problems]
    sound = counted(result.materials, "material")
    lines = [f"{name} was unsound, and is replaced." for name in result.discarded]
    if rows:
        lines += [
            table([row | {"material": row["material"] or "(index)"} for row in rows]),
            f"\nThe index is damaged; {sound} can be read whole. Import an archive of it, or save "
            "those with 'msearch export --skip-damaged'.",
        ]
    else:
        lines.append(f"The index is sound: {sound}.")
    return Report("\n".join(lines), result.to_dict(), rows, status=int(bool(rows)))


def counted(count: int, thing: str) -> str:
    return f"{count} {thing}{'s' * (count != 1)}"


def distance(total: float, width: int, p: float) -> Report:
    share = total / width ** (2 / p)
    row = {"distance": total, "per_pixel": share, "window": width, "p": p}
    power = {1.0: "²", 2.0: ""}.get(p, f"^(2/{p:g})")
    return Report(f"{share:.6g}  ({total:.10g} ÷ {width}{power})", row, [row])


def notice(text: str, row: Row) -> Report:
    return Report(text, row, [row])


_COUNTS = ("windows", "independent", "files")


def _counts(material: Material) -> Row:
    counts = material.windows, material.independent, len(material.files)
    return {"material": material.name, **dict(zip(_COUNTS, counts, strict=True))}
