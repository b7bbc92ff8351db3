import os
import shutil

import pytest
from helpers import contents, saved, voronoi

from msearch import Index, InputError
from msearch.api import build_reader
from msearch.formats.collection.folder import files_in

MAP, OTHER = voronoi((80, 90), 7), voronoi((80, 90), 12, seed=1)


@pytest.fixture
def collection(tmp_path):
    folder = tmp_path / "collection"
    saved(folder / "steel" / "one.npy", MAP)
    saved(folder / "steel" / "deeper" / "two.npy", OTHER)
    saved(folder / "Al 6061.v2.npy", OTHER)
    (folder / "._Al 6061.v2.npy").write_bytes(b"resource fork")
    (folder / "Thumbs.db").write_bytes(b"thumbnails")
    return folder


def outcomes(built):
    return {each.material.name: each.outcome for each in built.materials}


def test_each_sub_folder_and_loose_file_is_a_material_and_is_read_once(index, collection, opened):
    built = index.build(collection)
    files = {each.material.name: len(each.material.files) for each in built.materials}
    assert (files, built.skipped) == ({"Al 6061.v2": 1, "steel": 2}, ())
    assert sorted(opened) == ["Al 6061.v2.npy", "one.npy", "two.npy"]


def test_a_build_stores_what_add_would_whatever_the_threads(index, collection, tmp_path):
    index.build(collection, threads=3)
    with Index.create(tmp_path / "other", 16, 8, scale="native") as other:
        other.add("steel", collection / "steel", threads=1)
        other.add("Al 6061.v2", collection / "Al 6061.v2.npy")
        assert contents(other) == contents(index)


def test_each_unusable_file_is_named_and_the_rest_are_stored(index, collection, caplog):
    (collection / "notes.doc").write_text("etched")
    (collection / "steel" / "broken.png").write_text("no picture")
    (collection / "one.npy.inspect.png").write_text("")
    (collection / "empty").mkdir()
    saved(collection / "steel" / "strip.npy", MAP[:9])
    saved(collection / "zinc.npy", MAP[:16, :17])
    built = index.build(collection)
    causes = {
        "notes.doc": "not in a format",
        "broken.png": "is not a",
        "one.npy.inspect.png": "'msearch inspect' drew",
        "empty": "holds no file",
        "strip.npy": "smaller than one 16 px window",
        "zinc.npy": "2 of the 3 windows",
    }
    reasons = {os.path.basename(each.file): each.reason for each in built.skipped}
    assert reasons.keys() == causes.keys()
    assert all(cause in reasons[name] for name, cause in causes.items())
    assert all(each.message in caplog.messages for each in built.skipped)
    assert list(outcomes(built)) == ["Al 6061.v2", "steel"]


def test_files_that_are_read_along_with_another_are_no_maps(tmp_path):
    for name in ["a.CPR", "A.crc", "b.crc", "c.tif", "c-tif.hdr", "d.bmp", "d.txt", "c.txt"]:
        (tmp_path / name).write_text("[SemImageFile]" if name == "d.txt" else "1 2")
    files, skipped = files_in(tmp_path)
    assert [each.name for each in files] == ["a.CPR", "b.crc", "c.tif", "c.txt", "d.bmp"]
    assert skipped == []


def test_a_second_build_reads_only_what_is_new_or_failed(index, collection, opened):
    (collection / "steel" / "broken.png").write_text("no picture")
    index.build(collection)
    opened.clear()
    saved(collection / "tin.npy", MAP)
    built = index.build(collection)
    assert list(outcomes(built).values()) == ["unchanged", "unchanged", "added"]
    assert sorted(opened) == ["broken.png", "tin.npy"]
    assert len(built.skipped) == 1


def test_a_material_follows_its_new_and_changed_files(index, collection, tmp_path):
    index.build(collection)
    saved(collection / "steel" / "three.npy", voronoi((80, 90), 7, seed=2))
    saved(collection / "Al 6061.v2.npy", MAP[:70])
    assert set(outcomes(index.build(collection)).values()) == {"replaced"}
    with Index.create(tmp_path / "fresh", 16, 8, scale="native") as fresh:
        fresh.build(collection)
        assert contents(fresh) == contents(index)


def test_a_collection_that_moved_is_unchanged(index, collection):
    index.build(collection)
    moved = shutil.move(collection, collection.with_name("moved"))
    assert set(outcomes(index.build(moved)).values()) == {"unchanged"}
    assert all("moved" in each.files[0] for each in index.materials())


def test_windows_whose_source_is_gone_are_overwritten_only_on_request(index, collection):
    index.add("Al 6061.v2", MAP, {"lot": 3})
    index.build(collection)
    before = contents(index)
    (collection / "steel" / "one.npy").unlink()
    with pytest.raises(InputError, match=r"already holds 'steel', from .*one\.npy.*--replace"):
        index.build(collection)
    assert contents(index) == before
    assert set(outcomes(index.build(collection, replace=True)).values()) == {"replaced"}


def test_an_interrupted_build_keeps_its_work_and_ends_as_a_whole_one(collection, tmp_path):
    def interrupt(stage, done, _total):
        if (stage, done) == ("Reading materials", 2):
            raise KeyboardInterrupt

    with Index.open_or_create(tmp_path / "a", 16) as index:
        with pytest.raises(KeyboardInterrupt):
            index.build(collection, progress=interrupt)
        assert len(index) == 1
        assert list(outcomes(index.build(collection)).values()) == ["unchanged", "added"]
        with Index.open_or_create(tmp_path / "b", 16) as whole:
            whole.build(collection)
            assert (whole.scale, contents(whole)) == (index.scale, contents(index))


def test_a_file_and_a_folder_of_one_name_are_joined_with_a_warning(index, collection):
    saved(collection / "steel.npy", voronoi((200, 200), 7, seed=2))
    built = index.build(collection)
    assert "both taken as the material 'steel'" in built.warnings[0]
    assert str(collection / "steel.npy") in built.materials[1].material.files


def test_one_warning_covers_every_material_whose_windows_overlap(index, collection):
    built = index.build(collection, windows=20)
    assert [each.warnings for each in built.materials] == [(), ()]
    assert built.warnings[0].startswith("1 of 2 materials have room for fewer than 20")


def test_a_build_that_stores_nothing_makes_no_index(tmp_path):
    saved(tmp_path / "maps" / "flat.npy", MAP * 0 + 1)
    refused = pytest.raises(InputError, match=r"Nothing could be indexed.*flat\.npy")
    with Index.open_or_create(tmp_path / "new") as index, refused:
        index.build(tmp_path / "maps")
    assert not (tmp_path / "new").exists()


def test_each_stage_reports_progress_from_start_to_end(index, collection):
    steps = {}
    index.build(collection, progress=lambda stage, *step: steps.setdefault(stage, []).append(step))
    assert list(steps) == [
        "Choosing a scale",
        "Reading materials",
        "Embedding windows",
        "Storing flows",
    ]
    assert all(seen == [(n, seen[0][1]) for n in range(seen[0][1] + 1)] for seen in steps.values())


def test_the_scale_of_a_large_collection_does_not_depend_on_its_names(tmp_path, monkeypatch):
    monkeypatch.setattr(build_reader, "_FILES_SURVEYED", 2)
    maps, scales = [voronoi((120, 120), size, seed=size) for size in (9, 12, 15, 18)], set()
    for names in "abcd", "badc", "acbd":
        for name, labels in zip(names, maps, strict=True):
            saved(tmp_path / names / f"{name}.npy", labels)
        with Index.open_or_create(tmp_path / f"index-{names}", 16, 4) as index:
            index.build(tmp_path / names)
            scales.add(index.scale)
    assert len(scales) == 1
