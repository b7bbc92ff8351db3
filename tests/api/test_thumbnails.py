"""An index shows its materials, with no source file."""

import base64
import io
import pickle
import shutil
import zipfile
from dataclasses import replace

import msgpack
import numpy as np
import pytest
from helpers import altered, saved, voronoi
from PIL import Image

import msearch
from msearch import Index, InputError
from msearch.formats.orientations import Orientations, Symmetry
from msearch.formats.raster import Raster
from msearch.grains import thumbnail as making
from msearch.grains.detect.find_grains import Hints, find_grains
from msearch.grains.overlay import overlay_masks
from msearch.grains.plane import keep_plane
from msearch.storage.record_format import attachment_key
from msearch.storage.snapshot import Snapshot

DIAMETERS = {"fine": [5], "mixed": [5, 14], "coarse": [14]}


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """The archive of an index whose sources have been deleted, and what that index showed."""
    folder = tmp_path_factory.mktemp("thumbnails")
    for seed, (name, diameters) in enumerate(DIAMETERS.items()):
        for size in diameters:
            saved(folder / "maps" / name / f"{name}-{size}.npy", voronoi((90, 120), size, seed))
    with Index.create(folder / "index", 16, 12, scale="2um") as index:
        index.build(folder / "maps", pixel_size=2)
        shutil.rmtree(folder / "maps")
        index.export(folder / "a.zip")
        return folder / "a.zip", {name: index.thumbnails(name) for name in index}


@pytest.fixture
def restored(exported, tmp_path):
    msearch.import_archive(exported[0], tmp_path / "restored")
    with Index.open(tmp_path / "restored") as index:
        yield index


def query(diameter):
    return msearch.read(voronoi((90, 90), diameter, 9), pixel_size=2)


def pictures_of(thumbnail):
    return Image.open(io.BytesIO(thumbnail.image)), Image.open(io.BytesIO(thumbnail.boundaries))


def is_shown(thumbnail, html):
    files = thumbnail.image, thumbnail.boundaries
    return all(base64.b64encode(each).decode() in html for each in files)


def test_each_field_has_a_picture_an_overlay_and_a_width(exported):
    thumbnails = exported[1]["mixed"]
    assert [(each.source, each.width) for each in thumbnails] == [
        ("mixed-14.npy", 240),
        ("mixed-5.npy", 240),
    ]
    image, overlay = pictures_of(thumbnails[0])
    assert image.size == overlay.size == (256, 192)
    colours = np.asarray(image.convert("RGB"))
    changes = (colours[1:, 1:] != colours[:-1, 1:]) | (colours[1:, 1:] != colours[1:, :-1])
    is_opaque = np.asarray(overlay.convert("RGBA"))[1:, 1:, 3] > 0
    assert np.array_equal(is_opaque, changes.any(axis=-1))


def test_the_report_shows_every_match_with_no_source_after_export_and_import(
    exported, restored, run
):
    assert {name: restored.thumbnails(name) for name in restored} == exported[1]
    np.save("unknown.npy", query(14).labels)
    command = "identify", "unknown.npy", "--pixel-size", 2, "--index", "restored"
    run(*command, "--report", "a.html")
    with open("a.html", encoding="utf-8") as file:
        report = file.read()
    for html in report, restored.query(query(14))._repr_html_():
        assert all(is_shown(each[0], html) for each in exported[1].values())
        assert html.count(">50 µm</text>") == 5  # three matches, and the query twice


def test_a_merge_brings_its_thumbnails_and_keeps_the_others(exported, tmp_path):
    with Index.create(tmp_path / "other", 16, 12, scale="2um") as index:
        index.add("own", query(8))
        own = index.thumbnails("own")
        msearch.import_archive(exported[0], tmp_path / "other")
        assert {name: index.thumbnails(name) for name in index} == exported[1] | {"own": own}


@pytest.mark.parametrize("diameter", DIAMETERS["mixed"])
def test_a_match_is_shown_by_its_field_that_is_most_like_the_query(restored, diameter):
    result = pickle.loads(pickle.dumps(restored.query(query(diameter))))
    (mixed,) = (match for match in result.matches if match.material == "mixed")
    assert mixed._thumbnail.source == f"mixed-{diameter}.npy"


def test_a_query_that_draws_nothing_makes_no_picture(restored, monkeypatch):
    monkeypatch.setattr(making, "_encode", None)
    assert restored.query(query(5)).matches[0]._thumbnail
    monkeypatch.setattr(making, "source_picture", None)
    monkeypatch.setattr(Snapshot, "shown_fields", None)
    for result in restored.query(query(5), preview=False), *restored.query_many([query(5)]):
        assert not result._thumbnails


def test_one_materials_thumbnails_are_read_without_listing_the_others(restored, monkeypatch):
    monkeypatch.setattr(Snapshot, "catalogue", None)
    assert len(restored.thumbnails("mixed")) == 2


def test_format_1_works_without_them_and_an_upgrade_adds_them(format_1, tmp_path, run, caplog):
    index = format_1("native")
    file = saved(tmp_path / "a.npy", voronoi((60, 60), 6))
    assert index.add("a", file).material == index.material("a")
    assert (index.thumbnails("a"), index.material("a").measured) == ((), {})
    result = index.query(file)
    assert result.matches[0].reasons is None
    commands = (run(command, "--index", "old").output for command in ("info", "list"))
    for text in caplog.text, msearch.to_html(result).replace("&#39;", "'"), *commands:
        assert "'msearch upgrade' adds them" in text

    index.upgrade()
    html = msearch.to_html(index.query(file))
    assert is_shown(index.thumbnails("a")[0], html)
    assert "upgrade" not in html
    assert index.material("a").measured


def test_a_micrograph_is_shown_as_it_looks_within_its_crop_and_about_30_kb(index):
    noise = np.random.default_rng(0).integers(0, 100, (500, 900, 3), np.uint8)
    noise[:, 500:, 0] += 150
    data = Raster(noise[None])
    box = np.s_[0:500, 100:900]
    plane = keep_plane(data, "micrograph", box, None)
    labels = np.kron(voronoi((50, 80), 4), np.ones((10, 10), int))
    index.add("a", msearch.Microstructure(labels, "micrograph", _plane=plane))
    (thumbnail,) = index.thumbnails("a")
    image, _ = pictures_of(thumbnail)
    assert (image.size, thumbnail.media_type, thumbnail.width) == ((384, 240), "image/jpeg", None)
    assert len(thumbnail.image) + len(thumbnail.boundaries) < 35_000
    left, right = np.hsplit(np.asarray(image, float)[..., 0], 2)
    assert right.mean() - left.mean() > 150


def test_an_ebsd_map_is_coloured_by_orientation_and_not_by_grain():
    stripes = np.arange(60) // 20 % 2  # three grains, of which the outer two are alike
    euler = np.broadcast_to(0.5 * stripes[:, None], (1, 40, 60, 3)).astype(np.float32)
    data = Orientations(euler, np.zeros((1, 40, 60), np.int16), {0: Symmetry("m-3m")})
    image, _ = pictures_of(making.draft_thumbnail(find_grains(data, Hints(), "A map", None))())
    first, second, third = (np.array(image.getpixel((x, 80))) for x in (40, 128, 215))
    assert np.abs(first - third).max() < 4 < 40 < np.abs(first - second).max()


def test_a_picture_with_no_grain_network_shows_its_mask_and_no_boundaries():
    masked = msearch.read(voronoi((64, 64), 8), mask=np.indices((64, 64))[1] >= 16)
    outlines = replace(masked, notes=("no grain network",))
    boundaries, excluded = overlay_masks(pictures_of(making.draft_thumbnail(outlines)())[1])
    assert (boundaries.any(), excluded.mean()) == (False, 0.25)


def test_check_notices_a_lost_thumbnail(restored):
    key = attachment_key("mixed", "thumbnail-1")
    restored._store.write(lambda entries: entries.transaction.delete(key))
    (problem,) = msearch.check(restored.info().path).problems
    assert problem.material == "mixed"


def blank(size, file_format="png"):
    Image.new("P", size).save(file := io.BytesIO(), file_format)
    return file.getvalue()


@pytest.mark.parametrize(
    "change",
    [
        {"image": b"<svg xmlns='http://www.w3.org/2000/svg'/>"},
        {"image": blank((256, 192), "gif")},
        {"image": blank((256, 192))[:-40]},
        {"image": blank((2000, 2000)), "boundaries": blank((2000, 2000))},
        {"boundaries": blank((8, 8))},
        {"boundaries": "text"},
        {"width": float("nan")},
        {"width": -1},
        {"columns": 0},
        {"axis": "<b>"},
        {"source": 7},
    ],
    ids=lambda change: next(iter(change)),
)
def test_an_archive_with_an_unsound_thumbnail_is_refused(exported, tmp_path, change):
    member = "materials/000001.thumbnail-0.bin"
    with zipfile.ZipFile(exported[0]) as archive:
        content = msgpack.packb(msgpack.unpackb(archive.read(member)) | change)
    copy = altered(shutil.copy(exported[0], tmp_path), member, content)
    with pytest.raises(InputError, match="A thumbnail is unsound"):
        msearch.import_archive(copy, tmp_path / "new")
    assert not (tmp_path / "new").exists()
