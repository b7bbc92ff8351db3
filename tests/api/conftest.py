from dataclasses import replace

import numpy as np
import pytest

from msearch import Index
from msearch.api import detectors
from msearch.grains import read_sources
from msearch.storage.settings import Settings


@pytest.fixture
def opened(monkeypatch):
    """The names of the files that builds have read."""
    names, read = [], read_sources.read_with_data

    def recording(path, reading):
        names.append(path.name)
        return read(path, reading)

    monkeypatch.setattr(read_sources, "read_with_data", recording)
    return names


@pytest.fixture
def hinted(monkeypatch):
    """The detector and the scale bar of each reading, with quick stand-ins for both.

    A label map with "photo" in its path passes for a micrograph, which the classic detector
    shatters. One with "barred" in it has a bar that gives 0.25 µm.
    """
    seen, find_grains = [], read_sources.find_grains

    def standing_in(data, hints, name, file):
        seen.append((hints.detector, hints.scale_bar))
        found = find_grains(data, replace(hints, scale_bar="none"), name, file)
        if "photo" in name:
            rows, columns = np.indices(found.labels.shape) // 4
            tiles = (rows % 2 * 2 + columns % 2) * (hints.detector == "classic")
            found = replace(found, kind="micrograph", labels=4 * found.labels + tiles)
        if "barred" in name and hints.scale_bar != "none":
            found = replace(found, pixel_size=0.25)
        return found

    monkeypatch.setattr(read_sources, "find_grains", standing_in)
    return seen


@pytest.fixture
def retrain(monkeypatch):
    """Gives the program other weights, as a later release would have."""
    other = replace(detectors.BOUNDARY_MODEL, sha256="f" * 64)
    return lambda: monkeypatch.setattr(detectors, "BOUNDARY_MODEL", other)


@pytest.fixture
def format_1(tmp_path):
    """Makes an empty index as version 0.1 did, in the folder "old"."""
    made = []

    def make(scale="auto"):
        made.append(Index(tmp_path / "old", Settings(16, 8, scale, "classic", format=1)))
        assert made[-1].info().format == 1
        return made[-1]

    yield make
    for index in made:
        index.close()
