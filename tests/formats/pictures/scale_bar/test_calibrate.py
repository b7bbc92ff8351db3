from dataclasses import replace

import numpy as np
import pytest
from benchmarks import burnt_in, rendering
from PIL import Image, ImageDraw, ImageFont

import msearch
from msearch.common.errors import UnusableData
from msearch.formats.pictures.scale_bar import ocr
from msearch.formats.pictures.scale_bar.calibrate import apply_scale_bar
from msearch.formats.raster import Spacing, raster_from_array
from msearch.formats.registry import load_file
from msearch.grains.detect.find_grains import Hints, find_grains

LABELS = msearch.synthesize((240, 320), diameter=25, seed=1)
COLOUR_MAP = np.random.default_rng(0).integers(60, 200, (LABELS.max() + 1, 3), np.uint8)[LABELS]
BOX = np.s_[180:230, 190:310]


def marked(label="50 µm", picture=COLOUR_MAP):
    """With a bar of 100 px in a white box."""
    image = Image.fromarray(picture).convert("RGB")
    draw = ImageDraw.Draw(image)
    draw.rectangle((190, 180, 309, 229), "white")
    draw.rectangle((200, 215, 299, 220), "black")
    font = ImageFont.truetype(burnt_in.bundled_fonts("DejaVuSans")[0], 20)
    draw.text((250, 208), label, "black", font, anchor="ms")
    return np.asarray(image)


def read(picture, **hints):
    return find_grains(raster_from_array(picture), Hints(**hints), "a.png", None)


@pytest.mark.parametrize("kind", ["labels", "lines"])
def test_the_bar_gives_the_pixel_size_and_is_masked(kind):
    drawing = np.where(rendering.drawing(LABELS, 2), 0, 255).astype(np.uint8)
    found = msearch.read(marked(picture=COLOUR_MAP if kind == "labels" else drawing))
    assert (found.kind, found.pixel_size, found.warnings) == (kind, 0.5, ())
    assert "pixel size from the scale bar, 50 µm over 100 px" in found.notes
    assert not found.valid[BOX].any()
    assert found.valid[:130].all()


def test_none_looks_for_no_bar():
    raster = raster_from_array(marked())
    unchanged, keep = apply_scale_bar(raster, "none")
    assert unchanged is raster
    assert keep is None


def test_the_bar_counts_whatever_the_crop_and_mask():
    outside = read(marked(), crop=(0, 0, 150, 120))
    assert (outside.pixel_size, outside.valid) == (0.5, None)
    assert not any("masked" in note for note in outside.notes)
    keep = np.ones(LABELS.shape, bool)
    keep[:, :120] = False
    inside = read(marked(), crop=(100, 100, 220, 140), keep=keep)
    assert not inside.valid[80:130, 90:210].any()
    assert not inside.valid[:, :20].any()
    with pytest.raises(UnusableData, match="only its scale bar"):
        read(marked(), crop=(200, 190, 90, 30))


def test_a_stack_goes_by_its_first_page():
    raster, keep = apply_scale_bar(raster_from_array(np.stack([marked(), COLOUR_MAP])), "auto")
    assert raster.spacing == Spacing(0.5, 0.5, 0.5)
    assert not keep[BOX].any()


@pytest.mark.parametrize("is_on_top", [False, True])
def test_a_bar_in_a_data_bar_is_read_and_masks_nothing(tmp_path, is_on_top):
    specimen = rendering.micrograph(LABELS, "grey")
    strip = marked(picture=np.full(LABELS.shape, 255, np.uint8))[178:232, :, 0]
    parts = [strip, specimen] if is_on_top else [specimen, strip]
    Image.fromarray(np.vstack(parts)).save(tmp_path / "a.png")
    raster, keep = apply_scale_bar(load_file(tmp_path / "a.png"), "auto")
    assert (raster.values.shape[1], raster.spacing.x, keep) == (240, 0.5, None)


@pytest.mark.parametrize("label", ["50", "1,000 nm"])
def test_an_unclear_label_is_masked_with_a_warning(label):
    found = read(marked(label))
    assert found.pixel_size is None
    assert not found.valid[BOX].any()
    assert "--scale-bar 50um" in found.warnings[0]


@pytest.mark.parametrize("label", ["", "50", "20 µm"])
def test_a_given_length_needs_no_label(label):
    found = read(marked(label), scale_bar=20.0)
    assert (found.pixel_size, found.warnings) == (0.2, ())
    assert not found.valid[BOX].any()


def test_a_given_length_overrules_the_label_with_a_warning():
    found = read(marked(), scale_bar=20.0)
    assert found.pixel_size == 0.2
    assert "seems to say 50 µm, but 20 µm is used" in found.warnings[0]


@pytest.mark.parametrize("picture", [COLOUR_MAP, LABELS])
def test_a_given_length_without_a_bar_is_an_error(picture):
    with pytest.raises(UnusableData, match="no scale bar that can be found"):
        read(picture, scale_bar=20.0)


def test_a_grid_of_labels_is_not_searched():
    ids = marked()[..., 0]
    for raster in (
        raster_from_array(ids.astype(np.int32)),
        replace(raster_from_array(ids), kind="labels"),
    ):
        assert apply_scale_bar(raster, "auto")[0].spacing is None


@pytest.mark.parametrize(
    ("recorded", "scale_bar", "used", "verdict"),
    [
        (0.505, "auto", 0.505, None),
        (0.6, "auto", 0.6, "The metadata is used"),
        (0.6, 50.0, 0.5, "The bar is used"),
    ],
)
def test_a_disagreement_with_the_metadata_names_both(recorded, scale_bar, used, verdict):
    raster = replace(raster_from_array(marked()), spacing=Spacing(recorded, recorded, recorded))
    raster, _ = apply_scale_bar(raster, scale_bar)
    assert raster.spacing.x == used
    if verdict is None:
        assert not raster.warnings
    else:
        (warning,) = raster.warnings
        assert all(part in warning for part in ("0.6 µm", "0.5 µm", verdict))


def test_missing_models_get_a_warning_and_a_given_length_still_works(monkeypatch):
    monkeypatch.setattr(ocr, "find_spec", lambda name: None)
    raster, _ = apply_scale_bar(raster_from_array(marked()), "auto")
    assert raster.spacing is None
    assert "pip install" in raster.warnings[0]
    assert read(marked(), scale_bar=50.0).pixel_size == 0.5
