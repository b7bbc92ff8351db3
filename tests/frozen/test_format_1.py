"""An index and an archive as format 1 wrote them. Never make these files again: add a format."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from helpers import holds

import msearch

HERE = Path(__file__).parent / "format-1"
EXPECTED = json.loads((HERE / "expected.json").read_text(encoding="utf-8"))
QUERY = np.array(EXPECTED["query"])
WINDOWS = msearch.read(QUERY, kind="labels").boundaries.reshape(4, 20, 20)


@pytest.fixture(params=["as stored", "without its cache", "from its archive"])
def frozen(request, tmp_path):
    if request.param == "from its archive":
        msearch.import_archive(HERE / "archive.zip", tmp_path)
    else:
        with zipfile.ZipFile(HERE / "index.zip") as folder:
            folder.extractall(tmp_path, None if request.param == "as stored" else ["data.mdb"])
    with msearch.Index.open(tmp_path) as index:
        yield index


def test_it_opens_whole(frozen):
    assert (frozen.window, frozen.scale) == (20, "0.5um")
    assert (frozen.info().format, frozen.detector) == (1, "classic")
    assert holds([each.to_dict() for each in frozen.materials()], EXPECTED["materials"])
    assert not msearch.check(frozen.info().path).problems


@pytest.mark.parametrize("case", EXPECTED["answers"], ids=lambda case: str(case["options"]))
def test_it_gives_the_same_answers(frozen, case):
    result = frozen.query_windows(WINDOWS, **case["options"])
    assert holds(result.to_dict(), case["result"])


def test_it_is_exported_to_the_same_members(frozen, tmp_path):
    def members(path):
        with zipfile.ZipFile(path) as archive:
            return {name: archive.read(name) for name in archive.namelist()}

    frozen.export(tmp_path / "again.zip")
    assert members(tmp_path / "again.zip") == members(HERE / "archive.zip")


def test_it_can_be_changed(frozen):
    frozen.add_windows("new", WINDOWS)
    frozen.remove("fine")
    assert frozen.query_windows(WINDOWS, 1, k=1).matches[0].material == "new"
    assert frozen.info().format == 1


def test_it_is_upgraded_without_its_sources_only_on_request(frozen):
    with pytest.raises(msearch.InputError, match="missing: /maps/"):
        frozen.upgrade()
    assert frozen.upgrade(keep_unreadable=True).kept == tuple(frozen)
    assert holds([each.to_dict() for each in frozen.materials()], EXPECTED["materials"])
    assert holds(frozen.query_windows(WINDOWS).to_dict(), EXPECTED["answers"][0]["result"])


def test_the_boundary_rule_and_the_embedding_are_version_1():
    assert np.packbits(WINDOWS[0]).tobytes().hex() == EXPECTED["window"]
    assert holds(msearch.embed(WINDOWS[0]).tolist(), EXPECTED["embedding"])
