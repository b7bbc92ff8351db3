"""Read the text dumps of SPPARKS, which have the layout of LAMMPS's.

A dump holds one or more snapshots. Each has a few sections that start with "ITEM:", and the last of
them has a line for each site.
"""

from dataclasses import replace
from pathlib import Path

from msearch.common.errors import UnusableData
from msearch.formats.decoding.text_encoding import open_text
from msearch.formats.decoding.text_numbers import (
    count_cells,
    detect_delimiter,
    may_hold_data,
    split_cells,
)
from msearch.formats.grids import point_table
from msearch.formats.raster import Raster

_ITEM = "ITEM:"
#: The headings that a site's spin may have, best first. "id" numbers the sites themselves.
_SPIN_HEADINGS = ("site", "spin", "type", "i1")


def is_dump(first_lines: list[str]) -> bool:
    """Return whether a file that starts with these lines is a dump."""
    return any(_ITEM in line and _words(line)[:2] == [_ITEM, "ATOMS"] for line in first_lines)


def load(path: Path, array: str | None) -> Raster:
    """Read the last snapshot, in which the grains have grown. `array` names their column."""
    table, snapshot_count = _find_last_snapshot(path)
    spins = (heading for heading in _SPIN_HEADINGS if heading in table.headings)
    raster = point_table.read(path, table, array or next(spins, None))
    if snapshot_count == 1:
        return raster
    warning = f"holds {snapshot_count} snapshots. Only the last is read."
    return replace(raster, warnings=(warning, *raster.warnings))


def _find_last_snapshot(path: Path) -> tuple[point_table.PointTable, int]:
    """Return the table of the last snapshot's sites, and the number of snapshots."""
    headings: list[str] = []
    section: list[str] = []
    declared_sites = first_site = ""
    snapshot_count = site_count = header_lines = 0
    with open_text(path) as file:
        for line_number, line in enumerate(file, start=1):
            if _ITEM in line:
                section = _words(line)[1:]
                site_count = 0
                if section[:1] == ["ATOMS"]:
                    headings, header_lines = section[1:], line_number
                    snapshot_count += 1
            elif not may_hold_data(line):
                continue
            elif section[:1] == ["NUMBER"]:
                declared_sites = "".join(_words(line))
            elif section[:1] == ["ATOMS"]:
                site_count += 1
                first_site = line if site_count == 1 else first_site

    if not snapshot_count:
        raise UnusableData("has no section ITEM: ATOMS, as a dump does. Dump it in the text style.")
    if not declared_sites.isdecimal():
        raise UnusableData("gives no number under ITEM: NUMBER OF ATOMS. Dump it again.")
    if not 0 < site_count == int(declared_sites):
        raise UnusableData(
            f"has {site_count:,} sites in its last snapshot, and declares {declared_sites}. "
            "It may be cut short: remove that snapshot, or dump it again."
        )
    delimiter = detect_delimiter([first_site])
    cell_count = count_cells(split_cells(first_site, delimiter))
    table = point_table.PointTable(tuple(headings), header_lines, delimiter, cell_count=cell_count)
    return table, snapshot_count


def _words(line: str) -> list[str]:
    """Return the words of a line, whatever a spreadsheet has put between them."""
    return line.translate(str.maketrans(',;|"', "    ")).split()
