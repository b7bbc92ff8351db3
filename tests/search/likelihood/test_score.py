"""A quick form of `scripts/benchmark accuracy`, and the promises that go with the score."""

import json

import numpy as np
import pytest
from benchmarks import trials
from benchmarks.common import disjoint_windows
from helpers import needs_kernel, voronoi

import msearch
from msearch.search.evaluation import calibration_error

pytestmark = needs_kernel

# All have about one boundary density, which is what knn goes by.
RECIPES = {
    "even": {"diameter": 12, "spread": 0.1},
    "uneven": {"diameter": 10, "spread": 0.5},
    "flat": {"diameter": 12.5, "elongation": 1.6},
    "tall": {"diameter": 12.5, "elongation": 1 / 1.6},
    "bimodal": {"diameter": 16, "second_diameter": 6, "second_fraction": 0.2},
}


@pytest.fixture(scope="module")
def windows():
    return {
        name: disjoint_windows(14, 30, seed=seed, **recipe)
        for seed, (name, recipe) in enumerate(RECIPES.items())
    }


@pytest.fixture
def filled(tmp_path, windows):
    def fill(counts, folder="index"):
        made.append(index := msearch.Index.create(tmp_path / folder, 30))
        for name, count in counts.items():
            index.add_windows(name, windows[name][:count])
        return index

    made = []
    yield fill
    for index in made:
        index.close()


def ask(index, windows, **options):
    return index.query_windows(windows, score="likelihood", **options)


def unseen(windows, count):
    return windows[100:].reshape(-1, count, 30, 30)


def test_it_tells_apart_materials_that_knn_confuses(filled, windows):
    index = filled(dict.fromkeys(RECIPES, 60))
    results = [(n, ask(index, q, top=1)) for n in RECIPES for q in unseen(windows[n], 4)[:10]]
    right = {s: np.mean([r.first[s] == n for n, r in results]) for s in ("knn", "likelihood")}
    assert right["likelihood"] >= 0.9 > right["knn"]
    assert sum(result.verdict == "unknown" for _, result in results) <= 2


@pytest.mark.thorough
def test_probabilities_are_calibrated_where_the_answer_is_in_doubt(filled, windows):
    index = filled(dict.fromkeys(RECIPES, 30))
    best = [
        (n, ask(index, q, top=1).matches[0]) for n in RECIPES for q in unseen(windows[n], 1)[:60]
    ]
    right = [match.material == name for name, match in best]
    assert 0.5 < np.mean(right) < 0.95
    assert calibration_error([match.probability for _, match in best], right) < 0.1


def test_either_score_shows_the_other_and_probabilities_that_add_up(filled, windows):
    index, query = filled(dict.fromkeys(RECIPES, 20)), unseen(windows["flat"], 2)[0]
    by_knn, by_likelihood = index.query_windows(query), ask(index, query)
    facts = [
        {m.material: (m.knn, m.likelihood, m.probability) for m in result.matches}
        for result in (by_knn, by_likelihood)
    ]
    assert facts[0] == facts[1]
    assert [m.score for m in by_likelihood.matches] == sorted(f[1] for f in facts[0].values())[::-1]
    assert sum(f[2] for f in facts[0].values()) + by_knn.unknown_probability == pytest.approx(1)
    firsts = {"knn": by_knn.matches[0].material, "likelihood": by_likelihood.matches[0].material}
    assert by_knn.first == by_likelihood.first == firsts


@pytest.mark.parametrize("counts", [{"flat": 3, "tall": 3}, {"flat": 5, "tall": 100}, {"flat": 30}])
def test_it_works_with_few_materials_and_few_windows(filled, windows, counts):
    index = filled(counts)
    for name in counts:
        results = [ask(index, each) for each in unseen(windows[name], 6)[:8]]
        assert [each.matches[0].material for each in results] == [name] * 8
        assert sum(each.verdict == "unknown" for each in results) <= 1


def test_a_material_with_few_windows_is_not_crowded_out(tmp_path):
    """Each of two close materials in turn has ten times the windows of the other."""
    pools = [disjoint_windows(18, 30, diameter=d, seed=seed) for seed, d in enumerate((12, 13))]
    wins = []
    for trial in range(10):
        rich = trial % 2
        with msearch.Index.create(tmp_path / str(trial), 30) as index:
            index.add_windows("rich", pools[rich][:100])
            index.add_windows("poor", pools[1 - rich][10 * trial :][:10])
            queries = [
                q for pool in pools for q in pool[100 + 20 * trial :][:20].reshape(4, 5, 30, 30)
            ]
            wins += [ask(index, query, top=1).first["likelihood"] == "poor" for query in queries]
    assert 0.3 < np.mean(wins) < 0.7


def test_the_answer_follows_the_contents_and_not_their_history(filled, windows):
    query = unseen(windows["even"], 3)[0]
    changed = filled({"tall": 20, "even": 20, "bimodal": 20})
    before = ask(changed, query)
    changed.remove("bimodal")
    changed.add_windows("uneven", windows["uneven"][:20])
    fresh = filled({"even": 20, "uneven": 20, "tall": 20}, "fresh")
    assert before != ask(changed, query) == ask(fresh, query)


@pytest.mark.parametrize("stranger", [{"diameter": 5}, {"diameter": 30}, {"elongation": 8}])
def test_a_structure_from_outside_is_called_unknown(filled, stranger):
    index = filled(dict.fromkeys(RECIPES, 60))
    for query in disjoint_windows(7, 30, **{"diameter": 12, **stranger}).reshape(7, 7, 30, 30):
        result = index.query_windows(query)
        assert result.verdict == "unknown"
        assert sum(match.probability for match in result.matches) < 0.5


def test_symmetry_lets_the_query_turn(filled, windows):
    index = filled({"flat": 60, "even": 60})
    sideways = np.rot90(unseen(windows["flat"], 12)[0], axes=(1, 2))
    assert ask(index, sideways).verdict == "unknown"
    best = ask(index, sideways, symmetric=True).matches[0]
    assert (best.material, best.probability > 0.9) == ("flat", True)


def test_every_independent_window_of_a_file_counts(index):
    index.add("a", voronoi((100, 100), 7))
    field = voronoi((330, 330), 7, seed=1)
    result, room = index.query(field), index.inspect(field, windows=500).independent
    assert len(result.windows) == 5
    assert result.likelihood_windows == pytest.approx(room, rel=0.1)


def test_the_command_says_when_scores_disagree_or_nothing_is_alike(run, filled, windows):
    filled(dict.fromkeys(RECIPES, 60), "index_data")
    np.save("fine.npy", voronoi((200, 200), 4))
    assert "Nothing that was searched resembles the query" in run("query", "fine.npy").stdout
    outcomes = set()
    for seed in range(6):
        np.save("a.npy", msearch.synthesize((200, 200), seed=seed + 9, **RECIPES["uneven"]))
        first = json.loads(run("query", "a.npy", "--format", "json").stdout)["first"]
        told = "The scores disagree" in run("query", "a.npy", "--score", "likelihood").stdout
        outcomes.add((first["likelihood"], first["knn"] != "uneven", told))
    assert (
        {("uneven", True, True)} <= outcomes <= {("uneven", True, True), ("uneven", False, False)}
    )


@pytest.mark.thorough
def test_measured_materials_of_one_grain_size_are_told_apart(samples, tmp_path):
    trial = next(trials.measured(samples))
    with msearch.Index.create(tmp_path / "index", scale="grain") as index:
        for name, fields in trial.stored.items():
            index.add(name, fields)
        results = {q.material: index.query(q.fields, 1) for q in trial.queries["all windows"]}
    assert np.mean([result.first["likelihood"] == name for name, result in results.items()]) >= 0.8
    assert sum(result.verdict == "unknown" for result in results.values()) <= 1
