"""A build notices a change to any file that is read along with a map."""

import os

import numpy as np
import pytest
from ebsd_files import GRAINS, points
from helpers import contents, voronoi
from PIL import Image

from msearch import Index
from msearch.api import build_stamps

MAP = voronoi((60, 60), 7)
SIDECARS = {
    "a.txt": "[SemImageFile]\nPixelSize={}00\n",
    "a-png.hdr": "[MAIN]\nPixelSizeX={}e-7\n",
}


def write_companion(path, version):
    """Write a map and its companion. Only the companion differs between the versions, 5 and 4."""
    if path.suffix == ".crc":
        main = path.with_suffix(".cpr")
        content = (
            "[Job]\nxCells=28\nyCells=18\nGridDistX=0.5\nGridDistY=0.5\n"
            "[Fields]\nField1=3\nField2=4\nField3=5\n[Phases]\nCount=1\n[Phase1]\nLaueGroup=11\n"
        )
        records = np.ones(GRAINS.size, [("phase", "u1"), ("euler", "<f4", 3)])
        records["euler"] = points(np.roll(GRAINS, version, axis=1))["euler"]
        path.write_bytes(records.tobytes())
    elif path.suffix == ".raw":
        main = path.with_suffix(".tesr")
        content = (
            "***tesr\n **format\n 2.2\n **general\n 2\n 60 60\n 1 1\n"
            " **data\n ascii\n  *file a.raw\n***end\n"
        )
        path.write_text(" ".join(map(str, np.roll(MAP, version, axis=1).ravel())))
    else:
        main, content = path.with_name("a.png"), None
        path.write_text(SIDECARS[path.name].format(version))
    if not main.exists():
        if content:
            main.write_text(content)
        else:
            Image.fromarray(MAP.astype("u2")).save(main)
    os.utime(path, (10**9 + version,) * 2)


@pytest.fixture
def build(tmp_path):
    """Builds the folder "maps" into an index, and returns the outcome and the contents."""
    (tmp_path / "maps").mkdir()

    def run(name="index"):
        reading = {} if (tmp_path / "maps" / "a.cpr").exists() else {"pixel_size": 0.3}
        with Index.open_or_create(tmp_path / name, 8, 4, scale="0.5um") as index:
            (added,) = index.build(tmp_path / "maps", **reading).materials
            return added.outcome, contents(index)

    return run


@pytest.fixture
def build_as_version_0_1(build, monkeypatch):
    def run():
        with monkeypatch.context() as patch:
            patch.setattr(build_stamps, "with_companions", lambda stamp, _: stamp)
            build()

    return run


@pytest.fixture(params=["a.crc", "a.raw", *SIDECARS])
def companion(request, tmp_path, build):
    write_companion(tmp_path / "maps" / request.param, 5)
    return tmp_path / "maps" / request.param


def test_a_changed_companion_is_noticed_and_an_unchanged_one_is_not_read(build, companion, opened):
    build()
    assert (build()[0], len(opened)) == ("unchanged", 1)
    write_companion(companion, 4)
    assert build() == ("replaced", build("fresh")[1])


@pytest.mark.parametrize("name", SIDECARS)
def test_a_sidecar_that_goes_or_comes_is_noticed(build, tmp_path, name):
    write_companion(tmp_path / "maps" / name, 5)
    _, calibrated = build()
    (tmp_path / "maps" / name).unlink()
    assert build() == ("replaced", build("fresh")[1])
    write_companion(tmp_path / "maps" / name, 5)  # dated long before the index
    assert build() == ("replaced", calibrated)


def test_stamps_of_version_0_1_gain_companions_without_a_read(
    build, build_as_version_0_1, companion, opened
):
    build_as_version_0_1()
    assert (build()[0], len(opened)) == ("unchanged", 1)
    write_companion(companion, 4)
    assert build() == ("replaced", build("fresh")[1])


def test_a_companion_that_is_newer_than_an_index_of_version_0_1_is_read(
    build, build_as_version_0_1, companion, tmp_path
):
    build_as_version_0_1()
    write_companion(companion, 4)
    os.utime(companion, ((tmp_path / "index" / "data.mdb").stat().st_mtime + 1,) * 2)
    assert build() == ("replaced", build("fresh")[1])
