import numpy as np
import pytest
from helpers import voronoi
from scipy import ndimage

from msearch.grains.measurements import boundary_length
from msearch.grains.section import Section


def section(labels, zoom, lines=None):
    return Section(labels, None, lines, zoom, None, (0, 0))


@pytest.mark.parametrize("zoom", [(1, 1), (0.4, 0.4), (2.7, 2.7), (3, 1)])
def test_a_window_is_part_of_the_whole_resampled_section(zoom):
    cut = section(voronoi((70, 60), 9), zoom)
    whole = cut.boundaries(0, 0, *cut.shape)
    assert whole.shape == (int(70 * zoom[0] + 1e-6), int(60 * zoom[1] + 1e-6))
    for row, column in [(0, 0), (5, 7), np.subtract(cut.shape, 12)]:
        assert np.array_equal(cut.boundaries(row, column, 12, 12), whole[row:, column:][:12, :12])


@pytest.mark.parametrize("zoom", [0.3, 1, 4.5])
def test_an_open_line_stays_whole_and_two_pixels_wide(zoom):
    lines = np.zeros((100, 100), bool)
    lines[np.arange(10, 90) // 3 + 20, np.arange(10, 90)] = True
    cut = section(np.ones((100, 100), int), (zoom, zoom), lines)
    drawn = cut.boundaries(0, 0, *cut.shape)
    assert ndimage.label(drawn, np.ones((3, 3)))[1] == 1
    assert drawn.sum() == pytest.approx(2 * 80 * zoom, rel=0.12)


@pytest.mark.parametrize("steps", [(1, 1), (2, 1)])
def test_the_length_of_a_circle_is_measured_on_any_pixels(steps):
    y, x = np.indices((200 // steps[0], 200)) * np.reshape(steps, (2, 1, 1))
    disc = np.hypot(y - 100, x - 100) < 80
    assert boundary_length(disc, None, None, steps) == pytest.approx(2 * np.pi * 80, rel=0.01)
