import imagecodecs
import numpy as np
import pytest
import tifffile
from helpers import boundary_rule, same_grains, voronoi
from PIL import Image

import msearch

LABELS = voronoi((70, 90), 14)
GREY = LABELS.astype(np.uint8)
COLOURS = np.random.default_rng(0).integers(0, 256, (256, 3), np.uint8)


def palette_picture(palette):
    picture = Image.fromarray(GREY)
    picture.putpalette(palette.tobytes())
    return picture


PICTURES = {
    "grey": Image.fromarray(GREY),
    "colour": Image.fromarray(COLOURS[LABELS]),
    "alpha": Image.fromarray(COLOURS[LABELS]).convert("RGBA"),
    "palette": palette_picture(COLOURS),
    "palette that repeats colours": palette_picture(COLOURS[np.arange(256) % 3]),
    "colours of one grey level": Image.fromarray(np.dstack([GREY * 0, GREY * 0, GREY])),
}


@pytest.mark.parametrize("suffix", [".png", ".tif", ".bmp", ".PNG", ".tiff"])
@pytest.mark.parametrize("style", PICTURES)
def test_a_label_picture_keeps_every_grain(tmp_path, style, suffix):
    PICTURES[style].save(path := tmp_path / f"grains{suffix}")
    section = msearch.read(path)
    assert (section.kind, section.file, section.pixel_size) == ("labels", str(path), None)
    assert same_grains(section.labels, LABELS)
    assert np.array_equal(section.boundaries, boundary_rule(LABELS))


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("step", [1, 256])
def test_both_bytes_of_a_16_bit_png_count(tmp_path, channels, step):
    pixels = np.dstack([LABELS * step + 300] * channels).astype(np.uint16)
    (path := tmp_path / "deep.png").write_bytes(imagecodecs.png_encode(pixels))
    assert same_grains(msearch.read(path).labels, LABELS)


@pytest.mark.parametrize("compression", [None, "lzw", "zlib", "packbits"])
@pytest.mark.parametrize("dtype", ["u2", ">u2", "i4", "f4"])
def test_a_tiff_keeps_its_ids(tmp_path, dtype, compression):
    ids = LABELS + 1000
    tifffile.imwrite(path := tmp_path / "ids.tif", ids.astype(dtype), compression=compression)
    assert np.array_equal(msearch.read(path).labels, ids)


def test_a_tiff_of_separate_colour_planes_is_one_picture(tmp_path):
    planes = np.moveaxis(COLOURS[LABELS], -1, 0)
    tifffile.imwrite(path := tmp_path / "a.tif", planes, photometric="rgb", planarconfig="separate")
    assert same_grains(msearch.read(path).labels, LABELS)


def test_a_tiff_stack_is_a_volume_however_it_was_written(tmp_path):
    volume = voronoi((6, 30, 40), 9).astype(np.uint16)
    tifffile.imwrite(tmp_path / "whole.tif", volume)
    for page in volume:
        tifffile.imwrite(tmp_path / "paged.tif", page, append=True)
    for name in "whole.tif", "paged.tif":
        assert np.array_equal(msearch.read(tmp_path / name).labels, volume)
