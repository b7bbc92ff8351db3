import pytest

from msearch.grains import read_sources


@pytest.fixture
def opened(monkeypatch):
    """The names of the files that builds have read."""
    names, read = [], read_sources.read_with_data

    def recording(path, reading):
        names.append(path.name)
        return read(path, reading)

    monkeypatch.setattr(read_sources, "read_with_data", recording)
    return names
