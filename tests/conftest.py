import os
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

import msearch
from msearch.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def samples():
    folder = os.environ.get("MSEARCH_SAMPLES")
    if not folder or not Path(folder).is_dir():
        pytest.skip("MSEARCH_SAMPLES does not name a folder of sample files")
    return Path(folder).resolve()


@pytest.fixture
def index(tmp_path):
    """An empty index of small windows."""
    with msearch.Index.create(tmp_path / "index", window=16, windows=8, scale="native") as made:
        yield made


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
