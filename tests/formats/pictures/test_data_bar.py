import numpy as np
import pytest
from helpers import boundary_rule, voronoi
from PIL import Image, ImageDraw, ImageFont

from msearch.formats.registry import load_file

RNG = np.random.default_rng(0)
LABELS = voronoi((240, 320), 25)
MICROGRAPH = (RNG.uniform(60, 190, 999)[LABELS] + RNG.normal(0, 6, LABELS.shape)).astype(np.uint8)
DRAWING = np.where(boundary_rule(LABELS), 0, 255).astype(np.uint8)


def bar(ground, text="15.0 kV  x500  10 um"):
    band = Image.new("L", (320, 36), ground)
    draw = ImageDraw.Draw(band)
    draw.text((10, 14), text, fill=255 - ground, font=ImageFont.load_default(14))
    draw.rectangle((220, 6, 300, 9), fill=255 - ground)
    return np.asarray(band)


def loaded(path, *parts):
    Image.fromarray(np.vstack(parts)).save(path)
    return load_file(path)


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".tif"])
@pytest.mark.parametrize("ground", [0, 40, 255])
@pytest.mark.parametrize("text", ["15.0 kV  x500  10 um", "50 um"])
def test_a_band_with_text_is_cropped_from_either_end(tmp_path, suffix, ground, text):
    below = loaded(tmp_path / f"a{suffix}", MICROGRAPH, bar(ground, text))
    above = loaded(tmp_path / f"b{suffix}", bar(ground, text), MICROGRAPH)
    assert (below.values.shape[1], below.top) == (240, 0)
    assert (above.values.shape[1], above.top) == (240, 36)
    assert below.notes == ("data bar of 36 rows cropped, found at the bottom",)


def test_a_framed_bar_drawn_over_the_picture_goes_with_its_frame(tmp_path):
    rule = np.zeros((2, 320), np.uint8)
    raster = loaded(tmp_path / "a.png", MICROGRAPH, rule, bar(255), rule, MICROGRAPH[:2])
    assert np.array_equal(raster.values[0, ..., 0], MICROGRAPH)


def test_a_16_bit_picture_has_its_bar_found(tmp_path):
    raster = loaded(tmp_path / "a.png", MICROGRAPH * np.uint16(16), bar(0) * np.uint16(16))
    assert raster.values.shape[1] == 240


@pytest.mark.parametrize(
    "parts",
    [
        [MICROGRAPH],
        [MICROGRAPH, bar(0) * 0],
        [MICROGRAPH, (RNG.random((36, 320)) < 0.02) * np.uint8(255)],
        [LABELS.astype(np.uint8), bar(0)],
        [DRAWING, bar(255)],
        [DRAWING, bar(0)],
    ],
    ids=["plain", "blank margin", "specks", "labels", "drawing", "drawing on black"],
)
def test_nothing_else_is_cropped(tmp_path, parts):
    assert np.array_equal(loaded(tmp_path / "a.png", *parts).values[0, ..., 0], np.vstack(parts))
