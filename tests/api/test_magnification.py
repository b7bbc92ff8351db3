"""Magnifications put pictures on a common scale, and invent no micrometres."""

import numpy as np
import pytest
from helpers import saved, voronoi

import msearch
from msearch import Index, InputError
from msearch.api.build_reader import list_collection
from msearch.common.magnification import parse_magnification

MAP = voronoi((80, 80), 7)
TWICE = np.kron(MAP, np.ones((2, 2), int))


@pytest.fixture
def manifest(tmp_path):
    """Writes a manifest beside one map at two magnifications, and a coarser material."""
    for name, labels in {"low": MAP, "high": TWICE, "coarse": voronoi((80, 80), 11)}.items():
        saved(tmp_path / f"{name}.npy", labels)

    def write(text):
        (tmp_path / "m.csv").write_text(text, encoding="utf-8")
        return tmp_path / "m.csv"

    return write


@pytest.fixture
def build(manifest, tmp_path):
    def run(sizes=("", "", ""), scale="auto"):
        text = "path,material,magnification,pixel size\nlow.npy,fine,500,{}\n"
        text += "high.npy,fine,1000,{}\ncoarse.npy,coarse,500,{}\n"
        index = Index.create(tmp_path / "index", 16, 20, scale=scale)
        return index, index.build(manifest(text.format(*sizes)))

    return run


def window_heights(index):
    """The source pixels that a window of "fine" covers, in the low and the high picture."""
    heights = {origin.file: origin.height for origin in index.stored("fine")._sample.origins}
    return [heights[file] for file in sorted(heights, reverse=True)]


@pytest.mark.parametrize(
    "text",
    [
        "1000",
        "1000x",
        "×1000",
        "X 1000",
        "1,000x",
        "1 000 ×",
        "1k",
        "1.00 K X",
        "1.000E+03",
        "1000:1",
    ],
)
def test_the_spellings_of_a_magnification(text):
    assert parse_magnification(text) == 1000


@pytest.mark.parametrize("text", ["", "x", "-500", "0x", "high", "500x200", "1.000", True, np.nan])
def test_what_is_no_clear_magnification_is_refused(text):
    with pytest.raises(InputError, match="magnification"):
        parse_magnification(text)


@pytest.mark.parametrize(
    ("sizes", "scale", "ending"),
    [
        (("", "", ""), "auto", "px@500x"),
        (("", "", ""), "2px@1kx", "2px@1000x"),
        (("", "", ""), "grain", "grain"),
        (("", "0.25", ""), "auto", "um"),
        (("", "", "0.5"), "0.5um", "0.5um"),
    ],
)
def test_pictures_and_queries_reach_one_scale(build, sizes, scale, ending):
    index, built = build(sizes, scale)
    assert index.scale.endswith(ending)
    low, high = window_heights(index)
    assert high == pytest.approx(2 * low, abs=2)
    assert not [warning for added in built.materials for warning in added.warnings]
    result = index.query(TWICE, magnification="1kx", where="magnification=1000")
    assert [match.material for match in result.matches] == ["fine"]
    assert result.origins[0].height == pytest.approx(high, abs=2)


def test_without_a_real_size_none_is_shown_and_a_silent_query_is_warned(build):
    index, _ = build()
    assert index.inspect(TWICE, magnification=1000).structure.pixel_size is None
    assert "taken to be at 500x" in index.query(MAP).warnings[0]
    assert index.material("fine").metadata == {"magnification": [500, 1000]}


def test_a_calibrated_index_needs_a_size_or_a_magnification(build):
    index, _ = build(("0.5", "", ""))
    with pytest.raises(InputError, match="--pixel-size or --magnification"):
        index.query(MAP)


def test_a_size_from_the_picture_itself_calibrates_the_rest(tmp_path):
    fields = [
        msearch.read(MAP, magnification=500, pixel_size=0.5),
        msearch.read(msearch.read(TWICE), magnification=1000),
    ]
    with Index.create(tmp_path, 16, 8, scale="0.5um") as index:
        index.add("a", fields)
        assert index.inspect(MAP, magnification=250).origins[0].height == 8


def test_sizes_that_one_microscope_cannot_give_calibrate_nothing(build):
    index, built = build(("0.5", "", "2"))
    assert "one microscope cannot give" in built.warnings[0]
    assert index.scale == "grain"


def test_a_scale_in_the_files_own_pixels_says_that_it_uses_none(build):
    index, built = build(scale="native")
    assert window_heights(index) == [16, 16]
    assert any("Magnifications are not used" in each for each in built.materials[0].warnings)


def test_format_1_stores_none(format_1):
    with pytest.raises(InputError, match="format 1"):
        format_1().add("a", MAP, magnification=500)


@pytest.mark.parametrize(
    ("text", "options", "warning"),
    [
        ("Magnification (kx)\nlow.npy,a,2.500", {"magnification": 2500}, None),
        ('magnification\nlow.npy,a,"2,500"', {"magnification": 2500}, None),
        ("magnification\nlow.npy,a,n/a", {}, None),
        ("magnification\nlow.npy,a,high", {}, "line 2: 'high' is no magnification"),
        ("Scale bar [nm]\nlow.npy,a,500", {"scale_bar": 0.5}, None),
        ("scale_bar\nlow.npy,a,none", {"scale_bar": "none"}, None),
        ("scale bar (px)\nlow.npy,a,73", {}, None),
    ],
)
def test_the_columns_give_options_and_stay_metadata(manifest, text, options, warning):
    listing = list_collection(manifest(f"path,material,{text}\n"), None)
    (entry,) = listing.entries.values()
    assert list(entry.files.values()) == [options]
    assert len(entry.metadata) == 1
    assert [warning in each for each in listing.warnings] == [True] * bool(warning)


def test_a_point_marks_thousands_between_semicolons(manifest):
    path = manifest("path;material;magnification\nlow.npy;a;500\nhigh.npy;a;1.000\n")
    files = list_collection(path, None).entries["a"].files
    assert [each["magnification"] for each in files.values()] == [500, 1000]


def test_any_column_can_name_the_materials(run, manifest):
    path = manifest("file,Steel,magnification\nlow.npy,A,500x\nhigh.npy,A,1kx\ncoarse.npy,B,500x\n")
    assert "--material-column Steel" in list_collection(path, None).warnings[0]
    assert "'Steel'" in run("build", path, "--material-column", "alloy", status=1).stderr
    run("build", path, "--window", 16, "--material-column", "steel")
    assert list(Index.open("index_data")) == ["A", "B"]
