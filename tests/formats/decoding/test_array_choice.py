"""The containers of several arrays: .npz, .mat and HDF5."""

import h5py
import numpy as np
import pytest
from helpers import voronoi
from scipy.io import savemat

import msearch
from msearch.common.errors import UnusableData
from msearch.formats.raster import Spacing
from msearch.formats.registry import load_file

VOLUME = voronoi((12, 30, 40), 9).astype(np.int32)
MAP = VOLUME[0]
OTHER = VOLUME[-1]


def stored(path, **arrays):
    if path.suffix == ".npz":
        np.savez_compressed(path, **arrays)
    else:
        with h5py.File(path, "w") as file:
            file.update(arrays)
    return path


@pytest.fixture(params=[".npz", ".h5"])
def path(request, tmp_path):
    return tmp_path / f"a{request.param}"


@pytest.mark.parametrize(
    "arrays",
    [
        {"anything": MAP, "step": 0.5, "title": np.bytes_("steel")},
        {"arr_0": MAP, "arr_1": np.ones((50, 3), int)},
        {"scan/Grain_IDs": MAP.astype(float), "scan/image": OTHER},
        {"labels": MAP, "labels_before_cleaning": OTHER, "phase_ids": OTHER},
        {"ids": MAP.astype(">i2")[None, ..., None], "image": OTHER},
        {"mask": MAP},
    ],
)
def test_the_label_array_is_found_by_its_name_or_shape(path, arrays):
    raster = load_file(stored(path, **arrays))
    assert np.array_equal(raster.values[0, ..., 0], MAP)
    assert (raster.void, raster.warnings, raster.values.dtype.isnative) == (None, (), True)


def test_a_choice_by_type_alone_is_pointed_out(path):
    raster = load_file(stored(path, a=MAP, b=OTHER / 7))
    assert "a is read and not b" in raster.warnings[0]


def test_phases_in_place_of_grains_are_pointed_out(path):
    assert "holds only Phases" in load_file(stored(path, Phases=MAP % 2)).warnings[0]


def test_equal_candidates_are_listed_and_array_picks_one(path):
    stored(path, **{"before/labels": OTHER, "after/labels": MAP})
    with pytest.raises(UnusableData, match=r"after/labels, before/labels.*--array"):
        load_file(path)
    with pytest.raises(UnusableData, match=r"no map named 'during'.*after/labels"):
        load_file(path, "during")
    for name in "after/labels", "/after/labels", "After.Labels":
        assert np.array_equal(msearch.read(path, array=name).labels, MAP)


def test_a_file_without_a_map_is_refused(path):
    with pytest.raises(UnusableData, match="no 2-D or 3-D array"):
        load_file(stored(path, sizes=np.arange(9)))


def test_hdf5_data_in_other_files_or_never_written_is_not_read(tmp_path):
    MAP.tofile(raw := tmp_path / "raw")
    other = stored(tmp_path / "other.h5", ids=MAP)
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["linked"] = h5py.ExternalLink(str(other), "ids")
        file.create_dataset("external", MAP.shape, "i4", external=[(str(raw), 0, MAP.nbytes)])
        layout = h5py.VirtualLayout(MAP.shape, "i4")
        layout[:] = h5py.VirtualSource(str(other), "ids", MAP.shape)
        file.create_virtual_dataset("virtual", layout)
        file.create_dataset("unwritten", MAP.shape, "i4")
    with pytest.raises(UnusableData, match="/unwritten but holds no data"):
        load_file(path)


@pytest.mark.parametrize(("name", "calibrated"), [("element_size_um", True), ("spacing", False)])
def test_hdf5_steps_are_read_from_attributes(tmp_path, name, calibrated):
    with h5py.File(stored(path := tmp_path / "a.h5", ids=VOLUME), "r+") as file:
        file["ids"].attrs[name] = [3, 1, 0.5]
    raster = load_file(path)
    assert raster.spacing == Spacing(3, 1, 0.5, calibrated)
    assert bool(raster.warnings) != calibrated


@pytest.mark.parametrize(
    ("owner", "attributes", "steps"),
    [
        ("run/ids", {"spacing": [2, 0.5, 0.5], "units": "um"}, (2, 0.5, 0.5)),
        ("run/ids", {"pixel_size_um": 0.5}, (0.5, 0.5, 0.5)),
        ("run", {"VoxelSize": [500] * 3, "voxel_size_unit": b"nm"}, (0.5, 0.5, 0.5)),
        ("/", {"step size (mm)": 0.002}, (2, 2, 2)),
        ("run/ids", {"pixel_size": 0.5, "units": "counts"}, None),
        ("camera", {"pixel_size_um": 6.5}, None),
    ],
)
def test_hdf5_steps_take_their_unit_from_their_name_or_beside_it(
    tmp_path, owner, attributes, steps
):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["run/ids"] = VOLUME
        file.create_group("camera")
        file[owner].attrs.update(attributes)
    assert load_file(path).spacing == (steps and Spacing(*steps, calibrated=True))


@pytest.mark.parametrize("transposed", [False, True])
def test_pymicro_has_its_own_axis_order_and_background(tmp_path, transposed):
    ids = np.where(VOLUME == 1, -1, VOLUME)
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["CellData/grain_map"] = ids if transposed else ids.T
        file["CellData"].attrs.update(nodes_dimension=[41, 31, 13], spacing=[1, 2, 4])
        if transposed:
            file["CellData/grain_map"].attrs["transpose_indices"] = [2, 1, 0]
    raster, volume = load_file(path), msearch.read(path)
    assert (np.array_equal(raster.values[..., 0], ids.clip(0)), raster.void) == (True, 0)
    assert (volume.aspect, volume.pixel_size) == ((4, 2, 1), None)


def matlab_73(path, name, matrix):
    with h5py.File(path, "w", userblock_size=512) as file:
        file[name] = matrix.T
        file["#refs#/a"] = matrix.T
        file["labels"] = np.full((30, 30), 65, np.uint16)
        file["labels"].attrs["MATLAB_class"] = np.bytes_("char")


@pytest.mark.parametrize("version", [7, 7.3])
@pytest.mark.parametrize("labels", [MAP, VOLUME], ids=["map", "volume"])
def test_matlab_arrays_are_rows_columns_and_pages(tmp_path, version, labels):
    matrix = (np.moveaxis(labels, 0, 2) if labels.ndim == 3 else labels).astype(float)
    if version == 7:
        fields = {"grainId": matrix, "name": "steel", "euler": np.ones((50, 3))}
        savemat(tmp_path / "a.mat", {"scan": fields}, do_compression=True)
    else:
        matlab_73(tmp_path / "a.mat", "scan/grainId", matrix)
    structure = msearch.read(tmp_path / "a.mat")
    assert np.array_equal(structure.labels, labels)
    assert "array scan/grainId" in structure.notes


def test_the_elements_of_a_matlab_cell_count_from_1(tmp_path):
    cell = np.empty(2, object)
    cell[:] = [OTHER, MAP]
    savemat(path := tmp_path / "a.mat", {"maps": cell})
    assert np.array_equal(load_file(path, "maps/2").values[0, ..., 0], MAP)


@pytest.mark.parametrize("colours", [np.uint8([[[9, 0, 3]] * 6] * 5), np.eye(3)[MAP % 3]])
def test_a_last_axis_of_bytes_or_fractions_is_colour(path, colours):
    assert np.array_equal(load_file(stored(path, picture=colours)).values, [colours])
