"""EDAX's .ang text, also as ASTAR, Bruker, EMsoft, MTEX and orix write it."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from msearch.common.errors import UnusableData
from msearch.common.units import microns_per_unit
from msearch.formats.decoding import text_numbers
from msearch.formats.decoding.text_encoding import open_text
from msearch.formats.decoding.text_numbers import Numbers, number
from msearch.formats.ebsd.edax_conventions import with_phases_resolved
from msearch.formats.ebsd.phases import Phase
from msearch.formats.ebsd.scan import GridHeader, Scan, positive, to_map
from msearch.formats.orientations import Orientations

Entries = list[tuple[str, str]]
"""The header's keys, in lower case, and their values."""

_ENTRY = re.compile(r"[#\s\"]*(column names|[\w-]*)[\s:=,;\"]*(.*?)[\s,;\"]*", re.IGNORECASE)
_ALWAYS = 5  # columns: three angles, x and y
_CONFIDENCE, _PHASE = 6, 7
_HEADINGS = {"ci": "ci", "confidence": "ci", "phase": "phase", "z": "z"}
_PHASE_KEYS = ("materialname", "symmetry", "latticeconstants")


def load(path: Path) -> Orientations:
    header, first = _header(path)
    entries = [(match[1].lower(), match[2]) for line in header if (match := _ENTRY.fullmatch(line))]
    delimiter = _delimiter(first)
    phases = _phases(entries)
    optional = _optional_columns(dict(entries), text_numbers.split(first, delimiter), len(phases))
    table = text_numbers.read_columns(
        path, len(header), delimiter, [*range(_ALWAYS), *optional.values()]
    )
    column = dict(zip(optional, table.values.T[_ALWAYS:], strict=True))
    unit = _unit_of_length(header, dict(entries))
    position = [*table.values.T[3:_ALWAYS], *([column["z"]] if "z" in column else [])]
    scan = Scan(
        euler=table.values[:, :3],
        unit="radians",
        phase=_phase_column(column, len(table.values), len(phases)),
        phases=phases,
        layout=_layout(dict(entries), unit),
        position=tuple(each * unit for each in position),
        notes=() if unit == 1 else (f"coordinates in units of {unit:g} µm",),
        warnings=table.warnings,
    )
    return to_map(with_phases_resolved(scan, column.get("ci")))


def _header(path: Path) -> tuple[list[str], str]:
    """The lines before the first point, and the line of that point."""
    header: list[str] = []
    with open_text(path) as file:
        for line in file:
            start = (
                []
                if text_numbers.is_comment(line)
                else text_numbers.split(line, _delimiter(line))[:_ALWAYS]
            )
            if text_numbers.count_numbers(start) == _ALWAYS:
                return header, line
            header.append(line)
    raise UnusableData("holds no lines of Euler angles and coordinates. Export it again as .ang.")


def _delimiter(line: str) -> text_numbers.Delimiter:
    found = text_numbers.delimiter_of([line])
    return None if found == "\t" else found


def _phases(entries: Entries) -> dict[int, Phase]:
    """Older files have no "Phase" lines: there a key that comes again starts the next phase."""
    blocks: list[dict[str, str]] = []
    for key, value in entries:
        if key == "phase" and value.isdecimal():
            blocks.append({key: value})
        elif key in _PHASE_KEYS:
            if not blocks or key in blocks[-1]:
                blocks.append({})
            blocks[-1][key] = value
    return {
        int(block.get("phase", index)): Phase(
            block.get("materialname", ""),
            block.get("symmetry", ""),
            "X∥a",
            [number(each) for each in _split(block.get("latticeconstants", ""))[3:6]],
        )
        for index, block in enumerate(blocks, start=1)
    }


def _split(line: str) -> list[str]:
    return text_numbers.split(line, _delimiter(line))


def _optional_columns(header: dict[str, str], first: list[str], phases: int) -> dict[str, int]:
    """Where the confidence index, the phase and z are, in a file that has them."""
    listed = header.get("column_headers") or header.get("column names") or ""
    names = [re.sub(r"[^a-z]|(index|id)\s*$", "", each) for each in listed.lower().split(",")]
    found = {"ci": _CONFIDENCE, "phase": _PHASE}
    if phases > 1:
        found["next"] = _PHASE + 1
    found |= {_HEADINGS[name]: i for i, name in enumerate(names) if name in _HEADINGS}
    return {key: i for key, i in found.items() if text_numbers.count_numbers(first[i : i + 1])}


def _phase_column(column: dict[str, Numbers], count: int, phases: int) -> Numbers:
    """Some exports put the fit before the phase, and the oldest have no phase."""
    for key in ("phase", "next"):
        if key in column and not (column[key] % 1 > 0).any():
            return column[key]
    if phases > 1:
        raise UnusableData(f"has {phases} phases, but no column of phase numbers. Export it again.")
    return np.zeros(count)


def _unit_of_length(lines: list[str], header: dict[str, str]) -> float:
    """In µm. ASTAR, which maps in the TEM, writes nanometres."""
    units = header.get("column_units", "").split(",")
    is_astar = any("created from acom" in line.lower() for line in lines)
    return microns_per_unit("".join(units[3:4])) or (1e-3 if is_astar else 1)


def _layout(header: dict[str, str], unit: float) -> GridHeader:
    odd, even, rows, x_step, y_step = (
        positive(number(header.get(key, "")))
        for key in ("ncols_odd", "ncols_even", "nrows", "xstep", "ystep")
    )
    layout = GridHeader(int(odd), int(rows), x_step * unit, y_step * unit)
    return replace(layout, short_rows=int(rows // 2)) if even == odd - 1 else layout
