"""Shards against the whole, and what Dask leaves to the client, which bounds any cluster's gain.

The scheduler shares the client's process, so its work counts as the client's.
"""

import os
import time
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import distributed
import numpy as np
import psutil
from PIL import Image

import msearch
from benchmarks import generated
from benchmarks.common import timed
from benchmarks.generated import Collection
from msearch.report.tables import Row, table
from msearch.search.eligible import having_windows, meeting_conditions
from msearch.search.likelihood.score import score_materials
from msearch.search.query_profiles import query_profiles
from msearch.windows.sample import sample_from_stack

_FILES, _QUERIES, _QUERIES_ON_DASK, _SHARDS = 100, 20, 6, 2

#: Does some work, given `threads` or `scheduler`, and returns what must not depend on that.
Job = Callable[..., object]


def run(cache: Path) -> None:
    building()
    agreement(cache)
    querying(cache)
    spreading(cache)


def building() -> None:
    with TemporaryDirectory() as folder:
        (maps := Path(folder, "maps")).mkdir()
        for n in range(_FILES):
            _save_map(maps / f"{n}.png", n, seed=n)

        def build(collection: Path = maps, **options: Any) -> object:
            with TemporaryDirectory() as path, msearch.Index.create(path, scale="native") as index:
                return index.build(collection, **options).materials

        def shard(collection: Path = maps, **options: Any) -> object:
            with TemporaryDirectory() as path:
                return msearch.shard(collection, path, _SHARDS, scale="native", **options).materials

        (few := Path(folder, "few")).mkdir()
        for n in range(_SHARDS):
            _save_map(few / f"{n}.png", n, seed=n)
        with _cluster() as client:
            shard(few, scheduler=client), shard(few)  # so that every process has its imports
            alone = _alone(build)
            rows = [
                _row(f"build, {_FILES} label maps", build, client, alone),
                _row("shard, the same", shard, client, alone),
            ]
    _print(rows)


def agreement(cache: Path) -> None:
    """The shortlists differ, so a material may be found by one and missed by the other."""
    queries = generated.queries(_QUERIES)
    with Collection(cache, 10_000).open() as whole, _shards(cache) as parts:
        whole.query_windows(queries[0]), parts.query_windows(queries[0])
        whole_seconds, expected = timed(whole.query_many, queries, threads=1)
        seconds, found = timed(parts.query_many, queries, threads=1)
    pairs = list(zip(expected, found, strict=True))
    shared = [
        (a, b) for x, y in pairs for a in x.matches for b in y.matches if a.material == b.material
    ]
    facts = {
        "matches in both": f"{len(shared)} of {sum(len(each.matches) for each in expected)}",
        "with the same knn score": sum(a.knn == b.knn for a, b in shared),
        "largest gap in probability": max(abs(a.probability - b.probability) for a, b in shared),
        "in that of unknown": max(
            abs(x.unknown_probability - y.unknown_probability) for x, y in pairs
        ),
        "ranks at which shards score lower": sum(
            b.knn < a.knn for x, y in pairs for a, b in zip(x.matches, y.matches, strict=True)
        ),
        "time of shards over the whole's": f"{seconds / whole_seconds:.2f}",
        "a query of one shard": f"{1000 * seconds / _QUERIES / _SHARDS:.0f} ms",
        **_costs_of_merging(cache),
    }
    print(f"\n{_SHARDS} shards against the whole of 10,000 × 100, in {_QUERIES} queries")
    print(table([{"figure": name, "value": value} for name, value in facts.items()], ["value"]))


def querying(cache: Path) -> None:
    queries = generated.queries(_QUERIES_ON_DASK)
    with (
        TemporaryDirectory() as folder,
        Collection(cache, 10_000).open() as whole,
        _shards(cache) as parts,
        _cluster() as client,
    ):
        files = [_save_map(Path(folder, f"{n}.png"), n, 30_000 + n) for n in range(3)]
        jobs: dict[str, Job] = {
            f"{len(queries)} queries of the shards, in turn": lambda **options: [
                parts.query_windows(query, **options) for query in queries
            ],
            f"{len(files)} by a label map, in turn": lambda **options: [
                parts.query(file, **options) for file in files
            ],
            f"{len(queries)} as a batch": partial(parts.query_many, queries),
            f"{len(queries)} as a batch, of the whole": partial(whole.query_many, queries),
        }
        parts.query_windows(queries[0], scheduler=client)
        least = min(client.run(_resident_bytes).values())
        print(f"\nThe worker that only searches its shard takes {least / 1e9:.2f} GB.")
        for index in whole, parts:  # so that every process has its caches
            index.query(files[0])
            index.query_many(files[:_SHARDS], scheduler=client)
        _print([_row(name, job, client, _alone(job)) for name, job in jobs.items()])


def spreading(cache: Path) -> None:
    """These jobs are spread by tasks that carry their windows."""
    (query,) = generated.queries(1)
    with Collection(cache, 1000).open() as index, _cluster() as client:
        stored = [index.stored(f"{n:06}") for n in range(12)]
        jobs: dict[str, Job] = {
            "matrix of 12": lambda **options: msearch.compare_all(stored, **options).to_dict(),
            "exhaustive, 1,000 × 100": partial(index.query_windows, query, exhaustive=True),
        }
        for job in jobs.values():
            job(scheduler=client)
        _print([_row(name, job, client, _alone(job)) for name, job in jobs.items()])


def _save_map(path: Path, material: int, seed: int) -> Path:
    Image.fromarray(generated.labels_of(material, (600, 600), seed).astype(np.uint16)).save(path)
    return path


def _shards(cache: Path) -> msearch.Index:
    whole = Collection(cache, 10_000).path
    folder = whole.with_name(f"{whole.name}-in-{_SHARDS}")
    if not folder.exists():
        seconds, _ = timed(msearch.shard, whole, folder, _SHARDS, threads=1)
        print(f"Split {whole} in {seconds:.0f} s", flush=True)
    return msearch.Index.open(folder)


def _costs_of_merging(cache: Path) -> dict[str, str]:
    """The merger reads every material's record and fits the model once, and scores them all."""
    profiles = query_profiles(sample_from_stack(generated.queries(1)[0], 60), False)

    def score(index: msearch.Index, count: int | None = None) -> None:
        with index._lazy_store.snapshot() as snapshot:
            model = index._searcher.model(snapshot)
            assert model
            eligible = having_windows(snapshot, meeting_conditions(snapshot, []))
            score_materials(profiles, model, eligible[:count], snapshot.profile)

    with _shards(cache) as parts:
        first, _ = timed(score, parts)
        whole, few = (min(timed(score, parts, n)[0] for _ in range(9)) for n in (None, 100))
        listing = min(timed(_list_eligible, parts)[0] for _ in range(9))
        count, disk = len(parts), parts.info().bytes / parts.info().windows
    tracemalloc.start()
    with _shards(cache) as parts:
        score(parts)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return {
        "disk, a window": f"{disk:,.0f} B",
        "the merger's memory, a material": f"{peak / count:,.0f} B",
        "its first query, a material": f"{1e6 * first / count:.0f} µs",
        "each later one, a material": f"{1e6 * (whole - few + listing) / count:.2f} µs",
    }


def _list_eligible(index: msearch.Index) -> None:
    with index._lazy_store.snapshot() as snapshot:
        having_windows(snapshot, meeting_conditions(snapshot, []))


def _resident_bytes() -> int:
    return int(psutil.Process().memory_info().rss)


@contextmanager
def _cluster() -> Iterator[distributed.Client]:
    """Dask sets variables in this process too, which would slow the benchmarks that follow."""
    with (
        patch.dict(os.environ),
        distributed.LocalCluster(
            n_workers=_SHARDS, threads_per_worker=1, dashboard_address="127.0.0.1:0"
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def _alone(job: Job) -> tuple[float, object]:
    return timed(job, threads=1)


def _row(name: str, job: Job, client: distributed.Client, alone: tuple[float, object]) -> Row:
    def processor_seconds() -> np.ndarray:
        return np.array([time.process_time(), sum(client.run(time.process_time).values())])

    start = processor_seconds()
    together, found = timed(job, scheduler=client)
    own, workers = processor_seconds() - start
    assert found == alone[1]
    seconds = {"one thread": alone[0], "Dask": together, "workers' CPU": workers, "client's": own}
    cells = {column: f"{each:.2f} s" for column, each in seconds.items()}
    return {"job": name, **cells, "its share": f"{own / (own + workers):.1%}"}


def _print(rows: list[Row]) -> None:
    print("\nOne thread here, against a scheduler and two workers on the same processors")
    print(table(rows, list(rows[0])[1:]), flush=True)
