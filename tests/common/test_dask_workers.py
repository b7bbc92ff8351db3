"""A real scheduler and workers, each a process of its own on loopback."""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from helpers import contents, grain_windows, needs_kernel, saved, voronoi
from PIL import Image

import msearch
from msearch.api import build, query_on_worker, shard_collection
from msearch.common import dask_workers
from msearch.search import searcher, sharded
from msearch.search.knn import pipeline
from msearch.storage.kept_open import state_of
from msearch.storage.vectors.cache import VectorCache

dask, distributed = pytest.importorskip("dask"), pytest.importorskip("distributed")
pytestmark = needs_kernel

LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
MAIN_STAGES = "Reading materials", "Comparing", "Bounding scores"
QUERIES = [grain_windows(5, 16, 5 + n, seed=100 + n) for n in range(6)]


class Cluster:
    """It runs in a folder of its own, where the tests' relative paths lead nowhere."""

    def __init__(self, folder):
        self.folder, self.workers, file = folder, [], folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", file)
        self.client = distributed.Client(scheduler_file=str(file), set_as_default=False, timeout=60)
        self.address = self.client.scheduler.address

    def add_workers(self, count):
        options = self.address, "--no-nanny", "--nthreads", "1"
        self.workers += [self._start("worker", *options) for _ in range(count)]
        self.client.wait_for_workers(len(self.workers), timeout=60)

    def kill_a_worker(self):
        victim = self.workers.pop(0)
        victim.kill()
        victim.wait()

    def close(self):
        self.client.close(timeout=5)
        for process in [*self.workers, self.scheduler]:
            process.kill()
            process.wait()

    def _start(self, role, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *LOOPBACK, *arguments]
        return subprocess.Popen(command, cwd=self.folder, stderr=subprocess.DEVNULL)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    try:
        cluster.add_workers(2)
        yield cluster
    finally:
        cluster.close()


@pytest.fixture
def collection(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for n in range(24):
        saved(tmp_path / "maps" / f"m{n % 20}" / f"{n}.npy", voronoi((120, 120), 6 + n / 3, n))
    saved(tmp_path / "maps" / "m0" / "tiny.npy", voronoi((10, 10), 4))
    (tmp_path / "maps" / "broken.png").write_bytes(b"not a picture")
    return "maps"


@pytest.fixture
def filled(index):
    for n in range(60):
        index.add_windows(f"m{n}", grain_windows(8, 16, 4 + n / 8, seed=n))
    return index


def built(path, collection, **options):
    with msearch.Index.create(path, window=16, windows=8) as index:
        outcome = index.build(collection, **options)
        return outcome, index.scale, contents(index), [index.thumbnails(name) for name in index]


def test_a_build_equals_the_local_one_with_its_skipped_files(cluster, collection):
    remote = built("remote", collection, scheduler=cluster.address)
    assert remote == built("local", collection)
    assert len(remote[0].skipped) == 2
    with msearch.Index.open("remote") as index:
        again = index.build(collection, scheduler=cluster.client)
    assert {each.outcome for each in again.materials} == {"unchanged"}


def test_a_mask_and_the_files_beside_a_picture_travel_with_it(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "maps").mkdir()
    Image.fromarray(voronoi((120, 120), 9).astype(np.uint8)).save("maps/a.tif")
    (tmp_path / "maps" / "a-tif.hdr").write_text("[MAIN]\nPixelSizeX=2e-7\nPixelSizeY=2e-7\n")
    Image.fromarray(np.arange(120) > np.full((120, 1), 50)).save("mask.png")
    options = {"mask": "mask.png", "kind": "labels"}
    remote = built("remote", "maps", scheduler=cluster.client, **options)
    assert remote == built("local", "maps", **options) != built("whole", "maps", kind="labels")
    assert remote[1].endswith("um")


@pytest.mark.parametrize("suffix", [".crc", ".cpr", ".tesr", ".ctf", ".dream3d"])
@pytest.mark.thorough
def test_real_files_are_read_alike(cluster, samples, tmp_path, monkeypatch, suffix):
    file = min(samples.rglob(f"*{suffix}"), key=lambda each: each.stat().st_size)
    monkeypatch.chdir(file.parent)

    def outcome(**options):
        try:
            return msearch.compare(file.name, file.name, window=8, windows=5, **options).distance
        except msearch.InputError as error:
            return str(error)

    assert outcome(scheduler=cluster.client) == outcome()


def test_comparisons_equal_the_local_ones(cluster, collection):
    inputs, options = [f"maps/m{n}" for n in (1, 5, 15)], {"window": 16, "windows": 25}
    for job in msearch.compare_all, lambda inputs, **k: msearch.compare(*inputs[:2], **k):
        remote, local = job(inputs, scheduler=cluster.address, **options), job(inputs, **options)
        assert remote.to_dict() == local.to_dict()
        assert remote.convergence == local.convergence


@pytest.mark.parametrize("exhaustive", [False, True])
def test_a_batch_equals_the_local_one(cluster, filled, collection, exhaustive):
    def answers(**options):
        errors, queries = {}, ["maps/m1", "maps/broken.png", ["maps/m2", "no.png"], *QUERIES]
        options |= {"exhaustive": exhaustive, "on_error": errors.__setitem__}
        return filled.query_many(queries, 3, **options), {n: str(e) for n, e in errors.items()}

    remote = answers(scheduler=cluster.client)
    assert remote == answers()
    assert list(remote[1]) == [1, 2]


@pytest.mark.thorough
def test_the_commands_take_an_address(cluster, collection, run):
    def output(*arguments):
        return json.loads(run(*arguments, "--format", "json").stdout)

    remote, small = ("--scheduler", cluster.address), ("--window", 16, "--windows", 8)
    made = output("build", collection, *small, *remote)
    assert made == output("build", collection, *small, "--index", "local")
    query = "query", "maps/m3", "--exhaustive"
    assert output(*query, *remote)["matches"] == output(*query)["matches"]
    assert output("compare", "m1", "m2", "m3", *remote) == output("compare", "m1", "m2", "m3")


@pytest.mark.thorough
@pytest.mark.parametrize("kind", ["build", "matrix", "exhaustive"])
def test_a_worker_that_is_killed_midway_changes_nothing(
    cluster, collection, filled, monkeypatch, kind
):
    monkeypatch.setattr(pipeline, "_WINDOWS_PER_TASK", 8)

    def kill_once(stage, done, total):
        if done == 2 and total > 5 and stage in MAIN_STAGES and len(cluster.workers) == 2:
            cluster.kill_a_worker()

    def job(**options):
        if kind == "build":
            shutil.rmtree("made", ignore_errors=True)
            return built("made", collection, **options)
        if kind == "matrix":
            inputs = [filled.stored(f"m{n}") for n in range(12)]
            return msearch.compare_all(inputs, **options).to_dict()
        return filled.query_windows(QUERIES[0], 3, exhaustive=True, **options)

    remote = job(scheduler=cluster.address, progress=kill_once)
    assert len(cluster.workers) == 1
    cluster.add_workers(1)
    assert remote == job()


@pytest.fixture
def parts(filled, tmp_path):
    for n in range(0, 60, 7):
        filled.add_windows(f"m{n}", filled.windows(f"m{n}"), {"mpa": n}, replace=True)
    msearch.shard(filled.info().path, tmp_path / "parts", 2)
    with msearch.Index.open(tmp_path / "parts") as index:
        yield index


def fail(*_arguments, **_keywords):
    pytest.fail("The client did a worker's job.")


def test_workers_build_their_own_shards(cluster, collection, monkeypatch):
    for n in range(5, 20):
        shutil.rmtree(f"maps/m{n}")
    expected = built("local", collection)
    monkeypatch.setattr(build, "store_material", fail)
    monkeypatch.setattr(VectorCache, "segment_map", fail)
    outcome = msearch.shard(collection, "parts", 3, window=16, windows=8, scheduler=cluster.client)
    msearch.shard("parts", "again", 2, scheduler=cluster.client)
    for folder in "parts", "again":
        with msearch.Index.open(folder) as index:
            assert (index.scale, contents(index)) == expected[1:3]
    assert [(each.material, each.outcome) for each in outcome.materials] == [
        (each.material, each.outcome) for each in expected[0].materials
    ]
    assert len(outcome.skipped) == 2


def test_workers_search_their_own_shards(cluster, parts, monkeypatch):
    def answers(**options):
        return [
            parts.query_many(QUERIES[:2], 3, **options),
            parts.identify(voronoi((64, 64), 7), **options),
            parts.query(voronoi((64, 64), 7), where="mpa>5", predict="mpa", **options),
            parts.similar("m7", 3, exhaustive=True, **options),
            parts.nearest_windows(QUERIES[0], 3, **options),
        ]

    expected = answers()
    monkeypatch.setattr(searcher, "score_materials", fail)
    monkeypatch.setattr(pipeline.KnnPipeline, "prove", fail)
    assert answers(scheduler=cluster.client) == expected


def test_a_shard_that_no_worker_has_is_searched_from_the_client(
    cluster, parts, tmp_path, monkeypatch
):
    expected = parts.query_windows(QUERIES[0], 3)
    assert parts.query_windows(QUERIES[0], 3, scheduler=cluster.client) == expected
    # As on another machine, the workers find another index at the path that they are told.
    with msearch.Index.create(tmp_path / "other", window=16, windows=8, scale="native") as other:
        other.add_windows("stranger", QUERIES[0])
    for module in query_on_worker, sharded:
        monkeypatch.setattr(
            module, "state_of", lambda s: state_of(s)._replace(folder=tmp_path / "other")
        )
    assert parts.query_windows(QUERIES[0], 3, scheduler=cluster.client) == expected


@pytest.mark.thorough
def test_shards_that_no_worker_sees_are_written_by_the_client(cluster, collection, monkeypatch):
    monkeypatch.setattr(shard_collection.tempfile, "mkstemp", hidden_token)
    msearch.shard(collection, "made", 2, window=16, windows=8, scheduler=cluster.client)
    with msearch.Index.open("made") as index:
        assert contents(index) == built("local", collection)[2]


def hidden_token(prefix, dir, mkstemp=tempfile.mkstemp):
    """A relative path leads nowhere from the workers' folder."""
    handle, path = mkstemp(prefix=prefix, dir=dir)
    return handle, os.path.relpath(path)


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs to pause a process")
def test_the_shard_of_a_lost_worker_goes_to_another(cluster, parts):
    expected = parts.query_windows(QUERIES[0], 3)
    for worker in cluster.workers:
        worker.send_signal(signal.SIGSTOP)
    with ThreadPoolExecutor(1) as pool:
        job = pool.submit(parts.query_windows, QUERIES[0], 3, scheduler=cluster.client)
        while not any(cluster.client.processing().values()):
            time.sleep(0.01)
        cluster.kill_a_worker()
        cluster.workers[0].send_signal(signal.SIGCONT)
        assert job.result(60) == expected
    cluster.add_workers(1)


class Fatal:
    """A task that ends the worker that unpacks it."""

    def __call__(self, _workers):
        return True

    def __reduce__(self):
        return os._exit, (1,)


@pytest.mark.thorough
def test_a_shard_that_loses_too_many_workers_is_named(cluster, monkeypatch):
    monkeypatch.setattr(dask_workers, "MAX_LOST_WORKERS", 1)
    with pytest.raises(msearch.MsearchError, match="lost while working on the shard a"):
        dask_workers.Cluster(cluster.client).run_beside(Fatal(), "the shard a", 0)
    while all(worker.poll() is None for worker in cluster.workers):
        time.sleep(0.01)
    cluster.workers = [worker for worker in cluster.workers if worker.poll() is None]
    cluster.add_workers(1)


def test_waiting_for_workers_ends(filled, collection, monkeypatch):
    monkeypatch.setattr(dask_workers, "POLL_INTERVAL", 0.02)
    options = {"dashboard_address": "127.0.0.1:0", "host": "127.0.0.1"}
    with (
        distributed.LocalCluster(n_workers=0, **options) as empty,
        distributed.Client(empty, set_as_default=False) as client,
        dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}),
    ):
        for job in partial(filled.query_windows, QUERIES[0]), partial(filled.build, collection):
            with pytest.raises(msearch.MsearchError, match=r"has had no workers for 0\.2 s"):
                job(scheduler=client)


def test_another_version_on_the_workers_is_refused(cluster, filled, monkeypatch):
    monkeypatch.setattr(dask_workers, "VERSION", "0.0.0")
    with pytest.raises(msearch.MsearchError, match="Install the same on all"):
        filled.query_windows(QUERIES[0], scheduler=cluster.client)


def test_the_loss_of_the_scheduler_is_an_error_and_not_a_hang(tmp_path, filled, caplog):
    empty = Cluster(tmp_path)
    try:
        with dask.config.set({"distributed.comm.timeouts.connect": "2s"}):
            with ThreadPoolExecutor(1) as pool:
                job = pool.submit(filled.query_many, QUERIES, scheduler=empty.address)
                while "no workers yet" not in caplog.text and not job.done():
                    time.sleep(0.05)
                empty.scheduler.kill()
                with pytest.raises(msearch.MsearchError, match="The cluster failed"):
                    job.result(60)
            with pytest.raises(msearch.MsearchError, match="No Dask scheduler answers"):
                filled.query_windows(QUERIES[0], scheduler=empty.address)
    finally:
        empty.close()


def test_a_scheduler_is_an_address_or_a_client(filled):
    with pytest.raises(msearch.InputError, match="an address or a Dask Client"):
        filled.query_windows(QUERIES[0], scheduler=8786)
