"""What both detectors must do."""

from functools import partial

import numpy as np
import pytest
from benchmarks.rendering import STYLES, boundary_f1, micrograph, noisy, rescaled, unevenly_lit
from helpers import boundary_rule, same_grains, thorough
from scipy import ndimage
from skimage import data, draw

import msearch
from msearch.grains.detect import page

LABELS = msearch.synthesize((280, 280), diameter=35, seed=5)
ETCHED = micrograph(LABELS, "etched")


@pytest.fixture(params=["learned", thorough("classic")])
def read(request):
    return partial(msearch.read, detector=request.param)


def assert_segments(section, labels=LABELS, f1=0.97, error=0.1):
    assert (section.kind, section.warnings, section.valid) == ("micrograph", (), None)
    assert boundary_f1(section.boundaries, boundary_rule(labels)) > f1
    truth = msearch.read(labels).mean_diameter
    assert section.mean_diameter == pytest.approx(truth, rel=error)
    return section


@pytest.mark.parametrize("read", ["learned", "classic"], indirect=True)
@pytest.mark.parametrize("style", STYLES)
def test_every_kind_of_contrast_gives_the_grains(read, style):
    section = read(micrograph(LABELS, style))
    assert_segments(section, f1=0.94 if style == "grey" else 0.97, error=0.15)


@pytest.mark.parametrize(("diameter", "style"), [(15, "colour"), (15, "etched"), (200, "etched")])
def test_fine_and_coarse_grains_need_no_tuning(read, diameter, style):
    labels = msearch.synthesize((max(200, 4 * diameter),) * 2, diameter=diameter, seed=5)
    f1 = 0.95 if diameter == 200 else 0.97  # 3 px are then under half a pixel of the working size
    section = assert_segments(read(micrograph(labels, style)), labels, f1, error=0.15)
    assert section.boundaries.sum() == pytest.approx(boundary_rule(labels).sum(), rel=0.1)


def test_long_straight_boundaries_are_no_scratches(read):
    labels = msearch.synthesize((300, 400), diameter=40, elongation=4, seed=5)
    assert_segments(read(micrograph(labels, "etched")), labels)


def test_magnification_does_not_change_the_grains(read):
    count = read(ETCHED).grain_count
    assert read(rescaled(ETCHED, 2.5)).grain_count == pytest.approx(count, rel=0.08)


@pytest.mark.parametrize("scale", [np.uint16(257), np.float32(1e-6), 1e20])
def test_bit_depth_and_units_do_not_change_the_grains(read, scale):
    assert_segments(read(ETCHED * scale))


def test_noise_and_uneven_light_are_tolerated(read):
    assert_segments(read(noisy(unevenly_lit(ETCHED, 0.5), 8)))


@pytest.mark.parametrize(("detector", "brightness"), [("learned", 0.8), ("classic", 0.5)])
def test_a_scratch_and_pores_make_no_grains(detector, brightness):
    """The learned detector takes a scratch that is as deep as the grooves for a boundary."""
    read = partial(msearch.read, detector=detector)
    picture = ETCHED.copy()
    scratch = draw.line(100, 0, 170, 279)
    picture[scratch] = brightness * picture[scratch]
    for centre in (40, 50), (220, 90), (60, 200), (230, 230):
        picture[draw.disk(centre, 6)] = 30
    section = assert_segments(read(picture), f1=0.96)
    assert section.grain_count <= read(ETCHED).grain_count + 2


@pytest.mark.parametrize("surround", ["black", "white", "transparent", "nan", "mount"])
def test_a_surround_is_masked(read, surround):
    inside = np.hypot(*(np.indices(LABELS.shape) - 140)) < 130
    pictures = {
        "black": ETCHED * inside,
        "white": np.where(inside, ETCHED, 255),
        "transparent": np.dstack([ETCHED] * 3 + [np.uint8(255) * inside]),
        "nan": np.where(inside, ETCHED, np.nan),
        "mount": np.where(inside, ETCHED, noisy(np.full(LABELS.shape, 50), 5)),
    }
    section = read(pictures[surround])
    assert (section.kind, section.warnings) == ("micrograph", ())
    if surround == "mount" and read.keywords["detector"] == "learned":
        # It masks some of the grains that touch a mount, too.
        assert section.valid[~inside].mean() < 0.01
        assert section.valid[inside].mean() > 0.8
        inside &= section.valid
    assert (section.valid == inside).mean() > 0.96
    assert boundary_f1(section.boundaries & section.valid, boundary_rule(LABELS) & inside) > 0.93


def test_a_stack_is_segmented_page_by_page(read):
    stack = read(np.stack([ETCHED, ETCHED.T]))
    assert np.array_equal(stack.labels[0], read(ETCHED).labels)
    assert boundary_f1(stack.boundaries[1], boundary_rule(LABELS).T) > 0.97


@pytest.mark.parametrize("zoom", [1, 2])
def test_tiles_leave_no_seams(read, monkeypatch, zoom):
    picture = rescaled(ETCHED, zoom)
    whole = read(picture)
    monkeypatch.setattr(page, "_TILE_SIDE", 96)
    tiled = read(picture)
    assert boundary_f1(tiled.boundaries, whole.boundaries, tolerance=1) > 0.97


def test_the_same_picture_gives_the_same_grains(read):
    assert same_grains(read(ETCHED).labels, read(ETCHED).labels)


NOISE = np.random.default_rng(0).normal(size=(256, 256))
NO_GRAINS = {
    "noise": lambda: NOISE,
    "blurred noise": lambda: ndimage.gaussian_filter(NOISE, 2),
    "clouds": lambda: ndimage.gaussian_filter(NOISE, 8),
    "gradient": lambda: (np.indices((256, 256)).sum(axis=0) // 5).astype(np.uint8),
    "flat": lambda: np.full((100, 100), 90, np.uint8),
    "tiny": lambda: NOISE[:10, :13],
    "photograph": data.camera,
    "printed page": data.page,
}


@pytest.mark.parametrize("name", NO_GRAINS)
def test_a_picture_of_no_grains_gets_a_warning(read, name):
    assert "shows no grain structure" in read(NO_GRAINS[name]()).warnings[0]
