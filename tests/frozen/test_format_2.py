"""An index and an archive as format 2 wrote them, by make_format_2.py."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from ebsd_files import ctf_text, points, read_text
from helpers import contents, holds, voronoi

import msearch
from msearch.grains.crystallography import crystallography_of
from msearch.storage import settings
from msearch.storage.crystal_records import SIGNATURE, decode_signature
from msearch.storage.record_format import attachment_key
from msearch.windows.features.texture import Signature

HERE = Path(__file__).parent / "format-2"
EXPECTED = json.loads((HERE / "expected.json").read_text(encoding="utf-8"))
WINDOWS = np.unpackbits(np.frombuffer(bytes.fromhex(EXPECTED["query"]), "u1")).reshape(3, 20, 20)


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def restored(how, index, archive, folder):
    if how == "from its archive":
        msearch.import_archive(HERE / archive, folder)
    else:
        with zipfile.ZipFile(HERE / index) as files:
            files.extractall(folder)
    return msearch.Index.open(folder)


@pytest.fixture(params=["as stored", "from its archive"])
def frozen(request, tmp_path):
    with restored(request.param, "index.zip", "archive.zip", tmp_path / "index") as index:
        yield index


@pytest.fixture(params=["as stored", "from its archive"])
def looks(request, tmp_path):
    """The index of raw micrographs, with appearance."""
    with restored(request.param, "looks.zip", "looks-archive.zip", tmp_path / "looks") as index:
        yield index


def test_the_two_hold_every_kind_of_attachment():
    names = [*members(HERE / "archive.zip"), *members(HERE / "looks-archive.zip")]
    assert {name.split(".")[1] for name in names if name.endswith(".bin")} == {
        *("recipe", "grains", "fields", "field-scatters", "unknown"),
        *("thumbnails", "thumbnail-0", "thumbnail-1"),
        *("crystals", "crystal-signature", "boundary-subsets"),
    }


def test_the_micrographs_open_whole(looks, tmp_path):
    info = looks.info()
    assert (info.format, info.detector, info.appearance) == (2, "learned", "facebook/dinov2-small")
    assert holds([each.to_dict() for each in looks.materials()], EXPECTED["looks"])
    assert looks.material("lamellar").windows == 0
    assert [each.source for each in looks.thumbnails("etched")] == ["etched-0.png", "etched-1.png"]
    with looks._store.snapshot() as snapshot:
        record = snapshot.record("etched")
        assert {field.specimen for field in snapshot.fields(record)} == {"bar 0", "bar 1"}
        assert snapshot.grains(record).summary
    assert not msearch.check(info.path).problems
    looks.export(tmp_path / "again.zip")
    assert members(tmp_path / "again.zip") == members(HERE / "looks-archive.zip")


def test_their_views_mean_what_they_did(looks, weights):
    looks.add("again", HERE / "etched.png", kind="micrograph", magnification=200)
    with looks._store.snapshot() as snapshot:
        (new,) = snapshot.fields(snapshot.record("again"))
        stored = {field.specimen: field for field in snapshot.fields(snapshot.record("etched"))}
    old = stored["bar 0"].views
    assert (new.views.unit, new.views.levels) == (old.unit, old.levels)
    assert new.views.vectors == pytest.approx(old.vectors, abs=0.02)


def test_it_opens_whole(frozen):
    assert (frozen.info().format, frozen.detector, frozen.scale) == (2, "learned", "0.5um")
    assert holds([each.to_dict() for each in frozen.materials()], EXPECTED["materials"])
    assert set(frozen.stored("arrays")._sample.fields) == {0, 1}
    assert frozen.inspect(voronoi((64, 64), 9), magnification=1000).origins[0].height == 40
    assert not msearch.check(frozen.info().path).problems


def test_its_orientations_mean_what_they_did(frozen, tmp_path):
    scan = read_text(tmp_path / "scan.ctf", ctf_text(points()), pixel_size=1)
    terms = msearch.compare(frozen.stored("oriented"), scan, windows=6, crystallography=True)
    assert terms.crystallography.total == pytest.approx(0, abs=1e-4)
    with frozen._store.snapshot() as snapshot:
        stored = decode_signature(snapshot.attachment("oriented", SIGNATURE))
    (texture,) = Signature.of(crystallography_of([scan])).textures
    assert stored.textures[0].histogram == pytest.approx(texture.histogram, abs=1e-4)


def test_it_gives_the_same_answers(frozen):
    for case in EXPECTED["answers"]:
        assert holds(frozen.query_windows(WINDOWS, **case["options"]).to_dict(), case["result"])


def test_it_is_exported_to_the_same_members_even_those_it_does_not_know(frozen, tmp_path):
    frozen.export(tmp_path / "again.zip")
    again = members(tmp_path / "again.zip")
    assert again == members(HERE / "archive.zip")
    assert "materials/000003.unknown.bin" in again
    assert "unknown" in json.loads(again["index.json"])["optional"]


def test_its_sources_are_read_again_exactly(frozen, tmp_path):
    before = [windows for _, windows in contents(frozen)]
    with zipfile.ZipFile(HERE / "maps.zip") as maps:
        maps.extractall(tmp_path / "maps")
    assert frozen.upgrade(collection=tmp_path / "maps").reread == ("Ti β", "fine")
    assert [windows for _, windows in contents(frozen)] == before


def test_attachments_go_with_their_material(frozen):
    frozen.add_windows("later", WINDOWS, replace=True)
    frozen.remove("fine")
    with frozen._store.snapshot() as snapshot:
        keys = set(snapshot.entries.keys_in(b"a"))
        named = {name: record.attachments for name, record in snapshot.records.items()}
    assert keys == {attachment_key(name, each) for name in named for each in named[name]}
    assert (named["later"], "fields" in named["arrays"]) == (("recipe",), True)


def test_a_lost_attachment_is_noticed(frozen):
    frozen._store.write(
        lambda entries: entries.transaction.delete(attachment_key("fine", "recipe"))
    )
    (problem,) = msearch.check(frozen.info().path).problems
    assert problem == msearch.Problem("fine", "Its attachments are damaged or missing.")


def test_a_program_of_format_1_refuses_it(frozen, monkeypatch):
    monkeypatch.setattr(settings, "FORMAT", 1)
    with pytest.raises(msearch.StoreError, match=r"format 2, newer .* 1\. Upgrade msearch"):
        msearch.Index.open(frozen.info().path)
