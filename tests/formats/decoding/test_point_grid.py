import numpy as np
import pytest
from scipy.spatial import KDTree

from msearch.common.errors import UnusableData
from msearch.formats.decoding.point_grid import NO_POINT, place_points
from msearch.formats.raster import Spacing

ORDER = np.arange(30 * 200).reshape(1, 30, 200)
ROW, COLUMN = np.indices((30, 200)).reshape(2, -1)


@pytest.mark.parametrize("columns_offset", [False, True])
@pytest.mark.parametrize("short_lines", [False, True])
@pytest.mark.parametrize("first_is_offset", [False, True])
def test_a_pixel_shows_the_nearest_point_of_a_hexagonal_grid(
    columns_offset, short_lines, first_is_offset
):
    along, across = COLUMN + (ROW + first_is_offset) % 2 / 2, ROW * np.sqrt(0.75)
    position = np.column_stack([along, across])[along <= 199 if short_lines else ...]
    placed = place_points(*(2 * position.T.round(4))[:: -1 if columns_offset else 1])
    assert (placed.spacing, placed.omitted) == (Spacing(2, 2, 2), 0)
    points = placed.points[0].T if columns_offset else placed.points[0]
    assert points.shape == (26, 200)
    # The pixels cover the band that the 30 lines do.
    rows = (np.arange(26) + 0.5) * 30 / 26 * np.sqrt(0.75) - np.sqrt(0.75) / 2
    pixels = np.stack(np.meshgrid(np.arange(199) + 0.25, rows), axis=-1)
    shown = np.linalg.norm(position[points[:, :-1]] - pixels, axis=-1)
    assert shown == pytest.approx(KDTree(position).query(pixels)[0])
    assert NO_POINT not in points


@pytest.mark.parametrize(
    "spoil",
    [
        lambda values: values.round(1),
        lambda values: (values + 40_000).astype(np.float32),
        lambda values: values + np.random.default_rng(0).normal(0, 0.002, values.shape),
    ],
    ids=["rounded", "far from the origin", "jittered"],
)
def test_inexact_coordinates_find_their_cells(spoil):
    placed = place_points(spoil(COLUMN * 0.15), spoil(ROW * 0.15))
    assert np.array_equal(placed.points, ORDER)
    assert placed.spacing.x == pytest.approx(0.15, rel=0.005)


@pytest.mark.parametrize("missing", [[1], [100], range(20, 150)], ids=str)
def test_whole_lines_may_be_omitted(missing):
    kept = ~np.isin(COLUMN, missing)
    placed = place_points(COLUMN[kept] * 0.3, ROW[kept] * 0.3)
    assert np.array_equal(placed.points.ravel() != NO_POINT, kept)
    assert placed.omitted == 30 * len(missing)


def test_a_few_repeated_points_get_a_warning():
    placed = place_points(np.append(COLUMN, 0), np.append(ROW, 0))
    assert placed.points[0, 0, 0] == ORDER.size
    assert "repeats the position of 1 " in placed.warnings[0]


@pytest.mark.parametrize("decimals", [0, 2, 9])
def test_scattered_points_are_refused(decimals):
    x, y = np.random.default_rng(0).uniform(0, 500, (2, 3000)).round(decimals)
    with pytest.raises(UnusableData, match="scattered"):
        place_points(x, y)


@pytest.mark.parametrize(
    "offset", [(0.34, 0.24), (-0.3, 0.4), (0, -0.45), (0.5, 0.5), (0.1, 0.33), (0.45, 0)], ids=str
)
@pytest.mark.parametrize("in_tile", [COLUMN >= 120, ROW >= 10], ids=["beside", "below"])
def test_the_tiles_of_a_montage_are_moved_onto_one_lattice(offset, in_tile):
    x, y = (0.3 * (COLUMN + offset[0] * in_tile)), 0.3 * (ROW + offset[1] * in_tile)
    placed = place_points(x.round(4), y.round(4))
    assert np.array_equal(placed.points, ORDER)
    assert (placed.spacing.x, placed.spacing.y) == (0.3, 0.3)


def test_each_of_many_tiles_may_have_its_own_offset():
    offsets = np.random.default_rng(0).uniform(-0.3, 0.3, (2, 3, 5))[:, ROW // 10, COLUMN // 40]
    placed = place_points(*(2 * (np.stack([COLUMN, ROW]) + offsets)))
    assert np.array_equal(placed.points, ORDER)
    assert placed.spacing == Spacing(2, 2, 2)
