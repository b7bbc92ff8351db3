"""Several indexes answer as one, and `shard` makes them."""

import json
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from benchmarks.oriented import oriented_map
from helpers import contents, grain_windows, needs_kernel, saved, thorough, voronoi
from pictures import texture, with_pixels

import msearch
from msearch.api import build, shard_index
from msearch.storage.record_format import WINDOWS_TABLE, key_of
from msearch.storage.settings import write_settings

SMALL = {"window": 16, "windows": 8}
QUERY = voronoi((96, 96), 7, seed=99)


def answer(result):
    """All that a result says, but for the work that it took."""
    return result.to_dict() | {"stages": None}


def records_of(index):
    """Every stored key and value of every material."""
    found = {}
    for store in index._lazy_store.stores:
        with store.snapshot() as snapshot:
            transaction = snapshot.entries.transaction
            found |= {key: transaction.get(key) for key in transaction.keys_at_start(b"")}
    return {key: value for key, value in found.items() if key != b"#totals"}


def small_index(path, *names, **settings):
    with msearch.Index.create(path, **({"window": 16, "scale": "native"} | settings)) as index:
        for name in names:
            index.add_windows(name, grain_windows(4, index.window, 5))
    return path


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    """A manifest of nine materials with two fields each, their index, and its three shards."""
    folder = tmp_path_factory.mktemp("library")
    rows = ["material,path,mpa,route"]
    for n in range(18):
        saved(folder / "maps" / f"{n}.npy", voronoi((72, 72), 5 + n // 2 / 2, n))
        rows.append(f"m{n // 2},maps/{n}.npy,{400 - 10 * (n // 2)},{'ab'[n // 2 % 2]}")
    (folder / "manifest.csv").write_text("\n".join([*rows, "lost,maps/none.npy,1,a"]))
    with msearch.Index.create(folder / "whole", **SMALL) as index:
        index.build(folder / "manifest.csv")
    msearch.shard(folder / "whole", folder / "parts", 3)
    return folder


@pytest.fixture(scope="module")
def both(library):
    shuffled = [library / "parts" / f"shard-{n}-of-3" for n in (2, 3, 1)]
    with msearch.Index.open(library / "whole") as whole, msearch.Index.open(shuffled) as parts:
        yield whole, parts


@needs_kernel
@pytest.mark.parametrize("score", ["knn", "likelihood", "combined"])
@pytest.mark.parametrize("where", [None, "route=b", "mpa=400"])
def test_shards_give_the_whole_answer(both, score, where):
    options = {"score": score, "where": where, "predict": "mpa", "preview": False}
    whole, parts = (answer(index.query(QUERY, 4, **options)) for index in both)
    assert parts == whole


@needs_kernel
def test_all_else_that_reads_gives_the_whole_answer(both):
    stranger = np.tile(np.eye(16, dtype=bool), (8, 1, 1))

    def answers(index):
        assert index.query_windows(stranger).verdict == "unknown"
        return [
            answer(index.query_windows(stranger)),
            answer(index.similar("m4", symmetric=True)),
            index.nearest_windows(grain_windows(2, 16, 6), 12),
            index.map(colour="mpa").to_dict(),
            index.evaluate(queries=2, predict="mpa").to_dict(),
            index.materials(where="mpa<380"),
            [index.thumbnails(name) for name in index],
            (len(index), "m8" in index, "m9" in index, index.scale, index.detector),
            replace(index.info(), path="", bytes=0),
        ]

    assert answers(both[1]) == answers(both[0])


@needs_kernel
def test_with_shortlists_scores_are_exact_and_probabilities_the_same(index, tmp_path):
    for n in range(90):
        index.add_windows(f"m{n}", grain_windows(4, 16, 4 + n / 15, seed=n))
    msearch.shard(index.info().path, tmp_path / "parts", 2)
    query = grain_windows(5, 16, 6, seed=200)
    truth = {each.material: each for each in index.query_windows(query, 90).matches}
    with msearch.Index.open(tmp_path / "parts") as parts:
        result = parts.query_windows(query, 3)
        assert not result.exhaustive
        assert list(result.matches) == [truth[each.material] for each in result.matches]
        assert list(parts.query_windows(query, 3, exhaustive=True).matches) == [*truth.values()][:3]


@needs_kernel
@pytest.mark.parametrize("evidence", [thorough("appearance"), "orientations"])
def test_other_evidence_is_weighed_over_all_the_shards(tmp_path, request, evidence):
    def field(material, seed):
        if evidence == "orientations":
            return oriented_map(64, 10 * material + seed, diameter=6 + material).read()
        return with_pixels(texture(("lamellae", "particles")[material], seed))

    if has_looks := evidence == "appearance":
        request.getfixturevalue("weights")
    with msearch.Index.create(tmp_path / "a", **SMALL, scale="native", appearance=has_looks) as one:
        for material in range(2):
            one.add(f"m{material}", [field(material, seed) for seed in range(2)])
        msearch.shard(tmp_path / "a", tmp_path / "parts", 2)
        with msearch.Index.open(tmp_path / "parts") as parts:
            query = field(1, 9)
            result = parts.identify(query)
            assert answer(result) == answer(one.identify(query))
            assert set(result.matches[0].evidence) - {"geometry"}
            assert parts.map().to_dict() == one.map().to_dict()


def test_format_1_is_split_as_it_is_and_not_mixed_with_format_2(format_1, tmp_path):
    old = format_1("native")
    for n in range(2):
        old.add(f"m{n}", voronoi((64, 64), 6, n))
    msearch.shard(tmp_path / "old", tmp_path / "parts", 2)
    with msearch.Index.open(tmp_path / "parts") as parts:
        assert (parts.info().format, records_of(parts)) == (1, records_of(old))
    with pytest.raises(msearch.InputError, match=r"differ in their format.*upgrade"):
        msearch.Index.open([tmp_path / "old", small_index(tmp_path / "new", "x")])


def test_a_split_keeps_every_record_and_can_be_split_or_joined_again(library, both, tmp_path):
    whole, parts = both
    assert records_of(parts) == records_of(whole)
    assert [len(msearch.Index(each)) for each in (library / "parts").iterdir()] == [3, 3, 3]
    msearch.shard(list((library / "parts").iterdir()), tmp_path / "two", 2)
    msearch.import_archive(parts.export(tmp_path / "all.zip").path, tmp_path / "joined")
    with msearch.Index.open(tmp_path / "two") as two, msearch.Index(tmp_path / "joined") as joined:
        assert records_of(two) == records_of(whole)
        assert contents(joined) == contents(whole)


def test_a_manifest_gives_the_shards_of_its_index_even_if_interrupted(
    library, both, tmp_path, monkeypatch
):
    def split():
        return msearch.shard(library / "manifest.csv", tmp_path / "parts", 2, **SMALL, threads=1)

    def store_six(*arguments, stored=[], store=build.store_material):  # noqa: B006
        if len(stored) == 6:
            raise KeyboardInterrupt
        stored.append(store(*arguments))
        return stored[-1]

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(build, "store_material", store_six)
        split()
    assert not (tmp_path / "parts").exists()
    with pytest.raises(msearch.StoreError, match=r"parts\.unfinished is in the way"):
        msearch.shard(library / "manifest.csv", tmp_path / "parts", 2, window=20)

    built = split()
    assert sorted(each.outcome for each in built.materials) == ["added"] * 3 + ["unchanged"] * 6
    assert len(built.skipped) == 1
    assert [each.name for each in tmp_path.iterdir()] == ["parts"]
    with msearch.Index.open(tmp_path / "parts") as parts:
        assert records_of(parts) == records_of(both[0])


def test_new_materials_go_to_the_lightest_shard_and_old_ones_stay(tmp_path):
    def split(*names, shards=2):
        for name in names:
            saved(tmp_path / "maps" / f"{name}.npy", voronoi((64, 64), 6))
        msearch.shard(tmp_path / "maps", tmp_path / "parts", shards, **SMALL)
        return [list(msearch.Index(each)) for each in sorted((tmp_path / "parts").iterdir())]

    assert split("b", "c", "d") == [["b", "d"], ["c"]]
    assert split("a") == [["b", "d"], ["a", "c"]]
    with pytest.raises(msearch.InputError, match="has 2 shards, not 3"):
        split(shards=3)


def test_a_split_that_is_killed_leaves_no_shards_and_can_be_run_again(library, both, tmp_path):
    script = (
        "import os, sys, msearch\n"
        "msearch.shard(*sys.argv[1:], 3, progress=lambda _, done, __: done == 2 and os._exit(9))"
    )
    arguments = library / "whole", tmp_path / "parts"
    assert subprocess.run([sys.executable, "-c", script, *arguments], check=False).returncode == 9
    assert not (tmp_path / "parts").exists()
    msearch.shard(*arguments, 3)
    with msearch.Index.open(tmp_path / "parts") as parts:
        assert records_of(parts) == records_of(both[0])


def test_a_split_in_many_transactions_is_the_same(library, both, tmp_path, monkeypatch):
    monkeypatch.setattr(shard_index, "_WINDOWS_PER_WRITE", 16)
    msearch.shard(library / "whole", tmp_path / "parts", 2)
    assert msearch.check(tmp_path / "parts") == msearch.check(library / "whole")


@pytest.mark.parametrize(
    ("source", "target", "options", "message"),
    [
        ("whole", "new", {"shards": 10}, r"fewer materials \(9\) than shards \(10\)"),
        ("whole", "new", {"shards": 0}, "shards must be"),
        ("whole", "new", {"shards": 2, "pixel_size": 1}, "Leave out --pixel-size"),
        ("whole", "parts", {"shards": 3}, "is not empty"),
        ("manifest.csv", "whole", {"shards": 2}, "is not empty"),
        ("manifest.csv", "parts", {"shards": 3, "window": 20}, "16 px windows, not 20"),
        ("none.csv", "new", {"shards": 2}, "does not exist"),
    ],
)
def test_a_bad_split_is_refused_and_leaves_nothing(library, source, target, options, message):
    before = sorted(library.iterdir())
    with pytest.raises(msearch.MsearchError, match=message):
        msearch.shard(library / source, library / target, **options)
    assert sorted(library.iterdir()) == before


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("y", {"window": 20}, r"differ in their window: 16 px in .*a, and 20 px in .*b\."),
        ("y", {"scale": "0.5um"}, r"differ in their scale: native in .*a, and 0.5um in .*b\."),
        ("y", {"detector": "classic"}, "differ in their detector: learned in"),
        ("x", {}, "both hold a material 'x'"),
    ],
)
def test_indexes_at_odds_are_refused_with_the_cause(tmp_path, name, settings, message):
    folders = small_index(tmp_path / "a", "x"), small_index(tmp_path / "b", name, **settings)
    with pytest.raises(msearch.InputError, match=message):
        msearch.Index.open(folders)
    (problem,) = msearch.check(folders).problems
    assert problem.detail.startswith("The indexes")


def test_changes_to_a_shard_are_seen_and_checked(tmp_path):
    folders = small_index(tmp_path / "a", "x"), small_index(tmp_path / "b", scale="auto")
    windows = grain_windows(4, 16, 7)
    with msearch.Index.open(folders) as both, msearch.Index.open(folders[1]) as second:
        assert [each.material for each in both.query_windows(windows).matches] == ["x"]
        second.add_windows("y", windows)
        assert [each.material for each in both.query_windows(windows).matches] == ["y", "x"]
        second.add_windows("x", windows)
        with pytest.raises(msearch.InputError, match="both hold"):
            both.query_windows(windows)
        second.remove("x")
        other = replace(second._store.settings, optional={"appearance": {"model": "net"}})
        second._store.write(lambda entries: write_settings(entries, other))
        with pytest.raises(msearch.InputError, match=r"appearance: none in .*, and net in"):
            both.query_windows(windows)


def test_a_missing_or_damaged_shard_is_named(library, tmp_path):
    parts = shutil.copytree(library / "parts", tmp_path / "parts")
    with msearch.Index.open(parts / "shard-2-of-3") as second:
        key = key_of(WINDOWS_TABLE, next(iter(second)))
        second._store.write(lambda entries: entries.transaction.delete(key))
    with msearch.Index.open(parts) as index:
        with pytest.raises(msearch.StoreError, match="shard-2-of-3 is damaged"):
            index.query(QUERY)
        assert index.export(tmp_path / "rest.zip", skip_damaged=True).materials == 8
    with pytest.raises(msearch.StoreError, match="shard-2-of-3 is damaged"):
        msearch.shard(parts, tmp_path / "again", 2)
    assert "shard-2-of-3" in msearch.check(parts).problems[0].detail
    shutil.rmtree(parts / "shard-2-of-3")
    with pytest.raises(msearch.StoreError, match="shard-2-of-3 is missing"):
        msearch.Index.open(parts)


@pytest.mark.parametrize("paths", [[], [1], None, ["a", "./a"]])
def test_what_is_no_list_of_indexes_is_refused(paths):
    with pytest.raises(msearch.InputError, match=r"No index was given|Give the folder|given twice"):
        msearch.Index.open(paths)


def test_several_indexes_cannot_be_changed(library, both):
    parts, folder = both[1], library / "parts"
    for change in (
        lambda: parts.add("new", QUERY),
        lambda: parts.add_windows("new", grain_windows(4, 16, 5)),
        lambda: parts.build(library / "maps"),
        lambda: parts.remove("m0"),
        parts.upgrade,
        lambda: msearch.Index.create(folder),
        lambda: msearch.Index.open_or_create(folder),
    ):
        with pytest.raises(msearch.StoreError, match="not changed as one"):
            change()


@needs_kernel
def test_every_command_that_reads_takes_several(library, run, tmp_path, monkeypatch):
    def output(*arguments):
        return json.loads(run(*arguments, "--format", "json").stdout) | {"stages": None}

    query = saved(tmp_path / "query.npy", QUERY)
    run("shard", library / "whole", "my parts", "--shards", 2)
    several = "--index", "my parts/shard-2-of-2", "--index", "my parts/shard-1-of-2"
    for command in (
        ["query", query],
        ["identify", query],
        ["similar", "m1"],
        ["compare", "m0", "m1"],
        ["measure", "m1"],
        ["map"],
        ["list"],
        ["check"],
    ):
        assert output(*command, *several) == output(*command, "--index", library / "whole"), command
    for command in ["add", "new", query], ["build", "."], ["remove", "m0"], ["upgrade"]:
        assert "not changed as one" in run(*command, *several, status=2).stderr
    assert "not changed as one" in run("serve", "--writable", *several, status=1).stderr
    monkeypatch.setenv("MSEARCH_INDEX", "my parts")
    assert output("info")["materials"] == 9


@needs_kernel
def test_the_service_takes_several(both):
    testclient = pytest.importorskip("fastapi.testclient")
    from msearch.service import create_app

    def answers(index):
        client = testclient.TestClient(create_app(index), base_url="http://localhost")
        routes = "/v1/materials", "/v1/materials/m3", "/"
        responses = [client.get(route) for route in routes]
        assert {each.status_code for each in responses} == {200}
        return [each.text for each in responses]

    assert answers(both[1]) == answers(both[0])
    with pytest.raises(msearch.StoreError, match="not changed as one"):
        create_app(both[1], writable=True)
