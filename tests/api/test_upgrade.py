"""An upgrade reads what was indexed, as it was indexed, and changes all or nothing."""

import json
import multiprocessing
import os
import signal
from dataclasses import replace

import numpy as np
import pytest
from helpers import contents, grain_windows, saved, voronoi

import msearch
from msearch import Index, InputError, StoreError
from msearch.formats.load import bundle_file
from msearch.storage import rewrite

MASK = np.indices((90, 90)).sum(axis=0) < 130


@pytest.fixture
def maps(tmp_path, hinted):
    """Two materials of two micrographs each, with the same file names."""
    for seed, path in enumerate(["a/photo1", "a/photo2", "b/photo1", "b/photo2"]):
        saved(tmp_path / "maps" / f"{path}.npy", voronoi((90, 90), 12, seed))
    return tmp_path / "maps"


@pytest.fixture
def old(format_1, maps):
    index = format_1("native")
    index.build(maps)
    return index


@pytest.fixture
def fresh(tmp_path):
    """Makes a new index, to fill as an upgraded one should be."""
    return lambda scale="native": Index.create(tmp_path / "fresh", 16, 8, scale=scale)


def state(index):
    info = index.info()
    return info.format, info.detector, info.scale, contents(index)


def test_it_gives_what_a_new_build_would(format_1, fresh, maps, opened):
    manifest = maps / "manifest.csv"
    manifest.write_text("path,material,mpa\na,a,400\nb,b,500\n")
    index, expected = format_1(), fresh("auto")
    index.build(manifest)
    expected.build(manifest)
    shattered_scale = index.scale
    upgraded = index.upgrade()
    assert state(index) == state(expected)
    assert (upgraded.reread, upgraded.kept) == (("a", "b"), ())
    assert upgraded.warnings == (f"The scale was {shattered_scale}, and is now {expected.scale}.",)
    assert not msearch.check(index.info().path).problems

    opened.clear()
    assert {added.outcome for added in index.build(manifest).materials} == {"unchanged"}
    assert index.upgrade().reread == ()
    assert not opened


@pytest.mark.parametrize("sizes", [(0.5, 0.5), (0.31, 1.25), (50 / 73, 20 / 73)])
def test_pixel_sizes_that_format_1_forgot_are_worked_out(format_1, fresh, maps, sizes):
    index, expected = format_1("0.5um"), fresh("0.5um")
    for each in index, expected:
        reading = {"detector": each.detector, "scale_bar": "none"}
        files = zip(sorted(maps.glob("a/*")), sizes, strict=True)
        each.add("a", [msearch.read(f, pixel_size=s, **reading) for f, s in files], windows=30)
    index.upgrade()
    differences = index.windows("a") != expected.windows("a")
    assert differences.mean() <= (0 if sizes[0] in (0.5, 0.31) else 0.002)


def test_the_pixel_size_of_a_volume_is_worked_out(format_1, tmp_path):
    index = format_1("1um")
    index.add("a", saved(tmp_path / "a.npy", voronoi((24, 24, 24), 6)), pixel_size=1.3)
    before = index.windows("a")
    assert index.upgrade().reread == ("a",)
    assert np.array_equal(index.windows("a"), before)
    assert index.thumbnails("a")[0].width == pytest.approx(24 * 1.3, rel=0.01)


@pytest.mark.parametrize(
    "options", [{"crop": (5, 9, 70, 60)}, {"mask": MASK}, {"seed": 3}], ids=list
)
def test_options_that_format_1_forgot_must_be_repeated(old, fresh, maps, options, retrain):
    expected = fresh()
    expected.build(maps)
    for index in old, expected:
        index.add("c", maps / "a", windows=11, **options)
    before = state(old)
    with pytest.raises(InputError, match="'c': Its files do not give its stored windows"):
        old.upgrade()
    assert state(old) == before
    old.upgrade(**options)
    assert state(old) == state(expected)

    retrain()  # format 2 has recorded them
    assert old.upgrade().reread == ("a", "b", "c")
    assert state(old) == state(expected)
    assert not old.query(maps / "a").warnings


def test_a_manifest_tells_the_options_the_places_and_the_magnifications(format_1, fresh, maps):
    (maps / "m.csv").write_text(
        "path,material,crop,magnification\n"
        "a/photo1.npy,a,0 0 80 70,200\na/photo2.npy,a,,400\nb,b,9 9 80 80,200\n"
    )
    index, expected = format_1(), fresh("auto")
    index.build(maps / "m.csv")
    manifest = maps.rename(maps.with_name("moved")) / "m.csv"
    expected.build(manifest)
    assert "--magnification" in index.upgrade(collection=manifest).warnings[0]
    assert state(index) == state(expected)


def test_a_file_that_gave_no_window_is_not_lost(format_1, fresh, maps):
    for seed in range(9):
        saved(maps / "b" / f"more{seed}.npy", voronoi((40, 40), 6, seed))
    index, expected = format_1("native"), fresh()
    for each in index, expected:
        each.build(maps)
    with pytest.raises(InputError, match="'b'"):
        index.upgrade()
    index.upgrade(collection=maps)
    assert state(index) == state(expected)


def test_every_missing_source_is_named_before_any_is_read(old, maps, hinted):
    before = state(old)
    gone = [maps / "a" / "photo2.npy", maps / "b" / "photo1.npy"]
    for path in gone:
        path.unlink()
    hinted.clear()
    with pytest.raises(InputError, match="missing") as refusal:
        old.upgrade()
    assert all(str(path) in str(refusal.value) for path in gone)
    assert (state(old), hinted) == (before, [])


@pytest.mark.parametrize("version", [1, 2])
def test_a_changed_source_is_refused_or_kept(old, maps, version):
    if version == 2:
        old.upgrade(detector="classic")
    os.utime(maps / "a" / "photo1.npy", (1, 1))  # which changes no content
    saved(maps / "b" / "photo1.npy", voronoi((90, 90), 12, seed=9))
    before = contents(old)
    with pytest.raises(InputError, match=r"again\. 'b': .*changed"):
        old.upgrade()
    upgraded = old.upgrade(keep_unreadable=True)
    assert (upgraded.reread, upgraded.kept) == (("a",), ("b",))
    assert "'b'" in upgraded.warnings[0]
    assert [new == was for new, was in zip(contents(old), before, strict=True)] == [False, True]


def test_materials_without_files_are_kept_and_hold_the_scale(format_1, maps):
    index = format_1()
    index.build(maps)
    index.add("array", [voronoi((90, 90), 6), maps / "a" / "photo1.npy"], {"mpa": 1})
    index.add("upload", bundle_file(maps / "a" / "photo1.npy", "photo.npy", "photo.npy"))
    index.add_windows("windows", grain_windows(4, 16, 6))
    *_, scale, before = state(index)
    with pytest.raises(InputError, match="cannot be cut again at the scale 3px"):
        index.upgrade(scale="3px")
    upgraded = index.upgrade()
    assert upgraded.kept == ("array", "upload", "windows")
    assert "'array', 'upload', 'windows'" in upgraded.warnings[0]
    assert "would now suit better" in upgraded.warnings[1]
    assert index.scale == scale
    assert [each for each in contents(index) if each[0].name in upgraded.kept] == [
        each for each in before if each[0].name in upgraded.kept
    ]


def test_grains_that_were_edited_are_kept_and_crops_are_read_again(index, maps, retrain):
    photo = maps / "a" / "photo1.npy"
    crops = [msearch.read(photo, crop=(left, 0, 45, 90)) for left in (0, 45)]
    index.add("crops", crops)
    index.add("edited", replace(crops[0], labels=crops[0].labels // 8))
    before = contents(index)
    retrain()
    upgraded = index.upgrade()
    assert (upgraded.reread, upgraded.kept, contents(index)) == (("crops",), ("edited",), before)


@pytest.mark.parametrize(("barred", "unit"), [("ab", "um"), ("a", "px")])
def test_scale_bars_calibrate_an_index_only_if_all_pictures_have_one(format_1, maps, barred, unit):
    for name in barred:
        (maps / name).rename(maps / f"{name} barred")
    index = format_1()
    index.build(maps)
    assert index.upgrade().scale.endswith(unit)


def test_an_empty_index_is_upgraded(format_1, maps, hinted):
    index = format_1()
    index.upgrade()
    index.build(maps)
    assert (index.info().format, set(hinted)) == (2, {("learned", "auto")})


@pytest.mark.skipif(os.name == "nt", reason="needs fork and SIGKILL")
@pytest.mark.parametrize("number", [signal.SIGINT, getattr(signal, "SIGKILL", None)])
def test_a_kill_in_the_middle_of_the_writing_leaves_the_old_index(old, tmp_path, number):
    def child():
        def dying(entries, name, bodies, write=rewrite._replace_material):
            write(entries, name, bodies)
            signal.raise_signal(number)

        rewrite._replace_material = dying
        signal.signal(signal.SIGINT, signal.default_int_handler)
        Index.open(tmp_path / "old").upgrade(threads=1)

    before = state(old), sorted(os.listdir(tmp_path / "old"))
    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    process.join()
    assert process.exitcode
    assert (state(old), sorted(os.listdir(tmp_path / "old"))) == before
    assert old.upgrade().reread == ("a", "b")


def when(stage, action):
    """A progress callback that acts once, at the end of a stage."""
    return lambda name, done, total: action() if (name, done) == (stage, total) else None


def test_what_others_do_meanwhile_is_never_lost(old, maps, tmp_path, hinted):
    other = Index.open(tmp_path / "old")
    with pytest.raises(StoreError, match="Run the upgrade again"):
        old.upgrade(progress=when("Reading materials", lambda: other.add("c", maps / "a")))
    assert (old.info().format, list(old)) == (1, ["a", "b", "c"])

    def edit():
        other.query(maps / "a")
        assert hinted[-1] == ("classic", "none")
        other.remove("b")
        other.add("c", maps / "a", {"mpa": 1}, replace=True)

    assert old.upgrade(progress=when("Reading materials", edit)).reread == ("a", "c")
    assert {each.name: each.metadata for each in old.materials()} == {"a": {}, "c": {"mpa": 1}}
    assert not msearch.check(tmp_path / "old").problems
    other.query(maps / "a")
    assert hinted[-1] == ("learned", "auto")


def test_a_writer_that_read_before_the_upgrade_stores_nothing(old, maps, tmp_path):
    with Index.open(tmp_path / "old") as other, pytest.raises(StoreError, match="upgraded"):
        other.add("c", maps / "a", progress=when("Reading files", old.upgrade))
    assert list(old) == ["a", "b"]


def test_the_command_follows_moved_sources(run, old, maps):
    moved = maps.rename(maps.with_name("moved"))
    assert "--collection" in run("upgrade", "--index", "old", status=1).stderr
    printed = run("upgrade", "--index", "old", "--collection", moved, "--format", "json").stdout
    assert json.loads(printed)["reread"] == ["a", "b"]
    assert old.material("b").files[0] == str(moved / "b" / "photo1.npy")
    assert "No material was read again" in run("upgrade", "--index", "old").stdout
    assert run("upgrade", "--index", "old", "--format", "csv").stdout.split() == [
        "material,outcome",
        "a,kept",
        "b,kept",
    ]
