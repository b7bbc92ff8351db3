"""An index keeps each material's grain size, and says from it how a query differs."""

import csv
import json
import pickle
import shutil
import zipfile

import pytest
from helpers import altered, saved, voronoi

import msearch
from msearch import Index, InputError
from msearch.api import measure_inputs

RECIPES = {
    "fine": {"diameter": 8},
    "coarse": {"diameter": 12},
    "rolled": {"diameter": 8, "elongation": 2},
}
METADATA = {"fine": {"Size spread": 7, "elongation": 31}, "rolled": {"size_spread": 9}}


def field(name, seed):
    labels = msearch.synthesize((160, 160), seed=seed, **RECIPES[name])
    return msearch.read(labels, kind="labels", pixel_size=2)


@pytest.fixture(scope="module")
def unknown():
    return field("fine", 9)


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grains")
    with Index.create(folder / "first", 16, 12, scale="3um") as index:
        for name in RECIPES:
            index.add(name, [field(name, 0), field(name, 1)], METADATA.get(name))
        return index.export(folder / "a.zip").path


@pytest.fixture(scope="module")
def steels(archive, tmp_path_factory):
    msearch.import_archive(archive, folder := tmp_path_factory.mktemp("steels"))
    with Index.open(folder) as index:
        yield index


def test_a_stored_material_has_the_figures_of_its_whole_fields(steels):
    full = msearch.measure([field("rolled", 0), field("rolled", 1)])
    material, stored = steels.material("rolled"), msearch.measure(steels.stored("rolled"))
    assert material.metadata == METADATA["rolled"]
    assert material.measured == pytest.approx(
        {
            "grain_size_number": full.grain_size_number,
            "mean_intercept_um": full.mean_intercept,
            "mean_diameter_um": full.mean_diameter,
            "size_spread": full.spread,
            "grain_aspect_ratio": full.aspect_ratio,
            "grain_elongation": full.elongation,
        },
        rel=1e-3,
    )
    given = {name for name, value in full.to_dict().items() if value is not None}
    for name in given - {"unit", "grains", "warnings"}:
        assert getattr(stored, name) == pytest.approx(getattr(full, name), rel=1e-5), name
    assert "table of grains is that of its windows" in stored.warnings[0]


def test_a_stored_material_is_counted_and_drawn_by_its_whole_fields(steels):
    stored = msearch.measure(steels.stored("coarse"))
    assert f"{stored.grain_count:.0f} grains in 2 fields" in repr(stored)
    edges = msearch.plot(stored).axes[0].patches[0].get_data().edges
    assert edges[0] < stored.diameter_percentiles[0] < stored.diameter_percentiles[2] < edges[-1]


def test_materials_are_listed_by_a_condition(steels, run):
    limit = steels.material("coarse").measured["grain_size_number"] + 0.1
    assert [m.name for m in steels.materials(where=f"grain_size_number<{limit}")] == ["coarse"]
    listed = run(
        "list", "--index", steels.info().path, "--where", f"grain_size_number<{limit}"
    ).stdout
    assert [line.split()[0] for line in listed.splitlines()] == ["material", "coarse"]
    assert (
        "No material meets"
        in run("list", "--index", steels.info().path, "--where", "elongation=1").stdout
    )


def test_only_fields_with_a_pixel_size_give_lengths_in_microns(index):
    calibrated, plain = field("fine", 0), voronoi((60, 60), 12)
    mixed = index.add("mixed", [calibrated, plain]).material.measured
    expected = msearch.measure(calibrated).mean_intercept
    assert mixed["mean_intercept_um"] == pytest.approx(expected, rel=1e-3)
    names = index.add("plain", plain).material.measured.keys()
    assert names & {"grain_size_number", "mean_intercept_px"} == {"mean_intercept_px"}


def test_lengths_in_pixels_are_at_the_magnification_of_the_scale(tmp_path):
    labels = voronoi((60, 60), 8)
    with Index.create(tmp_path, 16, 8, scale="1px@500x") as index:
        low, high = (index.add(x, labels, magnification=x).material for x in ("250x", "500x"))
    ratio = low.measured["mean_intercept_px"] / high.measured["mean_intercept_px"]
    assert ratio == pytest.approx(2, rel=1e-3)


def test_list_shows_them_after_the_metadata(steels, run):
    command = "list", "--index", steels.info().path
    number = steels.material("coarse").measured["grain_size_number"]
    heading, coarse, *_ = run(*command).stdout.splitlines()
    assert (heading.split()[-3], coarse.split()[-3]) == ("grain_size_number", f"{number:.1f}")
    rolled = list(csv.DictReader(run(*command, "--format", "csv").stdout.splitlines()))[2]
    assert (rolled["size_spread"], float(rolled["measured.size_spread"]) < 1) == ("9", True)


@pytest.mark.parametrize(
    ("where", "names"),
    [
        ("grain elongation>1.5", {"rolled"}),
        ("mean_intercept_um>0.016mm", {"coarse"}),
        ("size_spread>0", {"fine", "rolled"}),  # the user's own, which "coarse" lacks
        ("measured.size_spread<1", set(RECIPES)),
        ("elongation>0", {"fine"}),
    ],
)
def test_a_condition_names_a_measured_figure_unless_metadata_has_that_name(
    steels, unknown, where, names
):
    assert {match.material for match in steels.query(unknown, where=where).matches} == names


def test_a_measured_figure_is_predicted_and_suggested(steels, unknown):
    result = steels.identify(unknown, predict="grain_size_number")
    expected = msearch.measure(unknown).grain_size_number
    assert result.prediction.value == pytest.approx(expected, abs=0.1)
    with pytest.raises(InputError, match="Did you mean 'grain_size_number'"):
        steels.query(unknown, where="grain_size_numbr>3")


def test_a_match_says_what_differs_as_a_comparison_of_the_sources_would(steels, unknown):
    result = pickle.loads(pickle.dumps(steels.identify(unknown)))
    reasons = {match.material: match.reasons for match in result.matches}
    assert reasons["fine"] == ()
    assert reasons["rolled"][0].kind == "elongation"
    size = reasons["coarse"][0]
    assert (size.kind, size.interval[0] < 8 / 12 < size.interval[1]) == ("size", True)
    for other in steels.stored("coarse"), [field("coarse", 0), field("coarse", 1)]:
        compared = msearch.compare(unknown, other, windows=3).reasons
        assert [each.text for each in compared] == [each.text for each in reasons["coarse"]]
    assert size.text in msearch.to_html(result)


def test_a_turned_query_differs_only_unless_turns_are_allowed(steels):
    turned = msearch.read(field("rolled", 9).labels.T, kind="labels", pixel_size=2)
    for symmetric, kinds in (False, ["elongation"]), (True, []):
        (match,) = steels.query(turned, where="grain_elongation>1.5", symmetric=symmetric).matches
        assert [reason.kind for reason in match.reasons] == kinds


def test_a_querys_grains_are_counted_only_for_its_reasons(steels, unknown, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(measure_inputs, "take_census", None)
        result = steels.query(unknown)
    assert result.matches[-1].reasons
    assert steels.query_windows(steels.windows("fine")).matches[0].reasons is None


def test_the_command_gives_the_reasons_in_every_format(steels, unknown, run, tmp_path):
    file = saved(tmp_path / "unknown.npy", unknown.labels)
    command = "query", file, "--pixel-size", 2, "--index", steels.info().path
    matches = json.loads(run(*command, "--format", "json").stdout)["matches"]
    text = matches[-1]["reasons"][0]["text"]
    assert f"Against {matches[-1]['material']}, the query has:\n  {text}" in run(*command).stdout
    assert text in run(*command, "--format", "csv").stdout


@pytest.mark.parametrize(
    ("part", "change"),
    [
        ("summary", {"unit": "<b>"}),
        ("summary", {"log_diameter": [1e9, 0.1, 15]}),
        ("summary", {"log_spread": [0, -1, 15]}),
        ("summary", {"modes": [0, 1]}),
        ("figures", {"mean_intercept": None}),
        ("figures", {"grain_size_interval": [1]}),
        (None, {"measured": {"grain_size_number": "<b>"}}),
        (None, {"measured": {"<b>": 1}}),
    ],
)
def test_an_archive_with_unsound_figures_is_refused(archive, tmp_path, part, change):
    member = f"materials/000000.{'grains.bin' if part else 'json'}"
    if part:
        with zipfile.ZipFile(archive) as opened:
            change = {part: json.loads(opened.read(member))[part] | change}
    with pytest.raises(InputError, match="cannot be read as an archive"):
        msearch.import_archive(
            altered(shutil.copy(archive, tmp_path), member, change), tmp_path / "a"
        )
