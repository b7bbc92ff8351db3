"""Filtering on metadata, and predicting it."""

import json

import numpy as np
import pytest
from helpers import grain_windows, needs_kernel, saved, voronoi

import msearch
from msearch.search.metadata_filter import parse_where
from msearch.search.prediction import predict_property

METADATA = {
    "a": {"Yield MPa": 400, "route": "rolled", "lot": "007"},
    "b": {"Yield MPa": 520.5, "route": "Cast", "lot": 7, "tested": True},
    "c": {"Yield MPa": [300, 700], "route": "a..b"},
    "d": {"Yield MPa": "unknown"},
}


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("route=cast", "b"),
        ("route != rolled", "bc"),
        ("route=a..b", "c"),
        ("yield_mpa>=400", "abc"),
        ("yield mpa>400", "bc"),
        ("Yield MPa=400..5.3e2", "ab"),
        ("yield_mpa=..399", "c"),
        ("yield_mpa==400.0", "a"),
        (["yield_mpa<600", "yield_mpa>350", "lot=7"], "b"),
        ("tested=true", "b"),
        ({"yield_mpa": (500, None)}, "bc"),
        ({"route": ["rolled", "cast"]}, "ab"),
        ({"lot": 7}, "b"),
        (None, "abcd"),
    ],
)
def test_a_condition_picks_the_materials_it_describes(where, expected):
    passing = [n for n, each in METADATA.items() if all(c.holds(each) for c in parse_where(where))]
    assert "".join(passing) == expected


@pytest.mark.parametrize("where", ["route", "=a", "a=", "mpa>high", {"a": (1, 2, 3)}, 5, [5]])
def test_a_condition_that_means_nothing_is_refused(where):
    with pytest.raises(msearch.InputError):
        parse_where(where)


@pytest.fixture
def graded(index):
    """Grains from 4 to 14 px, with a strength that follows their size."""
    for number, diameter in enumerate(np.linspace(4, 14, 60)):
        metadata = {"number": number, "mpa": 1000 / diameter**0.5, "route": "ab"[number % 2]}
        index.add_windows(f"m{number:02}", grain_windows(12, 16, diameter, number), metadata)
    return index


@needs_kernel
@pytest.mark.parametrize("score", ["knn", "likelihood"])
def test_a_filter_that_leaves_only_unlike_materials_still_fills_the_list(graded, score):
    query, where = grain_windows(5, 16, 4, seed=99), ["number>=20", "route=a"]
    result = graded.query_windows(query, 2, where=where, score=score)
    whole = graded.query_windows(query, 60, score=score, where=where, exhaustive=True)
    assert {each.metadata["number"] for each in whole.matches} == set(range(20, 60, 2))
    assert result.matches == whole.matches[:2]
    assert result.exhaustive == (score == "likelihood")


@needs_kernel
@pytest.mark.parametrize("score", ["knn", "likelihood"])
def test_a_property_is_predicted_from_the_nearest_materials(graded, score):
    result = graded.query_windows(grain_windows(20, 16, 6, seed=99), 1, predict="mpa", score=score)
    guess, values = result.prediction, {m.name: m.metadata["mpa"] for m in graded.materials()}
    assert guess.value == pytest.approx(1000 / 6**0.5, rel=0.08)
    assert guess.value == pytest.approx(sum(values[n] * w for n, w in guess.weights.items()))
    assert (len(guess.weights), 0 < guess.spread < 60) == (5, True)


def test_weights_fall_to_nothing_at_the_first_material_left_out():
    guess = predict_property("x", {"a": 3, "b": 2, "c": 1}, {"a": 10, "b": 20, "c": 99})
    assert (guess.weights, guess.value) == ({"a": 0.8, "b": 0.2}, 12)
    assert guess.spread == pytest.approx(4)
    assert predict_property("x", {"a": 1, "b": 1, "c": 1}, {"a": 1, "b": 3, "c": 9}).value == 2


def test_the_command_filters_and_predicts(run, tmp_path):
    for diameter in (5, 8, 12):
        file = saved(tmp_path / "a.npy", voronoi((90, 90), diameter))
        options = "--window", 16, "--windows", 8, "--scale", "native", "--meta", "route=cast"
        run("add", diameter, file, *options, "--meta", f"mpa={100 * diameter}")
    result = run("query", file, "--where", "mpa<=800", "--predict", "MPa", "--format", "json")
    found = json.loads(result.stdout)
    assert [each["material"] for each in found["matches"]] == ["8", "5"]
    assert 650 < found["prediction"]["value"] < 800
    assert "Predicted mpa: " in run("query", file, "--predict", "mpa").stdout
    assert "Did you mean 'mpa'" in run("query", file, "--where", "mps>1", status=1).stderr
    assert "No material meets" in run("query", file, "--where", "mpa>5000", status=1).stderr
    assert "has a number as" in run("query", file, "--predict", "route", status=1).stderr
    assert "is no condition" in run("query", file, "--where", "mpa", status=2).stderr
