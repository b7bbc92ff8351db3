import numpy as np
import pytest
from benchmarks.rendering import boundary_f1, compressed, drawing, micrograph
from helpers import boundary_rule, same_grains, voronoi
from PIL import Image
from scipy import ndimage

import msearch
from msearch.grains.detect.page import page_of
from msearch.grains.detect.picture_kind import kind_of

LABELS = voronoi((160, 200), 30)


def coloured(labels):
    return np.random.default_rng(0).integers(40, 256, (labels.max() + 1, 3), np.uint8)[labels]


@pytest.mark.parametrize("diameter", [5, 12, 80])
@pytest.mark.parametrize("dtype", [np.uint16, np.int64, np.float32])
def test_label_maps_of_any_grain_size_are_recognised(diameter, dtype):
    labels = voronoi((160, 200), diameter)
    section = msearch.read(labels.astype(dtype))
    assert (section.kind, section.warnings) == ("labels", ())
    assert np.array_equal(section.boundaries, boundary_rule(labels))


def test_fractional_values_are_labels_too():
    assert same_grains(msearch.read(LABELS / 7).labels, LABELS)


def test_particles_of_a_second_phase_are_grains_and_not_lines():
    rows, columns = np.indices((120, 120)) % 40
    section = msearch.read(np.hypot(rows - 20, columns - 20) < 9)
    assert section.kind == "labels"
    assert not section.boundaries[20, 20]


def test_a_seam_between_labels_does_not_widen_the_boundaries():
    seam = (np.diff(LABELS, axis=0, append=LABELS[-1:]) != 0) | (
        np.diff(LABELS, axis=1, append=LABELS[:, -1:]) != 0
    )
    section = msearch.read(np.where(seam, 0, LABELS))
    assert section.labels.min() == 1
    assert section.boundaries.mean() == pytest.approx(boundary_rule(LABELS).mean(), rel=0.03)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.int64, np.float32])
def test_a_micrograph_of_any_type_is_recognised_unless_its_kind_is_given(dtype):
    picture = micrograph(LABELS, "etched").astype(dtype)
    assert msearch.read(picture).kind == "micrograph"
    assert msearch.read(picture, kind="lines").kind == "lines"


def test_a_micrograph_enlarged_by_repeating_pixels_is_no_label_map():
    picture = micrograph(LABELS, "grey").repeat(2, axis=0).repeat(2, axis=1)
    assert msearch.read(picture).kind == "micrograph"


def test_a_mostly_black_micrograph_is_no_drawing():
    section = msearch.read(np.pad(micrograph(LABELS, "grey"), 120))
    assert section.kind == "micrograph"
    assert section.valid.sum() == pytest.approx(LABELS.size, rel=0.04)


def test_colours_of_grains_a_few_pixels_wide_stay_labels():
    section = msearch.read(coloured(voronoi((160, 200), 3.5)))
    assert (section.kind, section.warnings) == ("labels", ())


@pytest.mark.parametrize("width", [0, 1, 3, 8])
@pytest.mark.parametrize("finish", ["sharp", "smooth", "jpeg"])
def test_a_colour_map_gives_its_grains_however_it_was_exported(width, finish):
    labels = msearch.synthesize((240, 240), diameter=40, seed=3)
    picture = coloured(labels)
    if width:
        picture[drawing(labels, width)] = 0
    if finish == "smooth":
        picture = ndimage.gaussian_filter(picture, (0.7, 0.7, 0))
    section = msearch.read(compressed(picture, 75) if finish == "jpeg" else picture)
    assert section.warnings == ()
    assert boundary_f1(section.boundaries, boundary_rule(labels)) > 0.95


@pytest.mark.parametrize("style", ["labels", "lines", "etched", "colour"])
def test_masked_pixels_do_not_affect_the_grains(style):
    drawn = {"labels": LABELS, "lines": drawing(LABELS, 2)}
    picture = (drawn[style] if style in drawn else micrograph(LABELS, style)).astype(np.uint8)
    keep = np.indices(LABELS.shape)[1] < 130
    spoilt = picture.copy()
    spoilt[~keep] = np.random.default_rng(0).integers(0, 256, spoilt[~keep].shape)
    clean, other = msearch.read(picture, mask=keep), msearch.read(spoilt, mask=keep)
    assert (clean.kind, clean.warnings) == (other.kind, ())
    assert same_grains(clean.labels[keep], other.labels[keep])


def test_one_id_a_pixel_is_read_with_a_warning():
    assert "looks like noise" in msearch.read(np.arange(900).reshape(30, 30)).warnings[0]


def test_an_unknown_kind_is_refused():
    with pytest.raises(msearch.InputError, match="labels, lines"):
        msearch.read(LABELS, kind="grains")


def in_few_colours(picture, count):
    return np.asarray(Image.fromarray(picture).convert("RGB").quantize(count).convert("RGB"))


@pytest.mark.parametrize(
    ("style", "count"), [("etched", 4), ("grey", 4), ("grey", 8), ("colour", 8), ("colour", 32)]
)
def test_a_micrograph_in_a_small_palette_is_no_label_map(style, count):
    picture = in_few_colours(micrograph(LABELS, style).astype(np.uint8), count)
    assert kind_of(page_of(picture, None)) == "micrograph"


def test_a_soft_drawing_in_a_small_palette_stays_a_drawing():
    soft = ndimage.gaussian_filter(drawing(LABELS, 2) * np.uint8(255), 0.8)
    assert kind_of(page_of(in_few_colours(soft, 6), None)) == "lines"


@pytest.mark.parametrize("count", [4, 8, 32])
def test_a_label_map_in_few_colours_stays_one_despite_specks(count):
    rng = np.random.default_rng(count)
    shades = np.where(rng.random(LABELS.shape) < 0.03, rng.integers(0, 99, LABELS.shape), LABELS)
    for picture in coloured(shades % count), (shades % count)[..., None].astype(np.uint8):
        assert kind_of(page_of(picture, None)) == "labels"


@pytest.mark.parametrize("widening", [1, 256, 257])
def test_a_smooth_gradient_is_no_label_map_in_16_bits_either(widening):
    ramp = (np.hypot(*np.indices((160, 200, 1))[:2]) // 6).astype(np.uint16)
    assert kind_of(page_of(ramp * widening, None)) == "micrograph"


@pytest.mark.parametrize("number", [214, 354])
def test_pearlite_whose_shadows_are_clipped_is_no_drawing(samples, number):
    with Image.open(samples / f"collections/uhcs/pearlite/micrograph{number}.jpg") as picture:
        values = np.asarray(picture.convert("L"))
    assert kind_of(page_of(values[..., None], None)) == "micrograph"


@pytest.mark.parametrize("style", ["etched", "grey", "colour"])
def test_a_dithered_micrograph_is_recognised_or_else_doubted(style):
    picture = Image.fromarray(micrograph(LABELS, style).astype(np.uint8)).convert("RGB")
    assert kind_of(page_of(np.asarray(picture.convert("P").convert("RGB")), None)) == "micrograph"
    [warning] = msearch.read(np.asarray(picture.convert("1").convert("L"))).warnings
    assert "dithered micrograph" in warning or "no network" in warning


def test_maps_and_drawings_in_the_web_palette_keep_their_kind():
    fine = voronoi((160, 200), 4)
    assert kind_of(page_of((fine % 6 * 51).astype(np.uint8)[..., None], None)) == "labels"
    soft = Image.fromarray(ndimage.gaussian_filter(~drawing(LABELS, 2) * np.uint8(255), 0.8))
    dithered = np.asarray(soft.convert("RGB").convert("P").convert("RGB"))
    assert kind_of(page_of(dithered, None)) == "lines"
