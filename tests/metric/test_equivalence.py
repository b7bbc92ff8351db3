"""The verdict allows for the variation between fields, and says "same" only on evidence."""

import math

import numpy as np
import pytest
from helpers import boundary_rule, needs_kernel

import msearch
from msearch.metric.equivalence import decide, find_gaps
from msearch.metric.traits import SIZE, Trait

pytestmark = needs_kernel

QUICK = {"window": 20, "windows": 8, "scale": "native", "kind": "labels"}


def field(diameter=8, seed=0, side=220, **recipe):
    return msearch.synthesize((side, side), diameter=diameter, seed=seed, **recipe)


def drawn(rng, mean, fields, field_deviation):
    """The trait of a side with 30 windows in each field, which scatter by 0.15."""
    values = rng.normal(rng.normal(mean, field_deviation, (fields, 1)), 0.15, (fields, 30))
    means = values.mean(axis=1)
    variance = values.var(axis=1, ddof=1).mean()
    return {SIZE: Trait(means.mean(), variance, np.full(fields, 30.0), means - means.mean())}


@pytest.mark.parametrize(("fields", "deviation"), [(1, 0), (3, 0), (4, 0.15)])
def test_at_the_tolerance_either_verdict_comes_at_about_the_level(fields, deviation):
    rng = np.random.default_rng(0)
    verdicts = []
    for _ in range(400):
        a, b = (drawn(rng, mean, fields, deviation) for mean in (0, math.log(1.2)))
        verdicts.append(decide(find_gaps(a, b, 0.05), 0.2).verdict)
    assert 4 < verdicts.count("different") < 32
    assert verdicts.count("same") < 32


def test_a_difference_counts_only_beyond_the_tolerance():
    a, b = field(), field(8.4, seed=1)
    test = msearch.compare(a, b, **QUICK).test
    assert (test.verdict, test.trait, test.area_needed) == ("same", SIZE, None)
    assert test.difference_interval[0] < 0.05 < test.difference_interval[1] < 0.1
    assert msearch.compare(a, b, tolerance=0, **QUICK).test.verdict == "different"
    assert msearch.compare(a, field(10, seed=1), tolerance=0.4, **QUICK).test.verdict == "same"


@pytest.mark.parametrize(
    ("change", "trait"),
    [
        ({"diameter": 10}, SIZE),
        ({"elongation": 1.6}, "elongation along x or y"),
        ({"diameter": 6.2, "spread": 0.55}, "spread of sizes"),
    ],
)
def test_the_trait_that_differs_is_named(change, trait):
    test = msearch.compare(field(), field(seed=1, **change), **QUICK).test
    assert (test.verdict, test.trait) == ("different", trait)


def test_colonies_of_laths_differ_from_round_grains_though_they_point_every_way():
    laths = [field(seed=seed, side=150, elongation=2.5) for seed in (1, 2)]
    round_grains = field(7)
    test = msearch.compare(np.hstack([laths[0], laths[1].T + 10_000]), round_grains, **QUICK).test
    assert (test.verdict, test.trait) == ("different", "local elongation")


def test_small_fields_are_undecided_and_the_area_that_is_asked_for_decides():
    def compared(side):
        a, b = (field(side=side, spread=0.4, seed=seed) for seed in (2, 3))
        return msearch.compare(a, b, **QUICK).test

    small = compared(90)
    assert small.verdict == "undecided"
    assert small.difference_interval[0] < small.tolerance < small.difference_interval[1]
    assert compared(round(90 * math.sqrt(small.area_needed))).verdict == "same"


def test_fields_that_vary_are_not_taken_for_another_material():
    a = [field(size, seed, side=120) for seed, size in enumerate([6, 7.5, 10])]
    b = [field(size, seed, side=120) for seed, size in enumerate([7.5, 9.5, 12], 3)]
    test = msearch.compare(a, b, **QUICK).test
    assert (test.verdict, test.trait) == ("undecided", SIZE)
    assert test.difference > 0.2
    assert test.field_variation == pytest.approx(0.25, abs=0.05)
    assert msearch.compare(a[::-1], b[::-1], **QUICK).test == test
    alone = msearch.compare(a[1], b[1], **QUICK).test
    assert (alone.verdict, alone.field_variation) == ("different", None)


def test_sides_whose_sizes_cannot_be_compared_are_the_same_only_if_shape_alone_is_asked_for():
    a = msearch.read(field(), kind="labels", pixel_size=1)
    b = msearch.read(field(12, seed=1), kind="labels")
    test = msearch.compare(a, b, window=20, windows=8).test
    assert (test.verdict, test.trait, test.area_needed) == ("undecided", SIZE, None)
    assert msearch.compare(a, b, window=20, windows=8, scale="grain").test.verdict == "same"


def test_patterns_that_agree_in_every_trait_are_told_apart_by_their_distance():
    squares = boundary_rule(np.kron(np.arange(16).reshape(4, 4), np.ones((8, 8), int)))
    blemished = np.tile(squares, (2, 12, 1, 1))
    for number in range(12):  # so that no window repeats another
        blemished[:, number, 12, 9 + number] ^= True
    test = msearch.compare(blemished[0, :, 2:26, 2:26], blemished[1, :, 5:29, 5:29]).test
    assert (test.verdict, test.trait) == ("different", "pattern of boundaries")


def test_two_fields_that_differ_a_little_can_still_be_the_same_as_a_third():
    two = Trait(0.0, 0.01, np.array([100.0, 100.0]), np.array([-0.02, 0.02]))
    one = Trait(0.005, 0.01, np.array([100.0]), np.zeros(1))
    assert decide(find_gaps({"size": two}, {"size": one}, 0.05), 0.1).verdict == "same"
