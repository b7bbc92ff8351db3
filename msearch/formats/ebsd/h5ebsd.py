"""EBSD maps in HDF5, as EDAX (and EMsoft after it), Oxford and Bruker lay them out.

Each keeps a scan in a group that holds EBSD/Data and EBSD/Header. Only the arrays that are named
here are read, so patterns cost nothing.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import UnusableData
from msearch.formats.decoding.hdf5_access import datasets, values_of
from msearch.formats.decoding.text_numbers import number
from msearch.formats.ebsd.edax_conventions import with_phases_resolved
from msearch.formats.ebsd.phases import Phase, oxford_symbol, symmetry_of
from msearch.formats.ebsd.scan import GridHeader, Scan, positive, to_map
from msearch.formats.orientations import UNINDEXED, Orientations

Nodes = dict[str, h5py.Dataset]

_NO_POSITION = -1111111  # EDAX's, for a point outside the scanned shape
_EDAX_SYMMETRY = ("Symmetry", "LGsymID", "Laue Group", "Point Group")


def load_if_ebsd(file: h5py.File, array: str | None) -> Orientations | None:
    """None if the file holds no scan, or if `array` names a plain array beside one."""
    nodes = datasets(file)
    scans = {
        match[1] or "/": read
        for path in nodes
        for angles, read in _READERS.items()
        if (match := re.fullmatch(rf"(?:(.*)/)?EBSD/Data/{angles}", path))
    }
    wanted = array and (array.strip("/") or "/")
    named = [name for name in scans if not wanted or f"/{name}".endswith(f"/{wanted}")]
    if len(named) == 1:
        return scans[named[0]](_below(nodes, named[0]))
    if wanted and not named and any(f"/{path}".endswith(f"/{wanted}") for path in nodes):
        return None
    if scans:
        what = "holds several EBSD scans" if named else f"has no scan {array!r}"
        raise UnusableData(f"{what}. Name one of {', '.join(map(repr, scans))} with --array.")
    if any(re.search("EBSD/Data/[^/]*[Pp]attern", path) for path in nodes):
        raise UnusableData(
            "holds EBSD patterns, but no orientations that msearch reads. Export .ang or .ctf."
        )
    return None


def _edax(nodes: Nodes) -> Orientations:
    data, header = _below(nodes, "EBSD/Data"), _below(nodes, "EBSD/Header")
    euler = np.column_stack([_column(data, name) for name in ("Phi1", "Phi", "Phi2")])
    position = tuple(
        np.where(each == _NO_POSITION, np.nan, each)
        for each in _position(data, "X Position", "Y Position")
    )
    scan = Scan(
        euler=euler,
        unit="radians",
        phase=_column(data, "Phase") if "Phase" in data else np.zeros(len(euler)),
        phases=_phases(_below(header, "Phase"), _edax_phase),
        layout=_layout(header, "nColumns", "nRows", "Step X", "Step Y"),
        position=position,
        notes=("EDAX HDF5",),
    )
    if _text(header, "Grid Type").lower().startswith("hex"):
        scan = replace(scan, layout=replace(scan.layout, short_rows=scan.layout.rows // 2))
    return to_map(with_phases_resolved(scan, _column(data, "CI") if "CI" in data else None))


def _oxford(nodes: Nodes) -> Orientations:
    """AZtecCrystal saves a cleaned map beside the measured one, which it never changes."""
    is_cleaned = {"Data Processing/Data/Euler", "Data Processing/Data/Phase"} <= nodes.keys()
    merged = _below(nodes, "EBSD") | (_below(nodes, "Data Processing") if is_cleaned else {})
    data, header = _below(merged, "Data"), _below(merged, "Header")
    scan = Scan(
        euler=_column(data, "Euler").reshape(-1, 3),
        unit="radians",
        phase=_numbered_from_one(data),
        phases=_phases(_below(header, "Phases"), _oxford_phase),
        layout=_layout(header, "X Cells", "Y Cells", "X Step", "Y Step"),
        position=_position(data, "X", "Y"),
        notes=("Oxford HDF5" + ", cleaned map from Data Processing" * is_cleaned,),
    )
    return to_map(scan)


def _bruker(nodes: Nodes) -> Orientations:
    """Its positions count beam steps, so only the header can give the pixel size."""
    data, header = _below(nodes, "EBSD/Data"), _below(nodes, "EBSD/Header")
    layout = _layout(header, "NCOLS", "NROWS", "XSTEP", "YSTEP")
    position = _position(data, "X BEAM", "Y BEAM")
    scan = Scan(
        euler=np.column_stack([_column(data, name) for name in ("phi1", "PHI", "phi2")]),
        unit="degrees",
        phase=_numbered_from_one(data),
        phases=_phases(_below(header, "Phases"), _bruker_phase),
        layout=GridHeader() if position else layout,
        position=position,
        notes=("Bruker HDF5",),
    )
    return replace(to_map(scan), spacing=layout.spacing)


_READERS = {"Phi1": _edax, "Euler": _oxford, "phi1": _bruker}


def _edax_phase(nodes: Nodes) -> Phase:
    """Versions differ in which of the entries they have."""
    angles = [number(_text(nodes, f"Lattice Constant {x}")) for x in ("alpha", "beta", "gamma")]
    name, space_group = _text(nodes, "MaterialName"), number(_text(nodes, "SpaceGroupNumber"))
    given = [_text(nodes, key) for key in _EDAX_SYMMETRY if key in nodes] or [""]
    readings = [Phase(name, symbol, "X∥a", angles, space_group) for symbol in given]
    return next(filter(symmetry_of, readings), readings[0])


def _oxford_phase(nodes: Nodes) -> Phase:
    return Phase(
        _text(nodes, "Phase Name"),
        oxford_symbol(_text(nodes, "Laue Group")),
        "X∥a*",
        np.degrees(_entry(nodes, "Lattice Angles")).tolist(),
        number(_text(nodes, "Space Group")),
    )


def _bruker_phase(nodes: Nodes) -> Phase:
    angles = _entry(nodes, "LatticeConstants")[3:].tolist()
    return Phase(_text(nodes, "Name"), "", "X∥a*", angles, number(_text(nodes, "IT")))


def _phases(nodes: Nodes, read: Callable[[Nodes], Phase]) -> dict[int, Phase]:
    names = {path.split("/")[0] for path in nodes}
    return {int(name): read(_below(nodes, name)) for name in sorted(names) if name.isdecimal()}


def _numbered_from_one(data: Nodes) -> NDArray[Any]:
    phase = _column(data, "Phase").astype(np.float32)
    return np.where(phase == 0, UNINDEXED, phase)


def _position(data: Nodes, *names: str) -> tuple[NDArray[Any], ...]:
    return tuple(_column(data, name) for name in names) if data.keys() >= set(names) else ()


def _layout(header: Nodes, *names: str) -> GridHeader:
    columns, rows, x_step, y_step = (positive(number(_text(header, name))) for name in names)
    return GridHeader(int(columns), int(rows), x_step, y_step)


def _below(nodes: Nodes, group: str) -> Nodes:
    prefix = f"{group}/".lstrip("/")
    return {path[len(prefix) :]: node for path, node in nodes.items() if path.startswith(prefix)}


def _column(data: Nodes, name: str) -> NDArray[Any]:
    if name not in data:
        raise UnusableData(f"has an EBSD scan with no {name!r} array of its own. Export it again.")
    return values_of(data[name]).ravel()


def _entry(header: Nodes, name: str) -> NDArray[Any]:
    """A few values, or none."""
    is_small = name in header and 0 < (header[name].size or 0) < 100
    return np.ravel(header[name][()] if is_small else [])


def _text(header: Nodes, name: str) -> str:
    """Numbers too pass through text, so that a 32-bit 0.35 stays 0.35."""
    value = next(iter(_entry(header, name)), "")
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()
