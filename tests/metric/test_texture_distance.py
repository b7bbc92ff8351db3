"""The terms are metrics, and their tests hold their level."""

import math
from typing import get_args
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msearch.grains.crystallography import QUATERNION_STEPS, Crystallography, right_angle_turns
from msearch.grains.misorientation import product, rotation, standard_rotations
from msearch.grains.phase_names import Laue, PhaseName
from msearch.grains.twins import BoundaryKind
from msearch.metric import texture_distance as terms
from msearch.metric.crystal_gaps import CrystalGaps
from msearch.windows.features.texture import Signature

NICKEL = PhaseName("Nickel", "m-3m")


def specimen(vectors, phases=(NICKEL,), phase=None, areas=None, twins=()):
    units = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    pairs = np.array(twins, int).reshape(-1, 2)
    return Crystallography(
        phases=tuple(phases),
        rounded=np.rint(units * QUATERNION_STEPS).astype(np.int16),
        phase=np.zeros(len(units), int) if phase is None else phase,
        areas=np.ones(len(units)) if areas is None else areas,
        pairs=pairs,
        lengths=np.ones(len(pairs)),
        kinds=np.full(len(pairs), BoundaryKind.TWIN, np.uint8),
    )


def random_specimen(rng, phases):
    count = rng.integers(1, 25)
    numbers, phase = np.unique(rng.integers(len(phases), size=count), return_inverse=True)
    vectors = rng.normal(size=4) + rng.choice([0.05, 3]) * rng.normal(size=(count, 4))
    return specimen(vectors, [phases[n] for n in numbers], phase, rng.lognormal(size=count))


@settings(max_examples=25)
@given(
    st.integers(0, 2**32),
    st.lists(st.sampled_from(get_args(Laue)), min_size=1, max_size=3),
    st.sampled_from([6, 1000]),
)
def test_the_axioms_of_a_metric_hold_with_and_without_clusters(seed, groups, most):
    rng = np.random.default_rng(seed)
    phases = [PhaseName(f"p{number}", laue) for number, laue in enumerate(groups)]
    a, b, c = (random_specimen(rng, phases) for _ in range(3))
    with patch.object(terms, "MAX_ORIENTATIONS", most):
        assert terms.texture_distance(a, b) > 0
        for distance in terms.texture_distance, terms.phase_distance:
            assert distance(a, a) == pytest.approx(0, abs=1e-12)
            assert distance(a, b) == pytest.approx(distance(b, a), abs=1e-9)
            assert distance(a, c) <= distance(a, b) + distance(b, c) + 1e-9


def test_the_texture_term_is_the_mean_angle_whatever_the_order_and_the_equivalents():
    rng = np.random.default_rng(0)
    vectors = specimen(rng.normal(size=(8, 4))).orientations
    turned = product(rotation(3, (1, 2, 3)), vectors)
    equivalent = product(turned, standard_rotations("m-3m")[:8])[::-1]
    found = terms.texture_distance(specimen(vectors), specimen(equivalent))
    assert math.degrees(found) == pytest.approx(3, abs=0.01)


def test_symmetric_undoes_a_right_angle():
    a = specimen(np.random.default_rng(0).normal(size=(5, 4)))
    b = a.turned(right_angle_turns()[5])
    assert terms.texture_distance(a, b, symmetric=True) < 1e-3 < 0.1 < terms.texture_distance(a, b)


@pytest.mark.parametrize(
    ("own", "other", "distance"),
    [
        (("Iron (Alpha)", "m-3m"), ("Ferrite", "m-3m"), 0),
        (("Ni", "m-3m"), ("nickel", "m-3m"), 0),
        (("", "m-3m"), ("Nickel", "m-3m"), 0),
        (("Iron bcc", "m-3m"), ("Iron fcc", "m-3m"), 1),
        (("Titanium", "6/mmm"), ("Titanium", "m-3m"), 1),
    ],
)
def test_phases_match_by_name_and_symmetry(own, other, distance):
    a, b = (specimen(np.eye(4), [PhaseName(*each)]) for each in (own, other))
    assert terms.phase_distance(a, b) == distance
    assert terms.texture_distance(a, b) == pytest.approx(distance * math.pi / 2)


def test_the_level_holds_with_unequal_grains_that_twins_repeat():
    rng = np.random.default_rng(0)
    phases = PhaseName("a", "6/mmm"), PhaseName("b", "6/mmm")

    def signature(count):
        vectors = np.tile(rng.normal([2, 0, 0, 0], 1, (count, 4)), (3, 1))
        phase = np.tile(rng.random(count) < 0.4, 3).astype(int)
        twins = [(at, at + count) for at in range(2 * count)]
        return Signature.of(
            specimen(vectors, phases, phase, rng.lognormal(0, 0.8, 3 * count), twins)
        )

    found = [CrystalGaps.between(signature(60), signature(150)) for _ in range(100)]
    for kind in "texture", "phase":
        p_values = np.array([each.p_value(kind) for each in found])
        assert np.mean(p_values < 0.05) <= 0.1
        assert np.mean(p_values < 0.5) >= 0.2
