import tracemalloc

import numpy as np
import pytest
from ebsd_files import ANGLES, GRAINS, ctf_text, halves, is_the_map, points, read_text, taken
from helpers import same_grains

import msearch
from msearch.formats.registry import load_file

TEXT = ctf_text(points())
VOLUME = np.stack([GRAINS, GRAINS, GRAINS // 2 * 2])
SLICES = "XCells\t28\nYCells\t18\nZCells\t3\nXStep\t0.5\nYStep\t0.5\nZStep\t1.5"


@pytest.fixture
def read(tmp_path):
    return lambda text, *encoding: read_text(tmp_path / "map.ctf", text, *encoding)


@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        TEXT.replace(".", ","),
        TEXT.replace("\t", " "),
        TEXT.replace("\t", ","),
        TEXT.replace("\n", "\t\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("\n", "\n\n") + "\0\0\0",
        TEXT.upper(),
    ],
    ids=["plain", "decimal commas", "spaces", "commas", "Windows", "old Mac", "blanks", "capitals"],
)
def test_the_text_may_take_many_forms(read, text):
    found = read(text)
    assert is_the_map(found)
    assert "iron fcc (m-3m)" in found.notes[1].lower()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_any_encoding_is_read(read, encoding):
    assert is_the_map(read(TEXT.replace("Iron", "Fer à"), encoding))


def test_points_out_of_order_are_placed_by_their_coordinates(read):
    shuffled = np.random.default_rng(0).permutation(GRAINS.size)
    assert is_the_map(read(ctf_text(taken(points(), shuffled))))


def test_brukers_negative_coordinates_do_not_turn_the_map(read):
    assert is_the_map(read(ctf_text(points(step=-0.5))))


def test_the_header_gives_a_step_that_coordinates_round(read):
    table = points(step=0.00192)
    table |= {axis: table[axis].round(4) for axis in "xy"}
    found = read(ctf_text(table, grid="XStep\t0.00192\nYStep\t0.00192"))
    assert is_the_map(found, pixel_size=0.00192)


def test_unequal_steps_are_kept(read):
    table = points()
    table["y"] *= 3
    assert read(ctf_text(table, grid="")).aspect == (3, 1)


def test_coordinates_of_no_use_give_way_to_a_header_that_fits(read):
    found = read(ctf_text(points(step=0)))
    assert same_grains(found.labels, GRAINS)
    assert "taken row by row" in found.warnings[0]


@pytest.mark.parametrize("marks", [{"phase": 0}, {"euler": 0, "error": 3}], ids=str)
def test_unindexed_points_are_masked(read, marks):
    table = points() | {"error": np.zeros(GRAINS.size)}
    for name, value in marks.items():
        table[name][GRAINS.ravel() < 4] = value
    assert np.array_equal(read(ctf_text(table)).valid, GRAINS >= 4)


def test_an_error_code_on_a_point_with_angles_is_ignored(read):
    assert is_the_map(read(ctf_text(points() | {"error": np.full(GRAINS.size, 3)})))


def test_radians_are_recognised(read):
    table = points()
    table["euler"] = np.radians(table["euler"])
    found = read(ctf_text(table))
    assert same_grains(found.labels, GRAINS)
    assert "angles in radians" in found.warnings[0]


@pytest.mark.parametrize("has_z", [True, False])
def test_slices_make_a_volume(read, has_z):
    z = {"z": np.repeat([0, 1.5, 3], GRAINS.size)} if has_z else {}
    found = read(ctf_text(points(VOLUME) | z, grid=SLICES))
    assert is_the_map(found, VOLUME)
    assert found.aspect == (3, 1, 1)


def test_a_constant_z_is_one_map(read):
    assert is_the_map(read(ctf_text(points() | {"z": np.full(GRAINS.size, 4)})))


def test_a_file_cut_within_a_line_is_read_that_far(read):
    found = read(ctf_text(taken(points(), slice(12 * 28))) + "1\t0\t6\t8\t0\t12")
    assert same_grains(found.labels, GRAINS[:12])
    assert "unreadable numbers in line 345" in found.warnings[0]
    assert "336 points where its header declares 504" in found.warnings[1]


def test_omitted_points_count_as_unindexed(read):
    found = read(ctf_text(taken(points(), np.arange(GRAINS.size) != 30), grid=""))
    assert same_grains(found.labels, GRAINS)
    assert "omits 1 " in found.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.replace("\t11\t225", "\t12\t0"), r"\(Iron fcc\) an unknown symmetry"),
        (TEXT.replace("Euler2", "Tilt"), "no line that names the columns"),
        (ctf_text(points(VOLUME)), "repeats the position of 1,008"),
        (ctf_text(points() | {"phase": np.zeros(GRAINS.size)}), "no indexed points"),
        (ctf_text(taken(points(), slice(28))), "along one line"),
        (TEXT[: TEXT.index("BC") + 3], "holds no points"),
    ],
    ids=["symmetry", "columns", "repeats", "unindexed", "line scan", "no points"],
)
def test_what_is_no_map_is_refused(read, text, message):
    with pytest.raises(msearch.InputError, match=message):
        read(text)


def test_a_monoclinic_cell_tells_its_axis_through_decimal_commas(read):
    phase = "5,1;5,2;5,3\t90;90;99,2\tZirconia\t2\t14"
    assert read(ctf_text(halves((0, 0, 1), 180), [phase], "")).grain_count == 1


@pytest.mark.thorough
def test_memory_is_a_small_multiple_of_the_points(tmp_path):
    grains = np.kron(GRAINS, np.ones((20, 20), int))
    (tmp_path / "map.ctf").write_text(ctf_text(points(grains), grid=""))
    tracemalloc.start()
    found = msearch.read(tmp_path / "map.ctf")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert is_the_map(found, grains)
    assert peak < 250 * grains.size  # 1 GB for 4 million


@pytest.mark.parametrize("has_z_column", [False, True])
def test_a_z_heading_or_column_without_the_other_shifts_nothing(tmp_path, has_z_column):
    table = points()
    if has_z_column:
        text = ctf_text(table | {"z": 0 * table["x"]}).replace("\tZ\t", "\t")
    else:
        text = ctf_text(table).replace("\tY\t", "\tY\tZ\t")
    found = read_text(tmp_path / "a.ctf", text)
    assert "headings over" in found.warnings[0]
    assert load_file(tmp_path / "a.ctf").euler[0] == pytest.approx(ANGLES[GRAINS], abs=1e-5)


def test_other_headings_without_a_column_are_refused_unless_they_come_last(tmp_path):
    text = ctf_text(points())
    assert is_the_map(read_text(tmp_path / "a.ctf", text.replace("\tBC", "\tBC\tBS")))
    for shifted in text.replace("\tBands", "\tMAD\tBands"), text.replace("Bands\tError\t", ""):
        with pytest.raises(msearch.InputError, match="headings over 9 columns"):
            read_text(tmp_path / "a.ctf", shifted)
