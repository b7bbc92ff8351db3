import numpy as np
import pytest
from ebsd_files import ang_text, ctf_text, halves, read_text

from msearch.formats.ebsd.phases import Phase, oxford_symbol, symmetry_of

X, Y, Z = np.eye(3)
# The Laue group, its EDAX code, a point group, and its first and last space groups.
GROUPS = [
    ("-1", "1", "-1", 1, 2),
    ("2/m", "20", "m", 3, 15),
    ("mmm", "22", "mm2", 16, 74),
    ("4/m", "4", "-4", 75, 88),
    ("4/mmm", "42", "422", 89, 142),
    ("-3", "3", "-3", 143, 148),
    ("-3m", "32", "3m", 149, 167),
    ("6/m", "6", "-6", 168, 176),
    ("6/mmm", "62", "622", 177, 194),
    ("m-3", "23", "m3", 195, 206),
    ("m-3m", "43", "-43m", 207, 230),
]


@pytest.mark.parametrize(("oxford", "group"), list(enumerate(GROUPS, start=1)))
def test_every_way_of_naming_a_laue_group_agrees(oxford, group):
    laue, code, point_group, *space_groups = group
    phases = [Phase("", each, "X∥a") for each in (code, point_group, oxford_symbol(str(oxford)))]
    phases += [Phase("", "", "X∥a", space_group=each) for each in space_groups]
    assert [symmetry_of(each).laue for each in phases] == [laue] * 5


@pytest.mark.parametrize("symbol", ["", "0", "44", "cubic?", oxford_symbol("43")])
def test_an_unknown_symbol_is_never_cubic(symbol):
    assert symmetry_of(Phase("", symbol, "X∥a", space_group=0)) is None


def two_fold_axes(path, write):
    """Those of X, Y and Z about which half a turn makes no boundary."""
    counts = [read_text(path, write(halves(axis, 180))).grain_count for axis in (X, Y, Z)]
    return "".join(name for name, count in zip("XYZ", counts, strict=True) if count == 1)


@pytest.mark.parametrize(
    ("code", "angles", "axes"),
    [
        (32, "90 90 120", "X"),
        (20, "90 104 90", "Y"),
        (2, "90 104 90", "Y"),
        (2, "90 90 104", "Z"),
        (2, "90 90 90", "Z"),
        (21, "104 90 90", "X"),
    ],
)
def test_edax_has_x_along_a(tmp_path, code, angles, axes):
    header = f"# Symmetry {code}\n# LatticeConstants 5 5 7 {angles}\n"
    assert two_fold_axes(tmp_path / "a.ang", lambda table: ang_text(table, header)) == axes


@pytest.mark.parametrize(
    ("laue", "space_group", "angles", "axes"),
    [(7, 152, "90;90;120", "Y"), (7, 162, "90;90;120", "X"), (2, 0, "90;104;90", "Y")],
)
def test_oxford_has_x_along_a_star(tmp_path, laue, space_group, angles, axes):
    phases = [f"5;5;7\t{angles}\tMineral\t{laue}\t{space_group}"]
    assert two_fold_axes(tmp_path / "a.ctf", lambda table: ctf_text(table, phases, "")) == axes


@pytest.mark.parametrize(("frame", "edge"), [("X∥a", X), ("X∥a*", Z)])
def test_a_rhombohedral_cell_has_its_three_fold_axis_along_its_diagonal(frame, edge):
    symmetry = symmetry_of(Phase("", "-3m", frame, (60, 60, 60)))
    assert edge @ symmetry.main_axis == pytest.approx(np.sqrt(2 / 3))
    assert np.dot(symmetry.side_axis, symmetry.main_axis) == pytest.approx(0)
