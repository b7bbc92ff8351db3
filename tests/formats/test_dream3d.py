import h5py
import numpy as np
import pytest
from helpers import voronoi

import msearch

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
    assert np.array_equal(msearch.read(dream3d(tmp_path / "a.dream3d", ids=ids)).valid, ids > 0)


def test_unequal_spacing_is_pointed_out_only_where_it_matters(tmp_path):
    volume = msearch.read(dream3d(tmp_path / "a.dream3d", spacing=(1, 1, 3)))
    flat = msearch.read(dream3d(tmp_path / "b.dream3d", ids=VOLUME[:1], spacing=(1, 1, 3)))
    assert "unequal voxel spacing" in volume.warnings[0]
    assert (flat.labels.shape, flat.warnings) == ((30, 40), ())


@pytest.mark.parametrize(
    ("containers", "cause"), [((), "no grain ids"), (("A", "B"), "several grain maps.*A/.*B/")]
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
