import h5py
import numpy as np
import pytest
from helpers import voronoi

import msearch
from msearch.formats.registry import load_file

VOLUME = voronoi((20, 30, 40), 9).astype(np.int32)


def dream3d(path, version=8, ids=VOLUME, spacing=(0.35, 0.35, 0.35), containers=("Volume",)):
    with h5py.File(path, "w") as file:
        for name in containers:
            root = "DataContainers" if version == 7 else "DataStructure"
            geometry = file.create_group(f"{root}/{name}")
            geometry["CellData/FeatureIds"] = ids[..., None]
            if version == 7:
                geometry["_SIMPL_GEOMETRY/SPACING"] = np.float32(spacing)
            else:
                geometry.attrs["_SPACING"] = np.float32(spacing)
    return path


@pytest.mark.parametrize("version", [7, 8])
def test_either_layout_gives_the_ids_and_the_spacing(tmp_path, version):
    volume = msearch.read(dream3d(tmp_path / "a.dream3d", version))
    assert np.array_equal(volume.labels, VOLUME)
    assert (volume.pixel_size, volume.valid, volume.warnings) == (0.35, None, ())


def test_id_0_is_no_grain(tmp_path):
    ids = np.where(VOLUME > 5, VOLUME, 0)
    ids[..., :10] = 0
    volume = msearch.read(dream3d(tmp_path / "a.dream3d", ids=ids))
    assert not volume.valid[..., :10].any()
    assert volume.labels[volume.valid].min() > 0


@pytest.mark.parametrize("version", [7, 8])
def test_spacing_is_stored_x_first(tmp_path, version):
    volume = msearch.read(dream3d(tmp_path / "a.dream3d", version, spacing=(0.5, 1, 3)))
    assert (volume.pixel_size, volume.aspect) == (0.5, (6, 2, 1))


def test_one_slice_in_any_plane_is_a_map(tmp_path):
    side = msearch.read(dream3d(tmp_path / "a.dream3d", ids=VOLUME[..., :1], spacing=(9, 1, 3)))
    assert np.array_equal(side.labels, VOLUME[..., 0])
    assert (side.pixel_size, side.aspect) == (1, (3, 1))


@pytest.mark.parametrize(
    ("code", "step", "microns"), [(5, 40, 0.04), (7, 0.002, 2), (10, 0.35, 0.35), (10, 2e-6, 2)]
)
def test_the_unit_counts_unless_it_is_the_default_beside_microns(tmp_path, code, step, microns):
    with h5py.File(dream3d(path := tmp_path / "a.dream3d", spacing=[step] * 3), "r+") as file:
        file["DataStructure/Volume"].attrs["Units"] = np.uint32([code])
    assert msearch.read(path).pixel_size == microns


def test_a_grid_of_unequal_cells_is_resampled(tmp_path):
    with h5py.File(dream3d(path := tmp_path / "a.dream3d", 7), "r+") as file:
        geometry = file["DataContainers/Volume/_SIMPL_GEOMETRY"]
        geometry["xBounds"], geometry["yBounds"] = np.arange(41.0), np.arange(31.0)
        geometry["zBounds"] = np.r_[0, 3:23].astype(float)
    assert np.array_equal(msearch.read(path).labels, VOLUME[[0, 0, *range(20)]])


@pytest.mark.parametrize("name", ["GrainIds", "Feature Ids", "FeatureIds_2", "Regions"])
def test_ids_are_found_under_other_names(tmp_path, name):
    with h5py.File(dream3d(path := tmp_path / "a.dream3d"), "r+") as file:
        cells = file["DataStructure/Volume/CellData"]
        cells.move("FeatureIds", name)
        cells["Phases"] = np.ones_like(cells[name])
    assert np.array_equal(msearch.read(path).labels, VOLUME)


def test_phases_are_read_only_on_request(tmp_path):
    with h5py.File(dream3d(path := tmp_path / "a.dream3d"), "r+") as file:
        file["DataStructure/Volume/CellData"].move("FeatureIds", "Phases")
    with pytest.raises(msearch.InputError, match=r"no grain ids.*--array.*Phases"):
        msearch.read(path)
    assert np.array_equal(load_file(path, "Phases").values[..., 0], VOLUME)


def test_array_picks_one_of_several_volumes(tmp_path):
    path = dream3d(tmp_path / "a.dream3d", containers=("A", "B"))
    assert "B/CellData" in msearch.read(path, array="B/CellData/FeatureIds").notes[0]


def test_the_layout_is_known_under_another_extension(tmp_path):
    assert msearch.read(dream3d(tmp_path / "a.h5")).pixel_size == 0.35


@pytest.mark.parametrize(
    ("containers", "cause"), [((), "no grain ids"), (("A", "B"), "several.*A/.*B/.*--array")]
)
def test_a_file_without_exactly_one_map_is_refused(tmp_path, containers, cause):
    with pytest.raises(msearch.InputError, match=cause):
        msearch.read(dream3d(tmp_path / "a.dream3d", containers=containers))


def test_a_link_to_another_file_is_not_followed(tmp_path):
    other = dream3d(tmp_path / "other.dream3d")
    with h5py.File(tmp_path / "a.dream3d", "w") as file:
        file["DataStructure"] = h5py.ExternalLink(str(other), "DataStructure")
    with pytest.raises(msearch.InputError, match="no grain ids"):
        msearch.read(tmp_path / "a.dream3d")


@pytest.mark.parametrize("shape", [VOLUME.shape, (-1,), (-1, 1)])
def test_ids_need_no_axis_of_components(tmp_path, shape):
    with h5py.File(dream3d(path := tmp_path / "a.dream3d", 7), "r+") as file:
        geometry = file["DataContainers/Volume"]
        del geometry["CellData/FeatureIds"]
        geometry["CellData/FeatureIds"] = VOLUME.reshape(shape)
        geometry["_SIMPL_GEOMETRY/DIMENSIONS"] = [40, 30, 20]
    volume = msearch.read(path)
    assert np.array_equal(volume.labels, VOLUME)
    assert (volume.pixel_size, volume.warnings) == (0.35, ())


def test_dimensions_that_contradict_the_array_get_a_warning(tmp_path):
    with h5py.File(dream3d(path := tmp_path / "a.dream3d"), "r+") as file:
        file["DataStructure/Volume"].attrs["_DIMENSIONS"] = [20, 30, 40]
    assert "40 × 30 × 20 voxels, though its geometry says 20 × 30" in load_file(path).warnings[0]
