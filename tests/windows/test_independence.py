"""Fields of view are told apart by what they are, and not by the names of their files."""

import numpy as np
import pytest
from helpers import needs_kernel, saved, voronoi

import msearch
from msearch.windows.independence import held_out_folds, independent_windows

pytestmark = needs_kernel

VOLUMES = [voronoi((24, 24, 24), 6, seed) for seed in range(4)]
OTHER = voronoi((100, 100), 6, seed=9)


@pytest.fixture
def files(tmp_path):
    return [saved(tmp_path / f"{9 - n}.npy", volume) for n, volume in enumerate(VOLUMES)]


@pytest.fixture(params=["arrays", "read arrays", "arrays and files", "arrays of one file"])
def unnamed(request, tmp_path, files):
    np.savez(tmp_path / "all.npz", *VOLUMES)
    return {
        "arrays": VOLUMES,
        "read arrays": [msearch.read(volume) for volume in reversed(VOLUMES)],
        "arrays and files": [*VOLUMES[:2], *files[2:]],
        "arrays of one file": [
            msearch.read(tmp_path / "all.npz", array=f"arr_{n}") for n in range(len(VOLUMES))
        ],
    }[request.param]


def independent(index, name):
    return independent_windows(index.stored(name)._sample).tobytes()


def folds(index, name):
    unit, pairs = held_out_folds(index.stored(name)._sample)
    return unit, [(part.windows.tobytes(), part.independent) for pair in pairs for part in pair]


@pytest.mark.thorough
def test_volumes_with_no_file_of_their_own_are_compared_as_files_are(files, unnamed):
    named, nameless, single = (
        msearch.compare(side, OTHER, window=16, windows=40, scale="native").test
        for side in (files, unnamed, files[0])
    )
    assert nameless == named
    assert named.windows[0] > 2 * single.windows[0]


def test_they_are_stored_scored_and_held_out_as_files_are(index, files, unnamed, tmp_path):
    index.add("named", files, windows=60)
    index.add("nameless", unnamed, windows=60)
    first, second = index.query(OTHER).matches
    assert first.likelihood == second.likelihood
    index.export(tmp_path / "archive.zip")
    msearch.import_archive(tmp_path / "archive.zip", tmp_path / "restored")
    with msearch.Index.open(tmp_path / "restored") as restored:
        for each in index, restored:
            assert independent(each, "nameless") == independent(index, "named")
            assert folds(each, "nameless") == folds(index, "named")
    assert folds(index, "named")[0] == "files"
    assert not msearch.check(index.info().path).problems


def test_crops_of_one_file_are_one_field(index, files):
    crops = [msearch.read(files[0], crop=(left, 0, 20, 24)) for left in (0, 4)]
    index.add("a", crops, windows=30)
    assert folds(index, "a")[0] == "regions"


def test_a_material_that_is_replaced_keeps_none_of_its_old_fields(index):
    index.add("a", VOLUMES)
    index.add("a", OTHER, replace=True)
    assert index.stored("a")._sample.fields == (0,) * 8


def test_a_report_draws_each_window_on_its_own_array_alone(index):
    index.add("a", OTHER)
    result = index.query([voronoi((60, 60), 6, seed) for seed in range(3)], preview=True)
    assert msearch.to_html(result).count("<rect ") == len(result.windows)
