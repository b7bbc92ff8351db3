"""Read Oxford's Channel Text File, also as ASTAR, Bruker, EMsoft and MTEX write it."""

import re
from itertools import islice
from pathlib import Path
from statistics import mode

import numpy as np

from msearch.common.errors import UnusableData
from msearch.formats.decoding.point_grid import PointCoordinates
from msearch.formats.decoding.text_encoding import open_text
from msearch.formats.decoding.text_numbers import (
    Delimiter,
    ParsedNumbers,
    count_cells,
    may_hold_data,
    parse_cell,
    positive_or_zero,
    read_columns,
    split_cells,
)
from msearch.formats.ebsd.ctf_columns import fit_headings
from msearch.formats.ebsd.phases import Phase, oxford_symbol
from msearch.formats.ebsd.scan import GridHeader, Scan, scan_to_map
from msearch.formats.orientations import UNINDEXED, Orientations

#: The headings of the columns that are read, in lower case. The Euler angles must come first.
_REQUIRED_HEADINGS = ("euler1", "euler2", "euler3", "phase", "x", "y")
_OPTIONAL_HEADINGS = ("z", "error")
#: Lines that are searched for the headings. Origin: not recorded.
_MAX_HEADER_LINES = 10_000
#: Points from which the usual number of columns is judged. Origin: enough to outvote damaged lines.
_POINTS_JUDGED = 21

#: A cell's three lengths or three angles, such as "90;90;120", with either decimal mark.
_TRIPLE = r"[\d.,eE+-]+\s*;\s*[\d.,eE+-]+\s*;\s*[\d.]+(?:,\d+)?(?:[eE][+-]?\d+)?"
#: The line of a phase. Its groups are the angles, the delimiter after them, and the rest: a name,
#: a Laue group and a space group.
_PHASE_LINE = re.compile(rf"[\s\"]*{_TRIPLE}[\s\",;]+({_TRIPLE})\"?(.)(.*)")
#: A key such as "xcells" or "ystep", and its value.
_GRID_ENTRY = re.compile(r"\b([xyz](?:cells|step))[\s\",;]+([\d.,e+-]*\d)")


def load(path: Path) -> Orientations:
    """Read a .ctf file."""
    header_lines, headings, delimiter = _read_header(path)
    headings, heading_warnings = _checked_headings(path, len(header_lines) + 1, headings, delimiter)
    wanted = [name for name in (*_REQUIRED_HEADINGS, *_OPTIONAL_HEADINGS) if name in headings]
    indices = [headings.index(name) for name in wanted]
    table = read_columns(path, len(header_lines) + 1, delimiter, indices)
    columns = dict(zip(wanted, table.values.T, strict=True))
    euler = table.values[:, :3]
    grid_header = _parse_grid_header(header_lines)

    phase = columns["phase"]
    has_failed = phase == 0
    if "error" in columns:
        # An error code alone does not count: it stays on points that were later filled in.
        has_failed |= (columns["error"] != 0) & ~euler.any(axis=1)
    phase[has_failed] = UNINDEXED

    scan = Scan(
        euler=euler,
        angle_unit="degrees",
        phase=phase,
        phases=_parse_phases(header_lines),
        grid_header=grid_header,
        coordinates=_coordinates(columns, grid_header),
        warnings=(*heading_warnings, *table.warnings),
    )
    return scan_to_map(scan)


def _read_header(path: Path) -> tuple[list[str], list[str], Delimiter]:
    """Return the lines before the column headings, the headings, and their delimiter."""
    header_lines: list[str] = []
    with open_text(path) as file:
        for line in islice(file, _MAX_HEADER_LINES):
            delimiter = next((mark for mark in ";," if mark in line), None)
            headings = [re.sub(r"[\W_]", "", cell) for cell in split_cells(line.lower(), delimiter)]
            if set(_REQUIRED_HEADINGS) <= set(headings):
                return header_lines, headings, delimiter
            header_lines.append(line)
    raise UnusableData(
        "has no line that names the columns Phase, X, Y, Euler1, Euler2 and Euler3. "
        "Export it again as .ctf."
    )


def _checked_headings(
    path: Path, header_lines: int, headings: list[str], delimiter: Delimiter
) -> tuple[list[str], tuple[str, ...]]:
    """Return the headings that the columns really have, and a warning if they are others."""
    headings = headings[: count_cells(headings)]
    with open_text(path) as file:
        lines = islice(filter(may_hold_data, islice(file, header_lines, None)), _POINTS_JUDGED)
        widths = [count_cells(split_cells(line, delimiter)) for line in lines]
    if not widths or mode(widths) == len(headings):
        return headings, ()
    columns = range(mode(widths))
    return fit_headings(headings, read_columns(path, header_lines, delimiter, columns).values)


def _parse_phases(header_lines: list[str]) -> dict[int, Phase]:
    """Return the phases, numbered from 1 in the order of their lines."""
    phases = {}
    matches = filter(None, map(_PHASE_LINE.match, header_lines))
    for number, match in enumerate(matches, start=1):
        angles, delimiter, rest = match.groups()
        if delimiter == " ":  # then only numbers tell where a name ends
            rest = re.sub(r"\s+(?=\d+(\s|$))", "\t", rest)
            delimiter = "\t"
        padded_cells = [*split_cells(rest, delimiter), "", ""]
        name, laue_code, space_group = padded_cells[:3]
        phases[number] = Phase(
            name=name.strip(),
            symbol=oxford_symbol(laue_code),
            frame="X∥a*",
            cell_angles=[parse_cell(angle) for angle in angles.split(";")],
            space_group=parse_cell(space_group),
        )
    return phases


def _parse_grid_header(header_lines: list[str]) -> GridHeader:
    """Return the grid that the header declares."""
    entries = _GRID_ENTRY.findall("".join(header_lines).lower())
    values = {key: positive_or_zero(text) for key, text in entries}
    return GridHeader(
        columns=int(values.get("xcells", 0)),
        rows=int(values.get("ycells", 0)),
        slices=int(values.get("zcells", 0)) or 1,
        x_step=values.get("xstep", 0),
        y_step=values.get("ystep", 0),
        z_step=values.get("zstep", 0),
    )


def _coordinates(
    columns: dict[str, ParsedNumbers], header: GridHeader
) -> tuple[PointCoordinates, ...]:
    """Return x and y, and z for a volume, from its column or else from the order of the points."""
    x = _counting_up(columns["x"])
    y = _counting_up(columns["y"])
    if "z" in columns and (columns["z"] != columns["z"][:1]).any():
        return x, y, columns["z"]
    if header.slices > 1 and header.point_count:
        slice_numbers = np.arange(len(x)) // (header.rows * header.columns)
        return x, y, slice_numbers * header.spacing.z
    return x, y


def _counting_up(coordinates: PointCoordinates) -> PointCoordinates:
    """Return coordinates with their sign changed if they count down from zero, as Bruker's do.

    This keeps the map the way round that it was scanned.
    """
    return coordinates if (coordinates > 0).any() else -coordinates
