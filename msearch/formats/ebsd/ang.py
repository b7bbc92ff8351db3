"""Read EDAX's .ang text, also as ASTAR, Bruker, EMsoft, MTEX and orix write it."""

import re
from pathlib import Path

import numpy as np

from msearch.common.errors import UnusableData
from msearch.common.units import microns_per_unit
from msearch.formats.decoding.headings import plain_heading
from msearch.formats.decoding.text_encoding import open_text
from msearch.formats.decoding.text_numbers import (
    Delimiter,
    ParsedNumbers,
    count_cells,
    count_numbers,
    detect_delimiter,
    is_comment,
    parse_cell,
    positive_or_zero,
    read_columns,
    split_cells,
)
from msearch.formats.ebsd.edax_conventions import edax_turn, resolve_edax_phases
from msearch.formats.ebsd.phases import Phase
from msearch.formats.ebsd.scan import GridHeader, Scan, scan_to_map
from msearch.formats.orientations import Orientations

# The columns of the .ang format, counted from 0.

#: Number of columns that every file has: three Euler angles, x and y.
_REQUIRED_COLUMNS = 5
_REQUIRED_HEADINGS = ("phi1", "phi", "phi2", "x", "y")
_X_COLUMN = 3
_Y_COLUMN = 4
#: Where the confidence index and the phase are, unless the header names the columns.
_CONFIDENCE_COLUMN = 6
_PHASE_COLUMN = 7
#: The optional column that each heading stands for, in a header that names them.
_COLUMN_OF_HEADING = {"ci": "confidence", "confidence": "confidence", "phase": "phase", "z": "z"}

#: A line of the header, such as "# XSTEP: 0.5". Its groups are the key and the value.
_HEADER_LINE = re.compile(r"[#\s\"]*(column names|[\w-]*)[\s:=,;\"]*(.*?)[\s,;\"]*", re.IGNORECASE)
#: The keys that describe a phase.
_PHASE_KEYS = ("materialname", "symmetry", "latticeconstants")
#: The unit of ASTAR's coordinates, in µm. It maps in the TEM, and writes nanometres.
_ASTAR_UNIT = 1e-3

#: The keys of the header, in lower case, with their values. Each phase repeats some keys.
AngHeaderEntries = list[tuple[str, str]]


def load(path: Path) -> Orientations:
    """Read an .ang file."""
    header_lines, first_row = _read_header(path)
    entries = _parse_entries(header_lines)
    header = dict(entries)
    phases = _parse_phases(entries)

    optional = _find_optional_columns(header, _split_line(first_row), len(phases))
    wanted = [*_find_required_columns(header), *optional.values()]
    table = read_columns(path, len(header_lines), _delimiter_of_line(first_row), wanted)
    columns = dict(zip(optional, table.values.T[_REQUIRED_COLUMNS:], strict=True))

    unit = _length_unit(header_lines, header)
    coordinates = [table.values[:, _X_COLUMN], table.values[:, _Y_COLUMN]]
    if "z" in columns:
        coordinates.append(columns["z"])
    scan = Scan(
        euler=table.values[:, :3],
        angle_unit="radians",
        phase=_phase_numbers(columns, len(table.values), len(phases)),
        phases=phases,
        grid_header=_parse_grid_header(header, unit),
        coordinates=tuple(along_axis * unit for along_axis in coordinates),
        notes=() if unit == 1 else (f"coordinates in units of {unit:g} µm",),
        warnings=(*_heading_warnings(header, _split_line(first_row)), *table.warnings),
        turn=edax_turn(),
    )
    return scan_to_map(resolve_edax_phases(scan, columns.get("confidence")))


def _read_header(path: Path) -> tuple[list[str], str]:
    """Return the lines before the first point, and the line of that point."""
    header_lines: list[str] = []
    with open_text(path) as file:
        for line in file:
            if _is_point(line):
                return header_lines, line
            header_lines.append(line)
    raise UnusableData("holds no lines of Euler angles and coordinates. Export it again as .ang.")


def _is_point(line: str) -> bool:
    """Return whether a line starts with the numbers that every point has."""
    if is_comment(line):
        return False
    return count_numbers(_split_line(line)[:_REQUIRED_COLUMNS]) == _REQUIRED_COLUMNS


def _delimiter_of_line(line: str) -> Delimiter:
    """Return the delimiter of one line. A tab counts as any white space."""
    delimiter = detect_delimiter([line])
    return None if delimiter == "\t" else delimiter


def _split_line(line: str) -> list[str]:
    """Return the cells of a line, split at its own delimiter."""
    return split_cells(line, _delimiter_of_line(line))


def _parse_entries(header_lines: list[str]) -> AngHeaderEntries:
    """Return the key and the value of each line of the header."""
    matches = map(_HEADER_LINE.fullmatch, header_lines)
    return [(match[1].lower(), match[2]) for match in matches if match]


def _parse_phases(entries: AngHeaderEntries) -> dict[int, Phase]:
    """Return the phases by their numbers, or by their order if the header gives no numbers."""
    blocks: list[dict[str, str]] = []
    for key, value in entries:
        if key == "phase" and value.isdecimal():
            blocks.append({key: value})
        elif key in _PHASE_KEYS:
            # Older files have no "Phase" lines: there a key that comes again starts the next phase.
            if not blocks or key in blocks[-1]:
                blocks.append({})
            blocks[-1][key] = value

    phases = {}
    for position, block in enumerate(blocks, start=1):
        lattice_constants = _split_line(block.get("latticeconstants", ""))  # 3 lengths, 3 angles
        phases[int(block.get("phase", position))] = Phase(
            name=block.get("materialname", ""),
            symbol=block.get("symmetry", ""),
            frame="X∥a",
            cell_angles=[parse_cell(angle) for angle in lattice_constants[3:6]],
        )
    return phases


def _headings(header: dict[str, str]) -> list[str]:
    """Return the headings in lower case, if the header names its columns."""
    text = header.get("column_headers") or header.get("column names")
    return text.lower().split(",") if text else []


def _find_required_columns(header: dict[str, str]) -> list[int]:
    """Return where the Euler angles, x and y are: first, unless headings put them elsewhere."""
    headings = [plain_heading(heading) for heading in _headings(header)]
    if set(_REQUIRED_HEADINGS) <= set(headings):
        return [headings.index(name) for name in _REQUIRED_HEADINGS]
    return list(range(_REQUIRED_COLUMNS))


def _heading_warnings(header: dict[str, str], first_cells: list[str]) -> tuple[str, ...]:
    """Return a warning if the header names more columns than there are, so some may be shifted."""
    heading_count, column_count = len(_headings(header)), count_cells(first_cells)
    if heading_count <= column_count:
        return ()
    return (
        f"names {heading_count} columns and has {column_count}; the last are taken as missing.",
    )


def _find_optional_columns(
    header: dict[str, str], first_cells: list[str], phase_count: int
) -> dict[str, int]:
    """Return where the confidence index, the phase and z are, as far as the first point has them.

    Some exports put the fit before the phase. With several phases, the column after the usual one
    is therefore listed too, as "after_phase".
    """
    indices = {"confidence": _CONFIDENCE_COLUMN, "phase": _PHASE_COLUMN}
    if phase_count > 1:
        indices["after_phase"] = _PHASE_COLUMN + 1
    for index, heading in enumerate(_headings(header)):
        name = re.sub(r"[^a-z]|(index|id)\s*$", "", heading)
        if name in _COLUMN_OF_HEADING:
            indices[_COLUMN_OF_HEADING[name]] = index
    return {
        name: index
        for name, index in indices.items()
        if index < len(first_cells) and parse_cell(first_cells[index]) is not None
    }


def _phase_numbers(
    columns: dict[str, ParsedNumbers], point_count: int, phase_count: int
) -> ParsedNumbers:
    """Return each point's phase, from the first possible column that holds no fractions."""
    for name in ("phase", "after_phase"):
        if name in columns and not (columns[name] % 1 > 0).any():
            return columns[name]
    if phase_count > 1:
        raise UnusableData(
            f"has {phase_count} phases, but no column of phase numbers. Export it again."
        )
    return np.zeros(point_count)  # the oldest files have no such column


def _length_unit(header_lines: list[str], header: dict[str, str]) -> float:
    """Return the unit of the coordinates and the steps, in µm."""
    units = header.get("column_units", "").split(",")
    declared = microns_per_unit(units[_X_COLUMN]) if len(units) > _X_COLUMN else None
    if declared:
        return declared
    is_astar = any("created from acom" in line.lower() for line in header_lines)
    return _ASTAR_UNIT if is_astar else 1


def _parse_grid_header(header: dict[str, str], unit: float) -> GridHeader:
    """Return the grid that the header declares, whose steps are in units of `unit` µm."""
    odd_columns = positive_or_zero(header.get("ncols_odd", ""))
    even_columns = positive_or_zero(header.get("ncols_even", ""))
    rows = positive_or_zero(header.get("nrows", ""))
    has_short_rows = even_columns == odd_columns - 1
    return GridHeader(
        columns=int(odd_columns),
        rows=int(rows),
        x_step=positive_or_zero(header.get("xstep", "")) * unit,
        y_step=positive_or_zero(header.get("ystep", "")) * unit,
        short_rows=int(rows // 2) if has_short_rows else 0,
    )
