import numpy as np
import pytest
from helpers import voronoi

import msearch
from msearch.grains.miniature import DETAIL_GRAIN_DIAMETER, make_miniature
from msearch.grains.overlay import overlay_masks
from msearch.grains.read_sources import read_with_data
from msearch.grains.thumbnail import shown_section


def miniature_of(source, **reading):
    structure, data = read_with_data(source, reading)
    return make_miniature(structure, data, shown_section(structure), 120)


def test_the_detail_shows_small_grains_large_and_avoids_the_mask():
    squares = np.kron(np.arange(1, 901).reshape(30, 30), np.ones((20, 20), int))
    keep = np.ones(squares.shape, bool)
    keep[200:400, 200:400] = False
    miniature = miniature_of(squares, mask=keep)
    boundaries, excluded = overlay_masks(miniature.detail._open()[1])
    lines = np.flatnonzero(boundaries.all(axis=0))
    assert np.diff(lines).mean() == pytest.approx(DETAIL_GRAIN_DIAMETER, rel=0.15)
    assert not excluded.any()
    assert overlay_masks(miniature.whole._open()[1])[1].mean() == pytest.approx(1 / 9, abs=0.01)


def test_the_detail_is_the_framed_part_of_a_cropped_source():
    miniature = miniature_of(voronoi((200, 200), 20), crop=(60, 30, 120, 120))
    framed = miniature.whole._open()[0].convert("RGB").crop(miniature.detail_box)
    detail = miniature.detail._open()[0].convert("RGB").resize(framed.size)
    assert np.abs(np.asarray(framed, float) - np.asarray(detail)).mean() < 6


@pytest.mark.parametrize("shape", [(2, 900), (900, 2), (3, 3), (6, 20, 30)])
def test_any_shape_fits_its_box(shape):
    miniature = miniature_of(msearch.read(voronoi(shape, 4), kind="labels"))
    assert np.less_equal(miniature.whole._open()[0].size, (160, 120)).all()
    assert max(miniature.detail._open()[0].size) == 120
