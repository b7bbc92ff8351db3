import numpy as np
import pytest
from helpers import boundary_rule, voronoi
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
