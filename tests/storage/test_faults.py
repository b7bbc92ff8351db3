"""Forks, crowds of readers, replaced folders and bad pages. These use only the public API."""

import multiprocessing
import os
import shutil
import struct
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import lmdb
import numpy as np
import pytest
from helpers import grain_windows

import msearch
from msearch import Index, StoreError

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="forks, and replaces open files"),
    pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning"),
]

WINDOWS = [grain_windows(4, 16, 5 + n / 3, seed=n) for n in range(8)]
NAMES = [f"m{n}" for n in range(6)]
PAGE = 4096


@pytest.fixture
def folder(tmp_path):
    with Index.create(tmp_path / "index", 16) as index:
        for name, windows in zip(NAMES, WINDOWS, strict=False):
            index.add_windows(name, windows)
    return tmp_path / "index"


def exit_code_of(job):
    """Run a job in a forked process, and return its exit code."""
    process = multiprocessing.get_context("fork").Process(target=job, daemon=True)
    process.start()
    process.join(120)
    return process.exitcode


def once(action):
    """Return a progress callback that acts the first time that it is called."""
    actions = [action]
    return lambda *_: actions and actions.pop()()


def churn(folder):
    """Change every material, often enough that pages which no reader holds are used again."""
    with Index.open(folder) as index:
        for step, name in enumerate(NAMES * 3):
            index.add_windows(name, WINDOWS[-1], {"step": step}, replace=True)


def test_a_child_that_writes_does_not_change_the_parents_export(folder, tmp_path):
    codes = []
    with Index.open(folder) as index:
        index.export(tmp_path / "before.zip")
        fork = once(lambda: codes.append(exit_code_of(lambda: churn(folder))))
        index.export(tmp_path / "during.zip", progress=fork)
        assert (codes, index.material("m0").metadata) == ([0], {"step": 12})
    assert (tmp_path / "during.zip").read_bytes() == (tmp_path / "before.zip").read_bytes()


def test_nor_does_a_child_that_leaves_through_the_parents_code(folder, tmp_path):
    parent = os.getpid()

    def fork():
        if not (child := os.fork()):
            sys.exit()
        os.waitpid(child, 0)
        churn(folder)

    with Index.open(folder) as index:
        index.export(tmp_path / "before.zip")
        try:
            index.export(tmp_path / "during.zip", progress=once(fork))
        finally:
            if os.getpid() != parent:
                os._exit(0)
    assert (tmp_path / "during.zip").read_bytes() == (tmp_path / "before.zip").read_bytes()


def test_three_hundred_threads_query_at_once(folder):
    inside = threading.Barrier(300)

    def queries():  # which are drawn while the index is being read
        with suppress(threading.BrokenBarrierError):  # another has failed, and will say why
            inside.wait(60)
        yield WINDOWS[2][:1]

    def ask(_):
        try:
            return index.query_many(queries(), top=1, threads=1)[0].matches
        except BaseException:
            inside.abort()
            raise

    with Index.open(folder) as index, ThreadPoolExecutor(300) as pool:
        expected = index.query_windows(WINDOWS[2][:1], top=1, threads=1).matches
        assert list(pool.map(ask, range(300))) == [expected] * 300


@pytest.mark.parametrize("ending", ["leaves", "is killed"])
def test_a_reader_waits_for_a_slot_that_another_process_has(folder, ending):
    context = multiprocessing.get_context("fork")
    is_open, is_full, may_leave = context.Event(), context.Event(), context.Event()

    def take_every_slot():
        is_open.wait(60)
        with lmdb.open(str(folder), lib_version=0) as store, ExitStack() as readers:
            with suppress(lmdb.ReadersFullError):
                while True:
                    readers.enter_context(store.begin())
            is_full.set()
            may_leave.wait(60)

    crowd = context.Process(target=take_every_slot)
    crowd.start()
    with Index.open(folder) as index:
        is_open.set()
        assert is_full.wait(60)
        threading.Timer(0.1, may_leave.set if ending == "leaves" else crowd.kill).start()
        assert list(index) == NAMES
    crowd.join()


def by_renaming(backup, folder):
    folder.rename(folder.with_name("former"))
    backup.rename(folder)


def by_deleting(backup, folder):
    shutil.rmtree(folder)
    shutil.copytree(backup, folder)


def by_copying_all_over(backup, folder):
    shutil.copytree(backup, folder, dirs_exist_ok=True)


def by_copying_the_data_over(backup, folder):
    shutil.copyfile(backup / "data.mdb", folder / "data.mdb")


def by_renaming_the_data(backup, folder):
    (backup / "data.mdb").replace(folder / "data.mdb")


@pytest.mark.parametrize(
    "restore",
    [by_renaming, by_deleting, by_copying_all_over, by_copying_the_data_over, by_renaming_the_data],
)
def test_an_index_that_was_restored_while_open_says_so_and_opens_again(folder, tmp_path, restore):
    backup = shutil.copytree(folder, tmp_path / "backup")
    with Index.open(folder) as stale:
        stale.add_windows("since the backup", WINDOWS[6])
        restore(backup, folder)
        with pytest.raises(StoreError, match="replaced"):
            stale.add_windows("lost", WINDOWS[7])
        with Index.open(folder) as fresh:
            fresh.add_windows("new", WINDOWS[7])
            with pytest.raises(StoreError, match="replaced"):
                stale.materials()
    with Index.open(folder) as index:
        assert list(index) == [*NAMES, "new"]
    assert not msearch.check(folder).problems


@pytest.mark.parametrize("window", [16, 20])
def test_another_index_as_old_that_is_copied_over_is_read_or_refused(folder, tmp_path, window):
    with Index.create(tmp_path / "other", window) as other:
        for name in NAMES:
            other.add_windows(name.upper(), grain_windows(4, window, 6))
    with Index.open(folder) as index:
        assert list(index) == NAMES
        by_copying_all_over(tmp_path / "other", folder)
        os.utime(folder / "data.mdb", (1, 1))  # as the clock of files is coarse
        if window == index.window:
            assert list(index) == [name.upper() for name in NAMES]
        else:
            with pytest.raises(StoreError, match="replaced"):
                index.add_windows("lost", WINDOWS[7])


def test_bad_pages_in_a_large_store_give_an_error_that_points_to_check(folder):
    file = folder / "data.mdb"
    with Index.open(folder) as index:
        for n in range(30):  # for a tree with a branch, and some long values
            index.add_windows(f"n{n}", np.tile(WINDOWS[n % 8], (20, 1, 1)))
    sound = file.read_bytes()
    damages = []
    for page in range(2 * PAGE, len(sound), PAGE):
        number, _, kind, end = struct.unpack_from("QHHH", sound, page)
        if number * PAGE == page and kind in (1, 2):  # a branch or a leaf
            (node,) = struct.unpack_from("H", sound, page + end - 2)
            damages += [
                (page + 12, b"\x12\0"),
                (page + 10, bytes([3 - kind])),
            ]  # 1 node; other kind
            damages += [(page + node + 2, b"\xff\x7f")] * (kind == 1)  # a child beyond the file

    def use():
        refusals = []
        for place, content in damages[-30:]:
            with file.open("wb") as stream:
                stream.write(sound[:place] + content + sound[place + len(content) :])
                stream.truncate(65 * 2**20)
            try:
                with Index.open(folder) as index:
                    assert len(index.materials()) == 36
                    assert all(len(index.windows(f"n{n}")) == 80 for n in range(30))
                    index.remove("n7")
            except StoreError as error:
                assert refusals or msearch.check(folder).problems
                refusals.append(str(error))
        assert len(refusals) >= 3
        assert all("msearch check" in message for message in refusals)

    assert exit_code_of(use) == 0
