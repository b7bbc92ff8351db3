import numpy as np
import pytest
from helpers import boundary_rule, saved, voronoi
from scipy import ndimage

import msearch
from msearch import Index, InputError

MAP = voronoi((300, 300), 16)


def magnified(labels, factor):
    return np.kron(labels, np.ones(np.broadcast_to(factor, labels.ndim), int))


def made(tmp_path, scale="auto"):
    return Index.create(tmp_path / "index", window=40, windows=12, scale=scale)


def likeness(a, b):
    """The distance between like-numbered windows, as a share of that between the others."""
    table = msearch.window_distances(a, b)
    return np.median(table.diagonal()) / table[~np.eye(len(a), dtype=bool)].mean()


@pytest.mark.parametrize("scale", ["1um", "0.6um", "1.5um", "grain"])
def test_twice_the_magnification_gives_the_same_windows(tmp_path, scale):
    from scipy.spatial import KDTree

    tree = KDTree(np.random.default_rng(0).random((350, 2)) * 300)
    with made(tmp_path, scale) as index:
        for size in (1, 0.5):
            pixels = (np.moveaxis(np.indices((int(300 / size),) * 2), 0, -1) + 0.5) * size
            index.add(str(size), tree.query(pixels)[1] + 1, pixel_size=size)
        assert likeness(index.windows("1"), index.windows("0.5")) < 0.25


@pytest.mark.parametrize("width", [1, 4, 10])
def test_any_width_of_line_gives_the_windows_of_the_labels(tmp_path, width):
    labels = voronoi((600, 600), 50)
    lines = np.zeros(labels.shape, bool)
    lines[:-1, :-1] = (labels[1:, :-1] != labels[:-1, :-1]) | (labels[:-1, 1:] != labels[:-1, :-1])
    if width > 1:
        lines = ndimage.distance_transform_edt(~boundary_rule(labels)) <= width / 2 - 1
    with made(tmp_path) as index:
        index.add("labels", labels)
        index.add("lines", lines)
        assert likeness(index.windows("labels"), index.windows("lines")) < 0.25


@pytest.mark.parametrize("factor", [2, 4])
def test_magnifying_adds_no_boundary_by_staircases(tmp_path, factor):
    with Index.create(tmp_path / "index", 60, 200, scale="1um") as index:
        index.add("coarse", voronoi((1000 // factor,) * 2, 24 / factor), pixel_size=factor)
        index.add("fine", voronoi((1000, 1000), 24), pixel_size=1)
        assert index.windows("coarse").mean() == pytest.approx(index.windows("fine").mean(), 0.05)


@pytest.mark.parametrize("diameter", [5, 16, 60])
@pytest.mark.parametrize("pixel_size", [None, 0.03])
def test_the_default_makes_a_window_span_two_to_three_grains(tmp_path, diameter, pixel_size):
    structure = msearch.read(voronoi((10 * diameter,) * 2, diameter), pixel_size=pixel_size)
    with made(tmp_path) as index:
        assert index.scale == "auto"
        index.add("a", structure)
        assert index.scale.endswith("um") == bool(pixel_size)
        assert 2 <= index.inspect(structure).origins[0].width / structure.mean_diameter <= 3


def test_the_default_leaves_room_for_windows_in_a_map_of_few_grains(tmp_path):
    with made(tmp_path) as index:
        assert index.add("a", voronoi((100, 400), 50)).material.windows == 12
        assert index.scale == "2px"


def test_the_default_chooses_once(tmp_path):
    with made(tmp_path) as index:
        index.add("a", MAP)
        index.remove("a")
    with Index.open(tmp_path / "index") as index:
        warnings = index.add("b", magnified(MAP[:100, :100], 4)).warnings
        assert index.scale == "native"
        assert "far too large for the window" in warnings[0]
        assert "far too small" in index.query(voronoi((200, 200), 4)).warnings[0]
    with pytest.raises(InputError, match="the scale native, not grain"):
        Index.open_or_create(tmp_path / "index", scale="grain")


def test_a_collection_is_scaled_for_its_middle_material(tmp_path):
    for diameter in (6, 32, 50):
        saved(tmp_path / "maps" / f"{diameter}.npy", voronoi((300, 300), diameter))
    with made(tmp_path) as index:
        index.build(tmp_path / "maps", pixel_size="100nm")
        assert float(index.scale.removesuffix("um")) == pytest.approx(0.2, rel=0.15)


def test_a_length_ranks_by_true_size_and_grain_by_shape(tmp_path):
    materials = {"fine": voronoi((400, 400), 10), "coarse": voronoi((400, 400), 30)}
    materials["rolled"] = magnified(voronoi((400, 80), 10, seed=1), (1, 5))
    first = {}
    for scale in ("1um", "grain"):
        with Index.create(tmp_path / scale, 40, 40, scale=scale) as index:
            for name, labels in materials.items():
                index.add(name, labels, pixel_size=1)
            result = index.query(voronoi((400, 400), 30, seed=2), windows=12, pixel_size=1 / 3)
            first[scale] = result.matches[0].material
            densities = [index.windows(name).mean() for name in ("fine", "coarse")]
    assert first["1um"] == "fine"
    assert densities[0] == pytest.approx(densities[1], rel=0.08)


def test_under_grain_fields_of_any_magnification_agree(tmp_path):
    with Index.create(tmp_path / "index", 40, 100, scale="grain") as index:
        index.add("one", MAP)
        index.add("two", [MAP, voronoi((600, 600), 40)])
        assert index.windows("two").mean() == pytest.approx(index.windows("one").mean(), rel=0.06)


def test_a_length_refuses_data_with_no_pixel_size(tmp_path):
    with made(tmp_path) as index:
        index.add("a", MAP, pixel_size=0.5)
        for use in (lambda: index.add("b", MAP), lambda: index.query(MAP)):
            with pytest.raises(InputError, match=r"has no pixel size.*--pixel-size"):
                use()


def test_a_scale_in_pixels_warns_of_another_calibration(tmp_path):
    with made(tmp_path, "native") as index:
        assert index.add("a", MAP, pixel_size=0.5).warnings == ()
        assert "has no pixel size, unlike" in index.add("b", MAP).warnings[0]
        assert "has 2 µm pixels, unlike" in index.query(MAP, pixel_size=2).warnings[0]


def test_a_mixture_defaults_to_grain_unless_the_missing_size_is_given(tmp_path):
    mixture = [msearch.read(MAP, pixel_size=0.5), voronoi((150, 150), 8)]
    with made(tmp_path) as index:
        assert "so the scale is grain" in index.add("a", mixture).warnings[0]
        assert index.scale == "grain"
    with made(tmp_path / "other") as index:
        assert "0.5 µm, which is used" in index.add("a", mixture, pixel_size=1).warnings[0]
        assert index.scale == "0.5um"


def test_a_wrong_pixel_size_is_overruled_with_a_warning():
    structure = msearch.read(msearch.read(MAP, pixel_size=1), pixel_size="0.2 µm")
    assert structure.pixel_size == 0.2
    assert "records a pixel size of 1 µm, but 0.2 µm is used" in structure.warnings[0]


def test_unequal_voxels_are_made_cubes(tmp_path):
    import h5py

    volume = voronoi((96, 96, 96), 14)
    with h5py.File(tmp_path / "serial.h5", "w") as file:
        file["labels"] = volume[1::3]
        file["labels"].attrs["element_size_um"] = [3, 1, 1]
    whole, serial = msearch.read(volume), msearch.read(tmp_path / "serial.h5")
    assert serial.typical_diameter == pytest.approx(whole.typical_diameter, rel=0.05)
    result = msearch.inspect(serial, window=30, scale="1um")
    assert {(o.axis, o.height, o.width) for o in result.origins} == {
        ("z", 30, 30),
        ("y", 10, 30),
        ("x", 10, 30),
    }


@pytest.mark.parametrize("scale", ["fine", "0um", "-1", "2 px px", 0, True, float("nan")])
def test_a_scale_that_means_nothing_is_refused(tmp_path, scale):
    with pytest.raises(InputError, match="is no scale"):
        made(tmp_path, scale)
