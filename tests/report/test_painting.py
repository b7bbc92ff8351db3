import io
from dataclasses import replace

import numpy as np
import pytest
from helpers import voronoi
from PIL import Image

import msearch
from msearch.grains.overlay import MASKED_COLOUR
from msearch.grains.thumbnail import make_close_up, shown_section
from msearch.report.painting import painted

EXCLUDED = np.zeros((40, 80), bool)
EXCLUDED[:, :40] = True


def shaded(colour):
    one_grain = msearch.Microstructure(np.ones(EXCLUDED.shape, int), "labels", valid=~EXCLUDED)
    thumbnail = make_close_up(one_grain, None, shown_section(one_grain), zoom=1)
    Image.new("RGB", (80, 40), colour).save(file := io.BytesIO(), "png")
    return np.asarray(painted(replace(thumbnail, image=file.getvalue()), fade=0)).astype(int)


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
    assert (0 < np.median(masked) < 128, np.median(clear)) == (True, 0)
    assert figure.subfigs[0].legends[0].texts[-1].get_text() == "masked: no windows"
