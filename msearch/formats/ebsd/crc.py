"""Read Oxford's pair of a .cpr header and a .crc file of binary records.

There is one record for each point. It holds a byte for the phase, then the fields that the header
lists by their codes, and then perhaps fields that it does not list.
"""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import UnusableData
from msearch.formats.decoding.text_encoding import open_text
from msearch.formats.decoding.text_numbers import parse_cell, positive_or_zero
from msearch.formats.ebsd.phases import Phase, oxford_symbol
from msearch.formats.ebsd.scan import GridHeader, Scan, scan_to_map
from msearch.formats.orientations import UNINDEXED, Orientations

# The layout of a record, which the .crc format dictates.

#: The fields that are read, by their codes. Each is a little-endian 32-bit float.
_FIELD_OF_CODE = {1: "x", 2: "y", 3: "phi1", 4: "Phi", 5: "phi2"}
_EULER_FIELDS = ("phi1", "Phi", "phi2")
#: The codes of the fields that take one byte.
_ONE_BYTE_CODES = range(7, 12)
#: Bytes that every other field takes, and that the phase takes.
_USUAL_FIELD_BYTES = 4
_PHASE_BYTES = 1

# Records of the wrong length would put other bytes in the place of the angles. These limits tell
# when that has happened. Origin: not recorded.

#: Largest plausible angle: two turns, even in degrees.
_MAX_PLAUSIBLE_ANGLE = 720
#: Largest share of the angles of indexed points that may be implausible.
_MAX_IMPLAUSIBLE_SHARE = 0.02

#: The values of a .cpr file by section and key, both in lower case. A missing section is empty.
CprSections = defaultdict[str, dict[str, str]]


def load(path: Path) -> Orientations:
    """Read a pair of files, given either of them."""
    sections = _read_sections(_find_partner(path, ".cpr"))
    phases = _parse_phases(sections)
    job = sections["job"]
    grid_header = _parse_grid_header(job)
    point_count = grid_header.point_count or int(positive_or_zero(job.get("noofpoints", "")))
    data = _find_partner(path, ".crc").read_bytes()
    records = _parse_records(data, sections["fields"], point_count)
    has_coordinates = {"x", "y"} <= set(records.dtype.names or ())
    scan = Scan(
        euler=_euler_angles(records),
        angle_unit="radians",
        phase=np.where(records["phase"] > 0, records["phase"].astype(np.int16), UNINDEXED),
        phases=phases,
        grid_header=grid_header,
        coordinates=(records["x"], records["y"]) if has_coordinates else (),
    )
    return scan_to_map(scan)


def companions(path: Path) -> list[Path]:
    """Return both files of the pair, given either of them."""
    return [_find_partner(path, ".cpr"), _find_partner(path, ".crc")]


def _find_partner(path: Path, suffix: str) -> Path:
    """Return the file of the pair that has this suffix.

    Files from Windows come in any letter case. One with the very same stem is preferred.
    """
    if path.suffix.lower() == suffix:
        return path
    name = (path.stem + suffix).lower()
    found = [file for file in path.parent.iterdir() if file.name.lower() == name and file.is_file()]
    if not found:
        raise UnusableData(f"needs {path.stem}{suffix} beside it. Copy both files to one folder.")
    with_same_stem = [file for file in found if file.stem == path.stem]
    return min(with_same_stem or found, key=lambda file: file.name)


def _read_sections(path: Path) -> CprSections:
    """Parse a .cpr file. Its notes run over several lines, which `configparser` would refuse."""
    sections: CprSections = defaultdict(dict)
    section = ""
    with open_text(path) as file:
        for line in file:
            if title := re.match(r"\s*\[(.+?)\]", line):
                section = title[1].replace(" ", "").lower()
            elif "=" in line:
                key, value = line.split("=", 1)
                sections[section][key.strip().lower()] = value.strip().strip('"')
    return sections


def _parse_phases(sections: CprSections) -> dict[int, Phase]:
    """Return the phases of the sections [Phase1], [Phase2] and so on, by number."""
    phases = {}
    for title, entries in sections.items():
        if match := re.fullmatch(r"phase(\d+)", title):
            angles = [parse_cell(entries.get(key, "")) for key in ("alpha", "beta", "gamma")]
            phases[int(match[1])] = Phase(
                name=entries.get("structurename", ""),
                symbol=oxford_symbol(entries.get("lauegroup", "")),
                frame="X∥a*",
                cell_angles=angles,
                space_group=parse_cell(entries.get("spacegroup", "")),
            )
    return phases


def _parse_grid_header(job: dict[str, str]) -> GridHeader:
    """Return the grid that the [Job] section declares."""
    return GridHeader(
        columns=int(positive_or_zero(job.get("xcells", ""))),
        rows=int(positive_or_zero(job.get("ycells", ""))),
        x_step=positive_or_zero(job.get("griddistx", "")),
        y_step=positive_or_zero(job.get("griddisty", "")),
    )


def _parse_records(data: bytes, fields: dict[str, str], point_count: int) -> NDArray[Any]:
    """Return the records of a .crc file as a structured array, given the [Fields] section."""
    if not point_count:
        raise UnusableData("has a .cpr header that gives no map size. Export it again, or as .ctf.")
    # If the file is whole, its size tells that of a record, unlisted fields included.
    is_whole = len(data) % point_count == 0
    dtype = _record_dtype(fields, min_bytes=len(data) // point_count if is_whole else 0)
    records: NDArray[Any] = np.frombuffer(data, dtype, len(data) // dtype.itemsize)

    angles = _euler_angles(records[records["phase"] > 0])
    is_plausible = np.abs(angles) <= _MAX_PLAUSIBLE_ANGLE
    is_garbled = np.count_nonzero(~is_plausible) > _MAX_IMPLAUSIBLE_SHARE * angles.size
    if not 0 < len(records) <= point_count or is_garbled:
        raise UnusableData(
            f"has {len(data):,} bytes of .crc records, which do not match the {point_count:,} "
            f"records of {dtype.itemsize} bytes that its .cpr describes. Copy both files again."
        )
    return records


def _record_dtype(fields: dict[str, str], min_bytes: int) -> np.dtype[np.void]:
    """Return the type of a record of at least `min_bytes`, with the fields that are read."""
    offsets = {}
    size = _PHASE_BYTES
    position = 1
    while (code := parse_cell(fields.get(f"field{position}", ""))) is not None:
        if code in _FIELD_OF_CODE:
            offsets[_FIELD_OF_CODE[int(code)]] = size
        size += 1 if code in _ONE_BYTE_CODES else _USUAL_FIELD_BYTES
        position += 1
    if not offsets.keys() >= set(_EULER_FIELDS):
        raise UnusableData(
            "lists no Euler angles among its .cpr fields. Export it again, or as .ctf."
        )
    return np.dtype(
        {
            "names": ["phase", *offsets],
            "formats": ["u1", *["<f4"] * len(offsets)],
            "offsets": [0, *offsets.values()],
            "itemsize": max(size, min_bytes),
        }
    )


def _euler_angles(records: NDArray[Any]) -> NDArray[np.float32]:
    """Return the Euler angles of some records, with shape (point, 3)."""
    return np.column_stack([records[name] for name in _EULER_FIELDS])
