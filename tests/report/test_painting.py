import numpy as np
import pytest
from helpers import voronoi
from PIL import Image

import msearch
from msearch.report.painting import MASKED_COLOUR, painted

EXCLUDED = np.zeros((40, 80), bool)
EXCLUDED[:, :40] = True


def shaded(colour):
    source = Image.new("RGB", (80, 40), colour)
    return np.asarray(painted(source, np.zeros_like(EXCLUDED), EXCLUDED, fade=0)).astype(int)


@pytest.mark.parametrize("colour", ["black", "white", "yellow", MASKED_COLOUR])
def test_a_masked_area_is_hatched_on_any_colour(colour):
    brightness = shaded(colour).mean(axis=-1)
    assert np.ptp(brightness[:, :30]) > 80
    assert np.ptp(brightness[:, 40:]) == 0


def test_the_source_shows_through_the_shading():
    assert np.median((shaded("white") - shaded("black"))[EXCLUDED]) > 150


def test_the_figure_of_one_file_shades_its_mask_and_says_so():
    found = msearch.inspect(voronoi((40, 80), 8), window=16, windows=4, mask=~EXCLUDED)
    figure = msearch.plot(found)
    opacity = figure.axes[1].images[-1].get_array()[..., 3]
    masked, clear = np.hsplit(np.asarray(opacity), 2)
    assert (0 < np.median(masked) < 128, clear.any()) == (True, False)
    assert figure.subfigs[0].legends[0].texts[-1].get_text() == "masked: no windows"
