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


@pytest.fixture(params=["as stored", "from its archive"])
def frozen(request, tmp_path):
    if request.param == "from its archive":
        msearch.import_archive(HERE / "archive.zip", tmp_path / "index")
    else:
        with zipfile.ZipFile(HERE / "index.zip") as folder:
            folder.extractall(tmp_path / "index")
    with msearch.Index.open(tmp_path / "index") as index:
        yield index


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
