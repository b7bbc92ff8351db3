"""Files that other people's microscopes and simulators wrote."""

import numpy as np
import pytest
from PIL import Image

import msearch
from msearch.formats.registry import load_file


def grid(samples, name):
    if name.endswith((".vti", ".vtk")):
        pytest.importorskip("vtkmodules")
    return msearch.read(samples / "grids" / name)


@pytest.mark.parametrize(
    ("name", "shape", "ids", "pixel_size"),
    [
        ("dream3d/FindFeatureSizes_TestData.dream3d", (100, 80, 60), 406, 1),
        ("damask/measured_v7.dream3d", (101, 201), 621, 0.35),
        ("damask/2phase_irregularGrid_v7.dream3d", (10, 8, 13), 18, 0.8),
        ("damask/20grains64x64x64.vti", (64, 64, 64), 20, None),
        ("damask/SPPARKS_dump.vti", (16, 16, 16), 20, None),
        ("damask/n10-id1_scaled.vtk", (7, 6, 5), 10, None),
        ("damask/n20-id1.vtk", (32, 32, 32), 20, None),
        ("lath/vtk.vtk", (40, 40, 40), 5, None),
        ("neper/format_2d_ref.tesr", (20, 20), 2, None),
        ("neper/format_ref.tesr", (20, 20, 20), 2, None),
        ("pymicro/n100-id1.tesr", (75, 65, 54), 100, None),
    ],
)
def test_a_grid_has_its_shape_and_ids(samples, name, shape, ids, pixel_size):
    found = grid(samples, name)
    assert (found.labels.shape, len(np.unique(found.labels))) == (shape, ids)
    assert (found.kind, found.pixel_size, found.valid) == ("labels", pixel_size, None)


@pytest.mark.parametrize(
    "names",
    [
        ("damask/measured_v7.dream3d", "damask/measured_v8.dream3d"),
        ("damask/2phase_irregularGrid_v7.dream3d", "damask/2phase_irregularGrid_v8.dream3d"),
        ("neper/format_ref.tesr", "neper/tesrformat_ref.tesr"),
    ],
)
def test_two_layouts_of_the_same_data_are_equal(samples, names):
    a, b = (grid(samples, name) for name in names)
    assert np.array_equal(a.labels, b.labels)
    assert a.pixel_size == b.pixel_size


@pytest.mark.parametrize(("name", "grains"), [("t5_dct_slice", 21), ("Ti_ebsd_demo", 68)])
def test_pymicros_background_is_no_grain(samples, name, grains):
    found = grid(samples, f"pymicro/{name}_data.h5")
    assert found.grain_count == pytest.approx(grains, rel=0.1)
    assert (found.labels if found.valid is None else found.labels[found.valid]).min() > 0


@pytest.mark.parametrize("name", ["labels", "gbs"])
def test_nickel_has_its_grains_as_labels_and_as_lines(samples, name):
    found = grid(samples, f"nickel/{name}.npy")
    assert (found.grain_count, found.mean_diameter) == pytest.approx((338, 11), rel=0.1)


def test_one_id_for_each_orientation_looks_like_noise(samples):
    assert "noise" in " ".join(grid(samples, "damask/measured.vti").warnings)


@pytest.mark.parametrize("name", ["dream3d/CubicSingleEquiaxed.dream3d", "neper/n2.tesr"])
def test_a_file_without_ids_is_refused(samples, name):
    with pytest.raises(msearch.InputError, match=r"no (grain|cell) ids"):
        grid(samples, name)


@pytest.mark.parametrize(
    ("name", "pixel_size", "shape"),
    [
        ("FEI-Helios-Ebeam-8bits", 3.3724, (442, 512)),
        ("FEI-Helios-Ebeam-16bits", 3.3724, (442, 512)),
        ("test_tiff_Zeiss_SEM_1k", 2.615, (691, 1024)),
        ("test_tiff_Zeiss_SEM_512pix", 0.01165, (350, 512)),
        ("ZEISS_SEM_multipage", 0.01233, (1536, 2048)),
        ("test_loading_image_saved_with_imageJ", 0.16867, (68, 68)),
        ("optical_Zeiss_AxioVision_RGB", None, (10, 13)),
        ("sem_alpha_beta_ti_6al_4v", 0.1116, (768, 1024)),
    ],
)
def test_a_microscopes_file_has_its_pixel_size_and_no_bar(samples, name, pixel_size, shape):
    raster = load_file(next(samples.rglob(f"{name}.tif")))
    assert raster.values.shape[:3] == (1, *shape)
    assert (raster.spacing.x if raster.spacing else 0) == pytest.approx(pixel_size or 0, rel=1e-4)


@pytest.mark.parametrize(("name", "rows"), [("1k", 691), ("512pix", 350)])
def test_a_jpeg_copy_loses_its_bar_too(samples, tmp_path, name, rows):
    with Image.open(samples / f"images/microscope/test_tiff_Zeiss_SEM_{name}.tif") as picture:
        picture.convert("RGB").save(tmp_path / "copy.jpg")
    assert load_file(tmp_path / "copy.jpg").values.shape[1] == rows


def test_no_picture_without_a_bar_is_cropped(samples):
    for folder in "micrographs", "images/traced", "images/ipf":
        for path in (samples / folder).rglob("*.*"):
            if path.suffix in (".png", ".jpg", ".bmp", ".tif"):
                assert "data bar" not in " ".join(load_file(path).notes), path
