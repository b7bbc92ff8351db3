"""Indexes with too many materials to prove them all."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import brute_force, grain_windows, needs_kernel, saved, voronoi

import msearch
from msearch.search.knn import funnel, pipeline, shortlist

pytestmark = needs_kernel

QUERIES = [grain_windows(5, 24, 6 + n / 2, seed=1000 + n) for n in range(12)]


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    with msearch.Index.create(tmp_path_factory.mktemp("large"), 24, scale="native") as index:
        for n in range(300):
            windows = grain_windows(4 + n % 3 * 12, 24, 5 + n / 40, seed=n)
            index.add_windows(f"m{n:03}", windows, {"odd": n % 2})
        yield index


@pytest.fixture(scope="module")
def truth(large):
    return large.query_many(QUERIES, top=5, exhaustive=True)


def recall(results, truth):
    pairs = zip(results, truth, strict=True)
    return np.mean([match in found.matches for found, true in pairs for match in true.matches])


def work(result):
    return {each.name: (each.materials, each.pairs) for each in result.stages}


def test_an_exhaustive_query_equals_brute_force_however_poor_its_start(large, monkeypatch):
    monkeypatch.setattr(pipeline, "_WINDOWS_PER_TASK", 500)
    stored = {each.name: large.windows(each.name) for each in large.materials()}
    scores = {name: brute_force(QUERIES[0], each)[1] for name, each in stored.items()}
    result = large.query_windows(QUERIES[0], top=8, exhaustive=True, effort=0.01)
    assert result.exhaustive
    assert [m.material for m in result.matches] == sorted(scores, key=lambda n: -scores[n])[:8]
    assert [m.score for m in result.matches] == pytest.approx(sorted(scores.values())[:-9:-1])
    assert result.matches != large.query_windows(QUERIES[0], top=8, effort=0.01).matches


def test_the_default_finds_what_an_exhaustive_query_does(large, truth):
    results = large.query_many(QUERIES, top=5)
    assert not any(each.exhaustive for each in results)
    assert [each.matches[0] for each in results] == [each.matches[0] for each in truth]
    assert recall(results, truth) >= 0.95


def test_effort_trades_work_for_recall(large, truth):
    little, much = (large.query_many(QUERIES, top=5, effort=each) for each in (0.02, 4))
    assert recall(little, truth) < recall(much, truth) == 1
    assert work(little[0])["estimate"][1] < work(much[0])["estimate"][1] / 10


def test_a_scan_of_few_inverted_lists_widens_until_it_has_enough(large, truth, monkeypatch):
    monkeypatch.setattr(funnel, "_SHORTLIST_RIVALS", 5)
    monkeypatch.setattr(shortlist, "_MAX_FLAT_SCAN_WINDOWS", 100)
    monkeypatch.setattr(shortlist, "_PROBED_SHARE", 1 / shortlist.LIST_COUNT)
    monkeypatch.setattr(shortlist, "_MIN_FETCHED_WINDOWS", 1000)
    results = large.query_many(QUERIES, top=5)
    assert work(results[0])["estimate"][0] == 80
    assert recall(results, truth) >= 0.9


def test_a_filter_applies_before_the_shortlist(large):
    quick, whole = (
        large.query_windows(QUERIES[3], top=3, where="odd=1", exhaustive=each)
        for each in (False, True)
    )
    assert quick.matches == whole.matches
    assert [each.metadata for each in quick.matches] == [{"odd": 1}] * 3
    assert work(quick)["shortlist"] == (150, 0)


def test_the_stages_narrow_the_field_whatever_the_threads(large):
    one, three = (
        large.query_windows(QUERIES[0], effort=0.5, exhaustive=True, threads=n) for n in (1, 3)
    )
    assert (one, work(one)) == (three, work(three))
    counts = {name: materials for name, (materials, _) in work(one).items()}
    assert counts["shortlist"] == 300 > counts["estimate"] > counts["prove"] >= 10
    assert counts["prove"] + counts["exhaust"] == 300
    assert all(each.seconds > 0 for each in one.stages)


def test_a_batch_equals_its_queries_one_by_one(large, tmp_path):
    labels = voronoi((100, 100), 8)
    file = saved(tmp_path / "a.npy", labels)
    expected = [large.query(file, 2), large.query_windows(QUERIES[0], 2), large.query(labels, 2)]
    assert large.query_many([file, QUERIES[0], labels], 2, threads=2) == expected
    assert large.query_many([]) == []


def test_a_bad_query_stops_a_batch_unless_errors_are_taken(large):
    queries, errors = [QUERIES[0], "missing.png", QUERIES[1]], {}
    with pytest.raises(msearch.InputError, match=r"missing\.png does not exist"):
        large.query_many(queries, top=1)
    assert len(large.query_many(queries, top=1, on_error=errors.__setitem__)) == 2
    assert list(errors) == [1]
    with pytest.raises(msearch.InputError, match="list of queries"):
        large.query_many("a.png")


def test_the_command_answers_each_file_and_names_the_one_that_failed(large, run, tmp_path):
    files = [saved(tmp_path / f"{n}.npy", voronoi((100, 100), n)).name for n in (6, 11)]
    command = "query", "--each", files[0], "no.png", files[1], "--index", large.info().path
    answers = json.loads(run(*command, "--format", "json", status=1).stdout)["queries"]
    assert [each["query"] for each in answers] == ["6.npy", "no.png", "11.npy"]
    assert answers[2]["matches"] == large.query(files[1]).to_dict()["matches"]
    assert "does not exist" in answers[1]["error"]
    assert len(run(*command, "--format", "csv", "--top", 2, status=1).stdout.splitlines()) == 6
    shown = run(*command, "--stages", status=1)
    assert shown.stdout.count("\nestimate ") == 2
    assert "Error: no.png does not exist" in shown.stderr


def test_threads_share_an_index_that_is_being_changed(large):
    expected, stop = large.query_many(QUERIES[:4], top=3), threading.Event()

    def churn():
        while not stop.is_set():
            large.add_windows("far", np.ones((30, 24, 24), bool))
            large.remove("far")

    def ranking(result):
        return [(each.material, each.score) for each in result.matches]

    with ThreadPoolExecutor(5) as pool:
        writer = pool.submit(churn)
        try:
            found = list(pool.map(lambda each: large.query_windows(each, 3), QUERIES[:4] * 4))
        finally:
            stop.set()
        writer.result()
    assert list(map(ranking, found)) == list(map(ranking, expected)) * 4
