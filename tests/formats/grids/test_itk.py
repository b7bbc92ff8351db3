"""The formats that ITK writes: NRRD, MetaImage and its own HDF5."""

import gzip

import h5py
import numpy as np
import pytest
from helpers import voronoi
from volume_files import PACKERS, mha_bytes, nrrd_bytes

import msearch
from msearch.formats.collection.folder import files_in
from msearch.formats.registry import companions_of, load_file

VOLUME = (voronoi((12, 20, 28), 7) + 300).astype(np.uint16)
DIRECTIONS = "space directions: (0.5,0,0) (0, 0.6, 0.8) (0,-1.6,1.2)"


@pytest.fixture
def read(tmp_path):
    def saved_and_read(content, name="a.nrrd"):
        (tmp_path / name).write_bytes(content)
        return msearch.read(tmp_path / name)

    return saved_and_read


def is_the_volume(found, pixel_size=None):
    assert (found.aspect, found.pixel_size, found.warnings) == ((4, 2, 1), pixel_size, ())
    return np.array_equal(found.labels, VOLUME)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("encoding", PACKERS)
def test_nrrd_gives_its_labels_and_the_lengths_of_its_directions(read, encoding, order):
    values = VOLUME.astype(f"{order}u2")
    assert is_the_volume(read(nrrd_bytes(values, DIRECTIONS, encoding=encoding)))


@pytest.mark.parametrize(
    ("fields", "microns"),
    [
        ([DIRECTIONS, 'space units: "microns" "microns" "microns"'], 0.5),
        (["spacings: 50 100 0.2", 'units: "nm" "nm" "um"'], 0.05),
        (["spacings: 1 2 4", 'units: "pixel" "pixel" "pixel"'], None),
    ],
)
def test_nrrd_has_a_pixel_size_only_with_a_unit(read, fields, microns):
    assert is_the_volume(read(nrrd_bytes(VOLUME, *fields)), microns)


@pytest.mark.parametrize(
    ("kind", "dtype"),
    [("uint16_t", "u2"), ("signed short int", "i2"), ("unsigned int", "u4"), ("double", "f8")],
)
def test_nrrd_types_have_many_names(read, kind, dtype):
    assert is_the_volume(read(nrrd_bytes(VOLUME.astype(dtype), DIRECTIONS, kind=kind)))


def test_an_nrrd_axis_of_colours_is_no_depth(tmp_path):
    colours = np.random.default_rng(0).integers(0, 256, (400, 3), np.uint8)[VOLUME[0]]
    fields = "kinds: RGB-color domain domain", "space directions: none (1,0) (0,2)"
    (path := tmp_path / "a.nrrd").write_bytes(nrrd_bytes(colours, *fields, kind="uchar"))
    raster = load_file(path)
    assert np.array_equal(raster.values, [colours])
    assert (raster.spacing.y, raster.spacing.x) == (2, 1)


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("order", "<>")
def test_metaimage_gives_its_labels_and_its_spacing(read, order, packed):
    content = mha_bytes(VOLUME.astype(f"{order}u2"), "ElementSpacing = 0.5 1 2", packed=packed)
    assert is_the_volume(read(content, "a.mha"))


@pytest.mark.parametrize("name", ["a.nhdr", "a.mhd"])
def test_a_detached_header_finds_its_data_only_in_its_own_folder(read, tmp_path, name):
    if name == "a.nhdr":
        data_name, data = "a.raw.gz", gzip.compress(VOLUME.tobytes())
        header = nrrd_bytes(VOLUME, DIRECTIONS, "data file: ../up/a.raw.gz", encoding="gzip")
        header = header.partition(b"\n\n")[0]
    else:
        data_name, data = "a.raw", b"skipped" + VOLUME.tobytes()
        fields = "ElementSpacing = 1 2 4", "HeaderSize = -1"
        header = mha_bytes(VOLUME, *fields, data_file="/up/a.raw")
    with pytest.raises(msearch.InputError, match=f"in {data_name}, which is missing"):
        read(header, name)
    (tmp_path / data_name).write_bytes(data)
    assert is_the_volume(read(header, name))
    assert companions_of(tmp_path / name) == [tmp_path / data_name]
    assert files_in(tmp_path) == ([tmp_path / name], [])


@pytest.mark.parametrize("encoding", PACKERS)
@pytest.mark.parametrize("depth", [b"11", b"13"])
def test_sizes_that_do_not_fit_the_data_are_refused(read, encoding, depth):
    content = nrrd_bytes(VOLUME, encoding=encoding).replace(b"20 12", b"20 " + depth, 1)
    with pytest.raises(msearch.InputError, match="values that its header declares"):
        read(content)


def test_layers_of_a_segmentation_are_refused(read):
    with pytest.raises(msearch.InputError, match="2 values in each voxel"):
        read(nrrd_bytes(np.stack([VOLUME] * 2, -1), "kinds: list domain domain domain"))


def test_itks_hdf5_gives_its_spacing_and_must_fit_its_dimension(tmp_path):
    image = {"VoxelData": VOLUME, "Spacing": [0.5, 1, 2], "Directions": np.eye(3)}
    with h5py.File(path := tmp_path / "a.hdf5", "w") as file:
        file.create_group("ITKImage/0").update(image | {"Dimension": [28, 20, 12]})
    assert is_the_volume(msearch.read(path))
    with h5py.File(path, "r+") as file:
        file["ITKImage/0/Dimension"][:] = 12, 20, 28
    with pytest.raises(msearch.InputError, match="does not fit its Dimension"):
        msearch.read(path)
