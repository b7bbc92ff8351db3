"""An index reads micrographs its own way, in every call and after an archive."""

import json

import pytest
from helpers import contents, saved, voronoi

import msearch
from msearch import Index, InputError
from msearch.storage.file_stamps import file_stamp, with_companions

CLASSIC_WAYS = {1: ("classic", "none"), 2: ("classic", "auto")}


@pytest.fixture
def photo(tmp_path, hinted):
    return saved(tmp_path / "maps" / "photo.npy", voronoi((80, 80), 9))


@pytest.fixture(params=CLASSIC_WAYS)
def classic(request, format_1, tmp_path):
    if request.param == 1:
        return format_1("native")
    return Index.create(tmp_path / "classic", 16, 8, scale="native", detector="classic")


@pytest.mark.parametrize(
    ("keywords", "hints"),
    [
        ({}, ("learned", "auto")),
        ({"detector": "classic", "scale_bar": "None"}, ("classic", "none")),
        ({"scale_bar": "0.05 mm"}, ("learned", 50.0)),
        ({"scale_bar": 20}, ("learned", 20.0)),
    ],
)
def test_the_keywords_reach_the_detector(photo, hinted, keywords, hints):
    msearch.read(photo, **keywords)
    assert hinted == [hints]


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"detector": "best"}, "one of learned, classic"),
        ({"scale_bar": "long"}, "no scale bar"),
        ({"scale_bar": False}, "no scale bar"),
        ({"scale_bar": "1,000 um"}, "without the comma"),
        ({"magnification": 0}, "no magnification"),
    ],
)
def test_a_bad_keyword_is_named(photo, keywords, cause):
    with pytest.raises(InputError, match=cause):
        msearch.read(photo, **keywords)


def test_every_call_reads_as_the_index_does(classic, photo, hinted):
    version = classic.info().format
    classic.add("added", photo)
    classic.build(photo.parent)
    assert not classic.query([photo, photo]).warnings
    classic.query(classic.inspect(photo).structure)
    msearch.compare(photo, classic.stored("added"), windows=4)
    assert hinted == [CLASSIC_WAYS[version]] * 6
    assert (classic.info().format, classic.info().detector) == (version, "classic")
    classic.query(photo, scale_bar="auto")
    assert hinted[-1] == ("classic", "auto")


def test_another_detector_may_query_but_not_add(classic, photo):
    classic.add("a", photo)
    for store in (
        lambda: classic.add("b", photo, detector="learned"),
        lambda: classic.add("b", msearch.read(photo, detector="learned")),
        lambda: classic.build(photo.parent, detector="learned"),
        lambda: Index.open_or_create(classic.info().path, detector="learned"),
    ):
        with pytest.raises(InputError, match="classic"):
            store()
    assert list(classic) == ["a"]
    assert "with the learned detector" in classic.query(photo, detector="learned").warnings[0]
    assert not classic.query(voronoi((80, 80), 5), detector="learned").warnings


def test_a_program_that_reads_first_can_still_add_to_format_1(format_1, photo):
    added = format_1().add("a", msearch.read(photo))
    assert 'Read it with detector="classic"' in added.warnings[0]


@pytest.mark.parametrize("detector", [None, "classic"])
def test_the_first_material_settles_a_detector_that_was_not_chosen(index, photo, hinted, detector):
    assert index.detector == "learned"
    index.add("a", photo, detector=detector)
    index.query(photo)
    assert hinted[-1][0] == index.detector == (detector or "learned")


def test_a_build_gives_format_1_the_released_stamps(format_1, photo, opened, retrain):
    manifest = photo.with_name("manifest.csv")
    manifest.write_text("path,material,magnification,scale bar\nphoto.npy,a,500,50um\n")
    index = format_1()
    index.build(manifest)
    released = with_companions(file_stamp(photo, {}, 16, 8, 0), [])
    assert index._lazy_store.records()["a"].stamps == {released}
    assert "@" not in index.scale
    retrain()
    assert index.build(manifest, detector="classic").materials[0].outcome == "unchanged"
    assert opened == ["photo.npy"]


def test_other_weights_are_noticed_only_where_they_may_be_used(index, photo, opened, retrain):
    saved(photo.with_name("map.npy"), voronoi((80, 80), 6))
    manifest = photo.with_name("manifest.csv")
    manifest.write_text("path,material,kind\nphoto.npy,a,\nmap.npy,b,labels\n")
    index.build(manifest)
    retrain()
    assert "msearch upgrade" in index.query(photo).warnings[0]
    assert not index.query(photo.with_name("map.npy")).warnings
    opened.clear()
    assert "other weights" in index.build(manifest).warnings[0]
    assert opened == ["photo.npy"]


def test_an_archive_keeps_the_format_and_the_detector(classic, photo, tmp_path):
    classic.add("a", photo)
    classic.export(tmp_path / "a.zip")
    Index.create(tmp_path / "empty", 16).close()
    for name, version in ("new", classic.info().format), ("empty", 2):
        assert not msearch.import_archive(tmp_path / "a.zip", tmp_path / name).warnings
        with Index.open(tmp_path / name) as copy:
            assert (copy.info().format, copy.detector) == (version, "classic")
            assert contents(copy) == contents(classic)


def test_archives_of_two_detectors_merge_only_as_they_did_in_format_1(
    classic, index, photo, tmp_path
):
    classic.add("old", photo)
    index.add("new", photo)
    classic.export(tmp_path / "classic.zip")
    index.export(tmp_path / "learned.zip")
    for archive, target in ("classic.zip", index), ("learned.zip", classic):
        if classic.info().format == 1:
            built = msearch.import_archive(tmp_path / archive, target.info().path)
            assert "msearch upgrade" in built.warnings[0]
            assert not msearch.check(target.info().path).problems
        else:
            with pytest.raises(InputError, match="detector"):
                msearch.import_archive(tmp_path / archive, target.info().path)


def test_the_commands_pass_the_options_on(run, photo, hinted):
    run("add", "a", photo, "--window", 16, "--detector", "classic", "--scale-bar", "50um")
    run("query", photo)
    assert hinted == [("classic", 50.0), ("classic", "auto")]
    assert json.loads(run("info", "--format", "json").stdout)["detector"] == "classic"
    assert "upgrade" in run("build", photo.parent, "--detector", "learned", status=1).stderr
    assert "no scale bar" in run("query", photo, "--scale-bar", "wide", status=2).stderr
