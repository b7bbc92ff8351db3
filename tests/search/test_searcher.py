import json

import numpy as np
import pytest
from helpers import boundary_rule, brute_force, grain_windows, needs_kernel, saved, voronoi

import msearch

QUERIES = grain_windows(4, 16, 7, seed=99)


@pytest.fixture
def stored(index):
    materials = {f"m{n:02}": grain_windows(8, 16, 4 + n / 2, seed=n) for n in range(12)}
    for name, windows in materials.items():
        index.add_windows(name, windows, {"name": name})
    return materials


@pytest.mark.parametrize("solver", [pytest.param("kernel", marks=needs_kernel), "scipy"])
@pytest.mark.parametrize("k", [1, 3, 8])
def test_a_ranking_equals_brute_force(index, stored, solver, k):
    expected = {name: brute_force(QUERIES, each, k, "scipy") for name, each in stored.items()}
    result = index.query_windows(QUERIES, top=5, k=k, exhaustive=True, solver=solver)
    assert [m.material for m in result.matches] == sorted(stored, key=lambda n: -expected[n][1])[:5]
    for match in result.matches:
        distances, score, error = expected[match.material]
        assert [each.distance for each in match.neighbours] == distances
        assert (match.score, match.standard_error) == pytest.approx((score, error))
        assert match.metadata == {"name": match.material}


def test_ties_break_by_name_and_threads_change_nothing(index):
    for name in np.random.default_rng(0).permutation(list("abcdefghijklmnopqrst")):
        index.add_windows(str(name), grain_windows(3, 16, 7))
    one, three = (index.query_windows(QUERIES, top=2, threads=n) for n in (1, 3))
    assert [match.material for match in one.matches] == ["a", "b"]
    assert one == three


def test_every_window_of_a_result_can_be_found_in_its_file(index, tmp_path):
    index.add("volume", saved(tmp_path / "volume.npy", voronoi((30, 30, 30), 7)))
    result = index.query(saved(tmp_path / "map.npy", voronoi((70, 70), 7, seed=1)))

    def pixels_at(origin):
        labels = np.load(origin.file)
        if origin.axis:
            labels = labels.take(origin.section, "zyx".index(origin.axis))
        return boundary_rule(labels)[origin.row :, origin.column :][:16, :16]

    assert len(result.origins) == 5
    for origin, neighbour in zip(result.origins, result.matches[0].neighbours, strict=True):
        found = pixels_at(neighbour.origin)
        assert msearch.window_distance(pixels_at(origin), found) == neighbour.distance
        assert np.array_equal(found, neighbour.pixels)
        assert np.array_equal(found, index.windows("volume")[neighbour.window])
    assert json.loads(json.dumps(result.to_dict())) == result.to_dict()


def test_an_identical_window_scores_the_windows_area(index):
    index.add_windows("same", QUERIES[[0, 0, 0]])
    match = index.query_windows(QUERIES[0]).matches[0]
    assert (match.score, match.standard_error) == (256, None)


def test_blank_query_windows_are_left_out_where_others_exist(index, stored):
    blank = np.zeros((1, 16, 16), bool)
    mixed = index.query_windows(np.concatenate([blank, QUERIES]))
    assert mixed.matches == index.query_windows(QUERIES).matches
    assert mixed.warnings == ("Blank windows, 1 of 5, were left out.",)
    assert "says little" in index.query_windows(blank).warnings[0]


def test_unequal_window_counts_are_flagged(index, stored):
    assert index.query_windows(QUERIES).warnings == ()
    index.add_windows("large", grain_windows(20, 16, 7))
    assert "'large' has 20 windows" in index.query_windows(QUERIES).warnings[0]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"k": 9}, "'m00' has 8 windows, fewer than k = 9"),
        ({"k": 0}, "k must be"),
        ({"top": 2.5}, "top must be"),
        ({"threads": 0}, "threads must be"),
        ({"score": "best"}, "score must be one of knn"),
        ({"solver": "quick"}, "solver must be one of"),
    ],
)
def test_impossible_settings_are_refused(index, stored, arguments, cause):
    with pytest.raises(msearch.InputError, match=cause):
        index.query_windows(QUERIES, **arguments)


def test_an_empty_index_says_so(index):
    with pytest.raises(msearch.StoreError, match="is empty"):
        index.query_windows(QUERIES)


@needs_kernel
def test_a_symmetric_query_is_exact_through_the_shortlist(index):
    for number in range(30):
        index.add_windows(f"m{number}", grain_windows(6, 16, 4 + number / 3, seed=number))
    queries = np.rot90(index.windows("m7")[:2], axes=(1, 2))
    result = index.query_windows(queries, top=3, k=1, symmetric=True)
    assert not result.exhaustive
    assert (result.matches[0].material, result.matches[0].score) == ("m7", 16 * 16)
    assert index.query_windows(queries, top=1, k=1).matches[0].score < 16
    for match in index.query_windows(queries, top=3, symmetric=True).matches:
        table = msearch.window_distances(queries, index.windows(match.material), symmetric=True)
        assert [each.distance for each in match.neighbours] == np.sort(table)[:, 2].tolist()
