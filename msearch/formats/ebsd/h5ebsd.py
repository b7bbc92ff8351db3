"""Read EBSD maps in the HDF5 layouts of EDAX (and EMsoft), Oxford and Bruker.

Each keeps a scan in a group that holds EBSD/Data and EBSD/Header. Only the arrays that are named
here are read, so patterns cost nothing.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.common.errors import UnusableData
from msearch.formats.decoding.hdf5_access import DatasetsByPath, lazy_arrays, read_dataset
from msearch.formats.decoding.named_arrays import ENTRY_SIZE_LIMIT, NamedArrays
from msearch.formats.decoding.named_positions import find_indices
from msearch.formats.decoding.point_grid import PointCoordinates
from msearch.formats.decoding.text_numbers import parse_cell, positive_or_zero
from msearch.formats.ebsd.edax_conventions import edax_turn, resolve_edax_phases
from msearch.formats.ebsd.phases import Phase, oxford_symbol, symmetry_of
from msearch.formats.ebsd.scan import GridHeader, Scan, scan_to_map
from msearch.formats.orientations import UNINDEXED, Orientations

#: What EDAX writes as the coordinates of a point outside the scanned shape.
_EDAX_NO_POSITION = -1111111
#: The entries that may give a phase's symmetry. EDAX's versions differ in which they have.
_EDAX_SYMMETRY_KEYS = ("Symmetry", "LGsymID", "Laue Group", "Point Group")

#: A function that reads one vendor's scan from the datasets below its group.
Hdf5ScanReader = Callable[[DatasetsByPath], Orientations]


def load_if_ebsd(datasets: DatasetsByPath, array: str | None) -> Orientations | None:
    """Read the file's only scan, or the one that `array` names by its path or the end of it.

    Return None if the file holds no scan, or if `array` names a plain array beside one.
    """
    scans = _find_scans(datasets)
    if array:
        wanted = array.strip("/") or "/"
        candidates = [group for group in scans if _path_ends_with(group, wanted)]
        if not candidates and any(_path_ends_with(path, wanted) for path in datasets):
            return None
    else:
        candidates = list(scans)

    if len(candidates) == 1:
        group = candidates[0]
        read_scan = scans[group]
        return read_scan(_below(datasets, group))
    if scans:
        problem = "holds several EBSD scans" if candidates else f"has no scan {array!r}"
        raise UnusableData(f"{problem}. Name one of {', '.join(map(repr, scans))} with --array.")
    return None


def _find_scans(datasets: DatasetsByPath) -> dict[str, Hdf5ScanReader]:
    """Return the reader for each group that holds a scan. The name of its angles tells which."""
    reader_of_angles = {"Phi1": _read_edax, "Euler": _read_oxford, "phi1": _read_bruker}
    scans: dict[str, Hdf5ScanReader] = {}
    for path in datasets:
        for angles, reader in reader_of_angles.items():
            if match := re.fullmatch(rf"(?:(.*)/)?EBSD/Data/{angles}", path):
                scans[match[1] or "/"] = reader
    return scans


def _read_edax(datasets: DatasetsByPath) -> Orientations:
    """Read a scan in EDAX's layout."""
    data = _below(datasets, "EBSD/Data")
    header = _below(datasets, "EBSD/Header")
    euler = np.column_stack([_read_column(data, name) for name in ("Phi1", "Phi", "Phi2")])
    coordinates = tuple(
        np.where(along_axis == _EDAX_NO_POSITION, np.nan, along_axis)
        for along_axis in _read_coordinates(data, "X Position", "Y Position")
    )
    phase = _read_column(data, "Phase") if "Phase" in data else np.zeros(len(euler))
    phases = _read_phases(_below(header, "Phase"), _read_edax_phase)
    grid_header = _read_grid_header(header, "nColumns", "nRows", "Step X", "Step Y")
    if _read_text(header, "Grid Type").lower().startswith("hex"):
        grid_header = replace(grid_header, short_rows=grid_header.rows // 2)
    confidence = _read_column(data, "CI") if "CI" in data else None
    scan = Scan(
        euler=euler,
        angle_unit="radians",
        phase=phase,
        phases=phases,
        grid_header=grid_header,
        coordinates=coordinates,
        notes=("EDAX HDF5",),
        turn=edax_turn(_read_number(header, "Coordinate System/ID")),
    )
    return _to_map(resolve_edax_phases(scan, confidence), datasets)


def _read_edax_phase(entries: DatasetsByPath) -> Phase:
    """Read one of EDAX's phases, with the first of its symbols that yields a symmetry."""
    angles = [
        _read_number(entries, f"Lattice Constant {angle}") for angle in ("alpha", "beta", "gamma")
    ]
    name = _read_text(entries, "MaterialName")
    space_group = _read_number(entries, "SpaceGroupNumber")
    symbols = [_read_text(entries, key) for key in _EDAX_SYMMETRY_KEYS if key in entries] or [""]
    candidates = [Phase(name, symbol, "X∥a", angles, space_group) for symbol in symbols]
    return next((phase for phase in candidates if symmetry_of(phase) is not None), candidates[0])


def _read_oxford(datasets: DatasetsByPath) -> Orientations:
    """Read a scan in Oxford's layout, preferring a cleaned map to the measured one."""
    entries = _below(datasets, "EBSD")
    note = "Oxford HDF5"
    # AZtecCrystal saves a cleaned map beside the measured one, which it never changes.
    if {"Data Processing/Data/Euler", "Data Processing/Data/Phase"} <= datasets.keys():
        entries |= _below(datasets, "Data Processing")
        note += ", cleaned map from Data Processing"
    data = _below(entries, "Data")
    header = _below(entries, "Header")
    scan = Scan(
        euler=_read_column(data, "Euler").reshape(-1, 3),
        angle_unit="radians",
        phase=_read_phase_numbers(data),
        phases=_read_phases(_below(header, "Phases"), _read_oxford_phase),
        grid_header=_read_grid_header(header, "X Cells", "Y Cells", "X Step", "Y Step"),
        coordinates=_read_coordinates(data, "X", "Y"),
        notes=(note,),
    )
    return _to_map(scan, datasets)


def _read_oxford_phase(entries: DatasetsByPath) -> Phase:
    """Read one of Oxford's phases, whose cell angles are stored in radians."""
    return Phase(
        name=_read_text(entries, "Phase Name"),
        symbol=oxford_symbol(_read_text(entries, "Laue Group")),
        frame="X∥a*",
        cell_angles=np.degrees(_read_entry(entries, "Lattice Angles")).tolist(),
        space_group=_read_number(entries, "Space Group"),
    )


def _read_bruker(datasets: DatasetsByPath) -> Orientations:
    """Read a scan in Bruker's layout. Its coordinates count beam steps, and are no lengths."""
    data = _below(datasets, "EBSD/Data")
    header = _below(datasets, "EBSD/Header")
    scan = Scan(
        euler=np.column_stack([_read_column(data, name) for name in ("phi1", "PHI", "phi2")]),
        angle_unit="degrees",
        phase=_read_phase_numbers(data),
        phases=_read_phases(_below(header, "Phases"), _read_bruker_phase),
        grid_header=_read_grid_header(header, "NCOLS", "NROWS", "XSTEP", "YSTEP"),
        notes=("Bruker HDF5",),
    )
    return _to_map(scan, datasets)


def _read_bruker_phase(entries: DatasetsByPath) -> Phase:
    """Read one of Bruker's phases, whose symmetry comes from its space group ("IT")."""
    lattice_constants = _read_entry(entries, "LatticeConstants")  # 3 lengths, 3 angles
    return Phase(
        name=_read_text(entries, "Name"),
        symbol="",
        frame="X∥a*",
        cell_angles=lattice_constants[3:].tolist(),
        space_group=_read_number(entries, "IT"),
    )


def _to_map(scan: Scan, datasets: DatasetsByPath) -> Orientations:
    """Return the map of a scan, placed by its points' columns and rows if it has no coordinates.

    Such points may be one region of the grid that the header declares, so it gives only the steps.
    """
    if scan.coordinates:
        return scan_to_map(scan)
    indices = find_indices(NamedArrays(lazy_arrays(datasets)), "EBSD/Data", scan.phase.shape)
    if not indices:
        return scan_to_map(scan)
    placed = scan_to_map(replace(scan, coordinates=indices, grid_header=GridHeader()))
    return replace(placed, spacing=scan.grid_header.spacing)


def _read_phases(
    datasets: DatasetsByPath, read_phase: Callable[[DatasetsByPath], Phase]
) -> dict[int, Phase]:
    """Read a phase from each group whose name is a number."""
    groups = sorted({path.split("/")[0] for path in datasets})
    return {int(name): read_phase(_below(datasets, name)) for name in groups if name.isdecimal()}


def _read_phase_numbers(data: DatasetsByPath) -> NDArray[Any]:
    """Read each point's phase, in a layout where 0 means unindexed."""
    phase = _read_column(data, "Phase").astype(np.float32)
    return np.where(phase == 0, UNINDEXED, phase)


def _read_coordinates(
    data: DatasetsByPath, x_name: str, y_name: str
) -> tuple[PointCoordinates, ...]:
    """Read the arrays of x and y, or return none if either is missing."""
    if x_name in data and y_name in data:
        return _read_column(data, x_name), _read_column(data, y_name)
    return ()


def _read_grid_header(
    header: DatasetsByPath, columns_key: str, rows_key: str, x_step_key: str, y_step_key: str
) -> GridHeader:
    """Read the grid that a header declares under these keys."""
    return GridHeader(
        columns=int(positive_or_zero(_read_text(header, columns_key))),
        rows=int(positive_or_zero(_read_text(header, rows_key))),
        x_step=positive_or_zero(_read_text(header, x_step_key)),
        y_step=positive_or_zero(_read_text(header, y_step_key)),
    )


def _read_column(data: DatasetsByPath, name: str) -> NDArray[Any]:
    """Read an array that has values for every point, flattened."""
    if name not in data:
        raise UnusableData(f"has an EBSD scan with no {name!r} array of its own. Export it again.")
    return read_dataset(data[name]).ravel()


def _read_entry(header: DatasetsByPath, name: str) -> NDArray[Any]:
    """Read the few values of a header's entry, or none if it is missing or large."""
    is_small = name in header and 0 < (header[name].size or 0) < ENTRY_SIZE_LIMIT
    return np.ravel(header[name][()] if is_small else [])


def _read_text(header: DatasetsByPath, name: str) -> str:
    """Read the first value of a header's entry as text, or "" if there is none.

    Numbers too pass through text, so that a 32-bit 0.35 stays 0.35.
    """
    value = next(iter(_read_entry(header, name)), "")
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return text.strip()


def _read_number(header: DatasetsByPath, name: str) -> float | None:
    """Read the first value of a header's entry as a number, or None if it is none."""
    return parse_cell(_read_text(header, name))


def _below(datasets: DatasetsByPath, group: str) -> DatasetsByPath:
    """Return the datasets below a group, by their paths relative to it."""
    prefix = f"{group}/".lstrip("/")
    return {
        path.removeprefix(prefix): dataset
        for path, dataset in datasets.items()
        if path.startswith(prefix)
    }


def _path_ends_with(path: str, ending: str) -> bool:
    """Return whether the last parts of a path are those of `ending`."""
    return f"/{path}".endswith(f"/{ending}")
