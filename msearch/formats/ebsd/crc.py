"""Oxford's pair of a .cpr header and a .crc file of binary records."""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import UnusableData
from msearch.formats.decoding.text_encoding import open_text
from msearch.formats.decoding.text_numbers import number
from msearch.formats.ebsd.phases import Phase, oxford_symbol
from msearch.formats.ebsd.scan import GridHeader, Scan, positive, to_map
from msearch.formats.orientations import UNINDEXED, Orientations

Sections = defaultdict[str, dict[str, str]]

_FIELDS = {1: "x", 2: "y", 3: "phi1", 4: "Phi", 5: "phi2"}
_ANGLES = ("phi1", "Phi", "phi2")
_ONE_BYTE = range(7, 12)  # every other field takes four


def load(path: Path) -> Orientations:
    header = _sections(_partner(path, ".cpr"))
    phases, layout = _phases(header), _layout(header["job"])
    count = layout.count or int(positive(number(header["job"].get("noofpoints", ""))))
    records = _records(_partner(path, ".crc").read_bytes(), header["fields"], count)
    has_position = {"x", "y"} <= set(records.dtype.names or ())
    scan = Scan(
        euler=_euler(records),
        unit="radians",
        phase=np.where(records["phase"], records["phase"].astype(np.int16), UNINDEXED),
        phases=phases,
        layout=layout,
        position=(records["x"], records["y"]) if has_position else (),
    )
    return to_map(scan)


def companions(path: Path) -> list[Path]:
    return [_partner(path, ".cpr"), _partner(path, ".crc")]


def _partner(path: Path, suffix: str) -> Path:
    """Files from Windows come in any letter case. One with the very same stem is preferred."""
    if path.suffix.lower() == suffix:
        return path
    name = (path.stem + suffix).lower()
    found = [each for each in path.parent.iterdir() if each.name.lower() == name and each.is_file()]
    if not found:
        raise UnusableData(f"needs {path.stem}{suffix} beside it. Copy both files to one folder.")
    return min(found, key=lambda each: (each.stem != path.stem, each.name))


def _sections(path: Path) -> Sections:
    """Names are in lower case. Notes run over lines, which `configparser` would refuse."""
    sections: Sections = defaultdict(dict)
    section = ""
    with open_text(path) as file:
        for line in file:
            if title := re.match(r"\s*\[(.+?)\]", line):
                section = title[1].replace(" ", "").lower()
            elif "=" in line:
                key, value = line.split("=", 1)
                sections[section][key.strip().lower()] = value.strip().strip('"')
    return sections


def _phases(header: Sections) -> dict[int, Phase]:
    return {
        int(match[1]): Phase(
            entries.get("structurename", ""),
            oxford_symbol(entries.get("lauegroup", "")),
            "X∥a*",
            [number(entries.get(key, "")) for key in ("alpha", "beta", "gamma")],
            number(entries.get("spacegroup", "")),
        )
        for title, entries in header.items()
        if (match := re.fullmatch(r"phase(\d+)", title))
    }


def _layout(job: dict[str, str]) -> GridHeader:
    columns, rows, x_step, y_step = (
        positive(number(job.get(key, ""))) for key in ("xcells", "ycells", "griddistx", "griddisty")
    )
    return GridHeader(int(columns), int(rows), x_step, y_step)


def _records(data: bytes, fields: dict[str, str], count: int) -> NDArray[Any]:
    """A record is a byte for the phase, then the listed fields, then perhaps unlisted ones."""
    if not count:
        raise UnusableData("has a .cpr header that gives no map size. Export it again, or as .ctf.")
    record = _record(fields, 0 if len(data) % count else len(data) // count)
    records: NDArray[Any] = np.frombuffer(data, record, len(data) // record.itemsize)
    # Records of the wrong length would put other bytes in the place of the angles.
    indexed = _euler(records[records["phase"] > 0])
    wild = np.count_nonzero(~(np.abs(indexed) <= 720))
    if not 0 < len(records) <= count or wild > 0.02 * indexed.size:
        raise UnusableData(
            f"has {len(data):,} bytes of .crc records, which do not match the {count:,} records "
            f"of {record.itemsize} bytes that its .cpr describes. Copy both files again."
        )
    return records


def _record(fields: dict[str, str], least_size: int) -> np.dtype[np.void]:
    offsets, size, index = {}, 1, 1
    while (code := number(fields.get(f"field{index}", ""))) is not None:
        if code in _FIELDS:
            offsets[_FIELDS[int(code)]] = size
        size += 1 if code in _ONE_BYTE else 4
        index += 1
    if not offsets.keys() >= set(_ANGLES):
        raise UnusableData(
            "lists no Euler angles among its .cpr fields. Export it again, or as .ctf."
        )
    return np.dtype(
        {
            "names": ["phase", *offsets],
            "formats": ["u1", *["<f4"] * len(offsets)],
            "offsets": [0, *offsets.values()],
            "itemsize": max(size, least_size),
        }
    )


def _euler(records: NDArray[Any]) -> NDArray[np.float32]:
    return np.column_stack([records[name] for name in _ANGLES])
