"""A store is shared between handles, grows by itself, and refuses what is not its own."""

import gc
import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import lmdb
import numpy as np
import pytest
from helpers import grain_windows

import msearch
from msearch import Index, StoreError
from msearch.storage import lmdb_environment
from msearch.storage.settings import FORMAT, FORMAT_KEY

WINDOWS = grain_windows(4, 16, 6)
MANY = np.tile(WINDOWS, (2000, 1, 1))  # far more than the small map holds


@pytest.fixture
def small_map(monkeypatch):
    """Start LMDB's map so small that it must grow."""
    monkeypatch.setattr(lmdb_environment, "_INITIAL_MAP_BYTES", 2**16)


def test_two_handles_share_a_store_and_close_separately(index, tmp_path):
    with Index.open(tmp_path / "index" / ".." / "index") as other:
        other.add_windows("a", WINDOWS)
        assert "a" in index
    index.remove("a")
    assert len(index) == 0


def test_the_map_grows_while_other_threads_query(small_map, index):
    index.add_windows("a", WINDOWS)
    expected = index.query_windows(WINDOWS).matches[0].neighbours

    def work(number):
        index.add_windows(f"blank{number}", np.zeros_like(MANY[:1000]))
        return index.query_windows(WINDOWS, top=1).matches[0].neighbours

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(work, range(6))) == [expected] * 6
    assert index.info().windows == 6004


def test_a_handle_sees_what_another_process_adds_beyond_its_map(small_map, index, tmp_path):
    assert len(index) == 0
    np.save(tmp_path / "many.npy", MANY)
    add = "msearch.Index.open('index').add_windows('a', numpy.load('many.npy'))"
    subprocess.run(
        [sys.executable, "-c", f"import msearch, numpy; {add}"], cwd=tmp_path, check=True
    )
    assert np.array_equal(index.windows("a"), MANY)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_must_open_the_index_itself(index, tmp_path):
    def child():
        with pytest.raises(StoreError, match="cannot cross a fork"):
            len(index)
        Index.open(tmp_path / "index").add_windows("a", WINDOWS)

    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    process.join()
    assert process.exitcode == 0
    assert "a" in index


def test_a_newer_format_is_refused_as_newer(tmp_path):
    with Index.create(tmp_path) as index:
        index._store.write(lambda entries: entries.__setitem__(FORMAT_KEY, FORMAT + 1))
    with pytest.raises(StoreError, match=r"newer.*Upgrade"):
        Index.open(tmp_path)


def test_a_file_that_is_no_store_is_called_damaged(tmp_path):
    (tmp_path / "data.mdb").write_bytes(b"grains" * 5000)
    with pytest.raises(StoreError, match="damaged"):
        Index.open(tmp_path)


@pytest.mark.parametrize("opener", [Index.open, Index.create, Index.open_or_create])
def test_another_programs_store_is_left_alone(tmp_path, opener):
    with lmdb.open(str(tmp_path), lib_version=0) as theirs, theirs.begin(write=True) as writing:
        writing.put(b"key", b"value")
    before = (tmp_path / "data.mdb").read_bytes()
    with pytest.raises(StoreError, match="no index"):
        opener(tmp_path)
    assert (tmp_path / "data.mdb").read_bytes() == before


@pytest.mark.skipif(sys.platform != "linux", reason="asks Linux what is mapped")
def test_a_closed_index_has_no_file_open_so_that_windows_could_delete_it(alloys):
    folder = alloys.info().path
    alloys.close()
    gc.disable()  # a file must not wait for the collector
    try:
        msearch.shard(folder, f"{folder}-shards", 2)
        for path in folder, f"{folder}-shards":
            with Index.open(path) as index:
                index.nearest_windows(index.windows("fine")[:1], top=1, effort=0.01)
                index.query_windows(index.windows("fine")[:1], top=1, effort=0.01)
            assert folder not in Path("/proc/self/maps").read_text()
    finally:
        gc.enable()
