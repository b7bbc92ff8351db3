"""An index survives real processes that are killed, interrupted, out of disk, or side by side."""

import itertools
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import time
from functools import cache

import numpy as np
import pytest
from helpers import contents, grain_windows, needs_kernel, saved, thorough, voronoi

import msearch
from msearch import Index
from msearch.storage import lmdb_environment
from msearch.storage.vectors.segment import Segment

resource = pytest.importorskip("resource", reason="needs POSIX processes")
pytestmark = [
    needs_kernel,
    pytest.mark.skipif(sys.platform != "linux", reason="forks freely"),
    pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning"),
]

MSEARCH = [sys.executable, "-m", "msearch"]
QUERY = grain_windows(2, 16, 7, seed=999)


@cache
def windows_of(version):
    """Return the windows that a material of that version has."""
    return np.roll(grain_windows(6, 16, 5 + version % 5, seed=version % 16), version // 16, axis=1)


def change_at(step):
    """Return a name, and the version to store under it or None to remove it."""
    name, fate = np.random.default_rng(step).integers(8, size=2)
    return f"m{name}", None if fate < 2 else step


def apply(index, name, version):
    """Make one change of `change_at`."""
    if version is not None:
        index.add_windows(name, windows_of(version), {"version": version}, replace=True)
    elif name in index:
        index.remove(name)


def state_after(steps):
    """Return each material's version after that many changes."""
    latest = dict(map(change_at, range(steps)))
    return {name: version for name, version in latest.items() if version is not None}


def state_of(index):
    """Return each material's version, after checking its windows."""
    state = {material.name: material.metadata["version"] for material in index.materials()}
    assert all(np.array_equal(index.windows(name), windows_of(state[name])) for name in state)
    return state


def answer(index):
    """Return the result of a query with so little effort that it depends on the vector cache."""
    return index.query_windows(QUERY, top=1, effort=0.01, threads=1) if len(index) else None


def clean_answer(folder, state):
    """Return the `answer` of a new index that holds `state`."""
    shutil.rmtree(folder, ignore_errors=True)
    with Index.create(folder, 16) as clean:
        for name, version in state.items():
            apply(clean, name, version)
        return answer(clean)


def started(job, *arguments):
    """Start a job in a forked process, and return the process."""
    process = multiprocessing.get_context("fork").Process(target=job, args=arguments)
    process.start()
    return process


def exit_code_of(job, *arguments):
    """Run a job in a forked process, and return its exit code."""
    process = started(job, *arguments)
    process.join(120)
    return process.exitcode


@pytest.fixture
def folder(tmp_path):
    """Return the folder of an index after 20 changes."""
    with Index.create(tmp_path / "index", 16, scale="native") as index:
        for step in range(20):
            apply(index, *change_at(step))
    return tmp_path / "index"


@pytest.mark.parametrize("kills", [5, thorough(100)])
def test_a_writer_killed_at_random_moments_loses_nothing_acknowledged(folder, tmp_path, kills):
    acknowledged = multiprocessing.RawValue("i", 20)

    def write():
        for step in itertools.count(acknowledged.value):
            with Index.open(folder) as index:
                apply(index, *change_at(step))
                acknowledged.value = step + 1

    for delay in np.random.default_rng(0).uniform(0, 0.04, kills):
        before = acknowledged.value
        writer = started(write)
        while acknowledged.value == before and writer.is_alive():
            time.sleep(0.001)
        time.sleep(delay)
        writer.kill()
        writer.join()
        assert writer.exitcode == -signal.SIGKILL
        with Index.open(folder) as index:
            state = state_of(index)
            assert state in [state_after(acknowledged.value + more) for more in (0, 1)]
            assert answer(index) == clean_answer(tmp_path / "clean", state)
    assert not msearch.check(folder).problems


@pytest.mark.parametrize("moment", ["before the cache is saved", "before the old cache goes"])
def test_a_writer_killed_between_the_commit_and_the_cache(folder, tmp_path, moment):
    def write():
        save = Segment.save

        def fatal(*arguments):
            if moment == "before the old cache goes":
                save(*arguments)
            os.kill(os.getpid(), signal.SIGKILL)

        Segment.save = fatal
        with Index.open(folder) as index:
            for step in range(20, 40):
                apply(index, *change_at(step))

    assert exit_code_of(write) == -signal.SIGKILL
    with Index.open(folder) as index:
        assert answer(index) == clean_answer(tmp_path / "clean", state_after(40))


def test_two_writers_and_three_readers_stay_consistent_as_the_map_grows(folder, monkeypatch):
    monkeypatch.setattr(lmdb_environment, "_INITIAL_MAP_BYTES", 2**16)
    done = multiprocessing.Event()

    def write(prefix):
        with Index.open(folder) as index:
            for step in range(60):
                apply(index, f"{prefix}{step % 25}", step)
                apply(index, "shared", step)

    def read():
        while not done.is_set():
            with Index.open(folder) as index:
                for match in index.query_windows(QUERY, top=3, threads=1).matches:
                    table = msearch.window_distances(QUERY, windows_of(match.metadata["version"]))
                    assert [n.distance for n in match.neighbours] == np.sort(table)[:, 2].tolist()

    readers = [started(read) for _ in range(3)]
    writers = [started(write, prefix) for prefix in "ab"]
    for writer in writers:
        writer.join(120)
    done.set()
    for reader in readers:
        reader.join(120)
    assert [process.exitcode for process in writers + readers] == [0] * 5
    written = {f"{prefix}{step % 25}": step for prefix in "ab" for step in range(60)}
    with Index.open(folder) as index:
        assert state_of(index) == state_after(20) | written | {"shared": 59}


@pytest.fixture
def maps(tmp_path):
    """Return a folder of 60 label maps."""
    for n in range(60):
        saved(tmp_path / "maps" / f"new{n}.npy", voronoi((70, 70), 7, n))
    return tmp_path / "maps"


def is_resumable(folder, maps):
    """Finish a build of `maps`, and return whether it had stopped midway and left no damage."""
    with Index.open(folder) as index:
        done = len(index) - len(state_after(20))
        assert {*state_after(20)} <= {*index}
        outcomes = [each.outcome for each in index.build(maps, windows=8).materials]
    assert outcomes == ["unchanged"] * done + ["added"] * (60 - done)
    return 0 < done < 60 and not msearch.check(folder).problems


def test_a_disk_that_fills_gives_one_line_and_loses_nothing(folder, maps):
    room = (folder / "data.mdb").stat().st_size + 300_000
    result = subprocess.run(
        [*MSEARCH, "build", maps, "--index", folder, "--windows", "8", "-q"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
        capture_output=True,
        text=True,
    )
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert "free space" in result.stderr
    assert is_resumable(folder, maps)


def test_ctrl_c_gives_a_word_and_loses_nothing(folder, maps):
    command = [*MSEARCH, "build", maps, "--index", folder, "--windows", "8", "-q"]
    with Index.open(folder) as index:
        before = len(index)
        build = subprocess.Popen(
            command,
            stderr=subprocess.PIPE,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        while len(index) == before and build.poll() is None:
            time.sleep(0.001)
    build.send_signal(signal.SIGINT)
    assert (build.communicate()[1].strip(), build.returncode) == (b"Aborted!", 1)
    assert is_resumable(folder, maps)


@pytest.mark.parametrize("lost", ["nothing", "*.faiss", "lock.mdb"])
def test_an_index_on_read_only_storage_is_queried_and_not_changed(folder, lost):
    with Index.open(folder) as index:
        expected, held = answer(index), contents(index)
    for file in folder.glob(lost):
        file.unlink()
    files = {file: file.read_bytes() for file in folder.iterdir()}
    for path in [*files, folder]:
        path.chmod(0o555)

    def use():
        if not os.geteuid():  # root may write anywhere, and others cannot pass its folders
            os.chroot(folder)
            os.setuid(65534)
        with Index.open(folder if folder.exists() else "/") as index:
            assert (answer(index), contents(index)) == (expected, held)
            with pytest.raises(msearch.StoreError, match="read-only"):
                index.remove(held[0][0].name)

    assert exit_code_of(use) == 0
    assert {file: file.read_bytes() for file in folder.iterdir()} == files
    folder.chmod(0o755)
