import h5py
import numpy as np
import pytest
from ebsd_files import GRAINS, is_the_map, points
from helpers import same_grains

import msearch

TOP = GRAINS.ravel() < 4


def edax(scan="Scan 1", grains=GRAINS, symmetry=("Symmetry", 43)):
    table = points(grains)
    data = dict(zip(("Phi1", "Phi", "Phi2"), table["euler"].T, strict=True))
    data |= {"X Position": table["x"], "Y Position": table["y"], "CI": table["ci"]}
    data["Phase"] = np.zeros(grains.size, np.int8)
    header = {"nColumns": [28], "nRows": [18], "Step X": [0.5], "Step Y": [0.5]}
    header[f"Phase/1/{symmetry[0]}"] = [symmetry[1]]
    return nested(f"{scan}/EBSD", data, header)


def oxford():
    data = {"Euler": points()["euler"], "Phase": np.ones((GRAINS.size, 1), np.uint8)}
    header = {"X Cells": [28], "Y Cells": [18], "X Step": np.float32([0.35])}
    header |= {"Phases/1/Laue Group": [[9]], "Phases/1/Lattice Angles": np.radians([[90, 90, 120]])}
    return nested("1/EBSD", data, header)


def nested(group, data, header):
    parts = {"Data": data, "Header": header}
    return {f"{group}/{part}/{k}": v for part, each in parts.items() for k, v in each.items()}


@pytest.fixture
def read(tmp_path):
    def saved_and_read(contents, name="map.h5", **reading):
        with h5py.File(tmp_path / name, "w") as file:
            file.update(contents)
            file.create_dataset(
                "1/EBSD/Data/Processed Patterns", (504, 2**15, 2**15), "u1", chunks=True
            )
        return msearch.read(tmp_path / name, **reading)

    return saved_and_read


@pytest.mark.parametrize(
    "symmetry", [("Symmetry", 43), ("LGsymID", 43), ("Point Group", b"Cubic (Oh) [m3m]")]
)
def test_edax_is_read_without_its_patterns(read, symmetry):
    assert is_the_map(read(edax(symmetry=symmetry), "map.oh5"))


@pytest.mark.parametrize("marks", [{"CI": -1}, {"X Position": -1111111, "Y Position": -1111111}])
def test_edax_marks_points_that_it_has_not_indexed_or_not_scanned(read, marks):
    contents, missing = edax(), np.isin(GRAINS, (0, 1))
    for name, value in marks.items():
        contents[f"Scan 1/EBSD/Data/{name}"][missing.ravel()] = value
    assert np.array_equal(read(contents).valid, ~missing)


def test_oxford_is_read_without_coordinates(read):
    found = read(oxford(), "map.h5oina")
    assert is_the_map(found, pixel_size=0.35)
    assert "phase 1 (6/mmm)" in found.notes


@pytest.mark.parametrize(("name", "value"), [("Phase", 0), ("Euler", np.nan)])
def test_oxford_marks_points_that_it_has_not_indexed_or_not_scanned(read, name, value):
    contents = oxford()
    contents[f"1/EBSD/Data/{name}"][TOP] = value
    assert np.array_equal(read(contents).valid, GRAINS >= 4)


def test_oxfords_cleaned_map_is_preferred(read):
    contents = oxford()
    for name in ("Euler", "Phase"):
        contents[f"1/Data Processing/Data/{name}"] = contents[f"1/EBSD/Data/{name}"].copy()
    contents["1/EBSD/Data/Phase"][TOP] = 0
    assert is_the_map(read(contents), pixel_size=0.35)


def test_bruker_is_read_in_degrees_by_beam_position(read):
    table = points(step=4)
    data = dict(zip(("phi1", "PHI", "phi2"), np.degrees(table["euler"]).T, strict=True))
    data |= {"X BEAM": table["x"] + 40, "Y BEAM": table["y"], "Phase": table["phase"]}
    header = {"NCOLS": 99, "NROWS": 99, "XSTEP": 0.5, "YSTEP": 0.5, "Phases/1/IT": 225}
    assert is_the_map(read(nested("Scan 0/EBSD", {k: v[::-1] for k, v in data.items()}, header)))


def test_one_of_several_scans_must_be_named(read):
    contents = edax("Before") | edax("Project/After", GRAINS // 2)
    assert is_the_map(read(contents, array="After"), GRAINS // 2)
    for array in (None, "During"):
        with pytest.raises(msearch.InputError, match="'Before', 'Project/After' with --array"):
            read(contents, array=array)


def test_a_label_array_beside_a_scan_can_be_named(read):
    found = read(edax() | {"mine/grains": GRAINS // 2 + 1}, array="mine/grains")
    assert same_grains(found.labels, GRAINS // 2)


def test_arrays_in_other_files_are_not_read(read, tmp_path):
    read(edax(), "other.h5")
    name = "Scan 1/EBSD/Data/Phi2"
    with pytest.raises(msearch.InputError, match="no 'Phi2' array of its own"):
        read(edax() | {name: h5py.ExternalLink(tmp_path / "other.h5", name)})


def test_patterns_alone_are_refused(read):
    with pytest.raises(msearch.InputError, match="patterns, but no orientations"):
        read({})


@pytest.mark.parametrize("prefix", ["EBSD/SEM/", "SEM/SEM "])
def test_a_region_is_placed_by_its_arrays_of_columns_and_rows(read, prefix):
    order = np.random.default_rng(0).permutation(GRAINS.size)
    table = {name: column[order] for name, column in points(step=1).items()}
    data = dict(zip(("phi1", "PHI", "phi2"), np.degrees(table["euler"]).T, strict=True))
    header = {"NCOLS": 42, "NROWS": 30, "XSTEP": 0.5, "YSTEP": 0.5, "Phases/1/IT": 229}
    contents = nested("Scan 0/EBSD", data | {"Phase": table["phase"]}, header)
    contents |= {f"Scan 0/{prefix}IX": table["x"] + 10, f"Scan 0/{prefix}IY": table["y"] + 7}
    assert is_the_map(read(contents))


def test_columns_of_different_lengths_are_refused(read):
    with pytest.raises(msearch.InputError, match="as many phases and positions"):
        read(oxford() | {"1/EBSD/Data/Phase": np.ones(100)})
