"""What only the learned detector does."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from benchmarks.rendering import boundary_f1, micrograph, noisy, rescaled
from helpers import boundary_rule
from PIL import Image
from scipy import ndimage
from skimage import draw

import msearch
from msearch.grains.detect import page
from msearch.grains.detect.micrograph import weights
from msearch.grains.detect.micrograph.learned_evidence import learned_evidence

LABELS = msearch.synthesize((400, 400), diameter=32, seed=6)
TRUTH = boundary_rule(LABELS)
ETCHED = micrograph(LABELS, "etched")
DISTANCE_FROM_CENTRE = np.hypot(*(np.indices(LABELS.shape) - 200))


def test_it_is_the_default_and_says_so():
    assert msearch.read(ETCHED).notes == ("segmented by the learned detector",)
    assert msearch.read(ETCHED, detector="classic").notes == ("segmented by dark lines",)


def test_mottled_grains_do_not_shatter():
    labels = msearch.synthesize((400, 400), diameter=60, seed=6)
    specks = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=labels.shape), 1.3)
    picture = noisy(micrograph(labels, "etched") - 45 * (specks > specks.std()), 2)
    truth = msearch.read(labels).typical_diameter
    assert msearch.read(picture).typical_diameter == pytest.approx(truth, rel=0.12)


@pytest.mark.parametrize("zoom", [0.6, 2.5, 5])
def test_the_grain_size_follows_the_magnification(zoom):
    picture = ETCHED[:240, :240]
    expected = zoom * msearch.read(picture).typical_diameter
    assert msearch.read(rescaled(picture, zoom)).typical_diameter == pytest.approx(expected, 0.06)


def test_a_large_pore_is_masked():
    picture = ETCHED.astype(float)
    picture[DISTANCE_FROM_CENTRE < 18] = 25
    section = msearch.read(noisy(ndimage.gaussian_filter(picture, 0.7), 3))
    assert not section.valid[DISTANCE_FROM_CENTRE < 14].any()
    assert section.valid[DISTANCE_FROM_CENTRE > 24].all()
    assert section.notes[-1].endswith("masked as pores")
    assert section.warnings == ()


def test_many_small_pores_leave_room_for_windows():
    picture = ETCHED.astype(float)
    for centre in np.random.default_rng(0).uniform(0, 400, (120, 2)):
        picture[draw.disk(centre, 5, shape=picture.shape)] = 25
    inspection = msearch.inspect(noisy(ndimage.gaussian_filter(picture, 0.7), 3), windows=5)
    assert inspection.independent == 5
    assert inspection.typical_diameter == pytest.approx(msearch.read(LABELS).typical_diameter, 0.1)


@pytest.mark.parametrize(("radius", "warnings"), [(80, 0), (150, 1)])
def test_an_area_out_of_focus_is_masked_as_unsure(radius, warnings):
    is_blurred = radius > DISTANCE_FROM_CENTRE
    picture = noisy(np.where(is_blurred, ndimage.gaussian_filter(ETCHED, 14), ETCHED), 3)
    section = msearch.read(picture)
    assert section.valid[radius - 20 > DISTANCE_FROM_CENTRE].mean() < 0.05
    assert section.valid[radius + 20 < DISTANCE_FROM_CENTRE].mean() > 0.99
    assert section.notes[-1].endswith("masked as unsure")
    assert ["shows no clear grains over" in each for each in section.warnings] == [True] * warnings


def test_one_large_clean_grain_is_not_masked():
    labels = np.where(DISTANCE_FROM_CENTRE < 70, LABELS.max() + 1, LABELS)
    section = msearch.read(micrograph(labels, "etched"))
    assert section.valid is None
    assert not section.boundaries[DISTANCE_FROM_CENTRE < 64].any()


def test_faint_boundaries_are_told_from_none():
    lines = ndimage.gaussian_filter(TRUTH.astype(float), 0.8)
    faint = msearch.read(noisy(150 - 9 * lines, 8))
    assert boundary_f1(faint.boundaries, TRUTH) > 0.7
    assert ["has faint boundaries" in each for each in faint.warnings] == [True]
    none = msearch.read(noisy(150 - 0 * lines, 8))
    assert ["shows no grain structure" in each for each in none.warnings] == [True]


def test_the_network_says_the_same_whatever_the_tiles(monkeypatch):
    picture = page.page_of(ETCHED[..., None], None)
    whole = learned_evidence(picture)
    monkeypatch.setattr(page, "_TILE_SIDE", 144)
    assert np.array_equal(learned_evidence(picture).boundary, whole.boundary)


def test_the_weights_are_small():
    assert weights.BOUNDARY_MODEL.path.stat().st_size < 5e6


def test_reading_imports_no_training_or_network_library(tmp_path):
    Image.fromarray(ETCHED[:128, :128]).save(tmp_path / "a.png")
    program = "import msearch, sys; msearch.read('a.png'); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    modules = set(done.stdout.decode().split())
    assert "onnxruntime" in modules
    assert not modules & {"torch", "onnx", "requests", "cv2"}


DAMAGE = {
    "missing": (lambda path, contents: None, "is missing"),
    "empty": (lambda path, contents: path.touch(), "is damaged"),
    "cut short": (lambda path, contents: path.write_bytes(contents[:-100]), "is damaged"),
    "one bit": (
        lambda path, contents: path.write_bytes(
            contents[:9000] + bytes([contents[9000] ^ 1]) + contents[9001:]
        ),
        "is damaged",
    ),
    "a folder": (lambda path, contents: path.mkdir(), "cannot be read"),
}


@pytest.fixture(params=DAMAGE)
def cause(request, tmp_path, monkeypatch):
    """Spoils the model, and gives the words for what is wrong with it."""
    spoil, words = DAMAGE[request.param]
    spoil(tmp_path / "boundaries.onnx", weights.BOUNDARY_MODEL.path.read_bytes())
    spoilt = replace(weights.BOUNDARY_MODEL, path=tmp_path / "boundaries.onnx")
    monkeypatch.setattr(weights, "BOUNDARY_MODEL", spoilt)
    return words


def test_a_spoilt_model_gives_an_error_that_names_the_way_round(cause):
    with pytest.raises(msearch.MsearchError, match=f'{cause}.* detector="classic"'):
        msearch.read(ETCHED[:128, :128])
    assert msearch.read(ETCHED[:128, :128], detector="classic").grain_count > 10


@pytest.mark.parametrize("cause", ["missing"], indirect=True)
def test_a_build_with_a_spoilt_model_stops_and_blames_no_picture(cause, run, tmp_path):
    for name in "ab":
        (tmp_path / "pictures" / name).mkdir(parents=True)
        Image.fromarray(ETCHED).save(tmp_path / "pictures" / name / "field.png")
    output = run("build", "pictures", status=1).output
    assert output.count("--detector classic") == 1
    assert "Skipped" not in output
