import numpy as np
import pytest
from benchmarks.rendering import boundary_f1, compressed, distance_ratio
from benchmarks.rendering import drawing as lines_of
from helpers import boundary_rule, voronoi
from PIL import Image, ImageDraw
from scipy import ndimage

import msearch

TRUTH = boundary_rule(voronoi((240, 240), 45))


def drawing(width):
    if width == 1:
        from skimage.morphology import skeletonize

        return skeletonize(np.pad(TRUTH, 9, mode="edge"))[9:-9, 9:-9]
    return ndimage.distance_transform_edt(~TRUTH) <= width / 2 - 1


def assert_depicts_the_truth(picture):
    section = msearch.read(picture)
    assert section.kind == "lines"
    assert section.boundaries.sum() == pytest.approx(TRUTH.sum(), rel=0.06)
    for one, other in (section.boundaries, TRUTH), (TRUTH, section.boundaries):
        assert (ndimage.distance_transform_edt(~other)[one] <= 1).mean() > 0.97


@pytest.mark.parametrize("width", [1, 2, 4, 6])
@pytest.mark.parametrize(("paper", "ink"), [(255, 0), (0, 255), (False, True)])
def test_lines_of_any_width_and_polarity_give_the_same_boundaries(width, paper, ink):
    picture = np.where(drawing(width), ink, paper)
    assert_depicts_the_truth(picture if picture.dtype == bool else picture.astype(np.uint8))


def test_anti_aliased_lines_give_the_same_boundaries():
    assert_depicts_the_truth(ndimage.gaussian_filter(np.uint8(255) * ~drawing(2), 0.7))


@pytest.mark.parametrize("width", [1, 3, 5])
def test_a_line_that_does_not_close_is_kept_two_pixels_wide(width):
    picture = np.zeros((100, 100), bool)
    picture[40 : 40 + width, 10:90] = True
    boundaries = msearch.read(picture).boundaries
    assert boundaries[:, 20:80].sum(axis=0).tolist() == [2] * 60


def test_a_frame_around_the_picture_is_no_boundary():
    framed = msearch.read(np.pad(drawing(2), 2, constant_values=True)).boundaries
    assert framed[:2].mean() < 0.1
    assert framed[2:-2, 2:-2].sum() == pytest.approx(TRUTH.sum(), rel=0.06)


LABELS = msearch.synthesize((360, 360), diameter=40, seed=2)


def assert_depicts(picture, labels=LABELS, f1=0.97):
    section = msearch.read(picture)
    assert (section.kind, section.warnings, section.valid) == ("lines", (), None)
    assert boundary_f1(section.boundaries, boundary_rule(labels), tolerance=2) > f1


def painted(ink, paper_colour, ink_colour):
    return np.where(ink[..., None], ink_colour, paper_colour).astype(np.uint8)


@pytest.mark.parametrize("width", [1, 4, 10])
def test_line_width_moves_windows_far_less_than_another_structure_does(width):
    assert distance_ratio(LABELS, lines_of(LABELS, width)) < 0.2


@pytest.mark.parametrize("width", [1, 4, 12])
@pytest.mark.parametrize(
    ("paper", "ink"),
    [((255,) * 3, (0,) * 3), ((0,) * 3, (255,) * 3), ((240, 232, 210), (150, 0, 0))],
)
def test_jpeg_drawings_in_any_colours_give_the_same_boundaries(width, paper, ink):
    assert_depicts(compressed(painted(lines_of(LABELS, width), paper, ink), 70), f1=0.95)


@pytest.mark.parametrize("soften", [0, 0.7])
def test_ink_may_cover_most_of_the_picture(soften):
    labels = msearch.synthesize((300, 300), diameter=28, spread=0.1, seed=2)
    ink = lines_of(labels, 10)
    assert ink.mean() > 0.5
    assert_depicts(ndimage.gaussian_filter(np.uint8(255) * ink, soften), labels, f1=0.95)


def test_lines_may_be_of_several_colours():
    picture = painted(lines_of(LABELS, 3), (255, 255, 255), (0, 0, 0))
    picture[:180, :, 0] = 255
    assert_depicts(picture)


@pytest.mark.parametrize("width", [1, 12])
def test_paper_may_be_transparent(width):
    assert_depicts(painted(lines_of(LABELS, width), (0, 0, 0, 0), (0, 0, 0, 255)), f1=0.95)


def test_pores_are_shared_out_and_a_huge_one_is_masked():
    rows, columns = np.indices(LABELS.shape)
    pores = np.hypot(rows % 90 - 45, columns % 90 - 45) < 7
    ink = lines_of(LABELS, 2) | pores
    assert_depicts(ink, f1=0.96)
    hole = np.hypot(rows - 180, columns - 180) < 60
    valid = msearch.read(ink | hole).valid
    assert not valid[150:210, 150:210].any()
    assert valid[~hole].mean() > 0.99


@pytest.mark.parametrize("surround", [False, True])
def test_a_surround_of_paper_or_of_ink_is_masked(surround):
    framed = np.pad(lines_of(LABELS, 2), 2, constant_values=True)
    section = msearch.read(np.pad(framed, 80, constant_values=surround))
    assert section.kind == "lines"
    assert not section.valid[:75].any()
    assert section.valid[105:-105, 105:-105].all()


@pytest.mark.parametrize("is_sharp", [False, True])
def test_text_is_no_grain_structure(is_sharp):
    page = Image.new("1" if is_sharp else "L", (420, 300), "white")
    text = "The quick brown fox jumps over a lazy dog\n" * 12
    ImageDraw.Draw(page).text((5, 5), text, "black", font_size=20)
    assert "no grain structure" in msearch.read(np.asarray(page)).warnings[0]


def test_random_pixels_are_no_grain_structure():
    noise = np.random.default_rng(0).random((100, 100)) < 0.5
    assert "no grain structure" in msearch.read(noise).warnings[0]


def test_faint_lines_are_not_lost_beside_strong_pores():
    rows, columns = np.indices(LABELS.shape)
    pores = np.hypot(rows % 120 - 60, columns % 120 - 60) < 5
    picture = np.where(pores, 255, 60 * lines_of(LABELS, 2)).astype(np.uint8)
    assert_depicts(ndimage.gaussian_filter(picture, 0.6))
