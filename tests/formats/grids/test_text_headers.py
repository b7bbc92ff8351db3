"""What the lines above the numbers of a text file say: sizes, steps and headings."""

import numpy as np
import pytest
from ebsd_files import GRAINS, is_the_map, lines, points, read_text
from helpers import voronoi

import msearch

VOLUME = voronoi((20, 16, 12), 7)
STACKED = VOLUME.reshape(-1, 12)
X, Y, IDS = points()["x"], points()["y"], GRAINS.ravel() + 1


def rows(values):
    return lines(values.T, " ")


@pytest.fixture
def read(tmp_path):
    return lambda text, name="a.txt", **reading: read_text(tmp_path / name, text, **reading)


@pytest.mark.parametrize(
    "header",
    [
        "**Total header lines = 2\n**Grid 20 x 16 x 12\n",
        "**3D Volume has dimensions [20 x16 x 12] voxels\n**In a 2D array of 320 x 12 values\n**\n",
        "# shape: (20, 16, 12)\n",
        "Specimen of 5 x 5 x 2 mm\nnx = 12, ny = 16, nz = 20\n",
        "12 16 20\n",
        "% 16×12×20\n",
    ],
)
def test_stacked_rows_are_folded_into_the_size_in_the_header(read, header):
    assert is_the_map(read(header + rows(STACKED)), VOLUME, None)


@pytest.mark.parametrize("width", [1, 8, 16 * 12])
def test_a_volume_may_have_any_number_of_values_in_a_line(read, width):
    assert is_the_map(read("# grid 12 16 20\n" + rows(VOLUME.reshape(-1, width))), VOLUME, None)


def test_a_thin_volume_is_not_taken_for_a_table_of_points(read):
    thin = VOLUME[..., :3]
    assert np.array_equal(read("# grid 20 x 16 x 3\n" + rows(thin.reshape(-1, 3))).labels, thin)


def test_a_table_of_points_may_declare_its_own_size(read):
    found = read("# shape (504, 3)\n" + lines([X, Y, IDS], " "))
    assert np.array_equal(found.labels, GRAINS + 1)
    assert len(found.warnings) == 1  # that it has no headings


def test_a_size_that_the_rows_contradict_is_never_passed_over(read):
    with pytest.raises(msearch.InputError, match=r"319 rows of 12 values.*20 × 16 × 12"):
        read("**Grid 20 x 16 x 12\n" + rows(STACKED[:-1]))
    assert "header says 28 × 20" in read("# size 28 x 20\n" + rows(GRAINS)).warnings[0]


def test_stacked_rows_without_a_header_are_told_from_a_tall_map(read):
    found = read(rows(STACKED))
    assert np.array_equal(found.labels, VOLUME)
    assert "volume of 20 slices" in found.warnings[0]
    for tall in voronoi((320, 12), 7), np.tile(VOLUME[0], (20, 1)):
        assert np.array_equal(read(rows(tall)).labels, tall)


@pytest.mark.parametrize(
    ("header", "microns"),
    [
        ("# X_STEP: 0.500000\n# Y_STEP: 0.500000\n# Z_STEP: 0\n# X_DIM: 28\n# Y_DIM: 18\n", 0.5),
        ("Step size: 0,5 µm\n", 0.5),
        ("# pixel_size_nm = 500\n", 0.5),
        ("# Pixel size (µm/px)\t0.5\n", 0.5),
        ("# dx=5e-7 m, dy=5e-7 m\n", 0.5),
        ("# spacing 0.5\n", None),
        ("# time step 0.5 s, 2024-06-01\n# resolution 300 dpi\n", None),
    ],
)
def test_a_step_in_the_header_gives_the_pixel_size(read, header, microns):
    for body in rows(GRAINS), *("x y grain\n" + lines([k * X, k * Y, IDS], " ") for k in (1, 2)):
        assert is_the_map(read(header + body), pixel_size=microns)


def test_each_step_follows_its_axis(read):
    found = read("# grid 20 x 16 x 12\n# voxel size 4 x 2 x 1 um\n" + rows(STACKED))
    assert (found.aspect, found.pixel_size) == ((4, 2, 1), 1)


def test_a_header_that_contradicts_the_points_gets_warnings(read):
    found = read("# XSTEP 2\n# X_DIM 28\n# Y_DIM 30\nx y grain\n" + lines([X, Y, IDS], " "))
    assert found.pixel_size is None
    assert "header says 28 × 30" in found.warnings[0]
    assert "header says 2 µm" in found.warnings[1]


def test_headings_that_do_not_match_the_columns_are_never_passed_over(read):
    with pytest.raises(msearch.InputError, match="6 headings over 5 columns"):
        read("x y image quality grain phase\n" + lines([X, Y, X + 7, IDS, IDS % 2], " "))
    with pytest.raises(msearch.InputError, match="5 headings over 4 columns"):
        read("x y z grain phase\n" + lines([X, Y, IDS, IDS % 2], " "))
    found = read("x y grain image quality\n" + lines([X, Y, IDS, X + 7], " "))
    assert "first headings are believed" in found.warnings[0]


def snapshot(volume, headings="id type x y z"):
    z, y, x = np.indices(volume.shape).reshape(3, -1)
    header = f"ITEM: TIMESTEP\n0 0\nITEM: NUMBER OF ATOMS\n{volume.size}\nITEM: BOX BOUNDS\n"
    sites = lines([np.arange(volume.size) + 1, volume.ravel(), x, y, z], " ")
    return f"{header}0 12\n0 16\n0 4\nITEM: ATOMS {headings}\n{sites}"


@pytest.mark.parametrize(("name", "spin"), [("a.txt", "type"), ("a.dump", "site"), ("a.dat", "i1")])
def test_an_spparks_dump_gives_its_spins(read, name, spin):
    assert is_the_map(read(snapshot(VOLUME[:4], f"id {spin} x y z"), name), VOLUME[:4], None)


def test_the_last_snapshot_is_read_and_must_be_whole(read):
    text = snapshot(VOLUME[:4]) + snapshot(VOLUME[-4:])
    found = read(text)
    assert np.array_equal(found.labels, VOLUME[-4:])
    assert "2 snapshots" in found.warnings[0]
    for cut_short in text[:-200], text + "ITEM: TIMESTEP\n":
        with pytest.raises(msearch.InputError, match="cut short"):
            read(cut_short)
