"""What is learned from held-out fields, on invented distances and views."""

import numpy as np
import pytest

from msearch.search.combined import held_out
from msearch.search.combined.appearance import AppearanceModel
from msearch.search.combined.evidence import Evidence
from msearch.search.combined.held_out import Trial
from msearch.search.combined.trust import Trust
from msearch.storage.field_records import StoredField
from msearch.windows.appearance.views import VIEW_LENGTH, Views


def trials(count, seed, **gaps):
    """Log distances from four materials, of which the own one is nearer by each kind's gap."""
    rng = np.random.default_rng(seed)
    made = []
    for own in rng.integers(4, size=count):
        distances = {}
        for kind, gap in gaps.items():
            logs = rng.normal(0, 0.3, 4) - gap * (np.arange(4) == own)
            distances[kind] = np.repeat(logs[:, None], 3, axis=1)
        made.append(Trial(int(own), distances))
    return made


@pytest.mark.parametrize("useful", ["geometry", "appearance"])
def test_a_useless_kind_is_found_out_and_probabilities_hold(useful):
    gaps = {"geometry": 0.0, "appearance": 0.0, useful: 0.6}
    trust = Trust.learn(trials(150, 0, **gaps))
    right, alone, stated = [], [], []
    for trial in trials(600, 1, **gaps):
        weighed = trust.weigh(trial.distances)
        right.append(weighed.likeliest(1)[0] == trial.material)
        alone.append(trial.distances[useful][:, 0].argmin() == trial.material)
        stated.append(weighed.probabilities.max() / (1 - weighed.unknown_probability))
        assert weighed.probabilities.sum() + weighed.unknown_probability == pytest.approx(1)
    assert np.mean(right) > np.mean(alone) - 0.02
    assert np.mean(stated) == pytest.approx(np.mean(right), abs=0.05)


def test_outsiders_are_unknown_and_own_fields_are_not():
    trust = Trust.learn(trials(60, 0, appearance=1.8))
    own, outsiders = (
        np.mean([trust.weigh(each.distances).is_unknown for each in trials(200, 1, appearance=gap)])
        for gap in (1.8, 0)
    )
    assert own < 0.1
    assert outsiders > 0.85


def test_a_material_is_judged_by_the_kinds_that_it_has():
    trust = Trust.learn(trials(60, 0, geometry=1.5, appearance=1.5))
    geometry = np.repeat([[0.0], [-1.5], [np.nan]], 3, axis=1)
    appearance = np.repeat([[0.0], [np.nan], [np.nan]], 3, axis=1)
    weighed = trust.weigh({"geometry": geometry, "appearance": appearance})
    assert weighed.likeliest(3).tolist() == [1, 0]
    assert weighed.probabilities[1] > 0.9


def field(vector, checksum, specimen=None):
    views = Views("px", (0,), (4,), vector[None].astype(np.float16), checksum)
    return StoredField(0, None, views, specimen)


def test_a_specimen_is_held_out_whole_from_every_material():
    blank = np.zeros(VIEW_LENGTH)
    materials = [
        [field(blank, 10 * number + place, name) for place, name in enumerate(specimens)]
        for number, specimens in enumerate(["AABC", "CCD", "EE", "F"])
    ]
    asked = []
    for fold in held_out.split(materials):
        asked += [each.specimen for _, each in fold.held_out]
        out = {each.specimen for number, each in fold.held_out if number < 2}
        assert out.isdisjoint(each.specimen for kept in fold.kept for each in kept)
        assert all(fold.kept)
    assert "".join(sorted(asked)) == "AABCCCDEE"  # the one specimen E is split by field


def test_the_shortlist_finds_the_nearest_eligible_materials():
    rng = np.random.default_rng(0)
    vectors = rng.normal(size=(200, VIEW_LENGTH)) * rng.uniform(0.2, 1, (200, 1))
    model = AppearanceModel([[field(each, 0)] for each in vectors], [])
    query = Evidence([], [], [field(vectors[2] + 0.1, 0).views])
    odd = np.arange(1, 200, 2)
    short, full = (model.distances(query, odd, top)[:, 1] for top in (5, 100))
    assert np.isnan(short[::2]).all()
    nearest = np.argsort(full)[:5]
    assert short[nearest] == pytest.approx(full[nearest])
    assert np.nanmax(short) == pytest.approx(full[nearest[-1]])


def test_a_like_appearance_does_not_outweigh_plainly_other_grains():
    trust = Trust.learn(trials(100, 0, geometry=1.5, appearance=1.5))
    near, far = np.full((1, 3), -1.5), np.full((1, 3), 1.0)
    assert not trust.weigh({"geometry": near, "appearance": near}).is_unknown
    assert trust.weigh({"geometry": far, "appearance": near - 0.5}).is_unknown
