import numpy as np
import pytest
import tifffile
from microscope_files import ATLAS, ATLAS_STEPS, JEOL_FIELD, PHENOM, write_olympus
from PIL import Image

from msearch.formats.raster import Spacing
from msearch.formats.registry import load_file

NOISE = np.random.default_rng(0).integers(0, 256, (110, 128), np.uint8)
FEI = (
    "[Scan]\r\nPixelWidth=2.5e-008\r\nPixelHeight=5e-008\r\n"
    "[Image]\r\nResolutionX=128\r\nResolutionY=96\r\n"
)
TESCAN = "[MAIN]\r\nImageStripSize=14\r\nPixelSizeX=250.00e-9\r\nPixelSizeY=250.00e-9\r\n"
HITACHI = "[SemImageFile]\r\nDataSize=128x110\r\nPixelSize=250\r\n"
JEOL = "$CM_FULL_SIZE 128 96\n$$SM_MICRON_BAR 40\n$$SM_MICRON_MARKER 10um\n"


@pytest.fixture
def tiff(tmp_path):
    def written(pixels=NOISE, tag=None, text="", **options):
        data = text.encode("latin-1")
        tags = [(tag, "B", len(data), data, False)] if tag else []
        tifffile.imwrite(tmp_path / "a.tif", pixels, extratags=tags, **options)
        return load_file(tmp_path / "a.tif")

    return written


def zeiss(**entries):
    return "0\r\n" + "".join(f"{key.upper()}\r\nName = {each}\r\n" for key, each in entries.items())


def test_fei_gives_both_sides_of_a_pixel_and_the_rows_scanned(tiff):
    raster = tiff(tag=34682, text=FEI)
    assert (raster.spacing.y, raster.spacing.x, raster.kind) == (0.05, 0.025, None)
    assert np.array_equal(raster.values[0, ..., 0], NOISE[:96])
    assert "data bar of 14 rows cropped" in raster.notes[1]


def test_a_copy_without_its_bar_is_not_cropped_again(tiff):
    raster = tiff(NOISE[:96], 34682, FEI)
    assert (raster.values.shape[1], raster.spacing.x, raster.warnings) == (96, 0.025, ())


def test_a_resized_copy_loses_its_pixel_size_and_a_cropped_one_keeps_it(tiff):
    resized, cropped = tiff(NOISE[::2, ::2], 34682, FEI), tiff(NOISE[:, :50], 34682, FEI)
    assert (resized.spacing, cropped.spacing.x) == (None, 0.025)
    assert "--pixel-size" in resized.warnings[0]
    assert "cropped" in cropped.warnings[0]


@pytest.mark.parametrize(
    "entries",
    [
        {"ap_pixel_size": "50 nm", "ap_image_pixel_size": "400 nm", "ap_width": "9 mm"},
        {"ap_pixel_size": "9 nm", "ap_width": "51.2 µm"},
        {"ap_pixel_size": "50 nm"},
    ],
)
def test_zeiss_pixel_size_is_that_of_the_stored_picture(tiff, entries):
    assert tiff(tag=34118, text=zeiss(**entries)).spacing.x == 0.4


def test_the_pages_of_a_microscopes_file_are_not_depth(tiff):
    raster = tiff(np.stack([NOISE, ~NOISE]), 34118, zeiss(ap_width="64 µm"), metadata=None)
    assert np.array_equal(raster.values[..., 0], [NOISE])
    assert "Only the first" in raster.warnings[0]


def test_tescans_tag_is_read_past_its_thumbnail(tiff):
    raster = tiff(tag=50431, text="\0\xff\x4f\0\n=\x81\x02\0" + TESCAN[8:] + "\0\0")
    assert (raster.spacing.x, raster.values.shape[1]) == (0.25, 96)


@pytest.mark.parametrize("suffix", ["tif", "png", "jpg", "bmp"])
@pytest.mark.parametrize(
    ("name", "text", "encoding", "rows"),
    [
        ("a.1-{}.hdr", TESCAN, "cp1252", 96),
        ("a.1.hdr", TESCAN.replace(".", ",").replace("=", " = "), "utf-16", 96),
        ("a.1.txt", HITACHI, "utf-16", 110),
        ("a.1.txt", JEOL, "ascii", 96),
    ],
    ids=["Tescan", "edited", "Hitachi", "JEOL"],
)
def test_a_file_beside_the_picture_calibrates_it(tmp_path, suffix, name, text, encoding, rows):
    Image.fromarray(NOISE).save(path := tmp_path / f"a.1.{suffix}")
    (tmp_path / name.format(suffix)).write_bytes(text.encode(encoding))
    raster = load_file(path)
    assert (raster.spacing.x, raster.values.shape[1]) == (0.25, rows)


def test_other_files_beside_the_picture_are_passed_over(tmp_path):
    Image.fromarray(NOISE).save(path := tmp_path / "a.png")
    (tmp_path / "a.txt").write_text("PixelSize=5")
    (tmp_path / "a.hdr").write_bytes(NOISE.tobytes())
    assert load_file(path).spacing is None


@pytest.mark.parametrize(
    ("unit", "microns"),
    [("micron", 0.25), ("um", 0.25), ("\\u00B5m", 0.25), ("microns", 0.25), ("nm", 0.00025)],
)
def test_imagej_gives_one_over_its_resolution(tiff, unit, microns):
    assert tiff(imagej=True, resolution=(4, 4), metadata={"unit": unit}).spacing.x == microns


@pytest.mark.parametrize(
    ("metadata", "spacing", "warnings"),
    [
        ({"unit": "um", "spacing": 2}, Spacing(2, 0.5, 0.25), 0),
        ({"unit": "um", "spacing": 50, "zunit": "nm"}, Spacing(0.05, 0.5, 0.25), 0),
        ({"unit": "pixel", "spacing": 2}, Spacing(2, 0.5, 0.25, calibrated=False), 0),
        ({"unit": "um"}, Spacing(0.25, 0.5, 0.25), 1),
    ],
)
def test_an_imagej_stack_has_a_step_for_each_axis(tiff, metadata, spacing, warnings):
    options = {"resolution": (4, 2), "metadata": {"axes": "ZYX", **metadata}}
    raster = tiff(np.stack([NOISE] * 2), imagej=True, **options)
    assert (raster.spacing, len(raster.warnings)) == (spacing, warnings)


def test_each_ome_size_has_its_own_unit(tiff):
    sizes = {"PhysicalSizeX": 0.25, "PhysicalSizeY": 500, "PhysicalSizeYUnit": "nm"}
    raster = tiff(
        np.stack([NOISE] * 2), ome=True, metadata={"axes": "ZYX", "PhysicalSizeZ": 2, **sizes}
    )
    assert raster.spacing == Spacing(2, 0.5, 0.25)


@pytest.mark.parametrize(
    "options",
    [
        {"resolution": (96, 96), "resolutionunit": "inch"},
        {"resolution": (4000, 4000), "resolutionunit": "centimeter"},
        {"imagej": True, "resolution": (72, 72), "metadata": {"unit": "inch"}},
        {"imagej": True, "resolution": (118.11, 118.11), "metadata": {"unit": "cm"}},
        {"ome": True, "metadata": {"PhysicalSizeX": 352.7778}},
        {"ome": True},
    ],
)
def test_dpi_is_no_calibration(tiff, options):
    spacing = tiff(**options).spacing
    assert spacing is None or not spacing.calibrated


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (JEOL_FIELD, "utf-8-sig"),
        (JEOL_FIELD, "cp1252"),
        (JEOL_FIELD.replace("µ", "\N{GREEK SMALL LETTER MU}"), "cp932"),
        (JEOL_FIELD.replace("32.00µm", "0.032 mm"), "utf-16"),
        (JEOL.replace("$$", "$").replace("um", "µm"), "utf-8"),
        ("$CM_IMAGE_SIZE 128 96\n$CM_MAG 9\n$CM_PIXEL_SIZE 250nm/pixel\n", "ascii"),
    ],
)
def test_jeol_has_many_ways_to_give_a_pixel_size(tmp_path, text, encoding):
    Image.fromarray(NOISE).save(path := tmp_path / "a.bmp")
    (tmp_path / "a.txt").write_bytes(text.encode(encoding))
    raster = load_file(path)
    assert (raster.spacing.x, raster.values.shape[1], raster.warnings) == (0.25, 96, ())


@pytest.mark.parametrize(
    ("text", "microns"), [("$CM_MAG 4000\n", 0.25), ("[SemImageFile]\nMagnification=127\n", 7.8125)]
)
def test_a_magnification_alone_gives_a_pixel_size_with_a_warning(tmp_path, text, microns):
    Image.fromarray(NOISE).save(path := tmp_path / "a.bmp")
    (tmp_path / "a.txt").write_text(text)
    raster = load_file(path)
    assert raster.spacing.x == microns
    assert "only a magnification" in raster.warnings[0]


@pytest.mark.parametrize(
    ("tag", "text", "rows"),
    [
        (34683, PHENOM, 96),
        (34683, PHENOM.replace("cropHint", "other"), 96),
        (34683, PHENOM.replace(">128", ">127").replace(">96", ">95"), 96),
        (51023, ATLAS, 110),
        (51023, ATLAS.replace(ATLAS_STEPS, ""), 110),
        (40092, HITACHI.encode("utf-16-le").decode("latin-1"), 110),
    ],
    ids=[
        "Phenom",
        "Phenom without a hint",
        "Phenom from 0",
        "Atlas",
        "Atlas without steps",
        "Hitachi",
    ],
)
def test_a_vendors_tag_gives_the_pixel_size(tiff, tag, text, rows):
    raster = tiff(tag=tag, text=text)
    assert (raster.spacing.y, raster.spacing.x, raster.values.shape[1]) == (0.25, 0.25, rows)
    assert raster.warnings == ()


@pytest.mark.parametrize(
    ("tag", "text"), [(34683, PHENOM), (51023, ATLAS)], ids=["Phenom", "Atlas"]
)
def test_xml_of_another_size_or_cut_short_gives_no_pixel_size(tiff, tag, text):
    assert tiff(NOISE[::2, ::2], tag, text).spacing is None
    assert tiff(tag=tag, text=text[:90]).spacing is None


def test_phenoms_xml_is_found_in_a_jpeg(tmp_path):
    Image.fromarray(NOISE).save(path := tmp_path / "a.jpg", comment=PHENOM)
    assert load_file(path).spacing.x == 0.25


def test_olympus_gives_a_pixel_size_only_once_it_is_calibrated(tmp_path):
    assert load_file(write_olympus(tmp_path / "a.tif", NOISE)).spacing.x == 0.25
    assert load_file(write_olympus(tmp_path / "a.tif", NOISE, 1, 0)).spacing is None


@pytest.mark.parametrize(("unit", "microns"), [("nm", 0.25), ("1/nm", None), ("", None)])
def test_digitalmicrograph_gives_a_pixel_size_in_a_unit_of_length(tmp_path, unit, microns):
    tags = [(65003, "s", 0, unit, False), (65009, "d", 1, 250, False)]
    tifffile.imwrite(path := tmp_path / "a.tif", NOISE, extratags=tags)
    assert getattr(load_file(path).spacing, "x", None) == microns
