import numpy as np
import pytest
from ebsd_files import (
    CUBIC_ANG,
    GRAINS,
    ang_text,
    halves,
    is_the_map,
    lines,
    points,
    read_text,
    taken,
)
from helpers import same_grains

import msearch

TWO_PHASES = "# Phase 2\n# MaterialName Ti\n# Symmetry 62\n" + CUBIC_ANG
HOLE = np.pad(np.ones((10, 10), bool), ((4, 4), (9, 9)))


@pytest.fixture
def read(tmp_path):
    return lambda text: read_text(tmp_path / "map.ang", text)


@pytest.mark.parametrize("columns", [5, 6, 7, 8, 10, 14, 17])
def test_any_number_of_columns_is_read(read, columns):
    assert is_the_map(read(ang_text(points(), columns=columns)))


@pytest.mark.parametrize("phase", [0, 1])
def test_the_one_phase_may_be_numbered_0_or_1(read, phase):
    table = points()
    table["phase"][:] = phase
    assert is_the_map(read(ang_text(table)))


def test_notes_and_blank_lines_in_the_header_are_skipped(read):
    notes = "# NOTES: Start\n\n1 2 3 scans today\n# Phase index: 0 for single phase\n# NOTES: End\n"
    assert is_the_map(read(ang_text(points(), CUBIC_ANG + notes)))


def test_a_hexagonal_grid_is_put_on_square_pixels_of_its_step(read):
    row, column = np.indices((21, 28)).reshape(2, -1)
    x, y = column + row % 2 / 2, row * np.sqrt(0.75)
    table = points(GRAINS[y.round().astype(int), column][None]) | {"x": x / 2, "y": y / 2}
    grid = "# XSTEP: 0.5\n# YSTEP: 0.433\n# NCOLS_ODD: 28\n# NCOLS_EVEN: 27\n# NROWS: 21\n"
    assert is_the_map(read(ang_text(taken(table, x <= 27), CUBIC_ANG + grid)))


def test_decimal_commas_are_read(read):
    assert is_the_map(read(ang_text(points()).replace(".", ",")))


@pytest.mark.parametrize(
    "marks",
    [
        {"ci": -1},
        {"euler": 12.56637},
        {"euler": (0, 12.56637, 12.56637)},
        {"euler": 4},
        {"euler": 0, "ci": 0},
        {"euler": np.nan},
        {"phase": -1},
        {"phase": 255},
        {"phase": 0},
    ],
    ids=str,
)
def test_each_way_of_marking_an_unindexed_point_is_known(read, marks):
    table = points()
    for name, value in marks.items():
        table[name][HOLE.ravel()] = value
    found = read(ang_text(table))
    assert np.array_equal(found.valid, ~HOLE)
    assert found.warnings == ()


def test_a_simulated_grain_may_have_angles_of_zero(read):
    table = points()
    table["euler"][GRAINS.ravel() == 5] = 0
    assert is_the_map(read(ang_text(table)))


def test_degrees_are_recognised_even_if_most_points_are_unindexed(read):
    table = halves((0, 0, 1), 90, (20, 8))
    table["euler"] = np.degrees(table["euler"])
    table["euler"][:96] = 4 * np.pi
    found = read(ang_text(table))
    assert found.grain_count == 1
    assert "angles in degrees" in found.warnings[0]


def test_astar_coordinates_are_nanometres(read):
    header = "# File created from ACOM RES results\n# MaterialName Ni\n# Symmetry 43\n"
    assert is_the_map(read(ang_text(points(step=4), header, 9)), pixel_size=0.004)


def test_named_columns_and_their_units_are_honoured(read):
    table = points(step=2)
    header = (
        "# COLUMN_HEADERS: phi1, PHI, phi2, x, y, Phase index, IQ, SEM, Confidence Index\n"
        "# COLUMN_UNITS: radians, radians, radians, nm, nm, , , ,\n"
    )
    columns = [*map(table.get, ("euler", "x", "y", "phase")), -table["x"], table["y"], table["ci"]]
    assert is_the_map(read(CUBIC_ANG + header + lines(columns, " ")), pixel_size=0.002)


def two_phases(first=1):
    table = points(np.zeros((6, 8), int))
    table["phase"] = first + (table["x"] >= 2)
    return table


@pytest.mark.parametrize("header", [TWO_PHASES, "# Symmetry 43\n# Symmetry 62\n"])
def test_phases_are_told_by_their_numbers_or_else_their_order(read, header):
    found = read(ang_text(two_phases(), header))
    assert found.grain_count == 2
    assert found.notes[1].index("(m-3m)") < found.notes[1].index("(6/mmm)")


def test_a_fit_may_come_before_the_phase(read):
    table = two_phases()
    columns = map(table.get, ("euler", "x", "y", "ci", "ci", "ci", "phase"))
    assert read(TWO_PHASES + lines([*columns], " ")).grain_count == 2


def test_phases_counted_from_zero_are_read_with_a_warning(read):
    found = read(ang_text(two_phases(first=0), TWO_PHASES))
    assert (found.grain_count, found.valid) == (2, None)
    assert "phases from 0" in found.warnings[0]


def test_a_header_that_contradicts_the_points_gives_way(read):
    grid = "# XSTEP: 0.1\n# YSTEP: 0.1\n# NCOLS_ODD: 140\n# NCOLS_EVEN: 140\n# NROWS: 90\n"
    found = read(ang_text(points(), CUBIC_ANG + grid))
    assert same_grains(found.labels, GRAINS)
    assert found.pixel_size == 0.5
    assert "504 points where its header declares 12,600" in found.warnings[0]
    assert "0.5 × 0.5 µm apart" in found.warnings[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ang_text(points(), "# Symmetry 99\n"), "unknown symmetry, '99'"),
        (ang_text(points(), ""), "symmetry its header does not give"),
        (ang_text(two_phases(), CUBIC_ANG), "points of phase 2"),
        (ang_text(points(), TWO_PHASES, 7), "no column of phase numbers"),
        (CUBIC_ANG, "holds no lines of Euler angles"),
    ],
    ids=["unknown", "no header", "undeclared", "no phase column", "no points"],
)
def test_what_cannot_be_known_is_refused(read, text, message):
    with pytest.raises(msearch.InputError, match=message):
        read(text)


def test_an_unknown_symmetry_does_no_harm_in_a_phase_that_never_occurs(read):
    assert is_the_map(read(ang_text(points(), CUBIC_ANG + "# Phase 2\n# Symmetry 99\n")))


def test_headings_may_put_the_coordinates_first_and_must_not_outnumber_the_columns(tmp_path):
    table = points()
    body = lines([table["x"], table["y"], table["euler"]], " ")
    header = CUBIC_ANG + "# COLUMN_HEADERS: x, y, phi1, PHI, phi2"
    assert is_the_map(read_text(tmp_path / "a.ang", f"{header}\n{body}"))
    found = read_text(tmp_path / "a.ang", f"{header}, IQ\n{body}")
    assert "names 6 columns and has 5" in found.warnings[0]
