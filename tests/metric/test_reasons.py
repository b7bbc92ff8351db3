"""A comparison says what differs, by how much, and the largest difference first."""

import json
import math
from dataclasses import asdict
from functools import cache

import numpy as np
import pytest
from helpers import needs_kernel

import msearch
from msearch.grains.summary import Estimate, GrainSummary
from msearch.metric.reasons import find_reasons

pytestmark = needs_kernel

QUICK = {"window": 24, "windows": 5, "scale": "native", "kind": "labels"}


@cache
def field(seed=0, diameter=12, spread=0.15, **recipe):
    return msearch.synthesize((260, 260), diameter=diameter, spread=spread, seed=seed, **recipe)


def reasons(a, b, **options):
    return msearch.compare(a, b, **QUICK | options).reasons


@pytest.mark.parametrize(
    ("change", "kind", "own", "reversed_"),
    [
        ({"diameter": 16}, "size", "% larger", "% smaller"),
        ({"spread": 0.45}, "spread", "a wider spread", "a narrower spread"),
        ({"elongation": 1.8}, "elongation", "grains elongated 1.8:1 along x", "grains hardly"),
        ({"second_diameter": 5}, "second mode", "a second mode", "no second mode"),
    ],
)
def test_the_first_reason_is_what_was_changed(change, kind, own, reversed_):
    result = msearch.compare(field(1, **change), field(), **QUICK)
    first = result.reasons[0]
    assert (first.kind, own in first.text) == (kind, True)
    assert first.interval[0] < first.amount < first.interval[1]
    assert reversed_ in find_reasons(*result._summaries[::-1], symmetric=False)[0].text


def test_a_size_is_given_by_the_grain_size_numbers_that_measure_gives():
    a, b = field(1, 16), field()
    [reason] = reasons(a, b, pixel_size=2, scale="2um")
    first, second = (msearch.measure(each, pixel_size=2).grain_size_number for each in (a, b))
    assert f"G {first:.1f} against {second:.1f}" in reason.text
    assert reason.interval[0] < 16 / 12 < reason.interval[1]


def test_what_is_chance_or_was_set_aside_is_no_reason():
    assert reasons(field(1), field()) == ()
    assert reasons(field(1, 16), field(), scale="grain") == ()
    rolled = field(1, elongation=1.8)
    assert "along y" in reasons(rolled.T, rolled)[0].text
    assert reasons(rolled.T, rolled, symmetric=True) == ()


def test_slender_grains_that_point_every_way_differ_in_shape():
    rolled = field(1, elongation=1.8)
    assert reasons(np.hstack([rolled, rolled.T + 10_000]), field())[0].kind == "shape"


def test_fields_that_vary_widen_the_interval_in_any_order():
    even, uneven = [field(1, 16), field(2, 16)], [field(3, 15), field(4, 17.5)]
    [narrow], [wide] = reasons(even, field(0, 6))[:1], reasons(uneven, field(0, 6))[:1]
    assert np.ptp(wide.interval) > 2 * np.ptp(narrow.interval)
    assert reasons(uneven[::-1], field(0, 6))[0] == wide


def test_a_stored_material_has_reasons_too(tmp_path):
    with msearch.Index.create(tmp_path / "index", window=32, windows=30, scale="native") as index:
        index.add("a", field())
        found = msearch.compare(field(1, 16), index.stored("a"), windows=5).reasons
    assert [reason.kind for reason in found] == ["size"]
    assert math.isclose(found[0].amount, 16 / 12, rel_tol=0.07)


def test_a_summary_is_small_and_gives_the_same_reasons_after_being_stored():
    result = msearch.compare(field(1, second_diameter=5), field(), **QUICK)
    restored = []
    for summary in result._summaries:
        text = json.dumps(asdict(summary))
        assert len(text) < 1500
        values = json.loads(text)
        for name, value in vars(summary).items():
            if isinstance(value, Estimate):
                values[name] = Estimate(*values[name])
        restored.append(GrainSummary(**values))
    assert find_reasons(*restored, symmetric=False) == result.reasons


def test_a_report_gives_the_reasons_and_both_distributions():
    result = msearch.compare(field(1, 16), field(), **QUICK)
    assert result.to_dict()["reasons"][0]["text"] == result.reasons[0].text
    assert result.to_dict(test=False)["reasons"] is None
    panels = [axes for axes in msearch.plot(result).axes if "Sizes" in axes.get_title()]
    legends = [[text.get_text() for text in axes.get_legend().texts] for axes in panels]
    assert legends == [["A", "B"]] * 2
