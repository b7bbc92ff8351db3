"""Views follow the specimen's scale, and not how it was photographed or what is masked."""

from dataclasses import replace

import numpy as np
import pytest
from pictures import texture, with_pixels

from msearch.common.units import NATIVE, Scale
from msearch.grains import picture
from msearch.windows.appearance.views import _levels, describe_appearance

pytestmark = pytest.mark.usefixtures("weights")


def vector(pixels, keep=None):
    structure = with_pixels(pixels)
    structure = replace(structure, _picture=replace(structure._picture, keep=keep))
    return describe_appearance(structure, NATIVE).vectors[0].astype(float)


def gap(a, b):
    return np.square(a.astype(float) - b).mean()


def test_exposure_and_bit_depth_do_not_count():
    pixels = texture("particles", 0)
    plain = vector(pixels)
    assert gap(plain, vector(pixels.astype("u2") * 40 + 9000)) < 1e-6
    assert gap(plain, vector(np.dstack([pixels] * 3))) < 1e-6
    assert gap(plain, vector(texture("lamellae", 0))) > 0.05


def test_what_is_masked_does_not_count():
    pixels, keep = texture("particles", 0), np.ones((128, 128), bool)
    keep[50:70, 40:90] = False
    painted = pixels.copy()
    painted[54:66, 44:86] = 255
    assert gap(vector(pixels, keep), vector(painted, keep)) < 1e-6
    assert gap(vector(pixels), vector(painted)) > 1e-3


def test_two_magnifications_meet_at_one_level():
    scale = Scale("um", 1)
    low = describe_appearance(with_pixels(texture("cloth", 0), pixel_size=1), scale)
    enlarged = texture("cloth", 0, side=256, zoom=2)
    high = describe_appearance(with_pixels(enlarged, pixel_size=0.5), scale)
    assert (low.unit, low.levels, high.levels) == ("um", (0,), (0, -1))
    assert 2 * gap(low.vectors[0], high.vectors[0]) < gap(low.vectors[0], high.vectors[1])


def test_a_mosaic_also_gets_the_level_of_the_index():
    assert _levels(shortest_side=20_000, pixel=1, window_pixel=2.2) == [7, 6, 5, 1]


@pytest.mark.parametrize("pixels", [np.full((128, 128), 9, "u1"), texture("cloth", 0, side=40)])
def test_a_blank_or_tiny_picture_has_no_appearance(pixels):
    assert describe_appearance(with_pixels(pixels), NATIVE) is None


def test_a_huge_picture_is_kept_reduced_and_at_its_true_scale(monkeypatch):
    pixels = texture("cloth", 0, side=256, zoom=2)
    whole = describe_appearance(with_pixels(pixels), NATIVE)
    monkeypatch.setattr(picture, "_MAX_PIXELS", 128**2)
    reduced = with_pixels(pixels)
    assert reduced._picture.values.shape == (128, 128, 1)
    views = describe_appearance(reduced, NATIVE)
    assert views.levels == whole.levels[:1] == (1,)
    assert gap(views.vectors[0], whole.vectors[0]) < 0.01
