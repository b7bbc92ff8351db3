from functools import cache

import numpy as np
import pytest
from benchmarks import burnt_in, rendering, scale_bars
from PIL import Image, ImageDraw, ImageFont

import msearch
from msearch.formats.pictures.scale_bar import ocr
from msearch.formats.pictures.scale_bar.search import find_scale_bar
from msearch.formats.pictures.scale_bar.surroundings import Surroundings
from msearch.formats.registry import load_file

FONTS = burnt_in.bundled_fonts("DejaVuSans", "STIXGeneral")


@cache
def specimen():
    return rendering.micrograph(msearch.synthesize((360, 640), diameter=30, seed=1), "etched")


@pytest.mark.parametrize(
    ("shape", "ground"),
    [
        ("plain", "bare"),
        ("plain", "halo"),
        ("I-shaped", "box"),
        ("bracket", "framed box"),
        ("ruler", "data bar"),
        ("segmented", "box"),
        ("hollow", "translucent box"),
        ("gap", "data bar"),
        ("ticks", "data bar"),
    ],
)
def test_a_bar_is_read_and_masked_in_each_style(shape, ground):
    drawn = burnt_in.with_bar(specimen(), FONTS, len(shape + ground), shape=shape, ground=ground)
    assert scale_bars.judge(drawn) == ("right", True), drawn.description


@pytest.mark.parametrize(
    "convert",
    [
        lambda pixels: pixels[..., :1].astype(np.uint16) * 16,
        lambda pixels: pixels / 255,
        lambda pixels: np.dstack([pixels, np.full(pixels.shape[:2], 255, np.uint8)]),
    ],
    ids=["12 bits", "fractions", "alpha"],
)
def test_the_depth_and_channels_do_not_matter(convert):
    drawn = burnt_in.with_bar(specimen(), FONTS, 2, shape="plain", ground="box", degrade=False)
    bar = find_scale_bar(convert(drawn.picture))
    assert bar.microns / bar.length == pytest.approx(drawn.pixel_size, rel=0.005)


@pytest.mark.parametrize("kind", burnt_in.LOOKALIKES)
def test_a_lookalike_is_no_bar(kind):
    assert find_scale_bar(burnt_in.with_lookalike(specimen(), FONTS, 1, kind)) is None


def written(text, rectangles=(), ink=0):
    """The specimen with a text, and with rectangles of (left, top, right, bottom, shade)."""
    image = Image.fromarray(specimen())
    pen = ImageDraw.Draw(image)
    pen.text((440, 290), text, ink, ImageFont.truetype(FONTS[0], 22))
    for *box, shade in rectangles:
        pen.rectangle(box, shade)
    return np.asarray(image)[..., None]


@pytest.mark.parametrize("ink", [0, 255])
def test_a_label_may_have_either_colour_of_the_segments(ink):
    segments = [(400 + 40 * n, 322, 439 + 40 * n, 331, 255 * (n % 2)) for n in range(4)]
    bar = find_scale_bar(written("20 µm", segments, ink))
    assert bar.microns / bar.length == pytest.approx(20 / 160, rel=0.01)


def test_a_label_is_found_in_its_usual_place_if_the_text_detector_fails(monkeypatch):
    monkeypatch.setattr(Surroundings, "line_sets", lambda self: [])
    bar = find_scale_bar(written("20 µm", [(400, 318, 559, 325, 0)]))
    assert bar.microns / bar.length == pytest.approx(20 / 160, rel=0.01)


def test_a_promised_bar_may_touch_a_boundary():
    picture = written("", [(400, 318, 559, 325, 0), (562, 300, 563, 340, 0)])
    assert find_scale_bar(picture) is None
    assert find_scale_bar(picture, is_promised=True).length == pytest.approx(160, abs=1)


def test_two_dashes_far_apart_in_a_data_bar_are_no_bar():
    strip = [(0, 280, 639, 359, 0), (380, 302, 391, 303, 255), (590, 302, 601, 303, 255)]
    image = Image.fromarray(written("", strip)[..., 0])
    ImageDraw.Draw(image).text((450, 290), "8.5 mm", 255, ImageFont.truetype(FONTS[0], 22))
    assert find_scale_bar(np.asarray(image)[..., None]) is None


def test_the_letters_of_a_caption_are_no_bar():
    assert find_scale_bar(written("d = 100mm")) is None


@pytest.mark.thorough
def test_straight_boundaries_are_no_bar():
    rows, columns = np.indices((300, 400))
    bricks = rows // 12 * 10 + (columns + rows // 12 % 2 * 40) // 80
    colours = np.random.default_rng(0).integers(0, 256, (bricks.max() + 1, 3), np.uint8)
    assert find_scale_bar(colours[bricks]) is None
    assert find_scale_bar(rendering.drawing(bricks, 2)[..., None]) is None


def test_no_model_is_opened_without_a_candidate(monkeypatch):
    monkeypatch.setattr(ocr, "_model", None)
    assert find_scale_bar(specimen()[..., None]) is None


@pytest.mark.parametrize("value", [0, np.nan, np.inf])
def test_a_blank_picture_has_no_bar(value):
    assert find_scale_bar(np.full((80, 80, 1), value, float)) is None


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("FEI-Helios-Ebeam-16bits", "500 µm"),
        ("test_tiff_Zeiss_SEM_1k", "200 µm"),
        ("test_tiff_Zeiss_SEM_512pix", "200 nm"),
    ],
)
def test_a_microscopes_bar_agrees_with_its_metadata(samples, name, text):
    raster = load_file(samples / "images" / "microscope" / f"{name}.tif")
    bar = find_scale_bar(raster.uncropped)
    assert bar.text == text
    assert bar.microns / bar.length == pytest.approx(raster.spacing.x, rel=0.015)


def test_no_bar_is_found_in_samples_that_have_none(samples):
    for path in scale_bars.sample_pictures(samples / "collections")[::8]:
        assert find_scale_bar(load_file(path).values[0]) is None, path
