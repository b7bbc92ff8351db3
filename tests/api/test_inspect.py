import json
from pathlib import Path

import numpy as np
import pytest
from helpers import boundary_rule, saved, thorough, voronoi
from PIL import Image

import msearch

MAP = voronoi((120, 160), 12)


def test_it_reports_what_was_read_and_the_windows_that_add_would_store(index):
    squares = np.kron(np.arange(1, 49).reshape(6, 8), np.ones((10, 10), int))
    result = index.inspect(squares, pixel_size="500nm")
    facts = result.to_dict()
    assert (facts["kind"], facts["shape"], facts["pixel_size"]) == ("labels", [60, 80], 0.5)
    assert (facts["grain_count"], facts["mean_diameter"]) == (48, pytest.approx(11.284, abs=1e-3))
    assert len(index) == 0
    added = index.add("a", squares)
    assert np.array_equal(result.windows, index.windows("a"))
    assert result.independent == added.material.independent


def test_a_map_that_add_would_refuse_is_still_shown():
    result = msearch.inspect(MAP[:30], scale="native")
    assert (result.structure.kind, len(result.windows)) == ("labels", 0)
    assert "smaller than one 60 px window" in result.warnings[-1]
    assert len(msearch.plot(result).axes) == 2


def test_origins_count_from_the_files_corner_whatever_is_cropped():
    result = msearch.inspect(MAP, window=16, scale="native", crop=(100, 30, 999, 50))
    assert result.structure.labels.shape == (50, 60)
    for window, each in zip(result.windows, result.origins, strict=True):
        assert (each.column >= 100, 30 <= each.row <= 64) == (True, True)
        expected = boundary_rule(MAP)[each.row :, each.column :][:16, :16]
        assert np.array_equal(window[1:-1, 1:-1], expected[1:-1, 1:-1])


def test_no_window_covers_the_black_of_a_mask(tmp_path):
    keep = np.ones(MAP.shape, bool)
    keep[:, 50:] = False
    Image.fromarray(keep).convert("RGB").save(tmp_path / "mask.png")
    for mask in (keep, tmp_path / "mask.png"):
        result = msearch.inspect(MAP, window=16, scale="native", mask=mask)
        assert max(each.column + each.width for each in result.origins) == 50
        assert result.to_dict()["masked"] == pytest.approx(110 / 160)


@pytest.mark.parametrize(
    ("reading", "cause"),
    [
        ({"crop": (200, 0, 10, 10)}, "leaves nothing"),
        ({"crop": (0, 0, 0, 10)}, "crop's width"),
        ({"mask": np.ones((9, 9))}, "mask of the same size"),
        ({"mask": MAP * 0}, "wholly masked"),
        ({"pixel_size": -1}, "no pixel size"),
        ({"background": "black"}, "a label or 'none'"),
        ({"misorientation": 0}, "angle in degrees"),
    ],
)
def test_a_hint_that_cannot_apply_is_refused(reading, cause):
    with pytest.raises(msearch.InputError, match=cause):
        msearch.read(MAP, **reading)


@pytest.mark.parametrize("labels", [MAP, voronoi((30, 40, 50), 8)])
def test_the_picture_outlines_the_independent_windows_of_its_section(labels):
    result = msearch.inspect(labels, window=16, scale="native")
    figure = msearch.plot(result)
    outlined = {patch.get_xy() for patch in figure.axes[1].patches}
    places = {}
    for each in result.origins[: result.independent]:
        places.setdefault((each.axis, each.section), set()).add((each.column, each.row))
    assert outlined in places.values()


def test_the_command_prints_and_draws(run):
    saved(Path("maps/a.npy"), MAP)
    shown = run("inspect", "maps/a.npy", "--pixel-size", "2um").stdout
    assert all(each in shown for each in ("a label map", "160 × 120 px", "2 µm", "independent"))
    assert Image.open("a.npy.inspect.png").width > 1000


def test_the_command_uses_the_index_unless_told_otherwise(run):
    saved(Path("a.npy"), MAP)
    run("add", "a", "a.npy", "--window", 20, "--scale", "2px")
    for options, expected in {"": [20, "2px"], "--scale grain": [60, "grain"]}.items():
        result = run("inspect", "a.npy", "--no-plot", "--format", "json", *options.split())
        assert [json.loads(result.stdout)[key] for key in ("window", "scale")] == expected


@pytest.mark.parametrize("name", ["a.png", "a.svg", thorough("a.pdf")])
def test_only_a_picture_of_our_own_is_overwritten(tmp_path, name):
    result, path = msearch.inspect(MAP[:30], scale="native"), tmp_path / name
    msearch.plot(result, path)
    msearch.plot(result, path)
    path.write_bytes(b"a micrograph")
    with pytest.raises(msearch.InputError, match="msearch did not draw it"):
        msearch.plot(result, path)
    assert path.read_bytes() == b"a micrograph"
