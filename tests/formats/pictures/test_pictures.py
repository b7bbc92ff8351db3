import imagecodecs
import numpy as np
import pytest
import tifffile
from helpers import boundary_rule, same_grains, voronoi
from PIL import Image, ImageOps

import msearch
from msearch.formats.registry import load_file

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


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_picture_is_turned_as_a_viewer_shows_it(tmp_path, suffix, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    picture = Image.fromarray(GREY)
    picture.save(
        path := tmp_path / f"a{suffix}", exif=exif, **{"quality": 100} if suffix == ".jpg" else {}
    )
    picture.info["exif"] = exif.tobytes()
    shown = np.asarray(ImageOps.exif_transpose(picture), int)
    assert np.abs(load_file(path).values[0, ..., 0] - shown).max() <= (2 if suffix == ".jpg" else 0)


@pytest.mark.filterwarnings("error")
def test_flawed_exif_data_is_passed_over(tmp_path):
    PICTURES["grey"].save(path := tmp_path / "a.jpg", exif=b"Exif\0\0II*\0\x08\0\0\0\x09\0ab")
    assert load_file(path).values.shape == (1, 70, 90, 1)


@pytest.mark.parametrize("suffix", [".jpg", ".tif"])
def test_cmyk_becomes_rgb(tmp_path, suffix):
    Image.new("CMYK", (16, 16), (0, 255, 255, 55)).save(path := tmp_path / f"a{suffix}")
    assert load_file(path).values[0, 8, 8] == pytest.approx([200, 0, 0], abs=2)


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".tif"])
@pytest.mark.parametrize("real", ["PNG", "TIFF", "BMP", "GIF", "WEBP"])
def test_the_contents_decide_the_format(tmp_path, suffix, real):
    PICTURES["colour"].save(path := tmp_path / f"a{suffix}", real, lossless=True)
    assert np.array_equal(load_file(path).values[0], COLOURS[LABELS])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", [".png", ".jpg", ".bmp"])
def test_pillows_size_limit_is_neither_applied_nor_changed(tmp_path, monkeypatch, suffix):
    PICTURES["palette" if suffix == ".png" else "grey"].save(path := tmp_path / f"a{suffix}")
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)
    assert load_file(path).values.shape[1:3] == (70, 90)
    assert Image.MAX_IMAGE_PIXELS == 100


@pytest.mark.parametrize("suffix", [".png", ".tif"])
def test_a_grey_palette_gives_its_shades(tmp_path, suffix):
    palette_picture(np.arange(256, dtype="u1")[::-1].repeat(3)).save(
        path := tmp_path / f"a{suffix}"
    )
    assert np.array_equal(load_file(path).values[0], 255 - GREY[..., None])


def test_a_palettes_transparency_is_kept(tmp_path):
    PICTURES["palette"].save(path := tmp_path / "a.png", transparency=3)
    assert np.array_equal(load_file(path).values[0, ..., 3] == 0, LABELS == 3)


@pytest.mark.parametrize(("stored", "white"), [(GREY, 255), (GREY > 9, 1)])
def test_a_tiff_that_counts_from_white_is_inverted(tmp_path, stored, white):
    tifffile.imwrite(path := tmp_path / "a.tif", stored, photometric="miniswhite")
    assert np.array_equal(load_file(path).values[0, ..., 0], white - stored)


@pytest.mark.parametrize("style", ["thumbnail first", "thumbnail last", "pyramid"])
def test_reduced_copies_in_a_tiff_are_ignored(tmp_path, style):
    pages = [(GREY, {"subifds": 1} if style == "pyramid" else {}), (GREY[::2, ::2], {})]
    with tifffile.TiffWriter(path := tmp_path / "a.tif") as tiff:
        for page, options in pages[:: -1 if style == "thumbnail first" else 1]:
            tiff.write(page, subfiletype=int(page is not GREY), metadata=None, **options)
    assert np.array_equal(load_file(path).values, GREY[None, ..., None])


@pytest.mark.parametrize("flavour", ["imagej", "ome"])
@pytest.mark.parametrize(
    ("axes", "lengths", "shape", "warning"),
    [
        ("T", (6,), (1, 1), "6 time points"),
        ("TZ", (2, 6), (6, 1), "2 time points"),
        ("ZC", (6, 2), (6, 1), "2 channels"),
        ("ZC", (6, 3), (6, 3), ""),
        ("C", (9,), (9, 1), ""),
    ],
)
def test_only_depth_makes_a_volume(tmp_path, flavour, axes, lengths, shape, warning):
    options = {flavour: True, "metadata": {"axes": f"{axes}YX"}, "photometric": "minisblack"}
    tifffile.imwrite(path := tmp_path / "a.tif", np.tile(GREY, (*lengths, 1, 1)), **options)
    raster = load_file(path)
    assert raster.values.shape == (shape[0], 70, 90, shape[1])
    assert [warning in each for each in raster.warnings] == [True] * bool(warning)


def test_pages_of_unequal_size_are_pointed_out(tmp_path):
    for page in GREY, GREY[5:]:
        tifffile.imwrite(path := tmp_path / "a.tif", page, append=True)
    assert "do not stack" in load_file(path).warnings[0]


def test_three_pages_of_ids_are_not_colour_planes(tmp_path):
    volume = voronoi((3, 30, 40), 6).astype(np.int32)
    tifffile.imwrite(path := tmp_path / "a.tif", volume, photometric="rgb", planarconfig="separate")
    assert np.array_equal(load_file(path).values[..., 0], volume)


@pytest.mark.parametrize(
    "options",
    [{}, {"imagej": True}, {"ome": True}, {"compression": "lzw"}, {"compression": "jpeg"}],
)
@pytest.mark.parametrize("kept", [0.3, 0.6, 0.9])
def test_a_stack_that_is_cut_short_is_refused_silently(tmp_path, caplog, options, kept):
    tifffile.imwrite(path := tmp_path / "a.tif", np.tile(GREY, (7, 1, 1)), **options)
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * kept)])
    with pytest.raises(msearch.InputError, match="export it again"):
        msearch.read(path)
    assert not caplog.records
