"""One picture gives the same pixels, and so the same grains, in every encoding."""

import numpy as np
import pytest
import tifffile
from benchmarks.rendering import micrograph
from helpers import voronoi
from PIL import Image

from msearch.formats.registry import load_file

LABELS = voronoi((64, 80), 16)
RGB = micrograph(LABELS, "colour").astype(np.uint8)
GREY = micrograph(LABELS, "etched").astype(np.uint8)
YCBCR = np.asarray(Image.fromarray(RGB).convert("YCbCr"))


def error(path, expected=RGB):
    pixels = load_file(path).values[0]
    assert (pixels.shape, pixels.dtype) == (np.atleast_3d(expected).shape, np.uint8)
    return np.abs(pixels.astype(int) - np.atleast_3d(expected)).mean()


@pytest.mark.parametrize(
    ("mode", "name", "tolerance"),
    [("YCbCr", "a.tif", 1), ("CMYK", "a.tif", 0), ("CMYK", "a.jpg", 1), ("LAB", "a.tif", 3)],
)
def test_a_colour_model_gives_rgb(tmp_path, mode, name, tolerance):
    options = {"quality": 100, "subsampling": 0} if name == "a.jpg" else {}
    Image.fromarray(RGB).convert(mode).save(tmp_path / name, **options)
    assert error(tmp_path / name) <= tolerance


def test_ycbcr_is_converted_once_whatever_its_storage(tmp_path):
    path = tmp_path / "a.tif"
    planes = np.moveaxis(YCBCR, -1, 0)
    tifffile.imwrite(path, planes, photometric="ycbcr", planarconfig="separate", compression="lzw")
    assert error(path) <= 1
    tifffile.imwrite(
        path, RGB, compression="jpeg", compressionargs={"level": 100}, subsampling=(1, 1)
    )
    assert error(path) <= 1


def test_ycbcr_may_use_the_range_of_video(tmp_path):
    codes = (YCBCR - [0, 128, 128]) * [219 / 255, 112 / 127, 112 / 127] + [16, 128, 128]
    tifffile.imwrite(path := tmp_path / "a.tif", codes.round().astype("u1"), photometric="ycbcr")
    with tifffile.TiffFile(path, mode="r+") as tiff:
        references = [part for code in (16, 235, 128, 240, 128, 240) for part in (code, 1)]
        tiff.pages[0].tags["ReferenceBlackWhite"].overwrite(references)
    assert error(path) <= 1.5


def test_ycbcr_may_keep_one_colour_for_four_pixels(tmp_path):
    colours = YCBCR[:32, :40]
    blocks = np.dstack([colours[..., :1]] * 4 + [colours[..., 1:]]).tobytes()
    layout = {"shape": (64, 80, 3), "dtype": "u1", "photometric": "ycbcr", "metadata": None}
    tifffile.imwrite(path := tmp_path / "a.tif", iter([blocks.ljust(RGB.size)]), **layout)
    with tifffile.TiffFile(path, mode="r+") as tiff:
        tiff.pages[0].tags["YCbCrSubSampling"].overwrite((2, 2))
        tiff.pages[0].tags["StripByteCounts"].overwrite(len(blocks))
    assert error(path, RGB[:32, :40].repeat(2, 0).repeat(2, 1)) <= 1


def test_colours_widened_to_16_bits_are_bytes_again(tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", RGB * np.uint16(257))
    assert error(path) == 0


def test_four_bits_of_grey_span_a_byte(tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", GREY >> 4, bitspersample=4)
    assert error(path, (GREY >> 4) * 17) == 0


@pytest.mark.parametrize("suffix", [".png", ".tif", ".bmp"])
def test_a_micrographs_palette_may_be_in_any_order_and_repeat_its_shades(tmp_path, suffix):
    index_of_shade = np.random.default_rng(0).permutation(256).astype(np.uint8)
    picture = Image.fromarray(index_of_shade[GREY])
    picture.putpalette((index_of_shade.argsort() & 254).astype("u1").repeat(3).tobytes())
    picture.save(path := tmp_path / f"a{suffix}")
    assert error(path, GREY & 254) == 0


def test_a_palette_of_16_bits_keeps_its_depth(tmp_path):
    shades = np.arange(2**16, dtype=np.uint16)[::-1]
    tifffile.imwrite(path := tmp_path / "a.tif", GREY.astype("u2"), colormap=[shades] * 3)
    assert np.array_equal(load_file(path).values[0, ..., 0], shades[GREY])
