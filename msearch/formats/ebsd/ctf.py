"""Oxford's Channel Text File, also as ASTAR, Bruker, EMsoft and MTEX write it."""

import re
from pathlib import Path

import numpy as np

from msearch.common.errors import UnusableData
from msearch.formats.decoding import text_numbers
from msearch.formats.decoding.point_grid import Coordinates
from msearch.formats.decoding.text_encoding import open_text
from msearch.formats.decoding.text_numbers import Numbers, number
from msearch.formats.ebsd.phases import Phase, oxford_symbol
from msearch.formats.ebsd.scan import GridHeader, Scan, positive, to_map
from msearch.formats.orientations import UNINDEXED, Orientations

_NEEDED = ("euler1", "euler2", "euler3", "phase", "x", "y")
_OPTIONAL = ("z", "error")
_CELL = r"[\d.,eE+-]+\s*;\s*[\d.,eE+-]+\s*;\s*[\d.]+(?:,\d+)?(?:[eE][+-]?\d+)?"
_PHASE = re.compile(rf"[\s\"]*{_CELL}[\s\",;]+({_CELL})\"?(.)(.*)")
_LONGEST_HEADER = 10_000  # lines


def load(path: Path) -> Orientations:
    header, names, delimiter = _header(path)
    wanted = [name for name in (*_NEEDED, *_OPTIONAL) if name in names]
    table = text_numbers.read_columns(path, len(header) + 1, delimiter, [*map(names.index, wanted)])
    column = dict(zip(wanted, table.values.T, strict=True))
    euler, layout = table.values[:, :3], _layout(header)
    # An error code alone does not count: it stays on points that were later filled in.
    failed = (column["phase"] == 0) | ((column.get("error", 0) != 0) & ~euler.any(axis=1))
    column["phase"][failed] = UNINDEXED
    position = _position(column, layout)
    phases = _phases(header)
    return to_map(
        Scan(euler, "degrees", column["phase"], phases, layout, position, (), table.warnings)
    )


def _header(path: Path) -> tuple[list[str], list[str], text_numbers.Delimiter]:
    """The lines before the column names, those names, and what parts the columns."""
    header: list[str] = []
    with open_text(path) as file:
        for line, _ in zip(file, range(_LONGEST_HEADER), strict=False):
            delimiter = next((each for each in ";," if each in line), None)
            names = [
                re.sub(r"[\W_]", "", each) for each in text_numbers.split(line.lower(), delimiter)
            ]
            if set(_NEEDED) <= set(names):
                return header, names, delimiter
            header.append(line)
    raise UnusableData(
        "has no line that names the columns Phase, X, Y, Euler1, Euler2 and Euler3. "
        "Export it again as .ctf."
    )


def _phases(header: list[str]) -> dict[int, Phase]:
    """Each line holds a cell's lengths and angles, a name, a Laue group and a space group."""
    phases = {}
    for index, match in enumerate(filter(None, map(_PHASE.match, header)), start=1):
        angles, delimiter, rest = match.groups()
        if delimiter == " ":  # then only numbers tell where a name ends
            rest, delimiter = re.sub(r"\s+(?=\d+(\s|$))", "\t", rest), "\t"
        name, laue, space_group = (*text_numbers.split(rest, delimiter), "", "")[:3]
        phases[index] = Phase(
            name.strip(),
            oxford_symbol(laue),
            "X∥a*",
            [number(each) for each in angles.split(";")],
            number(space_group),
        )
    return phases


def _layout(header: list[str]) -> GridHeader:
    found = re.findall(r"\b([xyz](?:cells|step))[\s\",;]+([\d.,e+-]*\d)", "".join(header).lower())
    value = {key: positive(number(text)) for key, text in found}
    columns, rows, slices = (int(value.get(f"{axis}cells", 0)) for axis in "xyz")
    x_step, y_step, z_step = (value.get(f"{axis}step", 0) for axis in "xyz")
    return GridHeader(columns, rows, x_step, y_step, slices or 1, z_step)


def _position(column: dict[str, Numbers], layout: GridHeader) -> tuple[Coordinates, ...]:
    # Bruker counts down from zero. Counting up keeps the map the way round that it was scanned.
    x, y = (each if (each > 0).any() else -each for each in (column["x"], column["y"]))
    if "z" in column and (column["z"] != column["z"][:1]).any():
        return x, y, column["z"]
    if layout.slices > 1 and layout.count:
        return x, y, np.arange(len(x)) // (layout.rows * layout.columns) * layout.spacing.z
    return x, y
