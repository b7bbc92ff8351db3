import io
import subprocess
import sys

import numpy as np
import pytest
from helpers import altered, contents, grain_windows, saved, voronoi

import msearch
from msearch import Index, InputError

FIRST = "materials/000000"


@pytest.fixture
def archive(alloys, tmp_path):
    alloys.add("volume", saved(tmp_path / "maps" / "v.npy", voronoi((24, 24, 24), 6)))
    alloys.export(tmp_path / "a.zip")
    return tmp_path / "a.zip"


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def test_a_restored_index_is_the_same(alloys, archive, unknown, run, tmp_path):
    run("import", archive, "--index", "new")
    with Index.open("new") as new:
        assert (contents(new), new.scale) == (contents(alloys), alloys.scale)
        assert new.query(unknown) == alloys.query(unknown)
    run("export", "b.zip", "--index", "new")
    assert (tmp_path / "b.zip").read_bytes() == archive.read_bytes()


def test_an_archive_is_of_one_moment_of_a_live_index(alloys, tmp_path):
    def meddle(stage, done, total):
        if done == 1:
            subprocess.run([sys.executable, "-m", "msearch", *removal], check=True)

    before, removal = contents(alloys), ["remove", "medium", "--index", alloys.info().path]
    alloys.export(tmp_path / "a.zip", progress=meddle)
    msearch.import_archive(tmp_path / "a.zip", tmp_path / "new")
    with Index.open(tmp_path / "new") as new:
        assert contents(new) == before != contents(alloys)


def test_an_empty_index_keeps_its_settings(tmp_path):
    with Index.create(tmp_path / "old", 20, 7, scale="0.5um") as index:
        index.export(tmp_path / "a.zip")
    msearch.import_archive(tmp_path / "a.zip", tmp_path / "new")
    with Index.open(tmp_path / "new") as new:
        assert (new.window, new.scale, new.info().windows_per_material) == (20, "0.5um", 7)


def test_a_merge_overwrites_nothing_unless_told(alloys, archive):
    path, before = alloys.info().path, contents(alloys)
    alloys.remove("coarse")
    alloys.add_windows("medium", grain_windows(3, 16, 7), replace=True)
    with pytest.raises(InputError, match="another 'medium', so nothing was imported"):
        msearch.import_archive(archive, path)
    assert "coarse" not in alloys
    built = msearch.import_archive(archive, path, replace=True)
    assert [each.outcome for each in built.materials][1:4] == ["added", "unchanged", "replaced"]
    assert contents(alloys) == before


@pytest.mark.parametrize("settings", [{"window": 20}, {"window": 16, "scale": "grain"}])
def test_other_settings_are_not_merged(archive, tmp_path, settings):
    Index.create(tmp_path / "other", **settings).close()
    with pytest.raises(InputError, match="an index of its own"):
        msearch.import_archive(archive, tmp_path / "other")


def test_neither_export_nor_import_overwrites_other_files(alloys, archive, unknown):
    before = unknown.read_bytes()
    with pytest.raises(InputError, match="exists"):
        alloys.export(archive)
    with pytest.raises(InputError, match="as an archive"):
        alloys.export(unknown, replace=True)
    with pytest.raises(msearch.StoreError, match="neither an index nor an empty folder"):
        msearch.import_archive(archive, unknown.parent)
    assert alloys.export(archive, replace=True).materials == 5
    assert unknown.read_bytes() == before


@pytest.mark.parametrize(
    ("member", "change", "cause"),
    [
        ("index.json", {"version": 3}, "newer.*Upgrade"),
        ("index.json", {"boundary_rule": 2}, "boundary rule"),
        ("index.json", {"materials": 10**9}, "lacks materials/000005"),
        ("index.json", {"scale": {"unit": "um", "size": -1, "pixel_size": None}}, "length"),
        ("index.json", b"[" * 10**5, "as an archive"),
        (f"{FIRST}.npy", npy(np.array([{}], object)), "packed"),
        (f"{FIRST}.npy", npy(np.zeros((8, 16, 3), "u1")), "packed"),
        (f"{FIRST}.npy", npy(np.zeros((8, 16, 2), "u1"))[:-9], "as an archive"),
        (f"{FIRST}.npy", bytes(2 * 10**6), "over the limit"),
        (f"{FIRST}.json", {"name": "fine"}, "twice"),
        (f"{FIRST}.json", {"name": "\x1b[2J"}, "cannot name"),
        (f"{FIRST}.json", {"metadata": {"a": float("nan")}}, "finite"),
        (f"{FIRST}.json", {"origins": [[3, None, 0, 0, 0, 0, 0]] * 8}, "A file"),
        (f"{FIRST}.json", {"origins": [[0, None]] * 8}, "an origin of .* 7 values"),
        (f"{FIRST}.json", {"stamps": 5}, "damaged or incomplete"),
        (f"{FIRST}.json", {"independent": 99}, "independent"),
        ("index.json", {"detector": "best"}, "detector"),
        ("index.json", {"model": "new"}, "SHA-256"),
        (f"{FIRST}.json", {"attachments": ["../a"]}, "attachments"),
        (f"{FIRST}.json", {"attachments": ["lost"]}, "lacks materials/000000.lost.bin"),
        (f"{FIRST}.recipe.bin", b'{"sources": [{}]}', "record of sources"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_bad_archive_is_refused_before_anything_is_written(
    archive, tmp_path, member, change, cause
):
    limits = msearch.Limits(voxels=8 * 10**6)
    with pytest.raises(InputError, match=cause):
        msearch.import_archive(altered(archive, member, change), tmp_path / "new", limits=limits)
    assert not (tmp_path / "new").exists()


def test_other_members_are_never_unpacked(archive, tmp_path):
    for name in "../outside.txt", "vectors-0000000000000000.faiss", "data.mdb":
        altered(archive, name, b"foreign")
    msearch.import_archive(archive, tmp_path / "deep" / "new")
    assert all(e.read_bytes() != b"foreign" for e in tmp_path.rglob("*") if e.is_file())
    assert msearch.check(tmp_path / "deep" / "new") == msearch.Check((), 5, ())
