import os
from pathlib import Path

import pytest
from click.testing import CliRunner
from helpers import voronoi
from hypothesis import settings
from PIL import Image

import msearch
from msearch.cli import main
from msearch.common.errors import MissingWeights
from msearch.windows.appearance import network

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def samples():
    folder = os.environ.get("MSEARCH_SAMPLES")
    if not folder or not Path(folder).is_dir():
        pytest.skip("MSEARCH_SAMPLES does not name a folder of sample files")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def weights():
    """The file of the real network of appearance, which is downloaded if need be."""
    try:
        return network.open_network().path
    except MissingWeights as error:
        pytest.skip(str(error))


@pytest.fixture
def index(tmp_path):
    """An empty index of small windows."""
    with msearch.Index.create(tmp_path / "index", window=16, windows=8, scale="native") as made:
        yield made


@pytest.fixture
def alloys(index):
    """Four materials, from fine to coarse."""
    for number, name in enumerate(["fine", "medium", "a/b <i>&", "coarse"]):
        labels = voronoi((120, 120), 5 + 2 * number, seed=number)
        index.add(name, labels, {"size": number, "note": "<script>alert(1)</script>"})
    return index


@pytest.fixture
def unknown(tmp_path):
    """Another field of "medium"."""
    Image.fromarray(voronoi((120, 120), 7, seed=9).astype("u2")).save(tmp_path / "unknown.png")
    return tmp_path / "unknown.png"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs `msearch` in an empty folder, and checks its exit status."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MSEARCH_INDEX", raising=False)

    def command(*arguments, status=0):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return command
