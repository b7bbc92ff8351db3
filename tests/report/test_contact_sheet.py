import io
from dataclasses import replace

import numpy as np
import pytest
from helpers import saved, voronoi
from matplotlib.image import BboxImage
from PIL import Image

import msearch
from msearch.report.figures import contact_sheet
from msearch.report.painting import painted_miniature


@pytest.fixture(scope="module")
def sheet(tmp_path_factory):
    folder = tmp_path_factory.mktemp("maps")
    saved(folder / "<i>$a$.npy", voronoi((90, 120), 9))
    (folder / "wrong.png").write_text("not a picture")
    keep = np.ones((90, 120), bool)
    keep[:45, :90] = False
    return msearch.inspect_collection(folder, window=16, windows=4, mask=keep, pixel_size=0.5)


def test_the_figure_holds_each_picture_pixel_for_pixel(sheet):
    figure = msearch.plot(sheet)
    file = io.BytesIO()
    figure.savefig(file, format="png")
    page = Image.open(file).convert("RGB")
    images = [artist for artist in figure.artists if isinstance(artist, BboxImage)]
    for image, picture in zip(images, painted_miniature(sheet.files[1]._miniature), strict=True):
        left, bottom, right, top = np.rint(image.get_window_extent().extents)
        drawn = page.crop((left, page.height - top, right, page.height - bottom))
        assert np.array_equal(drawn, picture)


def test_the_figure_and_the_html_say_the_same_in_the_same_order(sheet):
    in_figure = " ".join(text.get_text() for text in msearch.plot(sheet).texts)
    html = msearch.to_html(sheet)
    phrases = "It is not a PNG", "4 windows", "0.5 µm/px from --pixel-size", "It is 38% masked"
    for text in in_figure, html, sheet._repr_html_():
        places = [text.index(phrase) for phrase in phrases]
        assert places == sorted(places)
    assert (html.count("data:image/jpeg"), "<i>" in html) == (2, False)


def test_a_figure_says_when_it_leaves_files_out(sheet, monkeypatch):
    monkeypatch.setattr(contact_sheet, "MAX_TILES", 3)
    figure = msearch.plot(replace(sheet, files=sheet.files[:1] * 5))
    lines = [text.get_text() for text in figure.texts]
    assert lines.count("wrong.png") == 3
    assert any("Only the first 3 files" in line for line in lines)
